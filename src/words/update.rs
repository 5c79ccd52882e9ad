//! Taking words out of the tree and putting them in (Lemma 2): O(log n) comparisons for each.
//!
//! A word is routed by the separators alone, and noted as a delta of its leaf, with its place if
//! the leaf's page is in memory. Only a leaf that has gathered enough deltas gets a new page.

use std::ops::Range;

use super::{
    Children, Node, Probe, WordTree,
    delta::Delta,
    leaf::{Leaf, page_of},
    narrowing::place_all,
    node::Summary,
    page::{Page, usual_handles},
};
use crate::{
    error::Result,
    pages::{Guard, pin, prefetch, prefetch_all},
    position::Handle,
    shape::Shape,
    text::{Heap, Patch, Span},
};

/// How many words descend in step.
const BATCH: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Folding {
    Prompt,
    /// Lets deltas pile up, so that replaying a log into a cold cache reads few pages.
    Late,
}

/// A node, and the child taken from it.
#[derive(Clone, Copy, PartialEq)]
struct Step {
    node: usize,
    child: usize,
}

impl WordTree {
    /// After an error the tree must be discarded.
    pub fn apply(&mut self, heap: &Heap, patch: &Patch, folding: Folding) -> Result<()> {
        let most_deltas = heap.shape().leaf_deltas * if folding == Folding::Late { 4 } else { 1 };
        let deltas = |span: &Span, is_added: bool| {
            let Span { first, length } = *span;
            (0..length).map(move |word| Delta::new(first + word, is_added))
        };
        let mut removed = patch.removed.iter().flat_map(|span| deltas(span, false));
        let (mut added, mut batch) = (deltas(&patch.added, true), Vec::with_capacity(BATCH));
        loop {
            // The word that leaves an offset and the one that enters it start alike. As twins,
            // side by side, they share most of the way down, and often their place.
            while batch.len() + 2 <= BATCH
                && let twins @ ([Some(_), _] | [_, Some(_)]) = [removed.next(), added.next()]
            {
                batch.extend(twins.into_iter().flatten());
            }
            if batch.is_empty() {
                return Ok(());
            }
            self.apply_batch(heap, &mut batch, most_deltas)?;
            batch.clear();
        }
    }

    fn apply_batch(&mut self, heap: &Heap, batch: &mut [Delta], most_deltas: usize) -> Result<()> {
        let guard = &pin();
        let mut probes = Vec::with_capacity(batch.len());
        for delta in &*batch {
            probes.push(Probe::word(heap, delta.handle(), guard)?);
        }
        let (steps, leaves) = self.route(&probes)?;
        let (upper, lowest) = steps.split_at(steps.len() - batch.len());
        place(batch, &probes, &leaves)?;
        for level in upper.chunks(batch.len()) {
            let mut change = 0;
            for (index, (step, delta)) in level.iter().zip(&*batch).enumerate() {
                change += delta.change();
                if change != 0 && level.get(index + 1) != Some(step) {
                    let count = &mut self.nodes.edit(step.node).counts[step.child];
                    *count = count.wrapping_add_signed(std::mem::take(&mut change));
                }
            }
        }
        let mut overfull = Vec::new();
        for ((step, &delta), probe) in lowest.iter().zip(&*batch).zip(&probes) {
            let node = self.nodes.edit(step.node);
            node.counts[step.child] = node.counts[step.child].wrapping_add_signed(delta.change());
            if let Children::Leaves(leaves) = &mut node.children {
                let leaf = &mut leaves[step.child];
                if !(may_cancel(delta, heap) && leaf.cancel(delta.handle())) {
                    leaf.deltas.push(delta);
                }
                overfull.extend((leaf.deltas.len() > most_deltas).then_some(probe));
            }
        }
        // A fold may split nodes, so each leaf is found anew.
        for probe in overfull {
            let path = self.route(std::slice::from_ref(probe))?.0;
            if self.fold(heap, path[path.len() - 1], most_deltas, guard)? {
                self.split_upwards(&path, heap.shape());
            }
        }
        Ok(())
    }

    /// The path of every probe, level by level, and its leaf. Each level is prefetched for all of
    /// them before any of them searches it.
    fn route(&self, probes: &[Probe]) -> Result<(Vec<Step>, Vec<&Leaf>)> {
        let (mut steps, mut leaves) =
            (Vec::with_capacity(probes.len() * 4), Vec::with_capacity(probes.len()));
        let mut level = vec![(self.root, &self.nodes[self.root]); probes.len()];
        while leaves.is_empty() {
            let mut last = Step { node: usize::MAX, child: 0 };
            for (index, ((id, node), probe)) in level.iter_mut().zip(probes).enumerate() {
                let is_twin =
                    index % 2 == 1 && last.node == *id && node.surely_holds(last.child, probe);
                let child = if is_twin { last.child } else { node.child_for(probe)? };
                last = Step { node: *id, child };
                steps.push(last);
                match &node.children {
                    Children::Nodes(ids) => {
                        *id = ids[child] as usize;
                        *node = &self.nodes[*id];
                        node.prefetch_head();
                    }
                    Children::Leaves(all) => {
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

    /// Rewrites a leaf that has too many deltas, merging it with a neighbour if it has become
    /// small and splitting it if it has become large. Returns whether it did anything.
    fn fold(&mut self, heap: &Heap, at: Step, most_deltas: usize, guard: &Guard) -> Result<bool> {
        let (node, leaves) = (&self.nodes[at.node], self.nodes[at.node].leaves());
        if leaves[at.child].deltas.len() <= most_deltas {
            return Ok(false);
        }
        let usual = usual_handles(heap);
        let mut old: Range<usize> = at.child..at.child + 1;
        if node.counts[at.child] <= usual as u64 / 4 && leaves.len() > 1 {
            old.start = at.child.min(leaves.len() - 2);
            old.end = old.start + 2;
        }
        let mut entries = leaves[old.start].entries(heap, guard)?;
        for leaf in &leaves[old.clone()][1..] {
            entries.extend(leaf.entries(heap, guard)?);
        }
        let parts = ((entries.len() + usual / 2) / usual).max(1);
        let (mut summaries, mut new) = (Vec::new(), Vec::new());
        for part in 0..parts {
            let handles =
                &entries[entries.len() * part / parts..entries.len() * (part + 1) / parts];
            let separator = match part {
                0 => node.summary_of(old.start),
                _ => separator(heap, handles[0], guard)?,
            };
            summaries.push(Summary { count: handles.len() as u64, ..separator });
            new.push(Leaf::new(&self.shelf, page_of(handles, heap, guard)?));
        }
        let node = self.nodes.edit(at.node);
        if (old.len(), parts) != (1, 1) {
            node.splice_summaries(old.clone(), &summaries);
        }
        if let Children::Leaves(leaves) = &mut node.children {
            leaves.splice(old, new);
        }
        Ok(true)
    }

    /// Splits the nodes of a path that have too many children. Inner nodes never merge: they thin
    /// out only as dead bytes pile up, and a rebuild clears away both.
    fn split_upwards(&mut self, path: &[Step], shape: &Shape) {
        for (depth, step) in path.iter().enumerate().rev() {
            let children = self.nodes[step.node].counts.len();
            let fanout =
                if depth + 1 == path.len() { shape.leaf_fanout } else { shape.node_fanout };
            if children <= fanout {
                return;
            }
            let (mut ids, parts) = (vec![step.node as u32], children.div_ceil(fanout));
            for part in (1..parts).rev() {
                let later = self.nodes.edit(step.node).split_off(children * part / parts);
                ids.insert(1, self.nodes.insert(later) as u32);
            }
            let summaries: Vec<_> =
                ids.iter().map(|&id| self.nodes[id as usize].summary()).collect();
            let Some(&Step { node, child }) = path[..depth].last() else {
                self.root = self.nodes.insert(Node::new(&summaries, Children::Nodes(ids)));
                return;
            };
            let parent = self.nodes.edit(node);
            parent.splice_summaries(child..child + 1, &summaries);
            if let Children::Nodes(siblings) = &mut parent.children {
                siblings.splice(child..=child, ids);
            }
        }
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
        if may_cancel(batch[index], heap) {
            prefetch_all(&leaf.deltas);
        }
    }
    let placed =
        place_all(pages.iter().map(|&(it, bytes)| (batch[it], &probes[it], Page::new(bytes))))?;
    for ((index, _), delta) in pages.into_iter().zip(placed) {
        batch[index] = delta;
    }
    Ok(())
}

/// Only a word that an edit has added can be a delta still.
fn may_cancel(delta: Delta, heap: &Heap) -> bool {
    !delta.is_added() && delta.handle().0 >= heap.built_length()
}

pub(super) fn separator(heap: &Heap, handle: Handle, guard: &Guard) -> Result<Summary> {
    Ok(Summary { key: Probe::key_at(heap, handle, guard)?, handle, count: 0 })
}
