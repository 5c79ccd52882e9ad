//! For the Python package: the answer of a whole collection from those of its shards, and records as they
//! travel to a shard. It is no part of the library's interface.

use std::{path::PathBuf, sync::Arc};

use crate::{
    Contamination, Content, DocumentRules, Event, Fields, LoadOptions, Loading, Result, Text,
    fields::{Columns, Filter},
    operations::{
        CountBy, CountEach, Limit, MaximalMatches, Merge, Next, NextSymbols, Overlap, Overlaps,
        ScoreEach, ValueCount, Which, WhichDocuments, shares_of_draw,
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

/// Each value as JSON, with its count.
pub fn counts_by(shards: Vec<Vec<(String, u64)>>) -> Vec<ValueCount> {
    let counts =
        |own: Vec<_>| own.into_iter().map(|(value, count)| ValueCount { value, count }).collect();
    CountBy::default().merge(shards.into_iter().map(counts).collect())
}

/// How many hits each shard is to draw, given how many it has.
pub fn sample(totals: Vec<u64>, count: u64, seed: Option<u64>) -> Vec<u64> {
    shares_of_draw(
        totals,
        count,
        &mut seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed),
    )
}

/// An item's words, the stretches of those that are covered, and the documents.
pub type ItemOverlap = (u64, Vec<(u64, u64)>, Vec<Vec<u8>>);

/// One shard's.
pub fn overlaps(text: &Text, items: &[Vec<u8>], words: u64) -> Result<Vec<ItemOverlap>> {
    Ok(text
        .snapshot()?
        .overlaps(items, words)?
        .into_iter()
        .map(|it| (it.words, it.covered, it.documents))
        .collect())
}

/// Of the items that have these names. Its version is 0.
pub fn contamination(names: Vec<Vec<u8>>, shards: Vec<Vec<ItemOverlap>>) -> Contamination {
    let overlaps = |own: Vec<_>| {
        own.into_iter()
            .map(|(words, covered, documents)| Overlap { words, covered, documents })
            .collect()
    };
    Contamination::of(
        names,
        Overlaps::default().merge(shards.into_iter().map(overlaps).collect()),
        0,
    )
}

/// A handle for which a field that no document has is null, since other shards may have it.
pub fn sparse(text: &Text) -> Text {
    Text { filter: Some(Arc::new(Filter { is_sparse: true, ..text.own_filter() })), ..text.clone() }
}

/// With its holes. It is empty if there is none.
pub fn record_of(fields: &Fields) -> &str {
    fields.0.as_deref().unwrap_or_default()
}

/// The reverse.
pub fn fields_of(record: &[u8]) -> Result<Fields> {
    Fields::from_record(record)
}

/// As JSON, or empty.
pub fn columns_of(text: &Text) -> Result<String> {
    text.columns_json()
}

/// Tells a load of the columns of an input that has been read elsewhere.
pub fn note_columns(loading: &mut Loading, columns: &str) -> Result<()> {
    Columns::parse(columns).map(|parsed| {
        if !columns.is_empty() {
            loading.note_columns(parsed)
        }
    })
}

/// As `read_documents`, with each one's fields. Also returns their columns.
pub fn read_records(
    paths: &[PathBuf],
    options: &LoadOptions,
    on_event: impl Fn(Event) + Send + Sync + 'static,
    visit: impl FnMut(Vec<u8>, Content, Fields) -> Result<()>,
) -> Result<(DocumentRules, String)> {
    let (rules, columns) = crate::loading::read_records(paths, options, on_event, visit)?;
    Ok((rules, columns.map(|it| it.to_json()).unwrap_or_default()))
}
