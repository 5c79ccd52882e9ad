//! The LCP array (Theorem 5): the common prefix of each suffix with the one before it.

use std::ops::Range;

use super::SuffixArray;
use crate::{
    error::Result,
    position::{Offset, Rank},
    text::PiecedText,
};

/// A shorter answer is found sooner than it is looked up.
const REMEMBERED_FROM: u64 = if cfg!(test) { 3 } else { 256 };
const MOST_REPEATS: u64 = 1 << 14;

/// A stretch of text that occurs again `distance` later, and whose end is where the two differ.
#[derive(Clone, Default)]
struct Repeat {
    distance: u64,
    stretch: Range<Offset>,
}

/// Neighbours within one long repeat all lie the same distance apart, so one LCE serves them all.
struct KnownRepeats<'a> {
    text: &'a PiecedText,
    by_distance: Vec<Repeat>,
}

impl KnownRepeats<'_> {
    fn lce(&mut self, a: Offset, b: Offset) -> Result<u64> {
        let (low, high) = (a.min(b), a.max(b));
        let (distance, limit) = (high - low, self.text.end() - high);
        let shared = self.text.lce_within(low, high, limit.min(REMEMBERED_FROM))?;
        if shared < REMEMBERED_FROM {
            return Ok(shared);
        }
        let slot = distance as usize % self.by_distance.len();
        let known = &mut self.by_distance[slot];
        if known.distance == distance && low < known.stretch.end {
            let gap = known.stretch.start.max(low) - low;
            let shared = self.text.lce_within(low, high, gap)?;
            if shared < gap {
                known.stretch = low..low + shared;
            }
            known.stretch.start = known.stretch.start.min(low);
        } else {
            *known = Repeat { distance, stretch: low..low + self.text.lce(low, high)? };
        }
        Ok(known.stretch.end - low)
    }
}

impl SuffixArray<'_> {
    /// In symbols.
    pub fn lcps(&self, ranks: Range<Rank>) -> Result<Vec<u64>> {
        let count = ranks.end - ranks.start;
        let by_distance = vec![Repeat::default(); count.clamp(1, MOST_REPEATS) as usize];
        let (mut repeats, mut before) = (KnownRepeats { text: self.text, by_distance }, None);
        let mut lcps = Vec::with_capacity(count as usize);
        lcps.extend((ranks.start == Rank(0) && count > 0).then_some(0));
        self.walk(Rank(ranks.start.0.saturating_sub(1))..ranks.end, |offset| {
            if let Some(before) = before.replace(offset) {
                lcps.push(self.text.width().count(repeats.lce(before, offset)?));
            }
            Ok(())
        })?;
        Ok(lcps)
    }
}
