//! A search whose every hit holds one of some *seeds*: places, motifs and approximate matches.
//!
//! The index lists the seeds' occurrences, but not in the text's order, so even the first hit costs all
//! of them. Where they are so dense that reading the text finds hits sooner, it reads. Each hit pays for
//! some more reading, and once the hits no longer do, the index lists the rest.

use std::ops::Range;

use super::{
    Matches, Searcher,
    criterion::Criterion,
    spots::{Resumable, Spot, SpotQueue, Spots},
};
use crate::{
    error::Result,
    pages::pin,
    position::{Handle, Offset},
    text::Piece,
    work::{interrupt, ordering::sort_by_key},
};

/// One listing keeps so many hits, the first ones.
const MOST_HELD: usize = if cfg!(test) { 12 } else { 1 << 19 };
/// Listing so few takes no time to speak of.
const QUICKLY_LISTED: u64 = 1 << 13;
const FEW: u64 = if cfg!(test) { 4 } else { QUICKLY_LISTED };
/// The bytes that could be read while one candidate of a plain text is checked for mismatches.
const COST_OF_CANDIDATE: u64 = 24;
/// Reading is tried for this share of what a listing would cost.
const TRIED_SHARE: u64 = if cfg!(test) { 2 } else { 32 };
const MOST_TRIED_FOR_LINES: u64 = 32 << 20;
/// The bytes that one step reads grow from the first to the last: whole symbols of any width.
const STEP_BYTES: Range<u64> = if cfg!(test) { 4..16 } else { 1 << 12..1 << 17 };

/// So many seeds are counted in step, and so many of their words are compared at once.
const SEEDS_AT_ONCE: usize = 64;
const HANDLES_AT_ONCE: usize = if cfg!(test) { 5 } else { 1 << 12 };

pub(super) struct Seed {
    pub bytes: Vec<u8>,
    /// Where in the pattern it stands.
    pub shift: u64,
    /// How many bytes to either side of that a hit may start.
    pub slack: u64,
    /// The mismatches that may follow it. A hit belongs to its first intact part, and each earlier
    /// part has used one up.
    pub mismatches_left: u64,
}

pub(super) struct SeededSearch {
    criterion: Criterion,
    /// Those that occur.
    seeds: Vec<Seed>,
    /// What each spot is given in the place of its distance.
    length: Option<u64>,
    /// Further hits, descending.
    known: Vec<Offset>,
    next: Offset,
    step_bytes: u64,
    /// Costs, in the bytes that could be read in the time.
    cost_of_one: u64,
    cost_of_listing: u64,
    credit: u64,
}

/// The first `MOST_HELD` of the spots from `within.start` on. Those are all within it.
struct Earliest {
    spots: Vec<Spot>,
    within: Range<Offset>,
    seen: u64,
}

/// Whether a text is read sooner than so many candidates are checked for mismatches, in either layout.
pub(super) fn is_read_sooner(text_bytes: u64, candidates: u64) -> bool {
    candidates > QUICKLY_LISTED && candidates.saturating_mul(COST_OF_CANDIDATE) > text_bytes
}

impl Seed {
    pub fn of(bytes: Vec<u8>) -> Self {
        Self { bytes, shift: 0, slack: 0, mismatches_left: 0 }
    }

    fn is_placed_as(&self, other: &Self) -> bool {
        let place = |it: &Self| (it.bytes.len(), it.shift, it.slack, it.mismatches_left);
        place(self) == place(other)
    }
}

impl Earliest {
    fn push(&mut self, spot: Spot) {
        self.seen += u64::from(spot.0 >= self.within.start);
        self.spots.extend(self.within.contains(&spot.0).then_some(spot));
        if self.spots.len() >= 2 * MOST_HELD {
            self.settle();
        }
    }

    fn settle(&mut self) {
        // They come as a few sorted runs, which this sort merges.
        self.spots.sort();
        self.spots.dedup();
        self.within.end = self.spots.get(MOST_HELD).map_or(self.within.end, |spot| spot.0);
        self.spots.truncate(MOST_HELD);
    }
}

impl Searcher<'_> {
    /// The places of any of the literals, none of which is empty. Each spot has that `length`.
    pub fn places(&self, literals: Vec<Vec<u8>>, length: u64) -> Result<Spots> {
        self.search_literals(literals, length).map(Spots::of)
    }

    /// The same from `next` on, for a caller that reads a line at each. That costs several times a
    /// listing, so reading can be tried for longer, which finds the first of them sooner.
    pub(super) fn candidates_from(&self, next: Offset, literals: Vec<Vec<u8>>) -> Result<Spots> {
        let search = self.search_literals(literals, 0)?;
        let credit = search.credit.max((search.cost_of_listing / 2).min(MOST_TRIED_FOR_LINES));
        Ok(Spots::of(SeededSearch { next, credit, ..search }))
    }

    fn search_literals(&self, literals: Vec<Vec<u8>>, length: u64) -> Result<SeededSearch> {
        let seeds = literals.iter().cloned().map(Seed::of).collect();
        SeededSearch::new(self, Criterion::Literals(literals), seeds, Some(length), Vec::new())
    }

    pub(super) fn count_seeds(&self, seeds: &[Seed]) -> Result<Vec<u64>> {
        let mut counts = Vec::with_capacity(seeds.len());
        for some in seeds.chunks(SEEDS_AT_ONCE) {
            interrupt::check()?;
            counts.extend(self.count_each(&Vec::from_iter(some.iter().map(|seed| &seed.bytes)))?);
        }
        Ok(counts)
    }
}

impl SeededSearch {
    pub fn new(
        searcher: &Searcher,
        criterion: Criterion,
        seeds: Vec<Seed>,
        length: Option<u64>,
        mut known: Vec<Offset>,
    ) -> Result<Self> {
        let counts = searcher.count_seeds(&seeds)?;
        let occurrences: u64 = counts.iter().sum();
        let seeds: Vec<Seed> =
            seeds.into_iter().zip(counts).filter(|it| it.1 > 0).map(|it| it.0).collect();
        let cost_of_one = match &criterion {
            // Reading compares a long one anew at each occurrence.
            Criterion::Literals(all) => {
                let cost = if cfg!(test) || searcher.suffixes.words.is_plain() { 64 } else { 256 };
                cost / all.iter().map(|it| 1 + it.len() as u64 / 256).sum::<u64>().max(1)
            }
            Criterion::Mismatches(_) if cfg!(test) => 4,
            Criterion::Mismatches(_) if searcher.suffixes.words.is_plain() => COST_OF_CANDIDATE,
            Criterion::Mismatches(_) => 1024,
            Criterion::Edits(_) => 16,
        };
        let cost_of_listing = if occurrences > FEW { occurrences * cost_of_one } else { 0 };
        searcher.keep_chosen(&mut known)?;
        sort_by_key(&mut known, |&offset| std::cmp::Reverse(offset))?;
        Ok(Self {
            criterion,
            seeds,
            length,
            known,
            next: Offset(0),
            step_bytes: STEP_BYTES.start,
            cost_of_one,
            cost_of_listing,
            credit: cost_of_listing / TRIED_SHARE,
        })
    }

    /// Judges these starts, with `bytes` as its buffer.
    fn read(
        &self,
        searcher: Searcher,
        starts: Range<Offset>,
        bytes: &mut Vec<u8>,
        found: &mut Earliest,
    ) -> Result<()> {
        let (text, width) = (searcher.suffixes.text, searcher.suffixes.text.width());
        let end = text.end().min(starts.end + self.criterion.reach(width) - width.bytes());
        bytes.clear();
        text.read(starts.start, end - starts.start, bytes)?;
        let (mut first, mut rest) = (starts.start, &bytes[..]);
        while first < starts.end && !rest.is_empty() {
            let length = searcher.first_separator(rest).unwrap_or(rest.len());
            let visit = |start: usize, distance| found.push((first + start as u64, distance));
            self.criterion.each_hit(
                &rest[..length],
                (starts.end - first) as usize,
                width,
                visit,
            )?;
            first += length as u64 + width.bytes();
            rest = rest.get(length + width.size()..).unwrap_or_default();
        }
        Ok(())
    }

    /// The seeds are all placed alike.
    fn list(&self, searcher: Searcher, seeds: &[Seed], found: &mut Earliest) -> Result<()> {
        let (text, width, mut bytes) =
            (searcher.suffixes.text, searcher.suffixes.text.width(), Vec::new());
        let seed @ &Seed { slack, .. } = &seeds[0];
        let is_hit = match &self.criterion {
            Criterion::Literals(_) => true,
            Criterion::Mismatches(near) => {
                near.distance == 0 && near.pattern.len() == seed.bytes.len()
            }
            Criterion::Edits(_) => false,
        };
        let mut visit = |mut offsets: Vec<Offset>| {
            searcher.keep_chosen(&mut offsets)?;
            if is_hit {
                offsets.into_iter().for_each(|offset| found.push((offset, 0)));
                return interrupt::check_now();
            }
            let around = offsets.into_iter().filter_map(|Offset(offset)| {
                let last = (offset + slack).checked_sub(seed.shift)?.min(offset);
                let first =
                    Offset(offset.saturating_sub(seed.shift + slack)).max(found.within.start);
                (first.0 <= last).then(|| first..Offset(last + width.bytes()))
            });
            for Range { start, end } in super::merged(around.collect()) {
                for first in (start.0..end.0).step_by(STEP_BYTES.end as usize).map(Offset) {
                    interrupt::check()?;
                    self.read(searcher, first..end.min(first + STEP_BYTES.end), &mut bytes, found)?;
                }
            }
            Ok(())
        };
        let mut handles = Vec::new();
        let offsets =
            |handles: Vec<Handle>| text.offsets_of(self.promising(searcher, seed, handles)?);
        for own in seeds {
            match searcher.find(&own.bytes)? {
                Matches::Entries(suffixes, entries) => {
                    suffixes.words.each_handles(&entries, |some| {
                        handles.extend(some);
                        if handles.len() < HANDLES_AT_ONCE {
                            Ok(())
                        } else {
                            visit(offsets(std::mem::take(&mut handles))?)
                        }
                    })
                }
                bucket => bucket.each_batch(&mut visit),
            }?;
        }
        visit(offsets(handles)?)
    }

    /// Leaves out the words that already differ too much, which spares finding their offsets.
    fn promising(
        &self,
        searcher: Searcher,
        seed: &Seed,
        mut handles: Vec<Handle>,
    ) -> Result<Vec<Handle>> {
        let (text, mut kept) = (searcher.suffixes.text, Vec::new());
        let Criterion::Mismatches(near) = &self.criterion else { return Ok(handles) };
        if seed.slack > 0 || near.pattern.len() == seed.bytes.len() {
            return Ok(handles);
        }
        // In this order each compressed page is unpacked once.
        if !searcher.suffixes.words.is_plain() {
            sort_by_key(&mut handles, |&handle| handle)?;
        }
        let (heap, mut piece) = (text.heap(), Piece::default());
        for batch in handles.chunks(64) {
            interrupt::check_pass(batch.len() * near.pattern.len())?;
            let guard = &pin();
            // The heap has the text's bytes for k after a handle, and before it as far back as its piece goes.
            let is_within = |handle: Handle, before: u64, most: u64| -> Result<bool> {
                let bytes = heap.bytes_from(handle - before, guard)?;
                let bytes = &bytes[..bytes.len().min((before + heap.k()) as usize)];
                Ok(near.mismatches((seed.shift - before) as usize, bytes, most, heap.width())
                    <= most)
            };
            batch.iter().for_each(|&handle| heap.prefetch(handle, guard));
            for &handle in batch {
                if seed.shift > 0 {
                    piece = if piece.holds(handle) { piece } else { text.piece_holding(handle)? };
                    if !is_within(handle, seed.shift.min(handle - piece.first), near.distance)? {
                        continue;
                    }
                }
                kept.extend(is_within(handle, 0, seed.mismatches_left)?.then_some(handle));
            }
        }
        Ok(kept)
    }
}

impl Resumable for SeededSearch {
    fn resume(&mut self, searcher: Searcher, queue: &mut SpotQueue) -> Result<bool> {
        let end = searcher.suffixes.text.end();
        let chosen = searcher.next_chosen(self.next)?;
        self.next = chosen.start;
        let mut found = Earliest { spots: Vec::new(), within: self.next..end, seen: 0 };
        if chosen.is_empty() {
            return Ok(false);
        } else if self.credit > 0 || searcher.cost_of_reading(self.next) < self.cost_of_listing {
            interrupt::check_now()?;
            found.within.end = chosen.end.min(self.next + self.step_bytes);
            self.read(searcher, found.within.clone(), &mut Vec::new(), &mut found)?;
            self.credit = (self.credit + found.seen * self.cost_of_one)
                .saturating_sub(STEP_BYTES.start.max(found.within.end - self.next));
            self.step_bytes = STEP_BYTES.end.min(2 * self.step_bytes);
        } else {
            self.seeds
                .chunk_by(Seed::is_placed_as)
                .try_for_each(|seeds| self.list(searcher, seeds, &mut found))?;
            // What is left may take several listings more.
            let listings = found.seen / MOST_HELD as u64;
            if self.cost_of_listing.saturating_mul(listings) > searcher.cost_of_reading(self.next) {
                self.cost_of_listing = u64::MAX;
            }
        }
        let beyond = self.known.partition_point(|&offset| offset >= found.within.end);
        self.known[beyond..].iter().for_each(|&offset| found.push((offset, 0)));
        found.settle();
        self.next = found.within.end;
        self.known.truncate(self.known.partition_point(|&offset| offset >= self.next));
        // What lies around a seed may reach into a neighbour.
        if let (Some(subset), Some(documents)) = (searcher.subset, searcher.documents) {
            subset.retain(documents, &mut found.spots, |spot| {
                Offset(searcher.suffixes.text.width().count(spot.0.0))
            })?;
        }
        for (offset, distance) in found.spots {
            queue.push((offset, self.length.unwrap_or(distance)));
        }
        Ok(self.next < end)
    }

    fn memory(&self) -> u64 {
        let seeds = self.seeds.iter().map(|seed| size_of::<Seed>() + 2 * seed.bytes.len());
        (seeds.sum::<usize>() + size_of_val(&self.known[..])) as u64
    }
}
