//! Counting within some of the documents, and by their values.
//!
//! The index lists the occurrences, and each is looked up among the documents. Where a pattern is so
//! frequent and the documents so few that reading them costs less, they are read.

use std::{collections::HashMap, ops::Range};

use super::Searcher;
use crate::{documents::Values, error::Result, position::Offset};

/// Listing an occurrence costs about as much as looking through this many bytes.
const BYTES_PER_OCCURRENCE: u64 = if cfg!(test) { 2 } else { 64 };
/// Up to so many are all looked up sooner than a search for the first is begun.
const FEW: u64 = if cfg!(test) { 3 } else { 1 << 10 };

impl Searcher<'_> {
    pub(super) fn keep_chosen(&self, offsets: &mut Vec<Offset>) -> Result<()> {
        let (Some(subset), Some(documents)) = (self.subset, self.documents) else { return Ok(()) };
        let width = self.suffixes.text.width();
        subset.retain(documents, offsets, |offset| Offset(width.count(offset.0)))
    }

    /// The next stretch from `offset` on in which hits may start. It is empty if there is none.
    pub(super) fn next_chosen(&self, offset: Offset) -> Result<Range<Offset>> {
        let (end, width) = (self.suffixes.text.end(), self.suffixes.text.width());
        let (Some(subset), Some(documents)) = (self.subset, self.documents) else {
            return Ok(offset..end);
        };
        let member = subset.first_from(documents, Offset(width.count(offset.0)))?;
        Ok(member.map_or(end..end, |it| {
            offset.max(Offset(width.span(it.offset.0)))..Offset(width.span(it.end().0 + 1))
        }))
    }

    /// About what it costs to read all that may have hits from `offset` on, in bytes.
    pub(super) fn cost_of_reading(&self, offset: Offset) -> u64 {
        let text = self.suffixes.text;
        self.subset.map_or(text.end() - offset, |subset| text.width().span(subset.cost))
    }

    /// Shows `visit` the slot of each occurrence in the subset, a batch at a time.
    #[inline]
    pub(super) fn each_slots(&self, pattern: &[u8], mut visit: impl FnMut(&[u32])) -> Result<()> {
        let (Some(documents), width) = (self.documents, self.suffixes.text.width()) else {
            return Ok(());
        };
        let mut look_up = |mut offsets: Vec<Offset>| {
            offsets.iter_mut().for_each(|offset| offset.0 = width.count(offset.0));
            let mut slots = documents.slots_at(&offsets)?;
            self.subset.inspect(|subset| slots.retain(|&slot| subset.contains(slot as usize)));
            visit(&slots);
            Ok(())
        };
        let matches = self.find(pattern)?;
        if self.subset.is_none()
            || matches.count() <= FEW.max(self.cost_of_reading(Offset(0)) / BYTES_PER_OCCURRENCE)
        {
            return matches.each_batch(look_up);
        }
        let mut spots = self.places(vec![pattern.into()], 0)?;
        while !spots.is_done() {
            look_up(spots.next_page(*self, usize::MAX)?.into_iter().map(|spot| spot.0).collect())?;
        }
        Ok(())
    }

    #[inline]
    pub fn count_chosen(&self, pattern: &[u8]) -> Result<u64> {
        if self.subset.is_none() {
            return self.count(pattern);
        }
        let mut count = 0;
        self.each_slots(pattern, |slots| count += slots.len() as u64).map(|()| count)
    }

    pub(super) fn occurs(&self, pattern: &[u8]) -> Result<bool> {
        match self.count(pattern)? {
            count if count == 0 || self.subset.is_none() => Ok(count > 0),
            ..=FEW => Ok(self.count_chosen(pattern)? > 0),
            _ => Ok(self.places(vec![pattern.into()], 0)?.peek(*self)?.is_some()),
        }
    }

    /// The count of each value that has any, by its place among them, in no set order.
    pub fn count_by(&self, pattern: &[u8], values: &Values) -> Result<Vec<(u32, u64)>> {
        let mut counts = HashMap::<u32, u64, foldhash::fast::RandomState>::default();
        self.each_slots(pattern, |slots| {
            // Apart from the counting, so that the cache misses overlap.
            let places = Vec::from_iter(slots.iter().map(|&slot| values.of_slots[slot as usize]));
            places.into_iter().for_each(|place| *counts.entry(place).or_default() += 1);
        })?;
        Ok(counts.into_iter().collect())
    }
}
