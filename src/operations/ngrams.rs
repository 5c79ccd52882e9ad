//! A text as an n-gram model of any order.
//!
//! Counts add up over shards. Back-off does not: the longest context that any shard knows is the
//! collection's, and a shard that knows only a shorter one has no occurrence of it.

use std::cmp::Reverse;

use super::{Merge, Query, TextView};
use crate::{error::Result, lexicon::add_up, search::Score, symbols::Width};

/// What follows a context.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NextSymbols {
    /// How many symbols of the context's end were used.
    pub used: u64,
    /// Each symbol that follows those, with its count. A separator is a document's end.
    pub counts: Vec<(u32, u64)>,
}

/// The likeliest way to go on from a context.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Drafted {
    /// How many symbols of the context's end were used.
    pub used: u64,
    /// Each symbol in turn, with how often it follows all that comes before it.
    pub symbols: Vec<(u32, u64)>,
}

#[derive(Default)]
pub(crate) struct Next {
    pub context: Vec<u8>,
    pub backs_off: bool,
    pub top: Option<u64>,
}

impl Query for Next {
    type Output = NextSymbols;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (used, counts) = text.index().next_symbols(&self.context, self.backs_off, self.top)?;
        // What can follow in a text of bytes is never refused.
        text.view
            .check_numbers(2 * counts.len().saturating_sub(256) as u64, "ask for fewer with TOP")?;
        Ok(NextSymbols { used, counts })
    }
}

/// The shards must have given all of their symbols.
impl Merge for Next {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let used = shards.iter().map(|it| it.used).max().unwrap_or(0);
        let mut counts = Vec::from_iter(
            shards.into_iter().filter(|it| it.used == used).flat_map(|it| it.counts),
        );
        add_up(&mut counts);
        if let Some(most) = self.top {
            counts.sort_by_key(|it| Reverse(it.1));
            counts.truncate(most as usize);
        }
        NextSymbols { used, counts }
    }
}

#[derive(Default)]
pub(crate) struct ScoreEach {
    pub query: Vec<u8>,
}

impl Query for ScoreEach {
    type Output = Vec<Score>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let symbols = text.index().width().count(self.query.len() as u64);
        text.view.check_numbers(3 * symbols, "score a shorter query")?;
        text.index().score(&self.query)
    }
}

impl Merge for ScoreEach {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let longest = |(a, b): (Score, Score)| match a.used == b.used {
            true => Score { used: a.used, total: a.total + b.total, count: a.count + b.count },
            false => std::cmp::max_by_key(a, b, |it| it.used),
        };
        let add =
            |all: Vec<Score>, own: Vec<Score>| all.into_iter().zip(own).map(longest).collect();
        shards.into_iter().reduce(add).unwrap_or_default()
    }
}

/// A draft, and the width of its symbols.
#[derive(Default)]
pub(crate) struct Continuation {
    pub context: Vec<u8>,
    pub length: u64,
}

impl Query for Continuation {
    type Output = (Drafted, Width);

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.view.check_numbers(self.length.min(text.index().len()), "ask for a shorter draft")?;
        let (used, symbols) = text.index().draft(&self.context, self.length)?;
        Ok((Drafted { used, symbols }, text.index().width()))
    }
}

/// For each context: how much of it is used, and what follows a few of its occurrences.
#[derive(Default)]
pub(crate) struct SampleSequels {
    pub length: u64,
    pub contexts: Vec<Vec<u8>>,
}

impl Query for SampleSequels {
    type Output = Vec<(u64, Vec<Vec<u8>>)>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        const MOST: u64 = 16;
        let length = self.length.min(text.view.most_bytes);
        let each = self.contexts.iter().map(|it| {
            crate::work::interrupt::check().and_then(|()| text.index().sequels(it, length, MOST))
        });
        text.view.gather(each, |it| it.1.iter().map(|it| 8 + it.len() as u64).sum())
    }
}
