//! The searches that wait for a client to ask for their next page, and the memory that they hold.

use std::{
    any::Any,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// A client that opens more of one kind loses the oldest.
const MOST_OPEN: usize = 16;

/// Of all clients together.
#[derive(Default)]
pub(crate) struct SearchGauge {
    pub count: AtomicU64,
    pub bytes: AtomicU64,
}

/// One client's, the oldest first.
pub(crate) struct OpenSearches {
    gauge: Arc<SearchGauge>,
    /// For the gauge.
    most_bytes: u64,
    all: Vec<OpenSearch>,
}

struct OpenSearch {
    state: Box<dyn Any + Send>,
    /// Whether the request for a page says all that is needed to start it anew.
    is_dispensable: bool,
    bytes: u64,
    gauge: Arc<SearchGauge>,
}

impl Drop for OpenSearch {
    fn drop(&mut self) {
        self.gauge.count.fetch_sub(1, Relaxed);
        self.gauge.bytes.fetch_sub(self.bytes, Relaxed);
    }
}

impl OpenSearches {
    pub fn new(gauge: Arc<SearchGauge>, most_bytes: u64) -> Self {
        Self { gauge, most_bytes, all: Vec::new() }
    }

    /// The newest that is wanted.
    pub(super) fn take<T: 'static>(&mut self, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
        let place =
            self.all.iter().rposition(|it| it.state.downcast_ref().is_some_and(&is_wanted))?;
        std::mem::replace(&mut self.all.remove(place).state, Box::new(()))
            .downcast()
            .ok()
            .map(|it| *it)
    }

    /// Returns whether there was room. The dispensable ones get only half of it, and give way to others.
    pub(super) fn keep(
        &mut self,
        state: impl Any + Send,
        bytes: u64,
        is_dispensable: bool,
    ) -> bool {
        let oldest = |all: &[OpenSearch], kind| all.iter().position(|it| it.is_dispensable == kind);
        if self.all.iter().filter(|it| it.is_dispensable == is_dispensable).count() == MOST_OPEN {
            drop(oldest(&self.all, is_dispensable).map(|place| self.all.remove(place)));
        }
        let room = if is_dispensable { self.most_bytes / 2 } else { self.most_bytes };
        let with_own = |held: u64| Some(held + bytes).filter(|&all| all <= room);
        while self.gauge.bytes.fetch_update(Relaxed, Relaxed, with_own).is_err() {
            let Some(place) = oldest(&self.all, true) else { return false };
            self.all.remove(place);
        }
        self.gauge.count.fetch_add(1, Relaxed);
        self.all.push(OpenSearch {
            state: Box::new(state),
            is_dispensable,
            bytes,
            gauge: self.gauge.clone(),
        });
        true
    }
}
