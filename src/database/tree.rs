//! The suffix tree, whose nodes are stretches of ranks.

use std::ops::Range;

use super::Text;
use crate::{
    error::Result,
    operations::{Child, Children, NodeAt, NodeOf, Parent, SuffixLink},
    position::{Offset, Rank},
    suffix::Node,
};

/// The root's ranks are those of all suffixes. Each move costs a few lookups, and a method that
/// takes ranks fails with `Range` unless they are a node's.
impl Text {
    /// The node at or below the end of `pattern`, if that occurs. Fails with `Syntax` if it is empty.
    pub fn node(&self, pattern: impl AsRef<[u8]>) -> Result<Option<Node>> {
        self.ask(&NodeOf { pattern: pattern.as_ref().into() })
    }

    /// The node at or below the end of the `length` bytes at `offset`. Fails with `Range` if they
    /// reach past the text's end.
    pub fn node_at(&self, offset: Offset, length: u64) -> Result<Node> {
        self.ask(&NodeAt { stretch: (offset, length) })
    }

    /// The child along `symbol` of the node with these ranks.
    pub fn child(&self, ranks: Range<Rank>, symbol: impl Into<u32>) -> Result<Option<Node>> {
        self.ask(&Child { ranks, symbol: self.width()?.pack([symbol.into()])? })
    }

    /// The children in order, for a few lookups each. A suffix that ends at the node is the first,
    /// of the same depth.
    pub fn children(&self, ranks: Range<Rank>) -> Result<Vec<Node>> {
        self.ask(&Children { ranks })
    }

    /// The smallest node that strictly contains this one; `None` for the root.
    pub fn parent(&self, ranks: Range<Rank>) -> Result<Option<Node>> {
        self.ask(&Parent { ranks })
    }

    /// The suffix link: the node of this one's label less its first byte.
    pub fn link(&self, ranks: Range<Rank>) -> Result<Node> {
        self.ask(&SuffixLink { ranks })
    }
}
