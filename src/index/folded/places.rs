//! From places among folded words back to the text, or the query, that they come from.

use std::ops::Range;

use super::{Pair, letters::fold_with_sources};
use crate::{
    error::{Result, error},
    index::Index,
    position::Offset,
};

/// It keeps the latest block, which ascending places mostly share.
pub(in crate::index) struct Unfolder<'a> {
    index: &'a Index,
    pair: Option<Pair>,
    /// Where the block starts in the text and in the twin, and the source of each of its folded bytes.
    starts: [Offset; 2],
    sources: Vec<Range<usize>>,
}

pub(in crate::index) struct FoldedQuery {
    pub words: Vec<u8>,
    sources: Vec<Range<usize>>,
}

impl<'a> Unfolder<'a> {
    pub fn new(index: &'a Index) -> Self {
        Self { index, pair: None, starts: Default::default(), sources: Vec::new() }
    }

    /// The character of the text that this byte of the twin comes from.
    fn source(&mut self, offset: Offset) -> Result<Range<Offset>> {
        if !(self.starts[1]..self.starts[1] + self.sources.len() as u64).contains(&offset) {
            let lost = || error!(Corrupt, "{offset:?} is in no folded document");
            let (own, _, twins) = self.index.with_twin().ok_or_else(lost)?;
            let pair = match self
                .pair
                .take()
                .filter(|it| (it.twin.offset..it.twin.end()).contains(&offset))
            {
                Some(known) => known,
                None => Pair::in_slot(twins.at(offset)?.ok_or_else(lost)?.slot, own, twins)?,
            };
            let Pair { own, twin, bounds, .. } = self.pair.insert(pair);
            let later = bounds.partition_point(|it| it[1] <= offset - twin.offset);
            // The space after the last word.
            let Some(&[from, to]) = bounds.get(later - 1..=later) else {
                return Ok(own.end()..own.end());
            };
            self.starts = [own.offset + from[0], twin.offset + from[1]];
            self.sources = fold_with_sources(&self.index.read(self.starts[0], to[0] - from[0])?).1;
        }
        let source = self.sources.get((offset - self.starts[1]) as usize);
        let source =
            source.ok_or_else(|| error!(Corrupt, "the folded twin differs from the text"))?;
        Ok(self.starts[0] + source.start as u64..self.starts[0] + source.end as u64)
    }

    pub fn start(&mut self, offset: Offset) -> Result<Offset> {
        Ok(self.source(offset)?.start)
    }

    /// The offset and the length of what these bytes of the twin come from.
    pub fn stretch(&mut self, offset: Offset, length: u64) -> Result<(Offset, u64)> {
        let start = self.start(offset)?;
        Ok((start, self.source(offset + length - 1)?.end - start))
    }
}

impl FoldedQuery {
    pub fn new(query: &[u8]) -> Self {
        let (words, sources) = fold_with_sources(query);
        Self { words, sources }
    }

    /// The whole characters within a stretch of the words, without a space at either end; and those in the query.
    pub fn unfolded(&self, mut stretch: Range<usize>) -> Option<(&[u8], Range<usize>)> {
        let (words, sources) = (&self.words, &self.sources);
        let is_inside = |at: usize| {
            at > 0 && words[at - 1] != b' ' && sources.get(at) == Some(&sources[at - 1])
        };
        stretch.start = stretch.clone().find(|&at| words[at] != b' ' && !is_inside(at))?;
        stretch.end = stretch.clone().rfind(|&at| words[at] != b' ' && !is_inside(at + 1))? + 1;
        Some((&words[stretch.clone()], sources[stretch.start].start..sources[stretch.end - 1].end))
    }
}
