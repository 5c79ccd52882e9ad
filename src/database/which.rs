//! The documents that hold some patterns and lack others.

use super::{
    FindOptions, Text,
    motifs::{Strands, looks_like_bases},
};
use crate::{
    error::Result,
    operations::{Limit, Which, WhichDocuments},
    search::Wanting,
    wording::DEGENERATE,
};

/// What [`Text::which`] asks of a document.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WhichOptions {
    /// It holds each of these.
    pub all: Vec<Vec<u8>>,
    /// It holds one of these, unless there are none.
    pub any: Vec<Vec<u8>>,
    /// Further groups like `any`: it holds one of each.
    pub groups: Vec<Vec<Vec<u8>>>,
    /// It holds none of these.
    pub none: Vec<Vec<u8>>,
    /// The patterns that it must hold all start within so many symbols of one another.
    pub within: Option<u64>,
    /// How many such documents to pass over.
    pub skip: u64,
    /// The most to name; by default all.
    pub limit: Option<u64>,
    /// As in [`FindOptions`]: whether either strand of a pattern will do.
    pub both_strands: bool,
    /// Whether IUPAC codes stand for their bases.
    pub degenerate: bool,
    /// Whether a match may run over a document's end into its start.
    pub circular: bool,
}

impl Text {
    /// The documents that hold all, any or none of some patterns.
    ///
    /// For each pattern it lists the occurrences, or looks in each candidate for the first,
    /// whichever costs less. Fails with `Syntax` on a plain text, or for an empty pattern.
    pub fn which(&self, options: &WhichOptions) -> Result<Which> {
        let WhichOptions {
            mut all,
            any,
            groups,
            mut none,
            within,
            skip,
            limit,
            both_strands,
            degenerate,
            circular,
        } = options.clone();
        let (mut any, taken) = (
            [vec![any], groups].concat(),
            FindOptions { both_strands, degenerate, circular, ..FindOptions::default() },
        );
        if both_strands {
            let strands = Strands::new(self, &taken)?;
            any.extend(all.drain(..).map(|pattern| vec![pattern]));
            for group in any.iter_mut().chain([&mut none]) {
                let each =
                    group.iter().map(|pattern| strands.of(pattern)).collect::<Result<Vec<_>>>()?;
                *group = each.into_iter().flatten().map(|it| it.0).collect();
            }
        }
        let query = WhichDocuments {
            wanting: Wanting { all, any, none, within, motif: taken.motif() },
            limit: Limit { skip, count: limit.unwrap_or(u64::MAX) },
        };
        let patterns = [&options.all, &options.any, &options.none]
            .into_iter()
            .chain(&options.groups)
            .flatten()
            .map(Vec::as_slice)
            .filter(|_| !degenerate);
        // Only a note needs further queries of the same version.
        let text = if patterns.clone().any(looks_like_bases) { &self.snapshot()? } else { self };
        let found = text.ask(&query)?;
        text.explain_absence_of(patterns, DEGENERATE).map(|()| found)
    }
}
