//! The searches whose patterns are plain bytes, or expressions. In a collection no match holds a separator.

use super::{
    Hit, Stream, Text,
    hits::{Found, Locator},
};
use crate::{
    error::{ErrorKind, Result},
    operations::{
        Count, CountEach, Expression, Limit, Locate, MaximalMatches, Page, Places, RegexMatches,
        RepeatedStretches, Search,
    },
    position::Offset,
    protocol::Command,
    search::{MaximalMatch, Spot, has_outer_anchors},
    wording::LINES,
    work::parallel::each_on_threads,
};

/// A stream's pages double from this many hits.
const FIRST_PAGE: u64 = 64;
const LARGEST_PAGE: u64 = 1 << 16;
const PATTERNS_PER_REQUEST: usize = 2048;
/// A count takes about as long as sorting this many words.
const WORK_PER_COUNT: usize = 16;

/// Which occurrences of a repeat to list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// Every one.
    All,
    /// All but the first, so that what is listed is what to delete.
    KeepFirst,
}

impl Text {
    /// How often `pattern` occurs. Occurrences may overlap.
    ///
    /// Costs O(log n) comparisons for up to k bytes. A longer pattern also costs a comparison for
    /// each cluster of its rarest k bytes. Fails with `Syntax` if the pattern is empty.
    #[inline]
    pub fn count(&self, pattern: impl AsRef<[u8]>) -> Result<u64> {
        self.ask(&Count { pattern: pattern.as_ref().into() })
    }

    /// How often each pattern occurs, in one version. For many patterns it takes half the time of
    /// [`Text::count`], and few round trips; in process it also uses every core. Fails as that does.
    pub fn count_each(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        if self.is_filtered() {
            return self.snapshot()?.ask_each(&Vec::from_iter(
                patterns.iter().map(|it| Count { pattern: it.as_ref().into() }),
            ));
        }
        let most = (self.chunk_bytes()? as usize / 8).min(PATTERNS_PER_REQUEST);
        let text = if patterns.len() > most { &self.snapshot()? } else { self };
        let patterns: Vec<&[u8]> = patterns.iter().map(AsRef::as_ref).collect();
        let batches: Vec<&[&[u8]]> = patterns.chunks(most).collect();
        // A daemon's snapshot has one connection, which threads could only share in turns.
        let work = if self.database.is_embedded() { WORK_PER_COUNT * patterns.len() } else { 0 };
        let counts = each_on_threads(&batches, work, |batch| {
            text.ask(&CountEach { patterns: batch.iter().map(|&pattern| pattern.into()).collect() })
        })?;
        Ok(counts.concat())
    }

    /// Every offset at which `pattern` occurs, ascending.
    ///
    /// Costs a count, and O(log n) for each offset. Fails with `Syntax` if the pattern is empty.
    pub fn locate(&self, pattern: impl AsRef<[u8]>) -> Result<Vec<Offset>> {
        let pattern = pattern.as_ref();
        match self.ask(&Locate { pattern: pattern.into(), limit: None }) {
            Err(cause) if cause.kind() == ErrorKind::Limit && !self.database.is_embedded() => {}
            outcome => return outcome,
        }
        self.snapshot()?.places(pattern)?.map(|spot| Ok(spot?.0)).collect()
    }

    /// The same as a stream, from a snapshot.
    pub(super) fn places(&self, pattern: &[u8]) -> Result<Stream<Spot>> {
        match self.spots(Places { pattern: pattern.into() }) {
            // A daemon of an earlier release may still be running.
            Err(cause) if cause.kind() == ErrorKind::Syntax && !self.database.is_embedded() => {}
            spots => return spots,
        }
        let (count, most, mut all) =
            (self.count(pattern)?, (self.chunk_bytes()? / 8).max(1), Vec::new());
        for skip in (0..count).step_by(most as usize) {
            all.extend(self.locate_page(pattern, skip, most)?);
        }
        all.sort_unstable();
        let length = self.info()?.width.count(pattern.len() as u64);
        Ok(Stream::of_all(all.into_iter().map(|offset| (offset, length)).collect()))
    }

    /// Up to `most` of them, in no set order.
    pub(super) fn some_places(&self, pattern: &[u8], most: u64) -> Result<Vec<Spot>> {
        let info = self.info()?;
        if info.is_folded() {
            return self.ask(&Page {
                search: Places { pattern: pattern.into() },
                limit: Limit { skip: 0, count: most },
            });
        }
        let length = info.width.count(pattern.len() as u64);
        Ok(self.locate_page(pattern, 0, most)?.into_iter().map(|offset| (offset, length)).collect())
    }

    /// Up to `count` of those offsets after the first `skip`, in the order of their suffixes. In a folded
    /// collection or through a filter they are in the text's order, and what is skipped costs too.
    ///
    /// Costs a count, a lookup and O(log n) for each offset, however many it skips.
    pub fn locate_page(
        &self,
        pattern: impl AsRef<[u8]>,
        skip: u64,
        count: u64,
    ) -> Result<Vec<Offset>> {
        self.ask(&Locate { pattern: pattern.as_ref().into(), limit: Some(Limit { skip, count }) })
    }

    /// The pieces of `query`, of `least` bytes or more, that occur and lie in no longer such piece.
    ///
    /// Costs a few counts for each piece, and for each `least` bytes between them. Fails with
    /// `Syntax` if the query is empty or `least` is 0.
    pub fn maximal_matches(
        &self,
        query: impl AsRef<[u8]>,
        least: u64,
    ) -> Result<Vec<MaximalMatch>> {
        self.ask(&MaximalMatches { query: query.as_ref().into(), least, limit: Limit::default() })
    }

    /// The maximal stretches that are covered by windows of `least` bytes which occur twice or
    /// more, in order. Beyond k bytes this [rests on fingerprints](crate#fingerprints).
    ///
    /// It passes over the whole text, within the setting `sort_memory`. Fails with `Syntax` if `least`
    /// is 0.
    pub fn repeats(&self, least: u64, which: Repeats) -> Result<Stream<Hit>> {
        self.stretches(RepeatedStretches { least, keeps_first: which == Repeats::KeepFirst })
    }

    /// The non-empty matches that the `regex` crate's byte matcher finds in each document, in order.
    ///
    /// It reads only around the literals that a match must hold, and scans the text if none is
    /// rare. Fails with `Syntax` if the expression is malformed or too large.
    pub fn regex(&self, expression: &str) -> Result<Stream<Hit>> {
        if has_outer_anchors(expression) {
            let note = format!(
                "^ and $ hold only at the ends of a document here; {LINES} makes them hold at each line"
            );
            self.database.observer.note(note);
        }
        self.stretches(RegexMatches { expression: Expression(expression.into()) })
    }

    fn stretches(&self, search: impl Command + Search) -> Result<Stream<Hit>> {
        let text = self.snapshot()?;
        let found = text
            .spots(search)?
            .try_map(|(offset, length)| Ok(Found { offset, length, ..Found::default() }));
        Ok(Locator::new(&text).hits(found))
    }

    /// A search of this snapshot. Its first page is fetched at once, so a mistake in it fails here.
    pub(super) fn spots(&self, search: impl Command + Search) -> Result<Stream<Spot>> {
        let (text, searches, most) =
            (self.clone(), self.own_searches()?, (self.chunk_bytes()? / 16).clamp(1, LARGEST_PAGE));
        let mut query =
            Some(Page { search, limit: Limit { skip: 0, count: FIRST_PAGE.min(most) } });
        Stream::starting_now(move || {
            let Some(asked @ Page { limit, .. }) = query.take() else { return Ok(None) };
            let page = text.ask_with(searches.as_ref(), &asked)?;
            let next = Limit { skip: limit.skip + limit.count, count: most.min(2 * limit.count) };
            query = (page.len() as u64 == limit.count).then_some(Page { limit: next, ..asked });
            Ok(Some(page))
        })
    }
}
