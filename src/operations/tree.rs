//! The suffix tree, whose nodes are stretches of ranks.

use std::ops::Range;

use super::{Query, Stretch, TextView};
use crate::{error::Result, position::Rank, suffix::Node};

#[derive(Default)]
pub(crate) struct NodeOf {
    pub pattern: Vec<u8>,
}

impl Query for NodeOf {
    type Output = Option<Node>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().node(&self.pattern)
    }
}

#[derive(Default)]
pub(crate) struct NodeAt {
    pub stretch: Stretch,
}

impl Query for NodeAt {
    type Output = Node;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().node_at(self.stretch.0, self.stretch.1)
    }
}

#[derive(Default)]
pub(crate) struct Child {
    pub ranks: Range<Rank>,
    /// Packed.
    pub symbol: Vec<u8>,
}

impl Query for Child {
    type Output = Option<Node>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index()
            .child_along(self.ranks.clone(), text.index().width().one_symbol("byte", &self.symbol)?)
    }
}

#[derive(Default)]
pub(crate) struct Children {
    pub ranks: Range<Rank>,
}

impl Query for Children {
    type Output = Vec<Node>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().children(self.ranks.clone())
    }
}

#[derive(Default)]
pub(crate) struct Parent {
    pub ranks: Range<Rank>,
}

impl Query for Parent {
    type Output = Option<Node>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().parent(self.ranks.clone())
    }
}

#[derive(Default)]
pub(crate) struct SuffixLink {
    pub ranks: Range<Rank>,
}

impl Query for SuffixLink {
    type Output = Node;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().link(self.ranks.clone())
    }
}
