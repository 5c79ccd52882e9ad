//! What a change will do to each leaf: add some deltas, or give it a new page. This only reads the
//! tree, so it runs on every core, and beside readers.

use std::ops::Range;

use super::{
    Folding, WordTree,
    delta::Delta,
    leaf::{Leaf, fold, page_of},
    node::Summary,
    page::usual_handles,
    routing::{Routed, Turning},
    separator,
};
use crate::{
    error::Result,
    pages::{Guard, pin},
    text::Heap,
    work::{interrupt, parallel::each_on_threads},
};

/// A change of this many words for each leaf of the tree is dense.
const DENSE_WORDS_PER_LEAF: usize = if cfg!(test) { 1 } else { 16 };
/// A dense change has the leaves at hand, and would leave all of them slow to search. So it folds
/// at this share of the usual number of deltas.
const DENSE_SHARE: usize = 3;
/// Folding takes about as long as sorting this many words, for each word of the change.
const WORK_PER_WORD: usize = 8;

/// All that committing a change takes. It holds only for the tree as it was.
pub(crate) struct Plan {
    pub(super) parts: Vec<Routed>,
    /// By leaf.
    pub(super) arrivals: Vec<Arrival>,
    /// By leaf. They have taken in the deltas that arrive at their leaves.
    pub(super) rewrites: Vec<Rewrite>,
}

/// Deltas of one part that arrive at one leaf.
pub(super) struct Arrival {
    pub leaf: Turning,
    part: u32,
    deltas: Range<u32>,
}

/// New leaves in the place of some neighbours.
pub(super) struct Rewrite {
    pub node: u32,
    pub old: Range<usize>,
    pub summaries: Vec<Summary>,
    pub leaves: Vec<Leaf>,
}

impl Arrival {
    pub fn deltas<'a>(&self, parts: &'a [Routed]) -> &'a [Delta] {
        &parts[self.part as usize].deltas[self.deltas.start as usize..self.deltas.end as usize]
    }
}

struct Planner<'a> {
    tree: &'a WordTree,
    heap: &'a Heap,
    parts: &'a [Routed],
    /// The most deltas that a leaf keeps, and that it keeps if its page is in memory.
    most_deltas: usize,
    most_at_hand: usize,
    may_save_pages: bool,
}

impl WordTree {
    pub(super) fn plan_for(
        &self,
        heap: &Heap,
        parts: Vec<Routed>,
        folding: Folding,
    ) -> Result<Plan> {
        let mut arrivals = Vec::with_capacity(parts.iter().map(|part| part.leaves.len()).sum());
        for (part, routed) in (0..).zip(&parts) {
            arrivals.extend(routed.leaves.iter().map(|(leaf, deltas)| Arrival {
                leaf: *leaf,
                part,
                deltas: deltas.clone(),
            }));
        }
        // Ordered parts must keep their order within a leaf.
        arrivals.sort_by_key(|arrival| {
            u64::from(arrival.leaf.node) << 32 | u64::from(arrival.leaf.child)
        });
        let words: usize = parts.iter().map(|part| part.deltas.len()).sum();
        let is_bulk = folding == Folding::Prompt && parts.iter().any(|part| part.is_ordered);
        let is_dense =
            is_bulk && words * usual_handles(heap) >= DENSE_WORDS_PER_LEAF * self.len() as usize;
        let most_deltas = heap.shape().leaf_deltas * if folding == Folding::Late { 4 } else { 1 };
        let most_at_hand = if is_dense { most_deltas / DENSE_SHARE } else { most_deltas };
        let planner = Planner {
            tree: self,
            heap,
            parts: &parts,
            most_deltas,
            most_at_hand,
            may_save_pages: is_bulk,
        };
        let nodes: Vec<&[Arrival]> = arrivals.chunk_by(|a, b| a.leaf.node == b.leaf.node).collect();
        let rewrites =
            each_on_threads(&nodes, words * WORK_PER_WORD, |arrivals| planner.rewrites(arrivals))?;
        let rewrites = rewrites.into_iter().flatten().collect();
        Ok(Plan { parts, arrivals, rewrites })
    }
}

impl Planner<'_> {
    /// For the arrivals at one node.
    fn rewrites(&self, arrivals: &[Arrival]) -> Result<Vec<Rewrite>> {
        let node = arrivals[0].leaf.node;
        let leaves = self.tree.nodes[node as usize].leaves();
        let mut rewrites = Vec::<Rewrite>::new();
        for same in arrivals.chunk_by(|a, b| a.leaf == b.leaf) {
            let child = same[0].leaf.child as usize;
            let count =
                leaves[child].deltas.len() + same.iter().map(|it| it.deltas.len()).sum::<usize>();
            let is_due = count > self.most_deltas
                || count > self.most_at_hand && leaves[child].is_resident();
            if is_due && rewrites.last().is_none_or(|last| last.old.end <= child) {
                interrupt::check_now()?;
                rewrites.push(self.rewrite(node, child, arrivals, &pin())?);
            }
        }
        Ok(rewrites)
    }

    /// All that a leaf's page lacks, in order.
    fn deltas_of(
        &self,
        leaf: &Leaf,
        child: usize,
        arrivals: &[Arrival],
        guard: &Guard,
    ) -> Result<Vec<Delta>> {
        let first = arrivals.partition_point(|it| (it.leaf.child as usize) < child);
        let (mut earlier, mut loose, mut ordered) = (leaf.deltas.clone(), Vec::new(), Vec::new());
        for arrival in arrivals[first..].iter().take_while(|it| it.leaf.child as usize == child) {
            let list = if self.parts[arrival.part as usize].is_ordered {
                &mut ordered
            } else {
                &mut loose
            };
            let deltas = arrival.deltas(self.parts).iter();
            list.extend(deltas.filter(|delta| !delta.cancels_one_of(&mut earlier, self.heap)));
        }
        earlier.append(&mut loose);
        leaf.put_in_order(earlier, ordered, self.heap, guard)
    }

    /// Folds a leaf. It takes in the next ones while it is small, and is split if it is large.
    fn rewrite(
        &self,
        id: u32,
        child: usize,
        arrivals: &[Arrival],
        guard: &Guard,
    ) -> Result<Rewrite> {
        let (node, heap) = (&self.tree.nodes[id as usize], self.heap);
        let (leaves, usual) = (node.leaves(), usual_handles(heap));
        let folded = |child: usize| -> Result<_> {
            let page = leaves[child].packed(guard)?;
            page.prefetch_all();
            let deltas = self.deltas_of(&leaves[child], child, arrivals, guard)?;
            Ok((fold(page, 0..page.length, &deltas)?, deltas))
        };
        let (mut entries, deltas) = folded(child)?;
        let mut old = child..child + 1;
        while entries.len() <= usual / 4 && old.end < leaves.len() {
            entries.extend(folded(old.end)?.0);
            old.end += 1;
        }
        let parts = ((entries.len() + usual / 2) / usual).max(1);
        let (mut summaries, mut new) = (Vec::with_capacity(parts), Vec::with_capacity(parts));
        for part in 0..parts {
            let handles =
                &entries[entries.len() * part / parts..entries.len() * (part + 1) / parts];
            let separator = match part {
                0 => node.summary_of(child),
                _ => separator(heap, handles[0], guard)?,
            };
            summaries.push(Summary { count: handles.len() as u64, ..separator });
            let page = page_of(handles, heap, guard)?;
            let leaf = match (old.len(), parts) {
                (1, 1) => leaves[child].revised(page, &deltas),
                _ => Leaf::new(&self.tree.pager, page),
            };
            if self.may_save_pages && self.tree.pager.is_crowded() {
                leaf.save_page()?;
            }
            new.push(leaf);
        }
        Ok(Rewrite { node: id, old, summaries, leaves: new })
    }
}
