//! Super-maximal exact matches: the pieces of a query that occur, and lie in no longer one that does.
//!
//! Each ends later than the one before. So the search takes the earliest end that the next can
//! have, and moves the start up to the first from which that is reached.
//!
//! Where the query is not in the text, as on a read's other strand, windows a little longer than chance matches
//! are counted in step. Each that does not occur rules out all the starts whose piece would hold it.

use std::{mem::replace, ops::Range};

use super::{Searcher, echoes::Echoes};
use crate::{
    error::Result,
    work::{
        interrupt,
        ordering::{gallop, partition_point},
    },
};

/// So few occurrences are compared with the query sooner than its prefixes are counted.
const FEW: u64 = 24;

/// So many windows are counted in step, after half as many at first.
const WINDOWS_AT_ONCE: usize = if cfg!(test) { 4 } else { 12 };
/// A window is so much longer than a match by chance, and so much shorter than a piece.
const MARGIN: u64 = if cfg!(test) { 1 } else { 3 };

/// A piece of a query that occurs in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaximalMatch {
    /// Where in the query it starts.
    pub start: u64,
    /// Its length.
    pub length: u64,
    /// How often it occurs.
    pub count: u64,
}

impl Searcher<'_> {
    /// `least` is at least 1. It and the results count symbols.
    pub fn maximal_matches(&self, query: &[u8], least: u64) -> Result<Vec<MaximalMatch>> {
        let width = self.suffixes.text.width();
        let from = |symbol: u64| width.span(symbol) as usize;
        // Each step has the piece that it starts from, and what it has found.
        let (mut steps, mut piece) = (Vec::<(Range<u64>, Option<MaximalMatch>)>::new(), 0..least);
        let (mut echoes, mut window, mut expects_match) =
            (Echoes::new(query), self.window_for_bases(query, least), true);
        while piece.end <= width.count(query.len() as u64) {
            let (bytes, known) = (from(piece.start)..from(piece.end), steps.len());
            let is_long = bytes.len() as u64 > self.suffixes.text.heap().k();
            if let Some(echo) = is_long.then(|| echoes.of(bytes.clone(), known)).flatten() {
                let shift = width.count(echo.distance as u64);
                for step in echo.step.. {
                    interrupt::check()?;
                    let next = steps.get(step + 1).map_or(&piece, |it| &it.0);
                    let next = next.start + shift..next.end + shift;
                    // A step reads no further than the next one's piece.
                    if from(next.end) > echo.end {
                        break;
                    }
                    let found =
                        steps[step].1.map(|it| MaximalMatch { start: it.start + shift, ..it });
                    steps.push((replace(&mut piece, next), found));
                }
                if steps.len() > known {
                    continue;
                }
            }
            let (mut found, mut known) = (None, 0);
            if let Some(window) =
                window.filter(|&it| width.span(it) <= self.suffixes.text.heap().k())
                && !(expects_match && self.occurs(&query[from(piece.end - least)..bytes.end])?)
            {
                let start = self.first_possible(query, piece.end - least, least, window)?;
                if start + least > piece.end {
                    steps.push((replace(&mut piece, start..start + least), None));
                }
                if piece.end > width.count(query.len() as u64) {
                    break;
                }
                known = window;
            }
            let length =
                self.longest_suffix(&query[from(piece.start)..from(piece.end)], least, known)?;
            if length < least && window.is_none() {
                window = Some((length + MARGIN).min(least.saturating_sub(MARGIN)).max(length + 1));
            }
            expects_match = length < least && Some(length) >= window;
            let (mut start, mut reached) = (piece.end - length, piece.end);
            if length >= least {
                let (length, count) = self.longest_prefix(&query[from(start)..], length)?;
                found = Some(MaximalMatch { start, length, count });
                (start, reached) = (start + 1, start + length);
            }
            steps.push((replace(&mut piece, start..(start + least).max(reached + 1)), found));
        }
        Ok(steps.into_iter().filter_map(|step| step.1).collect())
    }

    /// How long a match by chance is need not be tried out if the query is bases.
    fn window_for_bases(&self, query: &[u8], least: u64) -> Option<u64> {
        let (text, is_base) = (self.suffixes.text, |it: &u8| b"ACGTN".contains(it));
        let by_chance = u64::from(text.len().max(1).ilog2() / 2) + 1;
        let window = (by_chance + MARGIN).min(least.saturating_sub(MARGIN));
        (window > by_chance && !text.width().is_wide() && query.iter().take(64).all(is_base))
            .then_some(window)
    }

    /// The first start from `start` on whose piece of `least` symbols ends in a `window` that occurs, and is not ruled
    /// out by one that does not. That piece may end beyond the query.
    fn first_possible(&self, query: &[u8], mut start: u64, least: u64, window: u64) -> Result<u64> {
        let (width, stride) = (self.suffixes.text.width(), least - window + 1);
        let mut most = WINDOWS_AT_ONCE / 2;
        loop {
            interrupt::check()?;
            let ends = (start + least..=width.count(query.len() as u64))
                .step_by(stride as usize)
                .take(most);
            let windows =
                Vec::from_iter(ends.map(|end| {
                    &query[width.span(end - window) as usize..width.span(end) as usize]
                }));
            let absent =
                self.count_each(&windows)?.into_iter().take_while(|&count| count == 0).count();
            start += absent as u64 * stride;
            if absent < most {
                return Ok(start);
            }
            most = WINDOWS_AT_ONCE;
        }
    }

    /// The length of the longest suffix that occurs, given that one of `known` symbols does.
    fn longest_suffix(&self, piece: &[u8], least: u64, known: u64) -> Result<u64> {
        let width = self.suffixes.text.width();
        let suffix = |length: u64| &piece[piece.len() - width.span(length) as usize..];
        if self.occurs(suffix(least))? {
            return Ok(least
                + gallop(width.count(piece.len() as u64) - least, |more| {
                    self.occurs(suffix(least + more))
                })?);
        }
        // A shorter one only tells how far to skip, so any document will do for it.
        let occurs = |length| Ok(self.count(suffix(length))? > 0);
        partition_point(least.min(known + 1)..least, occurs).map(|absent| absent - 1)
    }

    /// The length and the count of the longest prefix that occurs, given that `known` symbols do.
    fn longest_prefix(&self, query: &[u8], known: u64) -> Result<(u64, u64)> {
        let (width, query) = (
            self.suffixes.text.width(),
            &query[..self.first_separator(query).unwrap_or(query.len())],
        );
        let prefix = |length: u64| &query[..width.span(length) as usize];
        let (text, matches) = (self.suffixes.text, self.find(prefix(known))?);
        if matches.count() > FEW {
            let occurs = |more| self.occurs(prefix(known + more));
            let length = known + gallop(width.count(query.len() as u64) - known, occurs)?;
            return Ok((length, self.count_chosen(prefix(length))?));
        }
        let (mut best, mut offsets) = ((known, 0), matches.ascending()?);
        self.keep_chosen(&mut offsets)?;
        for offset in offsets {
            interrupt::check_pass(query.len())?;
            let length = width.count(text.matching(offset, query)?);
            best = best.max((length, 0));
            best.1 += u64::from(length == best.0);
        }
        Ok(best)
    }
}
