//! Entries by rank. The cursor keeps its leaf, so that nearby ranks need no descent.

use std::ops::Range;

use super::{Offspring, Probe, WordTree, leaf::Leaf};
use crate::{
    error::Result,
    pages::{Guard, pin},
    position::{Handle, Rank},
    text::Heap,
    work::interrupt,
};

/// How many entries to each side are looked at before a word's run is found by descent instead.
const NEIGHBOURS: u64 = 4;
/// The same during a walk, and how far ahead of it words are fetched.
const WALKED: u64 = 24;

pub(crate) struct Cursor<'a> {
    tree: &'a WordTree,
    heap: &'a Heap,
    ranks: Range<Rank>,
    entries: LeafEntries<'a>,
}

enum LeafEntries<'a> {
    /// The leaf has no deltas, so its page is read in place.
    Page(&'a Leaf),
    Folded(Vec<Handle>),
}

impl WordTree {
    pub fn cursor<'a>(&'a self, heap: &'a Heap) -> Cursor<'a> {
        Cursor {
            tree: self,
            heap,
            ranks: Rank(0)..Rank(0),
            entries: LeafEntries::Folded(Vec::new()),
        }
    }
}

impl Cursor<'_> {
    /// The entry at `rank`, which must exist.
    #[inline]
    pub fn get(&mut self, rank: Rank, guard: &Guard) -> Result<Handle> {
        if !self.ranks.contains(&rank) {
            self.seek(rank, guard)?;
        }
        let index = (rank - self.ranks.start) as usize;
        match &self.entries {
            LeafEntries::Page(leaf) => Ok(leaf.packed(guard)?.get(index)),
            LeafEntries::Folded(handles) => Ok(handles[index]),
        }
    }

    /// The entries of `ranks`, which must exist.
    pub fn list(&mut self, mut ranks: Range<Rank>) -> Result<Vec<Handle>> {
        let mut handles = Vec::with_capacity((ranks.end - ranks.start) as usize);
        while !ranks.is_empty() {
            let guard = &pin();
            interrupt::check_now().and_then(|()| self.get(ranks.start, guard))?;
            let end = ranks.end.min(self.ranks.end);
            let places =
                (ranks.start - self.ranks.start) as usize..(end - self.ranks.start) as usize;
            match &self.entries {
                LeafEntries::Page(leaf) => {
                    let page = leaf.packed(guard)?;
                    handles.extend(places.map(|place| page.get(place)));
                }
                LeafEntries::Folded(folded) => handles.extend_from_slice(&folded[places]),
            }
            ranks.start = end;
        }
        Ok(handles)
    }

    /// Tells it that the entries before `rank` are passed over, and not read in bulk.
    pub fn jump_to(&mut self, rank: Rank) {
        if !self.ranks.contains(&rank) {
            self.ranks = Rank(0)..Rank(0);
        }
    }

    fn seek(&mut self, rank: Rank, guard: &Guard) -> Result<()> {
        let (mut node, mut start) = (&self.tree.nodes[self.tree.root], Rank(0));
        loop {
            let mut child = 0;
            while start + node.counts[child] <= rank {
                start += node.counts[child];
                child += 1;
            }
            match &node.children {
                Offspring::Nodes(ids) => node = &self.tree.nodes[ids[child] as usize],
                Offspring::Leaves(leaves) => {
                    let (leaf, mut ranks) = (&leaves[child], start..start + node.counts[child]);
                    // A cursor that moves on is reading in bulk.
                    self.entries = if leaf.deltas.is_empty() {
                        LeafEntries::Page(leaf)
                    } else if self.ranks.is_empty() {
                        let (before, near) =
                            leaf.entries_near((rank - start) as usize, self.heap, guard)?;
                        ranks = start + before as u64..start + (before + near.len()) as u64;
                        LeafEntries::Folded(near)
                    } else {
                        LeafEntries::Folded(leaf.entries(self.heap, guard)?)
                    };
                    self.ranks = ranks;
                    return Ok(());
                }
            }
        }
    }

    /// Starts fetching the word at `rank`, if it is in the current leaf.
    fn prefetch(&mut self, rank: Rank, guard: &Guard) -> Result<()> {
        if self.ranks.contains(&rank) {
            self.heap.prefetch(self.get(rank, guard)?, guard);
        }
        Ok(())
    }

    /// The run of entries that share the word at `start`, where it is known to begin. For a walk
    /// over the tree, whose ranks stop at `limit`.
    pub fn bucket_from(&mut self, start: Rank, limit: Rank) -> Result<Range<Rank>> {
        let guard = &pin();
        let probe = Probe::word(self.heap, self.get(start, guard)?, guard)?;
        let mut end = start + 1;
        while end < limit && end - start <= WALKED {
            self.prefetch(end + WALKED, guard)?;
            if probe.order_of(self.get(end, guard)?)?.is_ne() {
                return Ok(start..end);
            }
            end += 1;
        }
        self.tree.range(&probe)
    }

    /// The run of entries that share the word at `rank`: its occurrence set.
    pub fn bucket_at(&mut self, rank: Rank) -> Result<Range<Rank>> {
        let guard = &pin();
        let handle = self.get(rank, guard)?;
        let first = self.ranks.start.max(Rank(rank.0.saturating_sub(NEIGHBOURS)));
        let last = (self.ranks.end - 1).min(rank + NEIGHBOURS);
        for near in first.0..=last.0 {
            self.prefetch(Rank(near), guard)?;
        }
        let probe = Probe::word(self.heap, handle, guard)?;
        let (mut start, mut end) = (rank, rank + 1);
        while start > first && probe.order_of(self.get(start - 1, guard)?)?.is_eq() {
            start = start - 1;
        }
        while start > first && end <= last && probe.order_of(self.get(end, guard)?)?.is_eq() {
            end += 1;
        }
        if start > first && end <= last { Ok(start..end) } else { self.tree.range(&probe) }
    }
}
