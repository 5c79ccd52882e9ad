//! Which stretches of a passage stand word for word in a text, and where.

use super::{
    Hit, Text,
    hits::{Found, Locator},
};
use crate::{error::Result, search::MaximalMatch};

/// How [`Text::trace`] traces.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TraceOptions {
    /// The length of the shortest stretch that is wanted: by default 32 bytes, or 8 wider symbols.
    pub min_length: Option<u64>,
    /// The most places to list for each stretch; by default 10.
    pub places: u64,
}

impl Default for TraceOptions {
    fn default() -> Self {
        Self { min_length: None, places: 10 }
    }
}

/// A stretch of a passage that the text holds, and that lies in no longer such stretch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traced {
    /// Where it starts in the passage.
    pub start: u64,
    /// Its length.
    pub length: u64,
    /// How often it occurs.
    pub count: u64,
    /// Some of those places, in order.
    pub places: Vec<Hit>,
}

impl Text {
    /// The [maximal matches](Text::maximal_matches) of `passage`, each with documents that hold it.
    ///
    /// Costs those, and a page of places for each. Fails with `Syntax` if the least length is 0.
    pub fn trace(&self, passage: impl AsRef<[u8]>, options: &TraceOptions) -> Result<Vec<Traced>> {
        let (text, passage) = (self.snapshot()?, passage.as_ref());
        let (width, mut locator) = (text.info()?.width, Locator::new(&text));
        if passage.is_empty() {
            return Ok(Vec::new());
        }
        let least = options.min_length.unwrap_or(if width.is_wide() { 8 } else { 32 });
        let traced = |MaximalMatch { start, length, count }| {
            let piece = &passage[width.span(start) as usize..width.span(start + length) as usize];
            let places =
                locator.some_hits(piece, Found { length, ..Found::default() }, options.places)?;
            Ok(Traced { start, length, count, places })
        };
        text.maximal_matches(passage, least)?.into_iter().map(traced).collect()
    }
}
