//! Regular expressions. The index finds the literals that a match must hold, and the matcher reads
//! only as far around each as a match can reach. Without a rare literal it reads everything.

use std::ops::Range;

use regex_syntax::hir::Hir;

use super::{
    Searcher,
    finder::Finder,
    literals::mark_bytes,
    spots::{Resumable, SpotQueue, Spots},
};
use crate::{error::Result, position::Offset, work::interrupt};

/// Reading around one occurrence costs about as much as scanning this many bytes.
const BYTES_PER_OCCURRENCE: u64 = if cfg!(test) { 1 } else { 128 };
const CHUNK_BYTES: u64 = if cfg!(test) { 8 } else { 1 << 18 };
const FIRST_REACH: u64 = if cfg!(test) { 2 } else { 128 };
/// What `\b` and its kin may look at on either side: one character.
const CONTEXT_BYTES: u64 = 4;

struct ExpressionSearch {
    finder: Finder,
    can_match: [bool; 256],
    longest: u64,
    /// The places of the literals. None if all of the text is read.
    candidates: Option<Spots>,
    /// What is left of a stretch of one document that no match crosses the ends of.
    left: Range<Offset>,
    /// The surroundings of the next candidate, if they have been worked out.
    upcoming: Option<Range<Offset>>,
    chunk_bytes: u64,
}

/// Whether it has a `^` or a `$` that holds only at a document's ends.
pub(crate) fn has_outer_anchors(pattern: &str) -> bool {
    let has_anchors =
        |expression: Hir| expression.properties().look_set().contains_anchor_haystack();
    let parser = || regex_syntax::ParserBuilder::new().utf8(false).clone();
    // `\A` and `\z` stay what they are in either mode, and say what they mean.
    pattern.contains(['^', '$'])
        && parser().build().parse(pattern).is_ok_and(has_anchors)
        && !parser().multi_line(true).build().parse(pattern).is_ok_and(has_anchors)
}

impl Searcher<'_> {
    /// The non-empty matches.
    pub fn regex(&self, pattern: &str) -> Result<Spots> {
        let ignores_case = self.documents.is_some_and(|documents| documents.rules().ignores_case());
        let finder = Finder::new(pattern, ignores_case)?;
        let expression = finder.expression();
        let longest = expression.properties().maximum_len().map_or(u64::MAX, |it| it as u64);
        let mut can_match = [false; 256];
        mark_bytes(expression, &mut can_match);
        let text = self.suffixes.text;
        let required = self
            .required(expression)?
            .filter(|it| it.occurrences <= text.len() / BYTES_PER_OCCURRENCE);
        let candidates = required.map(|it| self.places(it.literals, 0)).transpose()?;
        let (left, chunk_bytes) = (Offset(0)..Offset(0), 0);
        Ok(Spots::of(ExpressionSearch {
            finder,
            can_match,
            longest,
            candidates,
            left,
            upcoming: None,
            chunk_bytes,
        }))
    }

    fn bytes_of(&self, stretch: Range<Offset>) -> Result<Vec<u8>> {
        interrupt::check()?;
        let mut bytes = Vec::new();
        self.suffixes
            .text
            .read(stretch.start, stretch.end - stretch.start, &mut bytes)
            .map(|()| bytes)
    }
}

impl Resumable for ExpressionSearch {
    fn resume(&mut self, searcher: Searcher, found: &mut SpotQueue) -> Result<bool> {
        if self.left.is_empty() {
            let Some(stretch) = self.next_stretch(searcher)? else { return Ok(false) };
            self.left = stretch;
            self.chunk_bytes =
                CHUNK_BYTES.min(self.finder.quick_bytes() as u64).max(CHUNK_BYTES / 8);
        }
        self.search_chunk(searcher, found).map(|()| true)
    }

    fn memory(&self) -> u64 {
        self.finder.memory() + self.candidates.as_ref().map_or(0, Spots::memory)
    }
}

impl ExpressionSearch {
    /// The next document, or the joined surroundings of the next candidates.
    fn next_stretch(&mut self, searcher: Searcher) -> Result<Option<Range<Offset>>> {
        if self.candidates.is_none() {
            let start = searcher
                .next_chosen(self.upcoming.as_ref().map_or(Offset(0), |it| it.start))?
                .start;
            let document = (start < searcher.suffixes.text.end())
                .then(|| searcher.extent(start))
                .transpose()?;
            self.upcoming =
                Some(document.as_ref().map_or(start..start, |it| it.end + 1..it.end + 1));
            return Ok(document);
        }
        let first = self
            .upcoming
            .take()
            .map_or_else(|| self.surroundings(searcher, Offset(0)), |it| Ok(Some(it)))?;
        let Some(mut stretch) = first else { return Ok(None) };
        loop {
            match self.surroundings(searcher, stretch.end)? {
                Some(next) if next.start <= stretch.end => stretch.end = stretch.end.max(next.end),
                later => {
                    self.upcoming = later;
                    return Ok(Some(stretch));
                }
            }
        }
    }

    /// As far as a match that holds the next candidate can reach. What lies before `known` is not read again.
    fn surroundings(&mut self, searcher: Searcher, known: Offset) -> Result<Option<Range<Offset>>> {
        let next = self.candidates.as_mut().map(|it| it.next_up_to(searcher, Offset(u64::MAX)));
        let Some(offset) = next.transpose()?.flatten() else { return Ok(None) };
        let extent = searcher.extent(offset)?;
        let earliest =
            Offset(offset.0.saturating_sub(self.longest)).max(extent.start).max(known.min(offset));
        let latest = Offset(offset.0.saturating_add(self.longest)).min(extent.end);
        Ok(Some(
            self.reach(searcher, offset, earliest)?
                ..self.reach(searcher, offset.max(known), latest)?,
        ))
    }

    /// How far a match can stretch from `from` towards `limit`, on either side.
    fn reach(&self, searcher: Searcher, mut from: Offset, limit: Offset) -> Result<Offset> {
        let mut step = FIRST_REACH;
        while from != limit {
            let is_back = limit < from;
            let length = step.min(from.0.abs_diff(limit.0));
            let bytes = searcher.bytes_of(if is_back {
                from - length..from
            } else {
                from..from + length
            })?;
            let can_match = |byte: &&u8| self.can_match[usize::from(**byte)];
            let passed = match is_back {
                true => bytes.iter().rev().take_while(can_match).count(),
                false => bytes.iter().take_while(can_match).count(),
            } as u64;
            from = if is_back { from - passed } else { from + passed };
            if passed < length {
                break;
            }
            step = CHUNK_BYTES.min(2 * step);
        }
        Ok(from)
    }

    /// A chunk ends at a place that no match spans. If it has none, the next one is longer.
    fn search_chunk(&mut self, searcher: Searcher, spots: &mut SpotQueue) -> Result<()> {
        interrupt::check_now()?;
        let Range { start, end } = self.left;
        let (extent, stop) = (searcher.extent(start)?, end.min(start + self.chunk_bytes));
        let base = start - CONTEXT_BYTES.min(start - extent.start);
        let bytes = searcher.bytes_of(base..extent.end.min(stop + CONTEXT_BYTES))?;
        let mut span = (start - base) as usize..(stop - base) as usize;
        // A match that starts before this place is the same whatever follows the chunk.
        let last_cut = bytes[span.clone()].iter().rposition(|&it| !self.can_match[usize::from(it)]);
        let by_length = Offset(stop.0.saturating_sub(self.longest));
        let safe = if stop == end {
            end
        } else {
            last_cut.map_or(start, |at| start + at as u64 + 1).max(by_length)
        };
        if 2 * (safe - start) < stop - start {
            self.chunk_bytes *= 2;
            return Ok(());
        }
        self.left.start = safe;
        while !span.is_empty()
            && let Some(found) = self.finder.find(&bytes, span.clone())?
        {
            span.start = found.end + usize::from(found.is_empty());
            let (offset, length) = (base + found.start as u64, found.len() as u64);
            if offset >= safe {
                break;
            } else if length > 0 {
                self.left.start = self.left.start.max(offset + length);
                spots.push((offset, length));
            }
        }
        Ok(())
    }
}
