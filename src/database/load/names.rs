//! Giving each record of a load a name that no other has.

use std::collections::HashMap;

use crate::{database::events::Observer, error::quoted};

#[derive(Default)]
pub(super) struct Names {
    /// Each with the last number that was put after it.
    taken: HashMap<Vec<u8>, u64>,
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

    /// The second `x` becomes `x#2`.
    pub fn unique(&mut self, name: Vec<u8>) -> Vec<u8> {
        let mut unique = name.clone();
        while self.taken.contains_key(&unique) {
            let number = self.taken.entry(name.clone()).and_modify(|last| *last += 1).or_insert(1);
            unique = [&name, format!("#{number}").as_bytes()].concat();
        }
        if unique != name {
            self.renamed += 1;
            self.first_renamed.get_or_insert_with(|| unique.clone());
        }
        self.taken.insert(unique.clone(), 1);
        unique
    }
}
