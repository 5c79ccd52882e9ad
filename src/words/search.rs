//! Counting the words before a probe, and those equal to it (Lemma 3): O(log n) comparisons.

use std::{cmp::Ordering, ops::Range};

use super::{
    Children, Node, Probe, WordTree,
    leaf::{Leaf, Packed},
};
use crate::{error::Result, pages::prefetch_all, position::Rank};

/// How many entries of a page are fetched together. Memory serves that many misses in little more
/// than the time of one.
const WAYS: usize = 10;

/// Which ends of a probe's run of entries a descent is after.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ends {
    Both,
    Start,
    End,
}

impl WordTree {
    /// The entries equal to the probe. Their ranks are also the ranks of their suffixes, though
    /// within one word's run the two orders differ.
    pub fn range(&self, probe: &Probe) -> Result<Range<Rank>> {
        let ranks = self.descend(&self.nodes[self.root], probe, Ends::Both)?;
        Ok(Rank(ranks.start)..Rank(ranks.end))
    }

    fn descend<'a>(&'a self, node: &'a Node, probe: &Probe, ends: Ends) -> Result<Range<u64>> {
        prefetch_all(&node.prefixes);
        prefetch_all(&node.counts);
        let (first, last) = node.children_for(probe, ends)?;
        let within = |child: usize, ends: Ends| -> Result<Range<u64>> {
            let ranks = match &node.children {
                Children::Nodes(ids) => self.descend(&self.nodes[ids[child] as usize], probe, ends),
                Children::Leaves(leaves) => search_leaf(&leaves[child], probe, ends),
            }?;
            let before: u64 = node.counts[..child].iter().sum();
            Ok(before + ranks.start..before + ranks.end)
        };
        if first == last {
            return within(first, ends);
        }
        Ok(within(first, Ends::Start)?.start..within(last, Ends::End)?.end)
    }
}

impl Node {
    /// The children in which the run starts and ends. Only `Ends::Both` can give two.
    #[inline(always)]
    pub(super) fn children_for(&self, probe: &Probe, ends: Ends) -> Result<(usize, usize)> {
        let mut has_tie = false;
        let mut child_for = |last_before: Ordering| {
            let child = self.child_for(probe, |separator| {
                let order = probe.order_of_tie(separator)?;
                has_tie |= order.is_eq();
                Ok(order <= last_before)
            });
            child.map(|child| (child, has_tie))
        };
        let (first, has_tie) =
            child_for(if ends == Ends::End { Ordering::Equal } else { Ordering::Less })?;
        Ok((
            first,
            if ends == Ends::Both && has_tie { child_for(Ordering::Equal)?.0 } else { first },
        ))
    }
}

/// An end that was not asked for is meaningless.
fn search_leaf(leaf: &Leaf, probe: &Probe, ends: Ends) -> Result<Range<u64>> {
    prefetch_all(&leaf.deltas);
    let page = leaf.packed(probe.guard)?;
    for delta in &leaf.deltas {
        probe.heap.prefetch(delta.handle(), probe.guard);
    }
    let mut search = PageSearch { page, probe, end: 0..page.length };
    let start =
        if ends == Ends::End { 0 } else { search.narrow(0..page.length, Ordering::Less)? };
    let candidates = search.end.start.max(start)..search.end.end;
    let end = if ends == Ends::Start { 0 } else { search.narrow(candidates, Ordering::Equal)? };
    with_deltas(leaf, probe, start..end)
}

/// A probe's run in a leaf, given its run in the leaf's page.
#[inline(always)]
pub(super) fn with_deltas(leaf: &Leaf, probe: &Probe, run: Range<usize>) -> Result<Range<u64>> {
    let (mut start, mut end) = (run.start as i64, run.end as i64);
    for delta in &leaf.deltas {
        let order = probe.order_of(delta.handle())?;
        start += delta.change() * i64::from(order.is_lt());
        end += delta.change() * i64::from(order.is_le());
    }
    Ok(start.max(0) as u64..end.max(0) as u64)
}

struct PageSearch<'a> {
    page: Packed<'a>,
    probe: &'a Probe<'a>,
    /// What the comparisons so far have shown of where the probe's run ends.
    end: Range<usize>,
}

impl PageSearch<'_> {
    /// The first of `places` whose entry sorts after `last_before`.
    #[inline(always)]
    fn narrow(&mut self, places: Range<usize>, last_before: Ordering) -> Result<usize> {
        let (mut low, mut high) = (places.start, places.end);
        while low < high {
            // Fetch evenly spread entries together, then search among those.
            let step = (high - low).div_ceil(WAYS + 1);
            let (first, count) = (low + step - 1, (high - low) / step);
            for sample in 0..count {
                self.page.prefetch(first + sample * step);
            }
            for sample in 0..count {
                self.probe.heap.prefetch(self.page.get(first + sample * step), self.probe.guard);
            }
            let mut samples = 0..count;
            while !samples.is_empty() {
                let sample = samples.start + samples.len() / 2;
                let place = first + sample * step;
                let order = self.probe.order_of(self.page.get(place))?;
                if order.is_gt() {
                    self.end.end = place;
                } else {
                    self.end.start = self.end.start.max(place + 1);
                }
                if order <= last_before {
                    (samples.start, low) = (sample + 1, place + 1);
                } else {
                    (samples.end, high) = (sample, place);
                }
            }
        }
        Ok(low)
    }
}
