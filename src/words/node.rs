//! An inner node: separators, order-statistic counts and children, as parallel arrays.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Probe,
    leaf::{Leaf, StoredLeaf},
    probe::Key,
};
use crate::{
    error::Result,
    ordering::partition_point,
    pages::{PageKind, Persist, Shelf, prefetch},
    position::Handle,
};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Node<L = Leaf> {
    /// The first half of each separator's key. The second is read only on a tie, so it lies apart.
    pub prefixes: Vec<u128>,
    second_halves: Vec<u128>,
    pub counts: Vec<u64>,
    pub children: Children<L>,
    pub handles: Vec<Handle>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Children<L = Leaf> {
    Nodes(Vec<u32>),
    Leaves(Vec<L>),
}

/// What a node knows of one child.
#[derive(Clone, Copy, Default)]
pub(super) struct Summary {
    pub key: Key,
    pub handle: Handle,
    pub count: u64,
}

impl Node {
    pub fn new(summaries: &[Summary], children: Children) -> Self {
        let (prefixes, second_halves, counts, handles) = Default::default();
        let mut node = Self { prefixes, second_halves, counts, handles, children };
        node.splice_summaries(0..0, summaries);
        node
    }

    pub fn summary_of(&self, child: usize) -> Summary {
        let key = [self.prefixes[child], self.second_halves[child]];
        Summary { key, handle: self.handles[child], count: self.counts[child] }
    }

    pub fn summary(&self) -> Summary {
        Summary { count: self.counts.iter().sum(), ..self.summary_of(0) }
    }

    pub fn splice_summaries(&mut self, old: Range<usize>, new: &[Summary]) {
        self.prefixes.splice(old.clone(), new.iter().map(|summary| summary.key[0]));
        self.second_halves.splice(old.clone(), new.iter().map(|summary| summary.key[1]));
        self.handles.splice(old.clone(), new.iter().map(|summary| summary.handle));
        self.counts.splice(old, new.iter().map(|summary| summary.count));
    }

    pub fn split_off(&mut self, at: usize) -> Self {
        Self {
            prefixes: self.prefixes.split_off(at),
            second_halves: self.second_halves.split_off(at),
            counts: self.counts.split_off(at),
            handles: self.handles.split_off(at),
            children: match &mut self.children {
                Children::Nodes(ids) => Children::Nodes(ids.split_off(at)),
                Children::Leaves(leaves) => Children::Leaves(leaves.split_off(at)),
            },
        }
    }

    /// The last child whose separator is before the place sought. `is_before` is asked only about
    /// separators that the inline keys cannot tell from the probe.
    #[inline(always)]
    pub fn child_for(
        &self,
        probe: &Probe,
        mut is_before: impl FnMut(Handle) -> Result<bool>,
    ) -> Result<usize> {
        let (first, last, prefixes) = (probe.key, probe.last_key, &self.prefixes[1..]);
        let below = prefixes.partition_point(|&prefix| prefix < first[0]);
        if prefixes.get(below).is_none_or(|&prefix| prefix > last[0]) {
            return Ok(below);
        }
        let ties = below + prefixes[below..].partition_point(|&prefix| prefix <= last[0]);
        prefetch(&self.handles[below + 1]);
        let child = partition_point(below as u64..ties as u64, |index| {
            let Summary { key, handle, .. } = self.summary_of(index as usize + 1);
            Ok(key < first || key <= last && is_before(handle)?)
        });
        Ok(child? as usize)
    }

    /// Whether it has children, and all its arrays are as long as each other.
    pub fn is_whole(&self) -> bool {
        let children = match &self.children {
            Children::Nodes(ids) => ids.len(),
            Children::Leaves(leaves) => leaves.len(),
        };
        let lengths =
            [self.prefixes.len(), self.second_halves.len(), self.counts.len(), self.handles.len()];
        children > 0 && lengths == [children; 4]
    }

    pub fn memory(&self) -> u64 {
        let children = match &self.children {
            Children::Nodes(ids) => ids.capacity() * 4,
            // Each leaf also has its extent and a place on the cache's clock.
            Children::Leaves(leaves) => {
                leaves.iter().map(|leaf| size_of::<Leaf>() + 96 + leaf.deltas.capacity() * 8).sum()
            }
        };
        (size_of::<Self>() + self.counts.capacity() * 48 + children) as u64
    }
}

impl Persist for Node {
    type Stored = Node<StoredLeaf>;

    fn save(&self, _: &Arc<Shelf>, _: PageKind) -> Result<Self::Stored> {
        let children = match &self.children {
            Children::Nodes(ids) => Children::Nodes(ids.clone()),
            Children::Leaves(leaves) => {
                Children::Leaves(leaves.iter().map(Leaf::save).collect::<Result<_>>()?)
            }
        };
        let (prefixes, counts) = (self.prefixes.clone(), self.counts.clone());
        let (second_halves, handles) = (self.second_halves.clone(), self.handles.clone());
        Ok(Node { prefixes, second_halves, counts, children, handles })
    }

    fn open(stored: Self::Stored, shelf: &Arc<Shelf>, _: PageKind) -> Result<Self> {
        let Node { prefixes, second_halves, counts, children, handles } = stored;
        let children = match children {
            Children::Nodes(ids) => Children::Nodes(ids),
            Children::Leaves(leaves) => Children::Leaves(
                leaves.into_iter().map(|leaf| Leaf::open(leaf, shelf)).collect::<Result<_>>()?,
            ),
        };
        Ok(Self { prefixes, second_halves, counts, children, handles })
    }

    fn verify(&self) -> Result<()> {
        let Children::Leaves(leaves) = &self.children else { return Ok(()) };
        leaves.iter().try_for_each(Leaf::verify)
    }
}
