//! `suffixd::shards`. The rows are those that each shard has given.

use pyo3::prelude::*;
use suffixd::{Contamination, MaximalMatch, shards};

use crate::{
    arrays::{Numbers, columns},
    name::Name,
};

#[pyfunction]
pub fn merge_counts(each: Vec<Numbers>) -> Numbers {
    Numbers(shards::counts(each.into_iter().map(|counts| counts.0).collect()))
}

#[pyfunction]
pub fn merge_next(each: Vec<(u64, Numbers, Numbers)>, top: Option<u64>) -> (u64, Numbers) {
    let each = each.into_iter().map(|(used, symbols, counts)| {
        (used, symbols.0.into_iter().map(|symbol| symbol as u32).zip(counts.0).collect())
    });
    let (used, counts) = shards::next_symbols(each.collect(), top);
    (used, columns(&counts))
}

#[pyfunction]
pub fn merge_scores(each: Vec<(Numbers, Numbers, Numbers)>) -> Numbers {
    let each = each.into_iter().map(|(used, total, count)| {
        let rows = used.0.into_iter().zip(total.0).zip(count.0);
        rows.map(|((used, total), count)| [used, total, count]).collect()
    });
    shards::scores(each.collect()).as_slice().into()
}

#[pyfunction]
pub fn merge_matches(each: Vec<Vec<(u64, u64, u64)>>) -> Vec<(u64, u64, u64)> {
    let found = |(start, length, count)| MaximalMatch { start, length, count };
    let each = each.into_iter().map(|rows| rows.into_iter().map(found).collect());
    let merged = shards::maximal_matches(each.collect());
    merged.iter().map(|it| (it.start, it.length, it.count)).collect()
}

#[pyfunction]
pub fn merge_which(each: Vec<(u64, Vec<Name>)>, skip: u64, limit: Option<u64>) -> (u64, Vec<Name>) {
    let bytes = |names: Vec<Name>| names.into_iter().map(|name| name.0).collect();
    let each = each.into_iter().map(|(total, names)| (total, bytes(names)));
    let merged = shards::which(each.collect(), skip, limit);
    (merged.total, merged.names.into_iter().map(Name).collect())
}

#[pyfunction]
pub fn merge_counts_by(each: Vec<Vec<(String, u64)>>) -> Vec<(String, u64)> {
    shards::counts_by(each).into_iter().map(|it| (it.value, it.count)).collect()
}

#[pyfunction]
pub fn shares_of_sample(totals: Vec<u64>, count: u64, seed: Option<u64>) -> Vec<u64> {
    shards::sample(totals, count, seed)
}

pub type Overlap = (u64, Vec<(u64, u64)>, Vec<Name>);
/// The fields of `suffixd.Contamination`.
pub type Report = (u64, Vec<(Name, u64, u64, Vec<Name>)>, u64, u64);

pub fn report_of(all: Contamination) -> Report {
    let found = all.found.into_iter().map(|it| {
        (Name(it.name), it.words, it.covered, it.documents.into_iter().map(Name).collect())
    });
    (all.items, found.collect(), all.documents, all.version)
}

#[pyfunction]
pub fn merge_overlaps(names: Vec<Name>, each: Vec<Vec<Overlap>>) -> Report {
    let bytes = |names: Vec<Name>| Vec::from_iter(names.into_iter().map(|name| name.0));
    let each = each.into_iter().map(|own| {
        own.into_iter()
            .map(|(words, covered, documents)| (words, covered, bytes(documents)))
            .collect()
    });
    report_of(shards::contamination(bytes(names), each.collect()))
}
