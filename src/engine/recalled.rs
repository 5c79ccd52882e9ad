//! The past versions that were opened last. Verbs come one after another, and each would open its moment anew.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::index::{Choices, Index};

const MOST_KEPT: usize = 2;
const LIFETIME: Duration = Duration::from_secs(60);

/// Each with its version, and when it was last used.
#[derive(Default)]
pub(super) struct Recalled(Mutex<Vec<(u64, Index, Choices, Instant)>>);

impl Recalled {
    pub fn get(&self, version: u64) -> Option<(Index, Choices)> {
        let mut all = self.0.lock();
        let (_, index, choices, used) =
            all.iter_mut().find(|it| it.0 == version && it.1.pager().damage().is_none())?;
        *used = Instant::now();
        Some((index.clone(), *choices))
    }

    pub fn keep(&self, version: u64, index: Index, choices: Choices) {
        let mut all = self.0.lock();
        all.insert(0, (version, index, choices, Instant::now()));
        all.truncate(MOST_KEPT);
    }

    pub fn forget_unused(&self) {
        self.0.lock().retain(|it| it.3.elapsed() < LIFETIME);
    }

    pub fn clear(&self) {
        self.0.lock().clear();
    }
}
