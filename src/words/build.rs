//! Building the tree in bulk, from entries that are in order already.

use std::sync::Arc;

use super::{Children, Node, WordTree, leaf::Leaf, node::Summary, update::separator};
use crate::{
    error::Result,
    pages::{Shelf, Table, pin},
    position::Handle,
    shares::{on_threads, share_of},
    text::Heap,
};

impl WordTree {
    /// The tree of `count` entries, which `entry` gives in the order (word, handle).
    pub fn build(
        shelf: &Arc<Shelf>,
        heap: &Heap,
        count: usize,
        entry: impl Fn(usize) -> Handle + Sync,
    ) -> Result<Self> {
        let usual = heap.shape().leaf_handles;
        let share = share_of(count).next_multiple_of(usual);
        let packed = on_threads((0..count).step_by(share), |start| {
            let leaves = (start..count.min(start + share)).step_by(usual).map(|first| {
                let handles: Vec<Handle> = (first..count.min(first + usual)).map(&entry).collect();
                let separator = separator(heap, handles[0], &pin())?;
                Ok((
                    Summary { count: handles.len() as u64, ..separator },
                    Leaf::new(shelf, &handles),
                ))
            });
            leaves.collect::<Result<Vec<_>>>()
        });
        let mut leaves = Vec::new();
        for share in packed {
            leaves.extend(share?);
        }
        if leaves.is_empty() {
            leaves.push((Summary::default(), Leaf::new(shelf, &[])));
        }
        let (mut nodes, fanout) = (Table::default(), heap.shape().word_fanout);
        let mut level = add_level(&mut nodes, leaves, fanout, Children::Leaves);
        while level.len() > 1 {
            level = add_level(&mut nodes, level, fanout, Children::Nodes);
        }
        Ok(Self { nodes, root: level[0].1 as usize, shelf: shelf.clone() })
    }
}

/// Makes the parents of `children`, and returns them.
fn add_level<C>(
    nodes: &mut Table<Node>,
    children: Vec<(Summary, C)>,
    fanout: usize,
    wrap: fn(Vec<C>) -> Children,
) -> Vec<(Summary, u32)> {
    let mut children = children.into_iter();
    let parents = (0..children.len().div_ceil(fanout)).map(|_| {
        let (summaries, group): (Vec<Summary>, Vec<C>) = children.by_ref().take(fanout).unzip();
        let node = Node::new(&summaries, wrap(group));
        (node.summary(), nodes.insert(node) as u32)
    });
    parents.collect()
}
