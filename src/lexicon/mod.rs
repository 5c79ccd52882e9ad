//! Which words does the text have, in either layout?
//!
//! They are those of the k-words tree and of the segments, of which a plain text has none. Each of
//! these *parts* is in order, and counts and ranks add up across them. All above this folder ask
//! here, and do not know the layout.

mod buckets;
mod entries;
mod long_count;
mod next_symbols;
mod occurrences;

use std::ops::Range;

pub(crate) use entries::Entries;
use entries::SegmentPlace;
pub(crate) use next_symbols::{Counted, FEW, add_up};
pub(crate) use occurrences::Occurrences;
use smallvec::SmallVec;

use crate::{
    error::Result,
    pages::pin,
    position::{Handle, Rank},
    segments::{BackwardSearch, Segment, Sought},
    text::{Heap, PiecedText},
    words::{Cursor, Probe, WordTree},
};

const HANDLES_AT_ONCE: u32 = if cfg!(test) { 7 } else { 1 << 17 };

/// Patterns have 1 to k bytes, and are as the heap holds them.
#[derive(Clone, Copy)]
pub(crate) struct Lexicon<'a> {
    text: &'a PiecedText,
    tree: &'a WordTree,
    segments: &'a [Segment],
}

/// One entry of one part.
enum PartEntry<'a> {
    OfTree(Rank),
    OfSegment(&'a Segment, u32),
}

impl<'a> Lexicon<'a> {
    #[inline]
    pub fn new(text: &'a PiecedText, tree: &'a WordTree, segments: &'a [Segment]) -> Self {
        Self { text, tree, segments }
    }

    #[inline]
    fn heap(&self) -> &'a Heap {
        self.text.heap()
    }

    pub fn is_plain(&self) -> bool {
        self.segments.is_empty()
    }

    /// It reads what [`Occurrences`] have in the tree.
    pub fn cursor(&self) -> Cursor<'a> {
        self.tree.cursor(self.heap())
    }

    pub fn all(&self) -> Entries {
        let whole = |it: &Segment| {
            SegmentPlace::default()..SegmentPlace { rank: it.len(), live: it.live() }
        };
        Entries::new(Rank(0)..Rank(self.tree.len()), self.segments.iter().map(whole).collect())
    }

    /// The search of each segment for each pattern in turn.
    fn search<'p>(
        &self,
        patterns: &[&'p [u8]],
        sought: Sought,
    ) -> Result<SmallVec<[BackwardSearch<'p>; 4]>>
    where
        'a: 'p,
    {
        let segments = self.segments;
        let searches =
            patterns.iter().flat_map(|it| segments.iter().map(|segment| segment.search(it)));
        let mut searches: SmallVec<[BackwardSearch; 4]> = searches.collect();
        BackwardSearch::finish_all(&mut searches, self.text.width(), sought).map(|()| searches)
    }

    fn places_of(&self, pattern: &[u8]) -> Result<Vec<Range<SegmentPlace>>> {
        let searches = self.search(&[pattern], Sought::Ranks)?;
        let places = self.segments.iter().zip(searches).map(|(segment, search)| {
            let place = |rank| segment.live_below(rank).map(|live| SegmentPlace { rank, live });
            let (ranks, start) = (search.ranks(), place(search.ranks().start)?);
            Ok(start..if ranks.is_empty() { start } else { place(ranks.end)? })
        });
        places.collect()
    }

    /// The words that start with the pattern.
    #[inline]
    pub fn find(&self, pattern: &[u8]) -> Result<Entries> {
        let in_tree = self.tree.range(&Probe::pattern(self.heap(), pattern, &pin()))?;
        let in_segments =
            if self.segments.is_empty() { Vec::new() } else { self.places_of(pattern)? };
        Ok(Entries::new(in_tree, in_segments))
    }

    /// Without its padding.
    fn word_at(&self, handle: Handle) -> Result<Vec<u8>> {
        let (length, mut word) = (self.heap().word_length(handle, &pin())?, Vec::new());
        self.heap().read(handle, length, &mut word).map(|()| word)
    }

    /// The occurrences of the word at `handle`, which may be dead.
    #[inline]
    pub fn find_word(&self, handle: Handle) -> Result<Entries> {
        let in_tree = self.tree.range(&Probe::word(self.heap(), handle, &pin())?)?;
        if self.segments.is_empty() {
            return Ok(Entries::new(in_tree, Vec::new()));
        }
        let word = self.word_at(handle)?;
        let mut in_segments = self.places_of(&word)?;
        // Frozen words are whole, and so greater than a short one that they start with.
        if (word.len() as u64) < self.heap().k() {
            in_segments.iter_mut().for_each(|places| places.end = places.start);
        }
        Ok(Entries::new(in_tree, in_segments))
    }

    #[inline]
    pub fn count(&self, pattern: &[u8]) -> Result<u64> {
        let mut count = [self.tree.count(&Probe::pattern(self.heap(), pattern, &pin()))?];
        if !self.segments.is_empty() {
            self.add_frozen(&[pattern], &mut count)?;
        }
        Ok(count[0])
    }

    /// They are searched in step. A few dozen make a good batch.
    pub fn count_each(&self, patterns: &[&[u8]]) -> Result<Vec<u64>> {
        let mut counts = {
            let guard = &pin();
            let probes = patterns.iter().map(|it| Probe::pattern(self.heap(), it, guard));
            self.tree.count_each(&Vec::from_iter(probes))?
        };
        if !self.segments.is_empty() {
            self.add_frozen(patterns, &mut counts)?;
        }
        Ok(counts)
    }

    fn add_frozen(&self, patterns: &[&[u8]], counts: &mut [u64]) -> Result<()> {
        let searches = self.search(patterns, Sought::Matches)?;
        for (count, searches) in counts.iter_mut().zip(searches.chunks(self.segments.len())) {
            for (segment, search) in self.segments.iter().zip(searches) {
                *count += u64::from(segment.live_among(search.ranks())?);
            }
        }
        Ok(())
    }

    /// The handles of each part in turn, in the order of their words.
    pub fn handles(&self, entries: &Entries) -> Result<Vec<Handle>> {
        let mut handles = self.cursor().list(entries.in_tree.clone())?;
        for (segment, places) in self.frozen_parts(entries) {
            handles
                .extend(segment.handles(&segment.live_ranks(places.start.rank..places.end.rank)?)?);
        }
        Ok(handles)
    }

    /// Shows `visit` the same, some tens of thousands at a time.
    pub fn each_handles(
        &self,
        entries: &Entries,
        mut visit: impl FnMut(Vec<Handle>) -> Result<()>,
    ) -> Result<()> {
        let (mut cursor, Range { start, end }) = (self.cursor(), entries.in_tree.clone());
        for first in (start.0..end.0).step_by(HANDLES_AT_ONCE as usize).map(Rank) {
            visit(cursor.list(first..end.min(first + HANDLES_AT_ONCE.into()))?)?;
        }
        for (segment, Range { start, end }) in self.frozen_parts(entries) {
            for first in (start.rank..end.rank).step_by(HANDLES_AT_ONCE as usize) {
                let ranks = segment
                    .live_ranks(first..end.rank.min(first.saturating_add(HANDLES_AT_ONCE)))?;
                visit(segment.handles(&ranks)?.collect())?;
            }
        }
        Ok(())
    }

    /// The segments that have any of the entries.
    fn frozen_parts<'e>(
        &self,
        entries: &'e Entries,
    ) -> impl Iterator<Item = (&'a Segment, &'e Range<SegmentPlace>)> + use<'a, 'e> {
        self.segments.iter().zip(&entries.in_segments).filter(|(_, it)| it.start.live < it.end.live)
    }

    /// Of the part that has most of the entries, the one that lies as far in as `number` does among all.
    fn entry_near(&self, entries: &Entries, number: u64) -> Result<PartEntry<'a>> {
        let share =
            |size: u64| (u128::from(number) * u128::from(size) / u128::from(entries.len())) as u64;
        let size = |places: &Range<SegmentPlace>| u64::from(places.end.live - places.start.live);
        let in_tree = entries.in_tree.end - entries.in_tree.start;
        match self
            .frozen_parts(entries)
            .max_by_key(|it| size(it.1))
            .filter(|it| size(it.1) > in_tree)
        {
            None => Ok(PartEntry::OfTree(entries.in_tree.start + share(in_tree))),
            Some((segment, places)) => {
                let live = places.start.live + share(size(places)) as u32;
                let rank = segment.nth_live(live, places.start.rank..places.end.rank)?;
                Ok(PartEntry::OfSegment(segment, rank))
            }
        }
    }

    fn handle_of(&self, entry: PartEntry) -> Result<Handle> {
        match entry {
            PartEntry::OfTree(rank) => self.cursor().get(rank, &pin()),
            PartEntry::OfSegment(segment, rank) => Ok(Vec::from_iter(segment.handles(&[rank])?)[0]),
        }
    }

    /// Up to `most` of some entries, spread evenly over their order. It does not matter how many they are.
    pub fn spread(&self, entries: &Entries, most: u64) -> Result<Vec<Handle>> {
        if entries.len() <= most {
            return self.handles(entries);
        }
        (0..most)
            .map(|it| {
                self.handle_of(self.entry_near(entries, (2 * it + 1) * entries.len() / (2 * most))?)
            })
            .collect()
    }

    /// One of some entries that halves those of the part which has most of them.
    pub fn middle(&self, entries: &Entries) -> Result<Handle> {
        self.handle_of(self.entry_near(entries, entries.len() / 2)?)
    }

    /// The occurrences of the word that has this rank, which must exist. It guesses a word by
    /// proportion, counts those below it, and goes on to one side.
    pub fn word_of_rank(&self, rank: Rank) -> Result<Entries> {
        let (mut window, mut is_slow) = (self.all(), false);
        loop {
            let number = if is_slow { window.len() / 2 } else { rank - window.ranks.start };
            let found = self.find_word(self.handle_of(self.entry_near(&window, number)?)?)?;
            if found.ranks.contains(&rank) {
                return Ok(found);
            }
            let left =
                if rank < found.ranks.start { window.before(&found) } else { window.after(&found) };
            (is_slow, window) = (!is_slow && left.len() > window.len() / 4 * 3, left);
        }
    }
}
