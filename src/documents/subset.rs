//! Some of a collection's documents, and a value for each of them, both by slot.

use std::{collections::HashMap, sync::Arc};

use super::{Documents, GROUP_SLOTS, SYMBOLS, StoredDocument};
use crate::{error::Result, position::Offset, work::interrupt};

/// Finding a document costs about as much as reading so many of its symbols.
const SYMBOLS_PER_DOCUMENT: u64 = if cfg!(test) { 1 } else { 2048 };

#[derive(Clone, Default)]
pub(crate) struct Subset {
    /// A word for each group.
    bits: Vec<u64>,
    /// What reading them all costs, in symbols. Edits do not keep it up, so it is only a guide.
    pub cost: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Values {
    /// For each slot, a place among `all`.
    pub of_slots: Vec<u32>,
    pub all: Vec<Arc<str>>,
    places: HashMap<Arc<str>, u32, foldhash::fast::RandomState>,
    bytes: u64,
}

impl Subset {
    pub fn set(&mut self, slot: usize, size: u64, is_member: bool) {
        self.bits.resize(self.bits.len().max(slot / GROUP_SLOTS + 1), 0);
        if is_member != self.contains(slot) {
            self.bits[slot / GROUP_SLOTS] ^= 1 << (slot % GROUP_SLOTS);
            self.cost += if is_member { size + SYMBOLS_PER_DOCUMENT } else { 0 };
        }
    }

    #[inline]
    pub fn contains(&self, slot: usize) -> bool {
        self.bits.get(slot / GROUP_SLOTS).is_some_and(|word| word >> (slot % GROUP_SLOTS) & 1 == 1)
    }

    pub fn memory(&self) -> u64 {
        size_of_val(&self.bits[..]) as u64
    }

    /// Leaves out the offsets that lie in no member. `offset_of` gives an item's in symbols.
    #[inline]
    pub fn retain<T>(
        &self,
        documents: &Documents,
        items: &mut Vec<T>,
        offset_of: impl Fn(&T) -> Offset,
    ) -> Result<()> {
        let mut slots =
            documents.slots_at(&Vec::from_iter(items.iter().map(offset_of)))?.into_iter();
        items.retain(|_| slots.next().is_some_and(|slot| self.contains(slot as usize)));
        Ok(())
    }

    /// The first member that has `offset`, or starts after it.
    pub fn first_from(
        &self,
        documents: &Documents,
        offset: Offset,
    ) -> Result<Option<StoredDocument>> {
        let groups =
            documents.sums.find(SYMBOLS, offset.0).0..documents.group_count().min(self.bits.len());
        for group in groups.filter(|&group| self.bits[group] != 0) {
            interrupt::check()?;
            let is_wanted = |it: &StoredDocument| offset <= it.end() && self.contains(it.slot);
            if let Some(found) =
                documents.find_in(group, documents.sums.before(group)[SYMBOLS], is_wanted)?
            {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

impl Documents {
    /// In order. Without a subset, all are.
    pub fn members<'a>(
        &'a self,
        subset: Option<&'a Subset>,
    ) -> impl Iterator<Item = Result<StoredDocument>> {
        self.members_from(subset, 0)
    }

    /// The same, less any among the collection's first `skip` documents.
    pub fn members_from<'a>(
        &'a self,
        subset: Option<&'a Subset>,
        skip: u64,
    ) -> impl Iterator<Item = Result<StoredDocument>> {
        self.after(skip).filter(move |document| {
            subset.zip(document.as_ref().ok()).is_none_or(|(subset, it)| subset.contains(it.slot))
        })
    }

    /// How many documents end before `offset`.
    pub fn count_before(&self, offset: Offset) -> Result<u64> {
        let (group, before) = self.sums.find(SYMBOLS, offset.0);
        let mut count = before[super::COUNT];
        if group < self.group_count() {
            self.find_in(group, before[SYMBOLS], |it| {
                count += u64::from(it.end() < offset);
                false
            })?;
        }
        Ok(count)
    }
}

impl Values {
    pub fn set(&mut self, slot: usize, value: &str) {
        let place = self.places.get(value).copied().unwrap_or_else(|| {
            let (place, value) = (self.all.len() as u32, Arc::<str>::from(value));
            self.bytes += 64 + value.len() as u64;
            self.places.insert(value.clone(), place);
            self.all.push(value);
            place
        });
        self.of_slots.resize(self.of_slots.len().max(slot + 1), 0);
        self.of_slots[slot] = place;
    }

    pub fn memory(&self) -> u64 {
        size_of_val(&self.of_slots[..]) as u64 + self.bytes
    }
}
