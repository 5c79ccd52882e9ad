//! The suffixes of one frozen string in order, as Ψ: for each, the rank of the one that follows it.
//!
//! Entry r is the suffix's first symbol, and below that Ψ(r) + 1, or 0 for the last suffix. So the
//! entries rise. Every 32nd suffix has its place as a note, and every 128th place has its rank kept.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::{
    error::{Result, ensure},
    numbers::{
        BLOCK_BITS, BLOCK_LENGTH, Block, NOTE_BITS, Rising, RisingPage, StoredRising,
        with_best_instructions,
    },
    pages::{Footprint, PageKind, PagedBytes, Pager, Persist, StoredBytes, pin},
    symbols::Width,
    work::{interrupt, parallel::each_on_threads},
};

pub(super) const NOTED_BITS: u32 = if cfg!(test) { 2 } else { 5 };
pub(super) const RANKED_BITS: u32 = if cfg!(test) { 3 } else { 7 };
pub(super) const RANK_PAGE_BITS: u32 = if cfg!(test) { 4 } else { 12 };
pub(super) const MOST_SYMBOLS: u64 = 1 << (NOTE_BITS + NOTED_BITS - 1);

/// So many entries are fetched together.
pub(super) const IN_STEP: usize = 32;
/// So many walks share a core, and take each of their steps together.
const WALKS_PER_TASK: usize = if cfg!(test) { 50 } else { 2048 };
/// Marks what has been read as a note.
const IS_NOTE: u64 = 1 << 63;

pub(super) struct Psi {
    pub entries: Rising,
    /// Four bytes each.
    pub ranks: PagedBytes,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPsi {
    entries: StoredRising,
    ranks: StoredBytes,
}

/// The bits below a symbol, in the entries of a string of that length.
pub(super) fn row_bits(length: u32) -> u32 {
    (length + 1).ilog2() + 1
}

/// Replaces each rank by its entry, or by its note if it has one and those are wanted.
fn read_all(entries: &Rising, ranks: &mut [u64], wants_notes: bool) -> Result<()> {
    with_best_instructions!(read_in_step(entries: &Rising, ranks: &mut [u64], wants_notes: bool))
}

#[inline(always)]
fn read_in_step<const FAST: bool>(
    entries: &Rising,
    ranks: &mut [u64],
    wants_notes: bool,
) -> Result<()> {
    for some in ranks.chunks_mut(IN_STEP) {
        interrupt::check()?;
        let (guard, block_of) = (&pin(), |rank: u64| (rank >> BLOCK_BITS) as u32);
        let (mut pages, mut blocks) =
            (SmallVec::<[RisingPage; IN_STEP]>::new(), SmallVec::<[Block; IN_STEP]>::new());
        for &rank in &*some {
            let page = entries.page_of(block_of(rank), guard)?;
            page.prefetch_entry(block_of(rank));
            pages.push(page);
        }
        for (&rank, page) in some.iter().zip(&pages) {
            let block = entries.block(page, block_of(rank));
            block.prefetch();
            blocks.push(block);
        }
        for (rank, block) in some.iter_mut().zip(&blocks) {
            let place = *rank as u32 % BLOCK_LENGTH as u32;
            *rank = match if wants_notes { block.note(place) } else { None } {
                Some(note) => IS_NOTE | u64::from(note),
                None => block.get::<FAST>(place),
            };
        }
    }
    Ok(())
}

impl Psi {
    pub fn len(&self) -> u32 {
        self.entries.len()
    }

    /// An entry's symbol, and the rank of the next suffix if there is one.
    #[inline(always)]
    fn split(&self, entry: u64) -> (u32, Option<u64>) {
        let bits = row_bits(self.len());
        ((entry >> bits) as u32, (entry & ((1 << bits) - 1)).checked_sub(1))
    }

    /// Where each suffix starts, in symbols. It takes 16 steps for each on average.
    pub fn places_of(&self, ranks: &[u32]) -> Result<Vec<u32>> {
        let tasks: Vec<&[u32]> = ranks.chunks(WALKS_PER_TASK).collect();
        let places = each_on_threads(&tasks, ranks.len() << NOTED_BITS, |ranks| {
            let mut walks: Vec<u64> = ranks.iter().map(|&rank| rank.into()).collect();
            let (mut places, mut owners) = (vec![0; ranks.len()], Vec::from_iter(0..ranks.len()));
            for steps in 0..1 << NOTED_BITS {
                read_all(&self.entries, &mut walks, true)?;
                let mut left = 0;
                for walk in 0..walks.len() {
                    let (read, owner) = (walks[walk], owners[walk]);
                    let (is_note, next) = (read >= IS_NOTE, self.split(read).1);
                    let place = if is_note { (read as u32) << NOTED_BITS } else { self.len() - 1 };
                    places[owner] = place.wrapping_sub(steps);
                    (walks[left], owners[left]) = (next.unwrap_or(0), owner);
                    left += usize::from(!is_note & next.is_some());
                }
                walks.truncate(left);
            }
            ensure!(walks.is_empty(), "a segment lacks the note of a suffix");
            Ok(places)
        });
        Ok(places?.concat())
    }

    /// The symbol that each suffix has after its first `depth`. None may be shorter than that.
    pub fn symbols_at(&self, ranks: &[u32], depth: u64) -> Result<Vec<u32>> {
        let mut walks: Vec<u64> = ranks.iter().map(|&rank| rank.into()).collect();
        for _ in 0..depth {
            read_all(&self.entries, &mut walks, false)?;
            walks.iter_mut().for_each(|walk| *walk = self.split(*walk).1.unwrap_or(0));
        }
        read_all(&self.entries, &mut walks, false)?;
        Ok(walks.into_iter().map(|entry| self.split(entry).0).collect())
    }

    /// The rank of the suffix at the last place up to this one that has it kept.
    fn kept_rank(&self, place: u32) -> Result<u64> {
        let guard = &pin();
        let bytes = self.ranks.from(4 * u64::from(place >> RANKED_BITS), guard)?.first_chunk();
        let rank = bytes.map_or(u32::MAX, |&bytes| u32::from_le_bytes(bytes));
        ensure!(rank < self.len(), "a segment keeps a rank that it lacks");
        Ok(rank.into())
    }

    /// The ranks of the suffixes at these places, in no set order. A stretch takes a step for each
    /// of its places, and 64 more on average.
    pub fn ranks_at(&self, stretches: &[Range<u32>]) -> Result<Vec<u64>> {
        let mut parts = Vec::new();
        for Range { mut start, end } in stretches.iter().cloned() {
            while start < end {
                let stop = end.min((start + 1).next_multiple_of(1 << RANKED_BITS));
                parts.push(std::mem::replace(&mut start, stop)..stop);
            }
        }
        let tasks: Vec<&[Range<u32>]> = parts.chunks(WALKS_PER_TASK / 16).collect();
        let ranks = each_on_threads(&tasks, parts.len() << RANKED_BITS, |parts| {
            let within = |place: u32| place % (1 << RANKED_BITS);
            let mut wanted: Vec<(u32, u32)> =
                parts.iter().map(|it| (within(it.start), within(it.end - 1))).collect();
            let walks = parts.iter().map(|part| self.kept_rank(part.start));
            let (mut walks, mut ranks) = (walks.collect::<Result<Vec<u64>>>()?, Vec::new());
            for step in 0..1 << RANKED_BITS {
                let mut left = 0;
                for walk in 0..walks.len() {
                    let (first, last) = wanted[walk];
                    ranks.extend((first <= step).then_some(walks[walk]));
                    (walks[left], wanted[left]) = (walks[walk], wanted[walk]);
                    left += usize::from(step < last);
                }
                walks.truncate(left);
                read_all(&self.entries, &mut walks, false)?;
                walks.iter_mut().for_each(|walk| *walk = self.split(*walk).1.unwrap_or(0));
            }
            Ok(ranks)
        });
        Ok(ranks?.concat())
    }

    /// Checks that it is the order of the string that `read` gives, stretch by stretch: rising
    /// entries that spell a string can be in no other.
    pub fn check(
        &self,
        width: Width,
        read: impl Fn(Range<u32>) -> Result<Vec<u8>> + Sync,
    ) -> Result<()> {
        let (length, stride) = (self.len(), 1usize << RANKED_BITS);
        self.entries.check((u64::from(width.greatest()) + 1) << row_bits(length))?;
        ensure!(
            self.ranks.len() == 4 * u64::from(length).div_ceil(stride as u64),
            "a segment lacks ranks"
        );
        let task = (WALKS_PER_TASK * stride) as u32;
        let starts: Vec<u32> = (0..length).step_by(task as usize).collect();
        let checked = each_on_threads(&starts, length as usize, |&start| {
            let end = length.min(start + task);
            let (bytes, firsts) = (read(start..end)?, (start..end).step_by(stride));
            let mut walks =
                firsts.map(|place| self.kept_rank(place)).collect::<Result<Vec<u64>>>()?;
            for step in 0..stride as u32 {
                let places = (start + step..end).step_by(stride);
                walks.truncate(places.len());
                let mut notes = walks.clone();
                read_all(&self.entries, &mut notes, true)?;
                read_all(&self.entries, &mut walks, false)?;
                for ((walk, note), place) in walks.iter_mut().zip(notes).zip(places) {
                    let (symbol, next) = self.split(*walk);
                    let is_noted = place.is_multiple_of(1 << NOTED_BITS);
                    let is_right = symbol
                        == width.stored_symbol(&bytes[(place - start) as usize * width.size()..])
                        && note
                            == if is_noted {
                                IS_NOTE | u64::from(place >> NOTED_BITS)
                            } else {
                                *walk
                            }
                        && match next {
                            None => place + 1 == length,
                            Some(next) if next >= length.into() || place + 1 == length => false,
                            Some(next) => {
                                step + 1 < stride as u32 || next == self.kept_rank(place + 1)?
                            }
                        };
                    ensure!(is_right, "a segment is not the order of its text at {place}");
                    *walk = next.unwrap_or(0);
                }
            }
            Ok(())
        });
        checked.map(drop)
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        self.entries.node_bytes() + self.ranks.node_bytes()
    }

    pub fn footprint(&self) -> Footprint {
        self.entries.footprint() + self.ranks.footprint()
    }
}

impl Persist for Psi {
    type Stored = StoredPsi;

    fn save(&self, pager: &Arc<Pager>, kind: PageKind) -> Result<StoredPsi> {
        Ok(StoredPsi { entries: self.entries.save(pager, kind)?, ranks: self.ranks.save()? })
    }

    fn open(stored: StoredPsi, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        let entries = Rising::open(stored.entries, pager, kind)?;
        ensure!(u64::from(entries.len()) <= MOST_SYMBOLS, "a segment is too long");
        Ok(Self { entries, ranks: PagedBytes::open(&stored.ranks, pager, kind, RANK_PAGE_BITS)? })
    }

    fn verify(&self) -> Result<()> {
        self.entries.verify().and_then(|()| self.ranks.verify())
    }
}
