//! Where one word occurs, in ascending handles, without listing the members of periodic runs.
//!
//! A segment has them in the order of their suffixes. If the word has the period p, those that go on
//! with p more symbols of it are one stretch of those. The rest each end a run, and tell all of it.

use std::ops::Range;

use super::{Entries, Lexicon};
use crate::{
    error::Result,
    position::{Handle, Rank},
    segments::{BackwardSearch, Segment, Sought},
    text::shortest_period,
    work::{interrupt, ordering::sort_by_key},
};

/// Finding where a run starts costs about as much as this many handles do.
const HANDLES_PER_RUN: usize = if cfg!(test) { 1 } else { 16 };
/// So few are listed without asking for their word's period.
const LISTED_OUTRIGHT: usize = if cfg!(test) { 1 } else { 48 };

/// Each piece of the text has its occurrences either in the tree or among those that are listed.
pub(crate) struct Occurrences {
    pub ranks: Range<Rank>,
    pub in_tree: Range<Rank>,
    pub listed: Strides,
}

/// Ascending handles, as rows in which they are a period apart.
#[derive(Default)]
pub(crate) struct Strides {
    /// The first handle of each row, and how many handles come before it.
    rows: Vec<(Handle, u64)>,
    period: u64,
    count: u64,
}

impl Strides {
    /// Each row is a first handle and a count. They may come in any order.
    pub(super) fn new(mut rows: Vec<(Handle, u64)>, period: u64) -> Result<Self> {
        sort_by_key(&mut rows, |row| row.0)?;
        let mut count = 0;
        rows.iter_mut().for_each(|row| count += std::mem::replace(&mut row.1, count));
        Ok(Self { rows, period, count })
    }

    pub fn len(&self) -> u64 {
        self.count
    }

    #[inline]
    pub fn get(&self, index: u64) -> Handle {
        if self.rows.len() as u64 == self.count {
            return self.rows[index as usize].0;
        }
        let (first, before) = self.rows[self.rows.partition_point(|row| row.1 <= index) - 1];
        first + (index - before) * self.period
    }
}

impl Occurrences {
    #[inline]
    pub(super) fn of_tree(ranks: Range<Rank>) -> Self {
        Self { in_tree: ranks.clone(), ranks, listed: Strides::default() }
    }
}

impl Lexicon<'_> {
    /// The entries must be all of one word's, or none.
    #[inline]
    pub fn occurrences(&self, entries: &Entries) -> Result<Occurrences> {
        let listed =
            if self.segments.is_empty() { Strides::default() } else { self.frozen(entries)? };
        Ok(Occurrences { ranks: entries.ranks.clone(), in_tree: entries.in_tree.clone(), listed })
    }

    /// The word's period in bytes, if it is periodic.
    pub(super) fn period_of(&self, word: &[u8]) -> Option<usize> {
        let (shortest, width) = (shortest_period(word), self.text.width().size());
        let whole = (1..=width).map(|times| times * shortest).find(|it| it % width == 0);
        whole.filter(|&period| period <= word.len() / 2)
    }

    fn frozen(&self, entries: &Entries) -> Result<Strides> {
        let ranks =
            self.frozen_parts(entries).map(|(it, places)| (it, places.start.rank..places.end.rank));
        let (parts, mut rows) = (Vec::from_iter(ranks), Vec::new());
        // The word, and one period more.
        let (mut longer, mut period) = (Vec::new(), 0);
        if parts.iter().any(|(_, ranks)| ranks.len() > LISTED_OUTRIGHT) {
            longer = self.word_at(self.middle(entries)?)?;
            period = self.period_of(&longer).unwrap_or(0);
            longer.extend_from_within(longer.len() - period..);
        }
        for (segment, ranks) in parts {
            if period > 0 && ranks.len() > LISTED_OUTRIGHT {
                let mut search = [segment.search(&longer)];
                BackwardSearch::finish_all(&mut search, self.text.width(), Sought::Ranks)?;
                let inner = search[0].ranks();
                if (ranks.len() - inner.len()) * HANDLES_PER_RUN < ranks.len() {
                    let lasts =
                        Vec::from_iter((ranks.start..inner.start).chain(inner.end..ranks.end));
                    self.add_runs(segment, &lasts, period as u64, &mut rows)?;
                    continue;
                }
            }
            rows.extend(segment.handles(&segment.live_ranks(ranks)?)?.map(|handle| (handle, 1)));
        }
        Strides::new(rows, period as u64)
    }

    /// Adds the live members of the runs whose last members have these ranks.
    fn add_runs(
        &self,
        segment: &Segment,
        lasts: &[u32],
        period: u64,
        rows: &mut Vec<(Handle, u64)>,
    ) -> Result<()> {
        let mut lasts = Vec::from_iter(segment.handles(lasts)?);
        sort_by_key(&mut lasts, |&handle| handle)?;
        for last in lasts {
            interrupt::check()?;
            let behind =
                self.heap().extension_before(last, last + period, last - segment.stretch.first)?;
            let first = last - behind / period * period;
            for piece in self.text.pieces_among(first..last + 1) {
                let start = first + (piece.first.max(first) - first).next_multiple_of(period);
                let end = (piece.first + piece.length).min(last + 1);
                rows.extend((start < end).then(|| (start, (end - start).div_ceil(period))));
            }
        }
        Ok(())
    }
}
