//! A cluster: occurrences of one word, a period apart, within one periodic run (Observation 1).
//!
//! Its suffixes agree until the run breaks off, so their order is that of their offsets or its
//! reverse (Observation 2), and any stretch of that order is a cluster again.

use std::ops::Range;

use crate::{error::Result, position::Offset, text::PiecedText};

/// How a periodic stretch of text goes on from some place within it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Run {
    /// The first offset that breaks the period.
    pub end: Offset,
    /// Whether the run ends in a smaller byte than the period calls for, or in none. If so, the
    /// less of the run a suffix has, the smaller it is.
    pub falls: bool,
}

impl Run {
    /// The run from `offset` on, in a text that stops at `end`. One period must fit before that.
    pub fn from(text: &PiecedText, offset: Offset, period: u64, end: Offset) -> Result<Self> {
        let next = offset + period;
        let run_end = next + text.lce_within(offset, next, end - next)?;
        let falls = run_end == end || text.byte(run_end)? < text.byte(run_end - period)?;
        Ok(Self { end: run_end, falls })
    }

    /// Orders suffixes that start alike with this period, except for ties: those whose runs fall
    /// come first, shortest run first; then the others, longest run first.
    pub fn key(&self, offset: Offset) -> u64 {
        if self.falls { self.end - offset } else { u64::MAX - (self.end - offset) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cluster {
    /// The lowest offset.
    pub first: Offset,
    pub count: u64,
    /// 0 for a lone occurrence, whose run is not known.
    pub period: u64,
    pub run: Run,
}

impl Cluster {
    pub fn lone(offset: Offset) -> Self {
        Self { first: offset, count: 1, period: 0, run: Run::default() }
    }

    pub fn last(&self) -> Offset {
        self.first + (self.count - 1) * self.period
    }

    pub fn offsets(self) -> impl Iterator<Item = Offset> {
        (0..self.count).map(move |index| self.first + index * self.period)
    }

    /// The member with `smaller` members below it in suffix order.
    pub fn nth(&self, smaller: u64) -> Offset {
        self.first + if self.run.falls { self.count - 1 - smaller } else { smaller } * self.period
    }

    /// A stretch of the members in suffix order. It may be empty.
    pub fn stretch(&self, members: Range<u64>) -> Self {
        let skipped = if self.run.falls { self.count - members.end } else { members.start };
        let count = members.end - members.start;
        Self { first: self.first + skipped * self.period, count, ..*self }
    }

    /// The members whose offsets lie from `low` to `high`, both included. It may be empty.
    pub fn between(&self, low: Offset, high: Offset) -> Self {
        let (low, high) = (low.max(self.first), high.min(self.last()));
        let first = self.first + (low - self.first).next_multiple_of(self.period.max(1));
        let count = if first <= high { (high - first) / self.period.max(1) + 1 } else { 0 };
        Self { first, count, ..*self }
    }

    /// How many members have a key below `key`, and whether the next has that very key. Members'
    /// keys rise by one period each, in suffix order.
    pub fn count_below(&self, key: u64) -> (u64, bool) {
        let Some(distance) = key.checked_sub(self.run.key(self.nth(0))) else { return (0, false) };
        let below = distance.div_ceil(self.period).min(self.count);
        (below, below < self.count && distance % self.period == 0)
    }
}
