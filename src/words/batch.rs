//! Many searches in step. Each stage starts the fetches of all before any waits for its own, so
//! their cache misses overlap.

use std::{cmp::Ordering, ops::Range};

use super::{
    Children, Node, Probe, WordTree,
    leaf::{Leaf, Packed},
    search::{Ends, with_deltas},
};
use crate::{
    error::Result,
    pages::{prefetch, prefetch_all},
    position::Handle,
};

/// A search on its way down, or at its leaf.
struct Descent<'a, T> {
    probe: usize,
    ends: Ends,
    /// The entries to the left of it.
    before: u64,
    at: &'a T,
}

/// Two binary searches of a page, for the start of a run and for its end. A comparison serves both.
struct PageSearch<'a> {
    page: Packed<'a>,
    bounds: [Range<usize>; 2],
    place: usize,
    handle: Handle,
}

impl PageSearch<'_> {
    /// Chooses the next entry to compare, if there is one.
    #[inline(always)]
    fn aim(&mut self) -> bool {
        let Some(open) = self.bounds.iter().find(|bounds| !bounds.is_empty()) else { return false };
        self.place = open.start + open.len() / 2;
        self.page.prefetch(self.place);
        true
    }

    #[inline(always)]
    fn learn(&mut self, order: Ordering) {
        for (bounds, is_before) in self.bounds.iter_mut().zip([order.is_lt(), order.is_le()]) {
            bounds.start = bounds.start.max(if is_before { self.place + 1 } else { 0 });
            bounds.end = bounds.end.min(if is_before { usize::MAX } else { self.place });
        }
    }
}

impl WordTree {
    /// How many entries equal each probe. A few dozen probes make a good batch.
    pub fn count_each(&self, probes: &[Probe]) -> Result<Vec<u64>> {
        let descents = self.descend_all(probes)?;
        let mut searches = Vec::with_capacity(descents.len());
        descents.iter().for_each(|descent| descent.at.prefetch());
        for Descent { probe, ends, at: leaf, .. } in &descents {
            let page = leaf.packed(probes[*probe].guard)?;
            let bounds =
                [Ends::End, Ends::Start].map(|other| 0..page.length * usize::from(*ends != other));
            searches.push(PageSearch { page, bounds, place: 0, handle: Handle(0) });
        }
        let mut open: Vec<_> =
            searches.iter_mut().zip(descents.iter().map(|it| &probes[it.probe])).collect();
        open.retain_mut(|(search, _)| search.aim());
        while !open.is_empty() {
            for (search, probe) in &mut open {
                search.handle = search.page.get(search.place);
                probe.heap.prefetch(search.handle, probe.guard);
            }
            for (search, probe) in &mut open {
                search.learn(probe.order_of(search.handle)?);
            }
            open.retain_mut(|(search, _)| search.aim());
        }
        for Descent { probe, at, .. } in &descents {
            let Probe { heap, guard, .. } = probes[*probe];
            at.deltas.iter().for_each(|delta| heap.prefetch(delta.handle(), guard));
        }
        let mut counts = vec![0u64; probes.len()];
        for (Descent { probe, ends, before, at }, search) in descents.iter().zip(searches) {
            let run =
                with_deltas(at, &probes[*probe], search.bounds[0].start..search.bounds[1].start)?;
            let start = if *ends == Ends::End { 0 } else { before + run.start };
            let end = if *ends == Ends::Start { 0 } else { before + run.end };
            counts[*probe] = counts[*probe].wrapping_add(end).wrapping_sub(start);
        }
        Ok(counts)
    }

    /// A probe whose run spans leaves arrives twice: at its start, and at its end.
    fn descend_all(&self, probes: &[Probe]) -> Result<Vec<Descent<'_, Leaf>>> {
        let at = &self.nodes[self.root];
        let start = |probe| Descent { probe, ends: Ends::Both, before: 0, at };
        let mut level: Vec<Descent<Node>> = (0..probes.len()).map(start).collect();
        let (mut below, mut arrived) = (Vec::new(), Vec::new());
        while !level.is_empty() {
            for Descent { at, .. } in &level {
                prefetch_all(&at.prefixes);
                prefetch_all(&at.counts);
            }
            for Descent { probe, ends, before, at: node } in level.drain(..) {
                let mut go = |child: usize, ends: Ends| {
                    let before = before + node.counts[..child].iter().sum::<u64>();
                    match &node.children {
                        Children::Nodes(ids) => {
                            let at = &self.nodes[ids[child] as usize];
                            prefetch_all(std::slice::from_ref(at));
                            below.push(Descent { probe, ends, before, at });
                        }
                        Children::Leaves(leaves) => {
                            prefetch(&leaves[child]);
                            arrived.push(Descent { probe, ends, before, at: &leaves[child] });
                        }
                    }
                };
                match node.children_for(&probes[probe], ends)? {
                    (first, last) if first == last => go(first, ends),
                    (first, last) => {
                        go(first, Ends::Start);
                        go(last, Ends::End);
                    }
                }
            }
            std::mem::swap(&mut level, &mut below);
        }
        Ok(arrived)
    }
}
