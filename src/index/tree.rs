//! The suffix tree's queries. Those that take ranks fail unless these are a node's.

use std::ops::Range;

use super::Index;
use crate::{
    error::Result,
    position::{Offset, Rank},
    search::Matches,
    suffix::Node,
};

impl Index {
    /// The node at or below the end of `pattern`, if that occurs.
    ///
    /// Costs a count and two lookups. Fails with `Syntax` if the pattern is empty.
    ///
    /// ```
    /// # use suffixd::{Index, Offset, Rank};
    /// let index = Index::new(b"banana", 32)?;
    /// let ana = index.node(b"an")?.unwrap();
    /// assert_eq!((ana.ranks.clone(), ana.depth), (Rank(1)..Rank(3), 3));
    /// assert_eq!(index.parent(ana.ranks)?.unwrap().depth, 1);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn node(&self, pattern: &[u8]) -> Result<Option<Node>> {
        // The tree is that of the whole text, so here a pattern may hold separators.
        let (suffixes, pattern) = (self.suffix_array(), self.as_stored(pattern)?);
        let node = Matches::find(suffixes, &pattern)?.node(suffixes, pattern.len() as u64)?;
        Ok(node.map(|node| self.with_depth_in_symbols(node)))
    }

    /// The node at or below the end of the `length` bytes at `offset`.
    ///
    /// Costs a few lookups. Fails with `Range` if the stretch reaches past the text's end.
    pub fn node_at(&self, offset: Offset, length: u64) -> Result<Node> {
        let Range { start, end } = self.bytes_of(offset, length)?;
        Ok(self.with_depth_in_symbols(self.suffix_array().node_at(start, end - start)?))
    }

    /// The child along `byte` of the node with these ranks.
    ///
    /// Costs a few lookups. Fails with `Range` unless the ranks are a node's.
    pub fn child(&self, ranks: Range<Rank>, byte: u8) -> Result<Option<Node>> {
        self.child_along(ranks, byte.into())
    }

    pub(crate) fn child_along(&self, ranks: Range<Rank>, symbol: u32) -> Result<Option<Node>> {
        self.width().check_fits(symbol.into())?;
        Ok(self
            .suffix_array()
            .visit(ranks)?
            .child(symbol)?
            .map(|it| self.with_depth_in_symbols(it)))
    }

    /// The children in order. A suffix that ends at the node is the first, of the same depth.
    ///
    /// Costs a few lookups for each. Fails with `Range` unless the ranks are a node's.
    pub fn children(&self, ranks: Range<Rank>) -> Result<Vec<Node>> {
        let children = self.suffix_array().visit(ranks)?.children()?.into_iter();
        Ok(children.map(|node| self.with_depth_in_symbols(node)).collect())
    }

    /// The smallest node that strictly contains this one; none for the root.
    ///
    /// Costs a few lookups. Fails with `Range` unless the ranks are a node's.
    pub fn parent(&self, ranks: Range<Rank>) -> Result<Option<Node>> {
        Ok(self.suffix_array().visit(ranks)?.parent()?.map(|it| self.with_depth_in_symbols(it)))
    }

    /// The suffix link: the node of this one's label less its first byte.
    ///
    /// Costs a few lookups. Fails with `Range` unless the ranks are a node's.
    pub fn link(&self, ranks: Range<Rank>) -> Result<Node> {
        Ok(self.with_depth_in_symbols(self.suffix_array().visit(ranks)?.link()?))
    }

    fn with_depth_in_symbols(&self, node: Node) -> Node {
        Node { depth: self.width().count(node.depth), ..node }
    }
}
