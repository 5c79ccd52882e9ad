//! Giving each record of a load a name that no other has.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
};

use crate::{
    database::events::Observer,
    error::{Result, quoted},
    fields::Fields,
};

#[derive(Default)]
pub(super) struct Names {
    /// Each name as 96 bits of a hash, since there may be more than memory holds in full.
    taken: HashSet<[u32; 3]>,
    hasher: RandomState,
    /// The last number that was put after a name that has come again.
    numbers: HashMap<[u32; 3], u64>,
    renamed: u64,
    first_renamed: Option<Vec<u8>>,
}

impl Names {
    pub fn report(&self, observer: &Observer) {
        if let Some(example) = &self.first_renamed {
            let (count, example) = (self.renamed, quoted(example));
            observer.note(format_args!(
                "{count} records had the name of an earlier one, and were renamed, as {example}"
            ));
        }
    }

    /// The same for a record, which then keeps the name that it came with as a field.
    pub fn unique_with(&mut self, name: Vec<u8>, fields: &mut Fields) -> Result<Vec<u8>> {
        let unique = self.unique(name.clone());
        if unique != name && fields.has_place_for_text() {
            *fields = fields.with_name_written(&name)?;
        }
        Ok(unique)
    }

    /// The second `x` becomes `x#2`.
    pub fn unique(&mut self, name: Vec<u8>) -> Vec<u8> {
        let hash = |name: &[u8]| {
            let [low, high] = [0u8, 1].map(|half| self.hasher.hash_one((half, name)));
            [low as u32, (low >> 32) as u32, high as u32]
        };
        let mut unique = name.clone();
        while !self.taken.insert(hash(&unique)) {
            let number = self.numbers.entry(hash(&name)).and_modify(|last| *last += 1).or_insert(2);
            unique = [&name, format!("#{number}").as_bytes()].concat();
        }
        if unique != name {
            self.renamed += 1;
            self.first_renamed.get_or_insert_with(|| unique.clone());
        }

        unique
    }
}
