//! How often patterns occur, where, and in which documents.

use std::{borrow::Cow, cmp::Reverse};

use super::{Filtering, Limit, Merge, Query, TextView};
use crate::{
    error::Result,
    index::Index,
    position::Offset,
    search::{MaximalMatch, Motif, Wanting},
};

#[derive(Default)]
pub(crate) struct Count<'a> {
    pub pattern: Cow<'a, [u8]>,
}

impl Query for Count<'_> {
    type Output = u64;

    const FILTERING: Filtering = Filtering::Applies;

    #[inline]
    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.lens().count(&self.pattern)
    }

    #[inline]
    fn is_brief(&self, index: &Index) -> bool {
        self.pattern.len() as u64 <= index.width().span(index.k())
    }
}

#[derive(Default)]
pub(crate) struct CountEach<'a> {
    pub patterns: Vec<Cow<'a, [u8]>>,
}

impl Query for CountEach<'_> {
    type Output = Vec<u64>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.lens().count_each(&self.patterns)
    }
}

impl Merge for CountEach<'_> {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let add = |sums: Vec<u64>, counts: Vec<u64>| {
            sums.iter().zip(counts).map(|(a, b)| a + b).collect()
        };
        shards.into_iter().reduce(add).unwrap_or_default()
    }
}

#[derive(Default)]
pub(crate) struct CountMotif {
    pub pattern: Vec<u8>,
    pub motif: Motif,
}

impl Query for CountMotif {
    type Output = u64;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.lens().count_motif(&self.pattern, self.motif)
    }
}

/// All places in ascending order, or with a limit some in the order of their suffixes. Folded or filtered,
/// those are in ascending order too.
#[derive(Default)]
pub(crate) struct Locate {
    pub pattern: Vec<u8>,
    pub limit: Option<Limit>,
}

impl Query for Locate {
    type Output = Vec<Offset>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (lens, Limit { skip, count }) = (text.lens(), self.limit.unwrap_or_default());
        if !lens.is_clear() {
            let offsets =
                lens.locate(&self.pattern, skip, count.min(text.view.most_bytes / 8 + 1))?;
            return text
                .view
                .check_numbers(offsets.len() as u64, "page it with SA.PLACES")
                .map(|()| offsets);
        }
        let matches = text.index().find(&self.pattern)?;
        text.view
            .check_numbers(count.min(matches.count().saturating_sub(skip)), "page it with LIMIT")?;
        if self.limit.is_some() { matches.page(skip, count) } else { matches.ascending() }
    }
}

#[derive(Default)]
pub(crate) struct MaximalMatches {
    pub query: Vec<u8>,
    pub least: u64,
    pub limit: Limit,
}

impl Query for MaximalMatches {
    type Output = Vec<MaximalMatch>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let matches = text.lens().maximal_matches(&self.query, self.least)?;
        text.view.gather(self.limit.of(matches).map(Ok), |_| 24)
    }
}

/// The shards must have given all of theirs. A match that is maximal in the collection is so in each
/// shard that has it, and the others lie within one.
impl Merge for MaximalMatches {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let (mut all, mut merged) = (shards.concat(), Vec::<MaximalMatch>::new());
        all.sort_by_key(|it| (it.start, Reverse(it.length)));
        for found in all {
            match merged.last_mut() {
                Some(last) if (last.start, last.length) == (found.start, found.length) => {
                    last.count += found.count
                }
                Some(last) if found.start + found.length <= last.start + last.length => {}
                _ => merged.push(found),
            }
        }
        self.limit.of(merged).collect()
    }
}

/// The documents that [`Text::which`](crate::Text::which) has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Which {
    /// How many there are in all.
    pub total: u64,
    /// The names of those that were asked for, in the collection's order.
    pub names: Vec<Vec<u8>>,
}

#[derive(Default)]
pub(crate) struct WhichDocuments {
    pub wanting: Wanting,
    pub limit: Limit,
}

impl Query for WhichDocuments {
    type Output = Which;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let documents = text.documents()?;
        let found = text.lens().which(&self.wanting)?;
        let names = self.limit.of(&found).map(|&slot| Ok(documents.label_in(slot)?.name.to_vec()));
        Ok(Which {
            total: found.len() as u64,
            names: text.view.gather(names, |it| it.len() as u64)?,
        })
    }
}

/// The shards must have skipped none. Their names come shard after shard.
impl Merge for WhichDocuments {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let total = shards.iter().map(|it| it.total).sum();
        Which { total, names: self.limit.of(shards.into_iter().flat_map(|it| it.names)).collect() }
    }
}
