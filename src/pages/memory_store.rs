//! A store of pages that is only a map, for an index that lives in memory.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use super::{Ownership, PageKind, PageSpan, PageStore};
use crate::error::{Result, error};

#[derive(Default)]
pub(crate) struct MemoryStore(Mutex<Pages>);

#[derive(Clone, Default)]
struct Pages {
    /// Each with the number of its owners.
    by_id: BTreeMap<u64, (Vec<u8>, u64)>,
    next_id: u64,
}

impl MemoryStore {
    /// The pages that have an owner, before anything has claimed them.
    #[cfg(test)]
    pub fn restarted(&self) -> Self {
        let mut pages = self.0.lock().clone();
        pages.by_id.retain(|_, (_, owners)| std::mem::take(owners) > 0);
        Self(Mutex::new(pages))
    }

    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.0.lock().by_id.values().map(|(page, _)| page.len()).sum()
    }

    #[cfg(fuzzing)]
    pub fn tamper(&self, change: impl FnOnce(Vec<&mut Vec<u8>>)) {
        change(self.0.lock().by_id.values_mut().map(|(page, _)| page).collect());
    }
}

impl PageStore for MemoryStore {
    fn read(&self, id: u64) -> Result<Box<[u8]>> {
        let page = self.0.lock().by_id.get(&id).map(|(page, _)| page[..].into());
        page.ok_or_else(|| error!(Corrupt, "page {id} is missing"))
    }

    fn write(&self, _: PageKind, new: &mut dyn Iterator<Item = &[u8]>) -> Result<u64> {
        let Pages { by_id, next_id } = &mut *self.0.lock();
        let first = *next_id;
        for page in new {
            by_id.insert(*next_id, (page.into(), 1));
            *next_id += 1;
        }
        Ok(first)
    }

    fn count_owner(&self, span: PageSpan, change: Ownership) {
        for (_, (_, owners)) in self.0.lock().by_id.range_mut(span.ids()) {
            *owners = if change == Ownership::Gained { *owners + 1 } else { *owners - 1 };
        }
    }
}
