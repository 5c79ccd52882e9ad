//! The k-words tree: how many words sort before this one, and where does it occur?
//!
//! A counted B+-tree of handles in the order (word, handle), so a word's occurrence set is a run
//! of entries. Inner nodes stay in memory, and leaves are pages.
//!
//! Invariant: `counts[i]` is the number of live entries under child i, and for i > 0 the separator
//! of child i is above every entry under earlier children and above none under
//! child i. A separator's handle may be dead, since dead bytes stay readable.

mod batch;
mod build;
mod changes;
mod cull;
mod cursor;
mod delta;
mod key;
mod leaf;
mod narrowing;
mod node;
mod page;
mod partition;
mod patch;
mod placing;
mod plan;
mod probe;
mod refine;
mod routing;
mod runs;
mod search;
mod sieve;
mod sorting;
mod sweep;
mod update;
mod verify;

use std::sync::Arc;

pub(crate) use build::BuildBudget;
pub(crate) use cursor::Cursor;
use node::{InnerNode, Offspring, Summary};
pub(crate) use plan::Plan;
pub(crate) use probe::Probe;
pub(crate) use runs::{Baseline, StoredWords};
pub(crate) use sorting::Sorted;
pub(crate) use update::{BYTES_PER_SORTED_WORD, Folding};

use crate::{
    error::Result,
    pages::{Footprint, Guard, Pager, Table},
    position::Handle,
    text::Heap,
};

/// Sorting by words reads a repeated word to its end. Beyond this k that is not safe.
const MOST_COMPARED_K: u64 = 128;

#[derive(Clone)]
pub(crate) struct WordTree {
    nodes: Table<InnerNode>,
    root: usize,
    pager: Arc<Pager>,
}

impl WordTree {
    pub fn len(&self) -> u64 {
        self.nodes[self.root].counts.iter().sum()
    }

    pub fn footprint(&self) -> Footprint {
        self.nodes.iter().flat_map(|(_, node)| node.leaves()).map(leaf::Leaf::footprint).sum()
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        self.node_sizes().map(|it| it.1).sum()
    }

    /// Each node's address, which a clone has too until it edits that node, and its bytes.
    pub fn node_sizes(&self) -> impl Iterator<Item = (usize, u64)> {
        self.nodes.iter().map(|(_, node)| (std::ptr::from_ref(node).addr(), node.memory()))
    }
}

fn separator(heap: &Heap, handle: Handle, guard: &Guard) -> Result<Summary> {
    Ok(Summary { key: Probe::key_at(heap, handle, guard)?, handle, count: 0 })
}
