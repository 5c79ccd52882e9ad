//! Where a query repeats itself.
//!
//! A walk along a query pays for each cluster of each long context. In a periodic query it would meet
//! the same contexts again and again. What it finds depends only on the query from its context's start
//! on, so it is copied for as long as the two places agree.

use std::{collections::HashMap, ops::Range};

use crate::text::common_prefix;

pub(super) struct Echoes<'a> {
    query: &'a [u8],
    /// Where each context stood last, and the number of the step that had it.
    seen: HashMap<&'a [u8], (usize, usize)>,
}

pub(super) struct Echo {
    pub step: usize,
    /// How many bytes earlier its context stood.
    pub distance: usize,
    /// Up to here the query is as it was that much earlier.
    pub end: usize,
}

impl<'a> Echoes<'a> {
    pub fn new(query: &'a [u8]) -> Self {
        Self { query, seen: HashMap::new() }
    }

    /// Notes a step's context, and returns an earlier step that had the same.
    pub fn of(&mut self, context: Range<usize>, step: usize) -> Option<Echo> {
        let earlier = self.seen.insert(&self.query[context.clone()], (context.end, step));
        let (end, step) = earlier.filter(|it| it.0 < context.end)?;
        let agreed = common_prefix(&self.query[end..], &self.query[context.end..]);
        Some(Echo { step, distance: context.end - end, end: context.end + agreed })
    }
}
