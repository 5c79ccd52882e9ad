//! The suffix tree (Theorem 6). A node is a stretch of ranks, and each move from one costs O(1)
//! lookups; listing the children costs that for each child.

use std::ops::Range;

use super::SuffixArray;
use crate::{
    error::{Result, error},
    position::{Offset, Rank},
};

/// A node of the suffix tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// The ranks of the suffixes below it.
    pub ranks: Range<Rank>,
    /// The length of their common prefix; for a leaf, of its suffix.
    pub depth: u64,
}

/// A node that has been checked, with what the check has learned.
pub(crate) struct Visited<'a> {
    suffixes: SuffixArray<'a>,
    node: Node,
    /// Where its label occurs.
    label: Offset,
    /// None for the root.
    parent_depth: Option<u64>,
}

impl<'a> SuffixArray<'a> {
    /// The ranks of the suffixes that start with the `length` bytes at `offset`.
    pub fn ranks_with_prefix(&self, offset: Offset, length: u64) -> Result<Range<Rank>> {
        let heap = self.text.heap();
        if length == 0 {
            return Ok(Rank(0)..Rank(self.text.symbols()));
        }
        if length < heap.k() {
            let mut prefix = Vec::new();
            self.text.read(offset, length, &mut prefix)?;
            return Ok(self.words.find(&prefix)?.ranks);
        }
        let entries = self.entries_of_word(offset)?;
        let mut bucket = self.bucket(&entries)?;
        let rank = entries.ranks.start + bucket.count_before(offset)?;
        bucket.keep_sharing(offset, length)?;
        let start = rank - bucket.count_before(offset)?;
        Ok(start..start + bucket.size())
    }

    /// The node at or below the end of the `length` bytes at `offset`.
    pub fn node_at(&self, offset: Offset, length: u64) -> Result<Node> {
        self.node(self.ranks_with_prefix(offset, length)?)
    }

    /// The ranks must be those of a node.
    pub fn node(&self, ranks: Range<Rank>) -> Result<Node> {
        let (first, last) = self.ends(&ranks)?;
        Ok(Node { ranks, depth: self.depth(first, last)? })
    }

    /// The bytes of the symbols that two suffixes share.
    fn depth(&self, a: Offset, b: Offset) -> Result<u64> {
        self.text.lce(a, b).map(|shared| self.text.width().floor(shared))
    }

    fn ends(&self, ranks: &Range<Rank>) -> Result<(Offset, Offset)> {
        if ranks.is_empty() {
            return Ok(Default::default());
        }
        let first = self.suffix(ranks.start)?;
        Ok((first, if ranks.end - ranks.start == 1 { first } else { self.suffix(ranks.end - 1)? }))
    }

    /// Fails unless the ranks are those of a node.
    pub fn visit(&self, ranks: Range<Rank>) -> Result<Visited<'a>> {
        let (Rank(low), Rank(high), length) = (ranks.start, ranks.end, self.text.symbols());
        let refusal = || {
            error!(
                Range,
                "ranks {low} {high} are not a node in a text of {length} {}",
                self.text.width().unit()
            )
        };
        if high > length || (low >= high && (low, length) != (0, 0)) {
            return Err(refusal());
        }
        let (first, last) = self.ends(&ranks)?;
        let shared = |neighbour: Rank| self.depth(self.suffix(neighbour)?, first);
        let before = (low > 0).then(|| shared(ranks.start - 1)).transpose()?;
        let parent_depth = before.max((high < length).then(|| shared(ranks.end)).transpose()?);
        let depth = self.depth(first, last)?;
        if high - low > 1 && parent_depth >= Some(depth) {
            return Err(refusal());
        }
        Ok(Visited { suffixes: *self, node: Node { ranks, depth }, label: first, parent_depth })
    }
}

impl Visited<'_> {
    fn is_leaf(&self) -> bool {
        self.node.ranks.end - self.node.ranks.start <= 1
    }

    pub fn parent(&self) -> Result<Option<Node>> {
        let node =
            |depth| Ok(Node { ranks: self.suffixes.ranks_with_prefix(self.label, depth)?, depth });
        self.parent_depth.map(node).transpose()
    }

    pub fn link(&self) -> Result<Node> {
        let step = self.suffixes.text.width().bytes();
        self.suffixes.node_at(self.label + step, self.node.depth.saturating_sub(step))
    }

    pub fn children(&self) -> Result<Vec<Node>> {
        let (suffixes, depth) = (self.suffixes, self.node.depth);
        let (mut children, mut next) = (Vec::new(), self.node.ranks.start);
        while next < self.node.ranks.end && !self.is_leaf() {
            let offset = suffixes.suffix(next)?;
            let child = if offset + depth == suffixes.text.end() {
                Node { ranks: next..next + 1, depth }
            } else {
                suffixes.node_at(offset, depth + suffixes.text.width().bytes())?
            };
            next = child.ranks.end;
            children.push(child);
        }
        Ok(children)
    }

    pub fn child(&self, symbol: u32) -> Result<Option<Node>> {
        let (suffixes, depth) = (self.suffixes, self.node.depth);
        let (text, heap) = (suffixes.text, suffixes.text.heap());
        if self.is_leaf() {
            return Ok(None);
        }
        if depth < heap.k() {
            let mut prefix = Vec::new();
            text.read(self.label, depth, &mut prefix)?;
            text.width().push_stored(symbol, &mut prefix);
            let ranks = suffixes.words.find(&prefix)?.ranks;
            return (!ranks.is_empty()).then(|| suffixes.node(ranks)).transpose();
        }
        let mut bucket = suffixes.bucket(&suffixes.entries_of_word(self.label)?)?;
        bucket.keep_sharing(self.label, depth)?;
        // Only a cluster's last member can meet the end of its run; the others go on as the first.
        for member in bucket.clusters().flat_map(|cluster| [cluster.first, cluster.last()]) {
            if text.symbol(member + depth)? == Some(symbol) {
                return suffixes.node_at(member, depth + text.width().bytes()).map(Some);
            }
        }
        Ok(None)
    }
}
