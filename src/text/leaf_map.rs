//! The leaf of each piece, by the piece's first handle. It is derived, so it is not saved.
//!
//! The pieces found at opening stay in a sorted list, which is far quicker to make than a map. The
//! list need not forget: a piece loses its first handle only when that dies, and no live piece
//! holds a dead handle.

use std::sync::Arc;

use crate::position::Handle;

#[derive(Clone, Default)]
pub(super) struct LeafMap {
    opened: Arc<Vec<(Handle, usize)>>,
    since: imbl::OrdMap<Handle, usize>,
}

impl LeafMap {
    pub fn new(mut leaves: Vec<(Handle, usize)>) -> Self {
        leaves.sort_unstable_by_key(|&(first, _)| first);
        Self { opened: Arc::new(leaves), since: imbl::OrdMap::new() }
    }

    /// The first handle and the leaf of the piece that holds `handle`, if that is live.
    pub fn find(&self, handle: Handle) -> Option<(Handle, usize)> {
        let opened = self.opened[..self.opened.partition_point(|it| it.0 <= handle)].last();
        let since = self.since.get_prev(&handle).map(|(&first, &leaf)| (first, leaf));
        // Of two that are equal, this takes the later.
        opened.copied().into_iter().chain(since).max_by_key(|&(first, _)| first)
    }

    /// First handles from `handle` on, ascending. Some may be dead.
    pub fn firsts_from(&self, handle: Handle) -> impl Iterator<Item = Handle> {
        let next = |handle: Handle| {
            let opened = self.opened.get(self.opened.partition_point(|it| it.0 < handle));
            let since = self.since.get_next(&handle).map(|(&first, _)| first);
            opened.map(|it| it.0).into_iter().chain(since).min()
        };
        std::iter::successors(next(handle), move |&first| next(first + 1))
    }

    /// The same up to `handle`, descending.
    pub fn firsts_down_from(&self, handle: Handle) -> impl Iterator<Item = Handle> {
        let last = |handle: Handle| self.find(handle).map(|(first, _)| first);
        std::iter::successors(last(handle), move |first| last(Handle(first.0.checked_sub(1)?)))
    }

    pub fn insert(&mut self, first: Handle, leaf: usize) {
        self.since.insert(first, leaf);
    }

    pub fn forget_dead(&mut self, first: Handle) {
        self.since.remove(&first);
    }
}
