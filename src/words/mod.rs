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
mod cursor;
mod delta;
mod key;
mod leaf;
mod narrowing;
mod node;
mod page;
mod partition;
mod probe;
mod refine;
mod search;
mod sieve;
mod sorting;
mod update;
mod verify;

use std::sync::Arc;

pub(crate) use build::Room;
pub(crate) use cursor::Cursor;
use node::{Children, Node};
pub(crate) use probe::Probe;
use serde::{Deserialize, Serialize};
pub(crate) use sorting::Sorted;
pub(crate) use update::Folding;

use crate::{
    error::Result,
    pages::{PageKind, Shelf, StoredTable, Table},
};

pub(crate) const BYTES_PER_SORTED_WORD: u64 = 32;

#[derive(Clone)]
pub(crate) struct WordTree {
    nodes: Table<Node>,
    root: usize,
    shelf: Arc<Shelf>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredWords {
    nodes: StoredTable,
    root: usize,
}

#[derive(Default)]
pub(crate) struct Baseline {}

impl WordTree {
    pub fn len(&self) -> u64 {
        self.nodes[self.root].counts.iter().sum()
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        self.nodes.iter().map(|(_, node)| node.memory()).sum()
    }

    pub fn save(&self, _: &mut Baseline) -> Result<StoredWords> {
        Ok(StoredWords { nodes: self.nodes.save(&self.shelf, PageKind::Counts)?, root: self.root })
    }

    pub fn open(stored: &StoredWords, shelf: &Arc<Shelf>) -> Result<(Self, Baseline)> {
        let nodes = Table::open(&stored.nodes, shelf, PageKind::Counts)?;
        Ok((Self { nodes, root: stored.root, shelf: shelf.clone() }, Baseline::default()))
    }
}
