//! The suffix tree's queries. Those that take ranks fail unless these are a node's.

use std::ops::Range;

use super::{Index, check_stretch};
use crate::{
    error::Result,
    position::{Offset, Rank},
    search::Matches,
    suffix::Node,
};

impl Index {
    /// The node at or below the end of `pattern`, if that occurs.
    pub fn node(&self, pattern: &[u8]) -> Result<Option<Node>> {
        // The tree is that of the whole text, so here a pattern may hold separators.
        let (suffixes, pattern) = (self.suffix_array(), self.as_stored(pattern)?);
        Matches::find(suffixes, &pattern)?.node(suffixes, pattern.len() as u64)
    }

    /// The node at or below the end of the `length` bytes at `offset`.
    pub fn node_at(&self, offset: Offset, length: u64) -> Result<Node> {
        check_stretch(offset, length, self.len())?;
        self.suffix_array().node_at(offset, length)
    }

    /// The child along `byte` of the node with these ranks.
    pub fn child(&self, ranks: Range<Rank>, byte: u8) -> Result<Option<Node>> {
        self.suffix_array().visit(ranks)?.child(byte)
    }

    /// The children in order. A suffix that ends at the node is the first, of the same depth.
    pub fn children(&self, ranks: Range<Rank>) -> Result<Vec<Node>> {
        self.suffix_array().visit(ranks)?.children()
    }

    /// The smallest node that strictly contains this one; none for the root.
    pub fn parent(&self, ranks: Range<Rank>) -> Result<Option<Node>> {
        self.suffix_array().visit(ranks)?.parent()
    }

    /// The suffix link: the node of this one's label less its first byte.
    pub fn link(&self, ranks: Range<Rank>) -> Result<Node> {
        self.suffix_array().visit(ranks)?.link()
    }
}
