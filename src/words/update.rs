//! Taking words out of the tree and putting them in (Lemma 2): O(log n) comparisons for each.
//!
//! A word is routed by the separators alone, and noted as a delta of its leaf. Only a leaf that
//! has gathered enough deltas is read, folded and written as a new page.

use std::ops::Range;

use super::{
    Children, Node, Probe, WordTree,
    leaf::{Delta, Leaf},
    node::Summary,
};
use crate::{
    error::Result,
    pages::{Guard, pin, prefetch, prefetch_all},
    position::Handle,
    text::{Heap, Patch},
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
#[derive(Clone, Copy)]
struct Step {
    node: usize,
    child: usize,
}

impl WordTree {
    /// After an error the tree must be discarded.
    pub fn apply(&mut self, heap: &Heap, patch: &Patch, folding: Folding) -> Result<()> {
        let most_deltas = heap.shape().leaf_deltas * if folding == Folding::Late { 4 } else { 1 };
        let spans = patch.removed.iter().map(|span| (span, false)).chain([(&patch.added, true)]);
        let mut batch = Vec::with_capacity(BATCH);
        for (span, is_added) in spans {
            for word in 0..span.length {
                batch.push(Delta::new(span.first + word, is_added));
                if batch.len() == BATCH {
                    self.apply_batch(heap, &batch, most_deltas)?;
                    batch.clear();
                }
            }
        }
        self.apply_batch(heap, &batch, most_deltas)
    }

    fn apply_batch(&mut self, heap: &Heap, batch: &[Delta], most_deltas: usize) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        let guard = &pin();
        let mut probes = Vec::with_capacity(batch.len());
        for delta in batch {
            probes.push(Probe::word(heap, delta.handle(), guard)?);
        }
        let steps = self.route(&probes)?;
        let mut overfull = Vec::new();
        // Removing a word that an edit has added looks through its leaf's deltas.
        for (step, delta) in steps[steps.len() - batch.len()..].iter().zip(batch) {
            if !delta.is_added() && delta.handle().0 >= heap.built_length() {
                prefetch_all(&self.leaves(step.node)[step.child].deltas);
            }
        }
        for level in steps.chunks(batch.len()) {
            for ((step, &delta), probe) in level.iter().zip(batch).zip(&probes) {
                let node = self.nodes.edit(step.node);
                node.counts[step.child] =
                    node.counts[step.child].wrapping_add_signed(delta.change());
                if let Children::Leaves(leaves) = &mut node.children {
                    leaves[step.child].record(delta, heap);
                    if leaves[step.child].deltas.len() > most_deltas {
                        overfull.push(probe);
                    }
                }
            }
        }
        // A fold may split nodes, so each leaf is found anew.
        for probe in overfull {
            let path = self.route(std::slice::from_ref(probe))?;
            if self.fold(heap, path[path.len() - 1], most_deltas, guard)? {
                self.split_upwards(&path, heap.shape().word_fanout);
            }
        }
        Ok(())
    }

    /// The path of every probe, level by level. Each level is prefetched for all of them before
    /// any of them searches it.
    fn route(&self, probes: &[Probe]) -> Result<Vec<Step>> {
        let mut steps = Vec::with_capacity(probes.len() * 4);
        let mut level = vec![self.root; probes.len()];
        loop {
            for (id, probe) in level.iter_mut().zip(probes) {
                let node = &self.nodes[*id];
                let child = node.child_for(probe, |separator| probe.reaches_tie(separator))?;
                steps.push(Step { node: *id, child });
                prefetch(&node.counts[child]);
                match &node.children {
                    Children::Nodes(ids) => {
                        *id = ids[child] as usize;
                        prefetch_all(std::slice::from_ref(&self.nodes[*id]));
                    }
                    Children::Leaves(leaves) => prefetch(&leaves[child]),
                }
            }
            let taken = &steps[steps.len() - probes.len()..];
            if let Children::Leaves(_) = self.nodes[taken[0].node].children {
                for step in taken {
                    prefetch(self.leaves(step.node)[step.child].deltas.as_ptr_range().end);
                }
                return Ok(steps);
            }
            for &id in &level {
                prefetch_all(&self.nodes[id].prefixes);
            }
        }
    }

    fn leaves(&self, node: usize) -> &[Leaf] {
        match &self.nodes[node].children {
            Children::Leaves(leaves) => leaves,
            Children::Nodes(_) => &[],
        }
    }

    /// Rewrites a leaf that has too many deltas, merging it with a neighbour if it has become
    /// small and splitting it if it has become large. Returns whether it did anything.
    fn fold(&mut self, heap: &Heap, at: Step, most_deltas: usize, guard: &Guard) -> Result<bool> {
        let (node, leaves) = (&self.nodes[at.node], self.leaves(at.node));
        if leaves[at.child].deltas.len() <= most_deltas {
            return Ok(false);
        }
        let usual = heap.shape().leaf_handles;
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
            new.push(Leaf::new(&self.shelf, handles));
        }
        let node = self.nodes.edit(at.node);
        node.splice_summaries(old.clone(), &summaries);
        if let Children::Leaves(leaves) = &mut node.children {
            leaves.splice(old, new);
        }
        Ok(true)
    }

    /// Splits the nodes of a path that have too many children. Inner nodes never merge: they thin
    /// out only as dead bytes pile up, and a rebuild clears away both.
    fn split_upwards(&mut self, path: &[Step], fanout: usize) {
        for (depth, step) in path.iter().enumerate().rev() {
            let children = self.nodes[step.node].counts.len();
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

pub(super) fn separator(heap: &Heap, handle: Handle, guard: &Guard) -> Result<Summary> {
    Ok(Summary { key: Probe::word(heap, handle, guard)?.key, handle, count: 0 })
}
