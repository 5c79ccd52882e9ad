//! Regular expressions. The index finds the literals that a match must hold, and the matcher reads
//! only as far around each as a match can reach. Without a rare literal it reads everything.

use std::ops::Range;

use regex_syntax::hir::Hir;

use super::{Searcher, finder::Finder, literals::mark_bytes, merged};
use crate::{
    error::Result,
    position::Offset,
    work::{interrupt, ordering::sort_by_key},
};

/// Reading around one occurrence costs about as much as scanning this many bytes.
const BYTES_PER_OCCURRENCE: u64 = if cfg!(test) { 1 } else { 128 };
const CHUNK_BYTES: u64 = if cfg!(test) { 8 } else { 1 << 18 };
const FIRST_REACH: u64 = if cfg!(test) { 2 } else { 128 };
/// What `\b` and its kin may look at on either side: one character.
const CONTEXT_BYTES: u64 = 4;

struct Matcher<'a> {
    searcher: &'a Searcher<'a>,
    finder: Finder,
    can_match: [bool; 256],
    longest: u64,
    most: usize,
    found: Vec<Range<Offset>>,
    bytes: Vec<u8>,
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
    /// The first `most` non-empty matches.
    pub fn regex(&self, pattern: &str, most: usize) -> Result<Vec<Range<Offset>>> {
        let is_folded = self.documents.is_some_and(|documents| documents.rules().is_upper_case);
        let finder = Finder::new(pattern, is_folded)?;
        let expression = finder.expression();
        let longest = expression.properties().maximum_len().map_or(u64::MAX, |it| it as u64);
        let mut can_match = [false; 256];
        mark_bytes(expression, &mut can_match);
        let text = self.suffixes.text;
        let required = self
            .required(expression)?
            .filter(|it| it.occurrences <= text.len() / BYTES_PER_OCCURRENCE);
        let (found, bytes) = Default::default();
        let mut matcher =
            Matcher { searcher: self, finder, can_match, longest, most, found, bytes };
        match (required, self.documents) {
            (Some(required), _) => {
                matcher
                    .surroundings(&required.literals)?
                    .into_iter()
                    .try_for_each(|it| matcher.search(it))?;
            }
            (None, Some(all)) => all
                .after(0)
                .try_for_each(|it| it.and_then(|it| matcher.search(it.offset..it.end())))?,
            (None, None) => matcher.search(Offset(0)..text.end())?,
        }
        Ok(matcher.found)
    }
}

impl Matcher<'_> {
    fn read(&mut self, stretch: Range<Offset>) -> Result<()> {
        interrupt::check()?;
        self.bytes.clear();
        self.searcher.suffixes.text.read(
            stretch.start,
            stretch.end - stretch.start,
            &mut self.bytes,
        )
    }

    /// Stretches, ascending and apart, outside which no match has a byte.
    fn surroundings(&mut self, literals: &[Vec<u8>]) -> Result<Vec<Range<Offset>>> {
        let (mut offsets, mut stretches) = (Vec::new(), Vec::<Range<Offset>>::new());
        for literal in literals {
            offsets.extend(self.searcher.find(literal)?.ascending()?);
        }
        sort_by_key(&mut offsets, |&offset| offset)?;
        for offset in offsets {
            // What the stretch before has taken in is not read again.
            let (extent, known) =
                (self.searcher.extent(offset)?, stretches.last().map_or(Offset(0), |it| it.end));
            let earliest = Offset(offset.0.saturating_sub(self.longest))
                .max(extent.start)
                .max(known.min(offset));
            let latest = Offset(offset.0.saturating_add(self.longest)).min(extent.end);
            stretches.push(self.reach(offset, earliest)?..self.reach(offset.max(known), latest)?);
        }
        Ok(merged(stretches))
    }

    /// How far a match can stretch from `from` towards `limit`, on either side.
    fn reach(&mut self, mut from: Offset, limit: Offset) -> Result<Offset> {
        let mut step = FIRST_REACH;
        while from != limit {
            let is_back = limit < from;
            let length = step.min(from.0.abs_diff(limit.0));
            self.read(if is_back { from - length..from } else { from..from + length })?;
            let can_match = |byte: &&u8| self.can_match[usize::from(**byte)];
            let passed = match is_back {
                true => self.bytes.iter().rev().take_while(can_match).count(),
                false => self.bytes.iter().take_while(can_match).count(),
            } as u64;
            from = if is_back { from - passed } else { from + passed };
            if passed < length {
                break;
            }
            step = CHUNK_BYTES.min(2 * step);
        }
        Ok(from)
    }

    /// Searches a stretch of one document, in chunks if it has places that no match spans.
    fn search(&mut self, Range { mut start, end }: Range<Offset>) -> Result<()> {
        let extent = self.searcher.extent(start)?;
        let mut chunk_bytes =
            CHUNK_BYTES.min(self.finder.quick_bytes() as u64).max(CHUNK_BYTES / 8);
        while start < end && self.found.len() < self.most {
            interrupt::check_now()?;
            let stop = end.min(start + chunk_bytes);
            let base = start - CONTEXT_BYTES.min(start - extent.start);
            self.read(base..extent.end.min(stop + CONTEXT_BYTES))?;
            let mut span = (start - base) as usize..(stop - base) as usize;
            // A match that starts before this place is the same whatever follows the chunk.
            let last_cut =
                self.bytes[span.clone()].iter().rposition(|&it| !self.can_match[usize::from(it)]);
            let by_length = Offset(stop.0.saturating_sub(self.longest));
            let safe = if stop == end {
                end
            } else {
                last_cut.map_or(start, |at| start + at as u64 + 1).max(by_length)
            };
            if 2 * (safe - start) < stop - start {
                chunk_bytes *= 2;
                continue;
            }
            start = safe;
            while !span.is_empty()
                && let Some(found) = self.finder.find(&self.bytes, span.clone())?
            {
                span.start = found.end + usize::from(found.is_empty());
                let found = base + found.start as u64..base + found.end as u64;
                if found.start >= safe || self.found.len() == self.most {
                    break;
                }
                start = start.max(found.end);
                self.found.extend((!found.is_empty()).then_some(found));
            }
        }
        Ok(())
    }
}
