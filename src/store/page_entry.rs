//! A page's row in the table of its volume.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use crate::pages::{Ownership, PageKind};

const KIND_BITS: u32 = 3;
const KINDS: [PageKind; 1 << KIND_BITS] = {
    use PageKind::*;
    [Text, Fingerprints, Pieces, Occurrences, Counts, Documents, Deltas, Catalog]
};

#[derive(Serialize, Deserialize)]
pub(super) struct PageEntry {
    pub id_and_kind: u64,
    /// In a volume, its offset in the file.
    pub place: u32,
    pub length: u16,
    /// Counted anew at each start. The highest number stays for good.
    #[serde(skip)]
    pub owners: AtomicU16,
}

impl PageEntry {
    pub fn new(id: u64, kind: PageKind, place: u32, length: u16, owners: AtomicU16) -> Self {
        Self { id_and_kind: id << KIND_BITS | kind as u64, place, length, owners }
    }

    pub fn id(&self) -> u64 {
        self.id_and_kind >> KIND_BITS
    }

    pub fn kind(&self) -> PageKind {
        KINDS[self.id_and_kind as usize % KINDS.len()]
    }

    pub fn owners(&self) -> u16 {
        self.owners.load(Relaxed)
    }

    /// Returns whether that was its first owner, or its last.
    pub fn count_owner(&self, change: Ownership) -> bool {
        let step = if change == Ownership::Gained { 1 } else { -1 };
        let count = |owners: u16| owners.checked_add_signed(step).filter(|_| owners < u16::MAX);
        self.owners.fetch_update(Relaxed, Relaxed, count) == Ok((change == Ownership::Lost).into())
    }
}

/// `pages` are in the order of their ids, which have gaps only if they have been moved.
pub(super) fn find_page(pages: &[PageEntry], id: u64) -> Option<&PageEntry> {
    let guess = pages.get(id.checked_sub(pages.first()?.id())? as usize);
    let search = || pages.binary_search_by_key(&id, PageEntry::id).ok().map(|it| &pages[it]);
    guess.filter(|page| page.id() == id).or_else(search)
}
