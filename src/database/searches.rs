//! The searches whose patterns are plain bytes, or expressions. In a collection no match holds a separator.

use std::ops::Range;

use super::{
    Hit, Stream, Text,
    connection::{Request, request},
    hits::{Found, Locator},
};
use crate::{
    engine::Engine,
    error::{ErrorKind, Result},
    index::Index,
    position::Offset,
    search::{MaximalMatch, has_outer_anchors},
    wording::LINES,
    work::parallel::each_on_threads,
};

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
        let pattern = pattern.as_ref();
        let local = |engine: &Engine| {
            let index = &self.entry(engine)?.index;
            // Reading the clock would be a good part of a short count.
            if pattern.len() as u64 <= index.width().span(index.k()) {
                return index.count(pattern);
            }
            self.timed(|| index.count(pattern))
        };
        self.ask_untimed(local, |connection| {
            connection.call(request!["SA.COUNT", self.key, pattern])
        })
    }

    /// How often each pattern occurs, in one version. For many patterns it takes half the time of
    /// [`Text::count`], and few round trips; in process it also uses every core. Fails as that does.
    pub fn count_each(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        let most = (self.chunk_bytes()? as usize / 8).min(PATTERNS_PER_REQUEST);
        let text = if patterns.len() > most { &self.snapshot()? } else { self };
        let patterns: Vec<&[u8]> = patterns.iter().map(AsRef::as_ref).collect();
        let batches: Vec<&[&[u8]]> = patterns.chunks(most).collect();
        // A daemon's snapshot has one connection, which threads could only share in turns.
        let work = if self.database.is_embedded() { WORK_PER_COUNT * patterns.len() } else { 0 };
        let counts = each_on_threads(&batches, work, |batch| {
            let patterns = batch.iter().map(|pattern| pattern.to_vec());
            let request =
                |_: &_| request!["SA.MCOUNT", self.key].into_iter().chain(patterns).collect();
            text.query(|index| index.count_each(batch), request)
        })?;
        Ok(counts.concat())
    }

    /// Every offset at which `pattern` occurs, ascending.
    ///
    /// Costs a count, and O(log n) for each offset. Fails with `Syntax` if the pattern is empty.
    pub fn locate(&self, pattern: impl AsRef<[u8]>) -> Result<Vec<Offset>> {
        let pattern = pattern.as_ref();
        match self.query(|index| index.locate(pattern), |key| request!["SA.LOCATE", key, pattern]) {
            Err(cause) if cause.kind() == ErrorKind::Limit && !self.database.is_embedded() => {}
            outcome => return outcome,
        }
        let (text, mut offsets) = (self.snapshot()?, Vec::new());
        let (total, count) = (text.count(pattern)?, text.chunk_bytes()? / 8);
        for skip in (0..total).step_by(count as usize) {
            offsets.extend(text.locate_page(pattern, skip, count)?);
        }
        offsets.sort_unstable();
        Ok(offsets)
    }

    /// Up to `count` of those offsets after the first `skip`, in the order of their suffixes.
    ///
    /// Costs a count, a lookup and O(log n) for each offset, however many it skips.
    pub fn locate_page(
        &self,
        pattern: impl AsRef<[u8]>,
        skip: u64,
        count: u64,
    ) -> Result<Vec<Offset>> {
        let pattern = pattern.as_ref();
        self.query(
            |index| index.find(pattern)?.page(skip, count),
            |key| request!["SA.LOCATE", key, pattern, "LIMIT", skip, count],
        )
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
        let query = query.as_ref();
        self.query(
            |it| it.maximal_matches(query, least),
            |key| request!["SA.MATCH", key, query, least],
        )
    }

    /// The maximal stretches that are covered by windows of `least` bytes which occur twice or
    /// more, in order. Beyond k bytes this [rests on fingerprints](crate#fingerprints).
    ///
    /// It passes over the whole index, with a copy of the text in memory. Fails with `Syntax` if
    /// `least` is 0.
    pub fn repeats(&self, least: u64, which: Repeats) -> Result<Stream<Hit>> {
        let keeps_first = which == Repeats::KeepFirst;
        let mut request = request!["SA.REPEATS", self.key, least];
        request.extend(keeps_first.then(|| "KEEPFIRST".into()));
        self.stretches(|index| index.repeats(least, keeps_first), request)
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
        self.stretches(
            |it| it.locate_regex(expression, usize::MAX),
            request!["SA.REGEX", self.key, expression],
        )
    }

    fn stretches(
        &self,
        local: impl Fn(&Index) -> Result<Vec<Range<Offset>>>,
        request: Request,
    ) -> Result<Stream<Hit>> {
        let text = self.snapshot()?;
        let found = text.listed(|index| local(index).map(with_lengths), request, stretch)?;
        Ok(Locator::new(&text).hits(found))
    }

    /// A search whose rows are a place and a number. A daemon's come a page at a time.
    pub(super) fn listed(
        &self,
        local: impl Fn(&Index) -> Result<Vec<(Offset, u64)>>,
        request: Request,
        found: impl Fn((Offset, u64)) -> Found + Send + 'static,
    ) -> Result<Stream<Found>> {
        let text = self.snapshot()?;
        let count = if text.database.is_embedded() { u64::MAX } else { text.chunk_bytes()? / 16 };
        let count = count.max(1);
        let page_after =
            move |skip: u64| [request.clone(), request!["LIMIT", skip, count]].concat();
        let mut next = Some(text.query(local, |_| page_after(0))?);
        let mut seen = 0;
        let rows = Stream::of_pages(move || {
            let Some(page) = next.take() else { return Ok(None) };
            seen += page.len() as u64;
            if page.len() as u64 == count {
                next = Some(text.query(|_| Ok(Vec::new()), |_| page_after(seen))?);
            }
            Ok(Some(page))
        });
        Ok(rows.try_map(move |row| Ok(found(row))))
    }
}

fn with_lengths(stretches: Vec<Range<Offset>>) -> Vec<(Offset, u64)> {
    stretches.into_iter().map(|stretch| (stretch.start, stretch.end - stretch.start)).collect()
}

fn stretch((offset, length): (Offset, u64)) -> Found {
    Found { offset, length, ..Found::default() }
}
