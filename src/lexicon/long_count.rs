//! Counting a pattern longer than k without visiting its copies.
//!
//! The segments count it whole, as their strings were frozen. By their invariant, an occurrence that
//! an edit has broken has a removed word at one of the *stops*, which lie k - 1 symbols apart, and one
//! that no segment has has a word of the tree at one. Only those words are looked at.

use std::ops::Range;

use super::Lexicon;
use crate::{
    error::Result,
    pages::pin,
    position::{Offset, Rank},
    segments::{BackwardSearch, Segment, Sought},
    words::Probe,
    work::interrupt,
};

/// Comparing one candidate with the text costs about as much as this many steps of a search.
const STEPS_PER_CANDIDATE: u64 = if cfg!(test) { 1 } else { 40 };
/// More words to look at than this may be the members of a few periodic runs.
const MOST_IF_PERIODIC: u64 = if cfg!(test) { 30 } else { 256 };

/// The words at the stops that may correct the count. Each comes with its place in the pattern.
#[derive(Default)]
struct Suspects<'a> {
    added: Vec<(u64, Range<Rank>)>,
    /// The ranks among which the removed ones are.
    removed: Vec<(u64, &'a Segment, Range<u32>)>,
    count: u64,
}

impl Lexicon<'_> {
    /// None if comparing the occurrences of one of its words with the text costs less.
    pub fn count_long(&self, pattern: &[u8]) -> Result<Option<u64>> {
        let (heap, width) = (self.heap(), self.text.width());
        let (k, stride) = (heap.k() as usize, heap.overlap() as usize);
        if self.segments.is_empty() || stride == 0 {
            return Ok(None);
        }
        let (mut stop, mut taken) = (pattern.len() - k, pattern.len());
        let mut searches = Vec::from_iter(self.segments.iter().map(|segment| segment.search(&[])));
        let (mut suspects, mut copies, mut is_periodic) = (Suspects::default(), None, None);
        let frozen = loop {
            searches.iter_mut().for_each(|search| search.rest = &pattern[stop..taken]);
            BackwardSearch::finish_all(&mut searches, width, Sought::Matches)?;
            let added = self.tree.range(&Probe::pattern(heap, &pattern[stop..][..k], &pin()))?;
            let (mut live, in_tree) = (0, added.end - added.start);
            suspects.added.extend((in_tree > 0).then_some((stop as u64, added)));
            suspects.count += in_tree;
            for (segment, search) in self.segments.iter().zip(&searches) {
                let (ranks, own) = (search.ranks(), segment.live_among(search.ranks())?);
                live += u64::from(own);
                // An occurrence whose first word has been removed is not among the live ones anyway.
                if stop > 0 && ranks.len() > own as usize {
                    suspects.count += ranks.len() as u64 - u64::from(own);
                    suspects.removed.push((stop as u64, segment, ranks));
                }
            }
            let copies = *copies.get_or_insert(live + in_tree);
            let last_word = &pattern[pattern.len() - k..];
            if copies == 0 {
                return Ok(Some(0));
            } else if copies * STEPS_PER_CANDIDATE + (k as u64) < width.count(stop as u64)
                || suspects.count > 2 * copies
                || suspects.count > MOST_IF_PERIODIC
                    && *is_periodic.get_or_insert_with(|| self.period_of(last_word).is_some())
            {
                return Ok(None);
            } else if stop == 0 {
                break live;
            }
            (stop, taken) = (stop.saturating_sub(stride), stop);
        };
        Ok(Some(
            frozen - self.count_broken(&suspects, pattern)?
                + self.count_made(&suspects, pattern)?,
        ))
    }

    /// The occurrences in segments whose first word is live, and some later one is not.
    fn count_broken(&self, suspects: &Suspects, pattern: &[u8]) -> Result<u64> {
        let mut starts = Vec::new();
        for (stop, segment, ranks) in &suspects.removed {
            let handles = segment.handles(&segment.removed_ranks(ranks.clone())?)?;
            let within = handles.filter(|&handle| handle - segment.stretch.first >= *stop);
            starts.extend(within.map(|handle| handle - *stop));
        }
        starts.sort_unstable();
        starts.dedup();
        let mut count = 0;
        for start in starts.into_iter().filter(|&start| self.text.live_piece(start).is_some()) {
            interrupt::check_pass(pattern.len())?;
            count += u64::from(self.heap().compare(start, pattern, &pin())?.is_eq());
        }
        Ok(count)
    }

    /// The occurrences in the text that have a word of the tree at some stop.
    fn count_made(&self, suspects: &Suspects, pattern: &[u8]) -> Result<u64> {
        let mut starts = Vec::new();
        for (stop, ranks) in &suspects.added {
            let offsets = self.text.offsets_of(self.cursor().list(ranks.clone())?)?;
            starts.extend(offsets.into_iter().filter_map(|it| it.0.checked_sub(*stop).map(Offset)));
        }
        starts.sort_unstable();
        starts.dedup();
        let mut count = 0;
        for start in starts {
            interrupt::check_pass(pattern.len())?;
            count += u64::from(self.text.matching(start, pattern)? == pattern.len() as u64);
        }
        Ok(count)
    }
}
