//! The memory budget, shared by all texts, and the clock that evicts to keep it.
//!
//! Inner nodes and unsaved pages cannot leave, so they shrink the room for saved pages, though
//! never below an eighth of the budget. Only a miss takes the clock's lock.

use std::{
    cell::Cell,
    collections::VecDeque,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;

use super::{Extent, unpacked::RowTotals};

thread_local! {
    /// A shared counter would cost a hit more than the hit does.
    static HITS: Cell<u64> = const { Cell::new(0) };
}

#[inline(always)]
pub(super) fn count_hit() {
    HITS.set(HITS.get() + 1);
}

/// Saved pages in memory, next to be looked at first. Dropped ones linger until swept.
type Clock = VecDeque<(Weak<Extent>, usize)>;

#[derive(Default)]
pub(crate) struct Cache {
    pub(super) budget: u64,
    pub(super) unpacked: RowTotals,
    saved_bytes: AtomicU64,
    saved_pages: AtomicU64,
    unsaved_bytes: AtomicU64,
    made_bytes: AtomicU64,
    node_bytes: AtomicU64,
    hits: AtomicU64,
    misses: AtomicU64,
    clock: Mutex<Clock>,
}

pub(crate) struct Usage {
    pub budget: u64,
    pub saved_bytes: u64,
    pub unsaved_bytes: u64,
    /// Of all pages ever made.
    pub made_bytes: u64,
    pub node_bytes: u64,
    pub hits: u64,
    pub misses: u64,
}

impl Cache {
    pub fn new(budget: u64) -> Arc<Self> {
        Arc::new(Self { budget, ..Self::default() })
    }

    pub fn usage(&self) -> Usage {
        Usage {
            budget: self.budget,
            saved_bytes: self.saved_bytes.load(Relaxed) + self.unpacked.bytes.load(Relaxed),
            unsaved_bytes: self.unsaved_bytes.load(Relaxed),
            made_bytes: self.made_bytes.load(Relaxed),
            node_bytes: self.node_bytes.load(Relaxed),
            hits: self.hits.load(Relaxed),
            misses: self.misses.load(Relaxed),
        }
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.unsaved_bytes.load(Relaxed) > self.budget / 2
    }

    /// Tells the cache how much memory inner nodes take.
    pub fn set_node_bytes(&self, bytes: u64) {
        self.node_bytes.store(bytes, Relaxed);
    }

    /// Takes in this thread's hits since the last call.
    pub fn collect_hits(&self) {
        self.hits.fetch_add(HITS.take(), Relaxed);
    }

    pub(super) fn count_miss(&self) {
        self.misses.fetch_add(1, Relaxed);
    }

    pub(super) fn add_unsaved(&self, bytes: u64) {
        self.unsaved_bytes.fetch_add(bytes, Relaxed);
        self.made_bytes.fetch_add(bytes, Relaxed);
    }

    pub(super) fn remove_unsaved(&self, bytes: u64) {
        self.unsaved_bytes.fetch_sub(bytes, Relaxed);
    }

    pub(super) fn forget(&self, pages: usize, bytes: u64) {
        self.saved_pages.fetch_sub(pages as u64, Relaxed);
        self.saved_bytes.fetch_sub(bytes, Relaxed);
    }

    /// Counts a saved page that is now in memory, and evicts until the budget holds.
    pub(super) fn admit(&self, extent: &Arc<Extent>, index: usize, bytes: u64) {
        let mut clock = self.clock.lock();
        clock.push_back((Arc::downgrade(extent), index));
        self.saved_bytes.fetch_add(bytes, Relaxed);
        let pages = self.saved_pages.fetch_add(1, Relaxed) + 1;
        if clock.len() as u64 > 2 * pages + 64 {
            clock.retain(|(extent, _)| extent.strong_count() > 0);
        }
        self.evict_excess(&mut clock);
    }

    pub(super) fn make_room(&self) {
        self.evict_excess(&mut self.clock.lock());
    }

    fn evict_excess(&self, clock: &mut Clock) {
        let fixed = self.node_bytes.load(Relaxed)
            + self.unsaved_bytes.load(Relaxed)
            + self.unpacked.bytes.load(Relaxed);
        let room = self.budget.saturating_sub(fixed).max(self.budget / 8);
        // Readers may mark pages as fast as the hand clears them, so it spares one round at most.
        let mut second_chances = clock.len();
        while self.saved_bytes.load(Relaxed) > room {
            let Some((weak, index)) = clock.pop_front() else { break };
            let Some(extent) = weak.upgrade() else { continue };
            if second_chances > 0 && extent.take_recent_use(index) {
                second_chances -= 1;
                clock.push_back((weak, index));
            } else {
                self.forget(1, extent.evict(index));
            }
        }
    }
}
