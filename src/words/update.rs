//! Taking words out of the tree and putting them in (Lemma 2): O(log n) comparisons for each.
//!
//! A word is noted as a delta of its leaf, and only a leaf that has gathered enough deltas gets a
//! new page. A change is first planned, which may fail, and then committed, which cannot.

use std::{
    collections::{BTreeSet, HashMap},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{
    InnerNode, MOST_COMPARED_K, Offspring, WordTree,
    changes::Changes,
    cull::is_worth_culling,
    delta::Delta,
    plan::{Plan, Rewrite},
    routing::{FromHeap, Routed, Turning},
};
use crate::{
    error::Result,
    text::{Heap, Patch, Shape, Span},
    work::parallel::each_on_threads,
};

/// What a change takes while it is sorted and planned.
pub(crate) const BYTES_PER_SORTED_WORD: u64 = 32;
/// A change is taken in slices of this many words, or fewer if its memory asks for that.
const MOST_SLICE_WORDS: u64 = 1 << 26;
const LEAST_SLICE_WORDS: u64 = if cfg!(test) { 50 } else { 1 << 16 };
/// Sorting fewer words does not pay.
const LEAST_SORTED_WORDS: u64 = if cfg!(test) { 12 } else { 1 << 13 };
/// Unsorted words are handed to the cores this many at a time.
const ROUTED_WORDS: usize = if cfg!(test) { 10 } else { 1 << 11 };
/// Routing a word takes about as long as sorting this many.
const WORK_PER_WORD: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Folding {
    Prompt,
    /// Lets deltas pile up, so that replaying a log into a cold cache reads few pages.
    Late,
}

/// Each span brings k - 1 bytes more to the sort, so short ones are better routed as twins.
fn is_worth_sorting(changes: &Changes, heap: &Heap) -> bool {
    heap.k() <= MOST_COMPARED_K
        && changes.words
            >= LEAST_SORTED_WORDS.max(3 * changes.spans * heap.width().count(heap.k()) / 2)
}

/// Above that of everything that has been opened or built.
fn new_revision() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Relaxed) + 1
}

impl WordTree {
    /// The patches are in the order in which they were made, and `heap` has all of them. After an
    /// error the tree must be discarded.
    pub fn apply(
        &mut self,
        heap: &Heap,
        patches: &[Patch],
        folding: Folding,
        sort_bytes: u64,
    ) -> Result<()> {
        let changes = Changes::of(patches, heap.width());
        let most = (sort_bytes / BYTES_PER_SORTED_WORD).clamp(LEAST_SLICE_WORDS, MOST_SLICE_WORDS);
        if is_worth_sorting(&changes, heap) {
            for mut spans in changes.in_slices(most) {
                let removed: Vec<Span> = spans.iter().filter(|it| !it.1).map(|it| it.0).collect();
                if is_worth_culling(&removed, heap) {
                    self.commit(heap, self.plan_for(heap, self.cull(heap, &removed)?, folding)?);
                    spans.retain(|&(_, is_added)| is_added);
                }
                if !spans.is_empty() {
                    self.commit(heap, self.plan_for(heap, self.sweep(heap, &spans)?, folding)?);
                }
            }
            return Ok(());
        }
        let mut deltas = changes.in_twins();
        for start in (0..changes.words).step_by(most as usize) {
            let parts = self.route_twins(heap, &mut deltas, most.min(changes.words - start))?;
            self.commit(heap, self.plan_for(heap, parts, folding)?);
        }
        Ok(())
    }

    /// The same in one slice, for `commit`.
    pub fn plan(&self, heap: &Heap, patches: &[Patch]) -> Result<Plan> {
        let changes = Changes::of(patches, heap.width());
        let parts = match is_worth_sorting(&changes, heap) {
            true => self.sweep(heap, &changes.in_slices(u64::MAX).concat())?,
            false => self.route_twins(heap, &mut changes.in_twins(), changes.words)?,
        };
        self.plan_for(heap, parts, Folding::Prompt)
    }

    fn route_twins(
        &self,
        heap: &Heap,
        deltas: &mut impl Iterator<Item = Delta>,
        count: u64,
    ) -> Result<Vec<Routed>> {
        let mut all = Vec::with_capacity(count as usize);
        deltas.take(count as usize).for_each(|delta| all.push(delta));
        let parts: Vec<&[Delta]> = all.chunks(ROUTED_WORDS).collect();
        each_on_threads(&parts, all.len() * WORK_PER_WORD, |part| {
            self.route_all(heap, part.to_vec(), false, &FromHeap)
        })
    }

    pub fn commit(&mut self, heap: &Heap, plan: Plan) {
        let (Plan { parts, arrivals, rewrites }, revision) = (plan, new_revision());
        let upper = || parts.iter().flat_map(|part| &part.upper);
        for &(Turning { node, child }, change) in upper().filter(|(_, change)| *change != 0) {
            let count = &mut self.nodes.edit(node as usize).counts[child as usize];
            *count = count.wrapping_add_signed(change);
        }
        let (mut rewrites, mut overfull) = (rewrites.into_iter().peekable(), BTreeSet::new());
        for same in arrivals.chunk_by(|a, b| a.leaf.node == b.leaf.node) {
            let id = same[0].leaf.node;
            let own: Vec<Rewrite> =
                std::iter::from_fn(|| rewrites.next_if(|it| it.node == id)).collect();
            let node = self.nodes.edit(id as usize);
            node.revision = revision;
            for arrival in same {
                let child = arrival.leaf.child as usize;
                let rewrite = own.get(own.partition_point(|it| it.old.end <= child));
                if rewrite.is_none_or(|it| child < it.old.start) {
                    node.add_deltas(child, arrival.deltas(&parts), heap);
                }
            }
            for Rewrite { old, summaries, leaves, .. } in own.into_iter().rev() {
                node.replace_leaves(old, &summaries, leaves);
            }
            overfull.extend((node.counts.len() > heap.shape().leaf_fanout).then_some(id));
        }
        if !overfull.is_empty() {
            let child_at =
                |step: Turning| self.nodes[step.node as usize].child_ids()[step.child as usize];
            let parents = upper().map(|&(step, _)| (child_at(step), step.node)).collect();
            self.split_upwards(overfull, &parents, heap.shape());
        }
    }

    /// Splits nodes of one level that have too many children, and then their parents. Inner nodes
    /// never merge: they thin out only as dead bytes pile up, and a rebuild clears away both.
    fn split_upwards(
        &mut self,
        mut level: BTreeSet<u32>,
        parents: &HashMap<u32, u32>,
        shape: &Shape,
    ) {
        let mut fanout = shape.leaf_fanout;
        while !level.is_empty() {
            for id in std::mem::take(&mut level) {
                let children = self.nodes[id as usize].counts.len();
                if children <= fanout {
                    continue;
                }
                let (mut ids, parts) = (vec![id], children.div_ceil(fanout));
                let later = self.nodes.edit(id as usize).split_into(parts);
                ids.extend(later.into_iter().map(|node| self.nodes.insert(node) as u32));
                let summaries: Vec<_> =
                    ids.iter().map(|&id| self.nodes[id as usize].summary()).collect();
                match parents.get(&id) {
                    Some(&parent) => {
                        self.nodes.edit(parent as usize).replace_child(id, &summaries, ids);
                        level.insert(parent);
                    }
                    None => {
                        self.root =
                            self.nodes.insert(InnerNode::new(&summaries, Offspring::Nodes(ids)));
                        level.insert(self.root as u32);
                    }
                }
            }
            fanout = shape.node_fanout;
        }
    }
}
