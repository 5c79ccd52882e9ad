//! Finding the leaf of each word of a change, and its place there. This only reads the tree.
//!
//! A word is routed by the separators alone. It gets its place only if its leaf's page is in memory.

use std::ops::Range;

use super::{
    Offspring, Probe, WordTree, delta::Delta, leaf::Leaf, page::LeafPage, placing::place_all,
};
use crate::{
    error::Result,
    pages::{Guard, pin, prefetch, prefetch_all},
    text::Heap,
    work::interrupt,
};

/// How many words descend in step.
const BATCH: usize = 128;

/// A node, and the child taken from it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turning {
    pub node: u32,
    pub child: u32,
}

/// Some words of a change, routed.
pub(super) struct Routed {
    pub deltas: Vec<Delta>,
    /// Whether they are in the tree's order.
    pub is_ordered: bool,
    /// Each stretch of the deltas that belongs to one leaf.
    pub leaves: Vec<(Turning, Range<u32>)>,
    /// Each step taken above the leaves, with what it does to that count.
    pub upper: Vec<(Turning, i64)>,
}

/// Where the words of a change are read from.
pub(super) trait WordSource {
    fn prefetch(&self, index: usize, delta: Delta, heap: &Heap, guard: &Guard);
    fn probe<'a>(
        &'a self,
        index: usize,
        delta: Delta,
        heap: &'a Heap,
        guard: &'a Guard,
    ) -> Result<Probe<'a>>;
}

pub(super) struct FromHeap;

impl WordSource for FromHeap {
    fn prefetch(&self, _: usize, _: Delta, _: &Heap, _: &Guard) {}

    #[inline]
    fn probe<'a>(
        &'a self,
        _: usize,
        delta: Delta,
        heap: &'a Heap,
        guard: &'a Guard,
    ) -> Result<Probe<'a>> {
        Probe::word(heap, delta.handle(), guard)
    }
}

impl WordTree {
    pub(super) fn route_all(
        &self,
        heap: &Heap,
        mut deltas: Vec<Delta>,
        is_ordered: bool,
        source: &impl WordSource,
    ) -> Result<Routed> {
        let (mut leaves, mut upper) = (Vec::<(Turning, Range<u32>)>::new(), Vec::new());
        for (batch, first) in deltas.chunks_mut(BATCH).zip((0..).step_by(BATCH)) {
            interrupt::check_now()?;
            let guard = &pin();
            (first..)
                .zip(&*batch)
                .for_each(|(index, &delta)| source.prefetch(index, delta, heap, guard));
            let mut probes = Vec::with_capacity(batch.len());
            for (index, &delta) in (first..).zip(&*batch) {
                probes.push(source.probe(index, delta, heap, guard)?);
            }
            let (steps, found) = self.route(&probes)?;
            place(batch, &probes, &found)?;
            let (above, lowest) = steps.split_at(steps.len() - batch.len());
            for level in above.chunks(batch.len()) {
                let mut change = 0;
                for (index, (step, delta)) in level.iter().zip(&*batch).enumerate() {
                    change += delta.change();
                    if level.get(index + 1) != Some(step) {
                        upper.push((*step, std::mem::take(&mut change)));
                    }
                }
            }
            for (index, &step) in (first as u32..).zip(lowest) {
                match leaves.last_mut() {
                    Some((last, stretch)) if *last == step => stretch.end += 1,
                    _ => leaves.push((step, index..index + 1)),
                }
            }
        }
        Ok(Routed { deltas, is_ordered, leaves, upper })
    }

    /// The path of every probe, level by level, and its leaf. Each level is prefetched for all of
    /// them before any of them searches it.
    fn route(&self, probes: &[Probe]) -> Result<(Vec<Turning>, Vec<&Leaf>)> {
        let (mut steps, mut leaves) =
            (Vec::with_capacity(probes.len() * 4), Vec::with_capacity(probes.len()));
        let mut level = vec![(self.root as u32, &self.nodes[self.root]); probes.len()];
        while leaves.is_empty() {
            let mut last = Turning { node: u32::MAX, child: 0 };
            for ((id, node), probe) in level.iter_mut().zip(probes) {
                let is_alike = last.node == *id && node.surely_holds(last.child as usize, probe);
                let child = if is_alike { last.child as usize } else { node.child_for(probe)? };
                last = Turning { node: *id, child: child as u32 };
                steps.push(last);
                match &node.children {
                    Offspring::Nodes(ids) => {
                        *id = ids[child];
                        *node = &self.nodes[*id as usize];
                        node.prefetch_head();
                    }
                    Offspring::Leaves(all) => {
                        prefetch(&node.counts[child]);
                        prefetch_all(&all[child..=child]);
                        leaves.push(&all[child]);
                    }
                }
            }
            let lowest = level.chunk_by(|a, b| a.0 == b.0).filter(|_| leaves.is_empty());
            lowest.for_each(|same| same[0].1.prefetch_if_lowest());
        }
        Ok((steps, leaves))
    }
}

/// Gives their places to the deltas whose leaves' pages are in memory.
fn place(batch: &mut [Delta], probes: &[Probe], leaves: &[&Leaf]) -> Result<()> {
    let Probe { heap, guard, .. } = probes[0];
    for same in leaves.chunk_by(|a, b| std::ptr::eq(*a, *b)) {
        same[0].prefetch(heap.shape().fence_bits);
        prefetch(same[0].deltas.as_ptr_range().end);
    }
    let mut pages = Vec::with_capacity(batch.len());
    for (index, leaf) in leaves.iter().enumerate() {
        pages.extend(leaf.resident_bytes(guard).map(|bytes| (index, bytes)));
    }
    let placed =
        place_all(pages.iter().map(|&(it, bytes)| (batch[it], &probes[it], LeafPage::new(bytes))))?;
    for ((index, _), delta) in pages.into_iter().zip(placed) {
        batch[index] = delta;
    }
    Ok(())
}
