//! The answer of a whole collection from those of its shards, for the Python package. It is no part of the
//! library's interface.

use crate::{
    operations::{
        CountEach, Limit, MaximalMatches, Merge, Next, NextSymbols, ScoreEach, Which,
        WhichDocuments,
    },
    search::{MaximalMatch, Score},
};

/// How much of a context was used, and each next symbol with its count.
pub type NextCounts = (u64, Vec<(u32, u64)>);

/// Each pattern's count.
pub fn counts(shards: Vec<Vec<u64>>) -> Vec<u64> {
    CountEach::default().merge(shards)
}

/// The shards must have given all of their symbols.
pub fn next_symbols(shards: Vec<NextCounts>, top: Option<u64>) -> NextCounts {
    let shards = shards.into_iter().map(|(used, counts)| NextSymbols { used, counts });
    let merged = Next { top, ..Next::default() }.merge(shards.collect());
    (merged.used, merged.counts)
}

/// Each row is what was used, the total and the count.
pub fn scores(shards: Vec<Vec<[u64; 3]>>) -> Vec<Score> {
    let scores = |rows: Vec<_>| {
        rows.into_iter()
            .map(|[used, total, count]: [u64; 3]| Score { used, total, count })
            .collect()
    };
    ScoreEach::default().merge(shards.into_iter().map(scores).collect())
}

/// The shards must have given all of theirs.
pub fn maximal_matches(shards: Vec<Vec<MaximalMatch>>) -> Vec<MaximalMatch> {
    MaximalMatches::default().merge(shards)
}

/// Each shard's total and names. They must have skipped none.
pub fn which(shards: Vec<(u64, Vec<Vec<u8>>)>, skip: u64, limit: Option<u64>) -> Which {
    let query = WhichDocuments {
        limit: Limit { skip, count: limit.unwrap_or(u64::MAX) },
        ..Default::default()
    };
    query.merge(shards.into_iter().map(|(total, names)| Which { total, names }).collect())
}
