//! The suffix tree, whose nodes are stretches of ranks.

use std::ops::Range;

use super::{
    Text,
    connection::{Request, request},
};
use crate::{
    error::Result,
    position::{Offset, Rank},
    suffix::Node,
};

/// The root's ranks are those of all suffixes. Each move costs a few lookups, and a method that
/// takes ranks fails with `Range` unless they are a node's.
impl Text {
    /// The node at or below the end of `pattern`, if that occurs. Fails with `Syntax` if it is empty.
    pub fn node(&self, pattern: impl AsRef<[u8]>) -> Result<Option<Node>> {
        let pattern = pattern.as_ref();
        self.query(|index| index.node(pattern), |key| request!["SA.NODE", key, pattern])
    }

    /// The node at or below the end of the `length` bytes at `offset`. Fails with `Range` if they
    /// reach past the text's end.
    pub fn node_at(&self, offset: Offset, length: u64) -> Result<Node> {
        let request = |_: &_| request!["SA.NODEAT", self.key, offset, length];
        self.query(|index| index.node_at(offset, length), request)
    }

    /// The child along `symbol` of the node with these ranks.
    pub fn child(&self, ranks: Range<Rank>, symbol: impl Into<u32>) -> Result<Option<Node>> {
        let symbol = symbol.into();
        let packed = self.width()?.pack([symbol])?;
        let request = |_: &_| [self.at_node("SA.CHILD", &ranks), vec![packed]].concat();
        self.query(|index| index.child_along(ranks.clone(), symbol), request)
    }

    /// The children in order, for a few lookups each. A suffix that ends at the node is the first,
    /// of the same depth.
    pub fn children(&self, ranks: Range<Rank>) -> Result<Vec<Node>> {
        self.query(|index| index.children(ranks.clone()), |_| self.at_node("SA.CHILDREN", &ranks))
    }

    /// The smallest node that strictly contains this one; `None` for the root.
    pub fn parent(&self, ranks: Range<Rank>) -> Result<Option<Node>> {
        self.query(|index| index.parent(ranks.clone()), |_| self.at_node("SA.PARENT", &ranks))
    }

    /// The suffix link: the node of this one's label less its first byte.
    pub fn link(&self, ranks: Range<Rank>) -> Result<Node> {
        self.query(|index| index.link(ranks.clone()), |_| self.at_node("SA.LINK", &ranks))
    }

    fn at_node(&self, command: &str, ranks: &Range<Rank>) -> Request {
        request![command, self.key, ranks.start, ranks.end]
    }
}
