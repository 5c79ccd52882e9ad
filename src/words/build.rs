//! Building the tree in bulk, leaf by leaf from sorted entries.

use std::{ops::Range, sync::Arc};

use super::{
    InnerNode, MOST_COMPARED_K, Offspring, Sorted, WordTree,
    key::WordKey,
    leaf::{Leaf, page_of},
    node::Summary,
    page::{self, usual_handles},
    partition::sort_in_parts,
    refine::Words,
    separator,
};
use crate::{
    error::Result,
    pages::{Pager, Table, pin},
    position::Handle,
    text::Heap,
    work::parallel::{on_threads, per_thread},
};

/// The memory that a build may take, besides the text that it is given.
#[derive(Clone, Copy)]
pub(crate) struct BuildBudget {
    pub sort_bytes: u64,
    /// Whether the tree's pages go straight to the store, and not to the cache.
    pub saves_pages: bool,
    /// The same for the text's own pages. Every query reads those, so they stay if they can.
    pub saves_text: bool,
}

impl Default for BuildBudget {
    fn default() -> Self {
        Self { sort_bytes: 1 << 30, saves_pages: false, saves_text: false }
    }
}

/// Even cuts of `count` entries into leaves.
fn cuts(count: usize, heap: &Heap) -> impl Iterator<Item = Range<usize>> + use<> {
    let leaves = count.div_ceil(usual_handles(heap));
    (0..leaves).map(move |leaf| count * leaf / leaves..count * (leaf + 1) / leaves)
}

impl WordTree {
    /// The tree of all words of `text`, which `heap` holds at address 0.
    pub fn of_text(
        pager: &Arc<Pager>,
        heap: &Heap,
        text: &[u8],
        budget: BuildBudget,
    ) -> Result<Self> {
        if heap.k() > MOST_COMPARED_K
            && !budget.saves_pages
            && Sorted::bytes_for(text.len()) <= budget.sort_bytes
        {
            let handle = |offset: usize| Handle(offset as u64);
            let sorted = Sorted::words(text, heap.k(), heap.shape(), handle)?;
            return Self::build(pager, heap, text.len() / heap.width().size(), false, |at| {
                handle(sorted.get(at))
            });
        }
        let (words, fence_bits) =
            (Words { text, k: heap.k() as usize, width: heap.width() }, heap.shape().fence_bits);
        // The heap's pages may not be in memory.
        let key_at = |handle: Handle| words.key(handle.0 as usize);
        let parts = sort_in_parts(words, budget.sort_bytes, |sorted| {
            let leaves = cuts(sorted.len(), heap).map(|cut| {
                let handles = &sorted[cut];
                let keys: Vec<WordKey> = page::fenced(handles, fence_bits).map(key_at).collect();
                let page = page::pack(handles, &keys, fence_bits);
                let leaf = if budget.saves_pages {
                    Leaf::written(pager, &page)?
                } else {
                    Leaf::new(pager, page)
                };
                let (handle, count) = (handles[0], handles.len() as u64);
                Ok((Summary { key: key_at(handle), handle, count }, leaf))
            });
            pager.make_room();
            leaves.collect::<Result<Vec<_>>>()
        })?;
        Self::over(pager, heap, parts)
    }

    /// The tree of `count` entries, which `entry` gives in the order (word, handle).
    pub fn build(
        pager: &Arc<Pager>,
        heap: &Heap,
        count: usize,
        saves_pages: bool,
        entry: impl Fn(usize) -> Handle + Sync,
    ) -> Result<Self> {
        let share = per_thread(count);
        let parts = on_threads((0..count).step_by(share), |start| {
            let leaves = cuts(share.min(count - start), heap).map(|cut| {
                let handles: Vec<Handle> = cut.map(|index| entry(start + index)).collect();
                let (guard, count) = (&pin(), handles.len() as u64);
                let page = page_of(&handles, heap, guard)?;
                let leaf =
                    if saves_pages { Leaf::written(pager, &page)? } else { Leaf::new(pager, page) };
                Ok((Summary { count, ..separator(heap, handles[0], guard)? }, leaf))
            });
            leaves.collect::<Result<Vec<_>>>()
        });
        Self::over(pager, heap, parts.into_iter().collect::<Result<_>>()?)
    }

    fn over(pager: &Arc<Pager>, heap: &Heap, mut parts: Vec<Vec<(Summary, Leaf)>>) -> Result<Self> {
        if parts.iter().all(Vec::is_empty) {
            parts.push(vec![(Summary::default(), Leaf::new(pager, page_of(&[], heap, &pin())?))]);
        }
        let (mut nodes, shape, leaves) =
            (Table::default(), heap.shape(), parts.into_iter().flatten());
        let mut level = add_level(&mut nodes, leaves, shape.leaf_fanout, Offspring::Leaves);
        while level.len() > 1 {
            level = add_level(&mut nodes, level.into_iter(), shape.node_fanout, Offspring::Nodes);
        }
        Ok(Self { nodes, root: level[0].1 as usize, pager: pager.clone() })
    }
}

/// Makes the parents of `children`, and returns them.
fn add_level<C>(
    nodes: &mut Table<InnerNode>,
    mut children: impl Iterator<Item = (Summary, C)>,
    fanout: usize,
    wrap: fn(Vec<C>) -> Offspring,
) -> Vec<(Summary, u32)> {
    let parents = std::iter::from_fn(|| {
        let (summaries, mut group): (Vec<Summary>, Vec<C>) = children.by_ref().take(fanout).unzip();
        group.shrink_to_fit();
        let node = (!group.is_empty()).then(|| InnerNode::new(&summaries, wrap(group)))?;
        Some((node.summary(), nodes.insert(node) as u32))
    });
    parents.collect()
}
