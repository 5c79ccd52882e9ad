//! The memory that all sorts share.
//!
//! A sort takes what it can use, but leaves a quarter of what is free, so that a short one need not
//! wait for a long one. With less than it can use, it reads its text more often.

use parking_lot::{Condvar, Mutex};

/// Each has a few files open, and more than this would only share the same cores.
const MOST_SORTS: usize = 8;
/// A sort waits rather than take less than this share of the whole.
const LEAST_SHARE: u64 = 16;

pub(super) struct SortBudget {
    total: u64,
    taken: Mutex<Taken>,
    freed: Condvar,
}

#[derive(Default)]
struct Taken {
    bytes: u64,
    sorts: usize,
}

/// Gives its bytes back when dropped.
pub(crate) struct Grant<'a> {
    budget: &'a SortBudget,
    pub bytes: u64,
}

impl SortBudget {
    pub fn new(total: u64) -> Self {
        Self { total, taken: Mutex::default(), freed: Condvar::new() }
    }

    pub fn take(&self, wanted: u64) -> Grant<'_> {
        let mut taken = self.taken.lock();
        loop {
            let bytes = wanted.min((self.total - taken.bytes) / 4 * 3);
            if taken.sorts < MOST_SORTS && bytes >= wanted.min(self.total / LEAST_SHARE) {
                *taken = Taken { bytes: taken.bytes + bytes, sorts: taken.sorts + 1 };
                return Grant { budget: self, bytes };
            }
            self.freed.wait(&mut taken);
        }
    }

    pub fn taken_bytes(&self) -> u64 {
        self.taken.lock().bytes
    }
}

impl Drop for Grant<'_> {
    fn drop(&mut self) {
        let mut taken = self.budget.taken.lock();
        *taken = Taken { bytes: taken.bytes - self.bytes, sorts: taken.sorts - 1 };
        self.budget.freed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;

    #[test]
    fn sorts_together_keep_to_the_budget_and_a_long_one_leaves_room() {
        let (budget, in_use) = (&SortBudget::new(1600), &AtomicU64::new(0));
        let long = budget.take(u64::MAX);
        assert_eq!((long.bytes, budget.take(50).bytes), (1200, 50));
        drop(long);
        std::thread::scope(|scope| {
            for wanted in (1..=20).map(|number| number * 150) {
                scope.spawn(move || {
                    for grant in (0..200).map(|_| budget.take(wanted)) {
                        assert!(in_use.fetch_add(grant.bytes, SeqCst) + grant.bytes <= 1600);
                        std::thread::yield_now();
                        in_use.fetch_sub(grant.bytes, SeqCst);
                    }
                });
            }
        });
        assert_eq!(budget.taken_bytes(), 0);
    }
}
