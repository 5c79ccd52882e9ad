//! The documents that hold some patterns and lack others.

use super::{Text, connection::request, motifs::looks_like_bases};
use crate::{engine::Entry, error::Result, search::Wanting, wording::DEGENERATE};

/// What [`Text::which`] asks of a document.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WhichOptions {
    /// It holds each of these.
    pub all: Vec<Vec<u8>>,
    /// It holds one of these, unless there are none.
    pub any: Vec<Vec<u8>>,
    /// It holds none of these.
    pub none: Vec<Vec<u8>>,
    /// How many such documents to pass over.
    pub skip: u64,
    /// The most to name; by default all.
    pub limit: Option<u64>,
}

/// The documents that [`Text::which`] has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Which {
    /// How many there are in all.
    pub total: u64,
    /// The names of those that were asked for, in the collection's order.
    pub names: Vec<Vec<u8>>,
}

impl Text {
    /// The documents that hold all, any or none of some patterns.
    ///
    /// For each pattern it lists the occurrences, or looks in each candidate for the first,
    /// whichever costs less. Fails with `Syntax` on a plain text, or for an empty pattern.
    pub fn which(&self, options: &WhichOptions) -> Result<Which> {
        let WhichOptions { all, any, none, skip, limit } = options.clone();
        let (wanting, limit) = (Wanting { all, any, none }, limit.unwrap_or(u64::MAX));
        let local = |entry: &Entry| {
            let documents = entry.index.documents().ok_or_else(|| self.key.not_a_collection())?;
            let found = entry.index.which(documents, &wanting)?;
            let page = found.iter().skip(skip as usize).take(limit as usize);
            let names = page.map(|document| Ok(documents.label(document)?.name.to_vec()));
            Ok((found.len() as u64, names.collect::<Result<_>>()?))
        };
        let patterns = [&wanting.all, &wanting.any, &wanting.none].into_iter().flatten();
        let patterns = patterns.map(Vec::as_slice);
        // Only a note needs further queries of the same version.
        let text = if patterns.clone().any(looks_like_bases) { &self.snapshot()? } else { self };
        let (total, names) = text.ask(local, |connection| {
            let mut request = request!["SA.WHICH", self.key, "LIMIT", skip, limit];
            for (keyword, patterns) in
                [("ALL", &wanting.all), ("ANY", &wanting.any), ("NONE", &wanting.none)]
            {
                request.extend(patterns.iter().flat_map(|pattern| request![keyword, pattern]));
            }
            connection.call(request)
        })?;
        text.explain_absence_of(patterns, &format!("`locate` with {DEGENERATE}"))?;
        Ok(Which { total, names })
    }
}
