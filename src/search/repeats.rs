//! The stretches covered by windows that occur twice or more, in one pass over the words
//! that the cores share.
//!
//! Windows that start alike are neighbours there. Those longer than k are then told apart by their
//! hashes. It takes a copy of the text, two bits for each byte, and room for the different
//! windows of one bucket.

use std::{
    hash::BuildHasher,
    ops::Range,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use super::Searcher;
use crate::{
    error::Result,
    pages::prefetch,
    position::{Offset, Rank},
    suffix::SuffixArray,
    text::{OffsetTable, common_prefix},
    work::{
        interrupt,
        ordering::sort_by_key,
        parallel::{on_threads, per_thread},
    },
};

const BATCH: u64 = if cfg!(test) { 5 } else { 1 << 14 };
/// A bucket of this many windows is thinned out before it takes more.
const CROWDED: usize = if cfg!(test) { 4 } else { 1 << 16 };
const LOOK_AHEAD: usize = 24;
/// Past this many bytes a window's fingerprint costs less than its bytes do.
const HASHED_BYTES: usize = if cfg!(test) { 6 } else { 1024 };

struct Marker<'a> {
    suffixes: SuffixArray<'a>,
    bytes: Vec<u8>,
    offsets: OffsetTable,
    window: usize,
    /// How much of a window the tree has sorted by.
    shared: usize,
    hasher: foldhash::quality::RandomState,
    marks: Marks,
}

/// A bit for each offset.
struct Marks {
    /// Where a repeated window starts that was the first among those which it was compared with.
    leading: Vec<AtomicU64>,
    /// Where one starts that also occurs earlier.
    later: Vec<AtomicU64>,
}

/// Which occurrences of the repeated windows.
#[derive(Clone, Copy)]
enum Occurrences {
    All,
    First,
    Later,
}

impl Marks {
    fn words(&self, which: Occurrences) -> impl Iterator<Item = u64> {
        let both = self.leading.iter().zip(&self.later);
        both.map(move |(leading, later)| match which {
            Occurrences::All => leading.load(Relaxed) | later.load(Relaxed),
            Occurrences::First => leading.load(Relaxed) & !later.load(Relaxed),
            Occurrences::Later => later.load(Relaxed),
        })
    }
}

/// Both are ascending and apart, and so is the result.
fn without(stretches: Vec<Range<Offset>>, holes: &[Range<Offset>]) -> Vec<Range<Offset>> {
    let mut left = Vec::with_capacity(stretches.len());
    for Range { mut start, end } in stretches {
        let from_here = &holes[holes.partition_point(|hole| hole.end <= start)..];
        for hole in from_here.iter().take_while(|hole| hole.start < end) {
            left.extend((start < hole.start).then_some(start..hole.start));
            start = hole.end;
        }
        left.extend((start < end).then_some(start..end));
    }
    left
}

/// An offset, after the number that it is sorted by.
type Keyed = (u64, usize);

impl Marker<'_> {
    /// The first rank of the bucket that has `rank`.
    fn bucket_start(&self, rank: Rank) -> Result<Rank> {
        let words = self.suffixes.words;
        let suffix =
            &self.bytes[self.offsets.of(words.middle(&words.word_of_rank(rank)?)?).0 as usize..];
        Ok(words.find(&suffix[..self.shared.min(suffix.len())])?.ranks.start)
    }

    /// The ranks must be whole buckets.
    fn pass_over(&self, ranks: Range<Rank>) -> Result<()> {
        let (bytes, shared) = (&self.bytes[..], self.shared);
        let (mut bucket, mut most) = (Vec::<Keyed>::new(), CROWDED);
        self.suffixes.words.each_batch(ranks, BATCH, |handles, is_in_order| {
            let starts = handles.into_iter().map(|handle| self.offsets.of(handle).0 as usize);
            let mut starts: Vec<usize> =
                starts.filter(|start| start + self.window <= bytes.len()).collect();
            if !is_in_order {
                starts.sort_by_key(|&start| &bytes[start..][..shared]);
            }
            for (index, &offset) in starts.iter().enumerate() {
                if let Some(&coming) = starts.get(index + LOOK_AHEAD) {
                    prefetch(&bytes[coming]);
                    prefetch(&bytes[coming + shared.min(64) - 1]);
                }
                interrupt::check_pass(shared)?;
                let is_same = |last: &Keyed| {
                    common_prefix(&bytes[last.1..][..shared], &bytes[offset..]) == shared
                };
                if !bucket.last().is_some_and(is_same) {
                    self.split(&mut bucket)?;
                    bucket.clear();
                    most = CROWDED;
                } else if bucket.len() == most {
                    self.split(&mut bucket)?;
                    most = CROWDED.max(4 * bucket.len());
                }
                bucket.push((0, offset));
            }
            Ok(())
        })?;
        self.split(&mut bucket)
    }

    /// Marks the windows that are equal within a bucket of the tree, and keeps the first of each.
    #[inline]
    fn split(&self, bucket: &mut Vec<Keyed>) -> Result<()> {
        let shared = self.shared;
        if bucket.len() < 2 {
            return Ok(());
        }
        if shared == self.window {
            self.mark(bucket);
            bucket.truncate(1);
            return Ok(());
        }
        let (bytes, end) = (&self.bytes, self.window.min(shared + HASHED_BYTES));
        for (key, offset) in &mut *bucket {
            interrupt::check()?;
            *key = self.hasher.hash_one(&bytes[*offset + shared..*offset + end]);
        }
        sort_by_key(bucket, |keyed| keyed.0)?;
        let fingerprinted = bucket.chunk_by_mut(|a, b| a.0 == b.0).filter(|ties| ties.len() > 1);
        for ties in fingerprinted.take_while(|_| end < self.window) {
            for (key, offset) in &mut *ties {
                interrupt::check()?;
                *key =
                    self.suffixes.text.fingerprint(Offset(*offset as u64), self.window as u64)?;
            }
            sort_by_key(ties, |keyed| keyed.0)?;
        }
        let repeated = bucket.chunk_by_mut(|a, b| a.0 == b.0).filter(|same| same.len() > 1);
        repeated.for_each(|same| self.mark(same));
        bucket.dedup_by_key(|keyed| keyed.0);
        Ok(())
    }

    /// Also moves the first occurrence to the front.
    fn mark(&self, same: &mut [Keyed]) {
        let first = (0..same.len()).min_by_key(|&index| same[index].1).unwrap_or(0);
        same.swap(0, first);
        for (place, &(_, offset)) in same.iter().enumerate() {
            let bits = if place == 0 { &self.marks.leading } else { &self.marks.later };
            bits[offset / 64].fetch_or(1 << (offset % 64), Relaxed);
        }
    }
}

impl Searcher<'_> {
    /// `window` is at least 1. With `keeps_first`, a window's first occurrence does not count.
    pub fn repeats(&self, window: u64, keeps_first: bool) -> Result<Vec<Range<Offset>>> {
        let which = if keeps_first { Occurrences::Later } else { Occurrences::All };
        self.covered(&self.mark_repeats(window)?, which, window)
    }

    /// What later occurrences cover and no first one does. Each first occurrence stays whole if this
    /// is deleted, so every window that was repeated still occurs.
    pub fn duplicates(&self, window: u64) -> Result<Vec<Range<Offset>>> {
        let marks = self.mark_repeats(window)?;
        let first = self.covered(&marks, Occurrences::First, window)?;
        Ok(without(self.covered(&marks, Occurrences::Later, window)?, &first))
    }

    fn mark_repeats(&self, window: u64) -> Result<Marks> {
        let text = self.suffixes.text;
        if window > text.len() {
            return Ok(Marks { leading: Vec::new(), later: Vec::new() });
        }
        let bits = || (0..text.len().div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let mut bytes = Vec::new();
        text.read(Offset(0), text.len(), &mut bytes)?;
        let marker = Marker {
            suffixes: self.suffixes,
            offsets: text.offset_table(),
            window: window as usize,
            shared: window.min(text.heap().k()) as usize,
            hasher: Default::default(),
            marks: Marks { leading: bits(), later: bits() },
            bytes,
        };
        let starts = (0..text.symbols())
            .step_by(per_thread(text.symbols() as usize))
            .map(|it| marker.bucket_start(Rank(it)));
        let mut bounds: Vec<Rank> =
            starts.chain([Ok(Rank(text.symbols()))]).collect::<Result<_>>()?;
        bounds.sort_unstable();
        let outcomes = on_threads(bounds.windows(2), |share| marker.pass_over(share[0]..share[1]));
        outcomes.into_iter().collect::<Result<()>>()?;
        Ok(marker.marks)
    }

    /// A window that holds a separator does not count, and nor then do those equal to it.
    fn covered(
        &self,
        marks: &Marks,
        which: Occurrences,
        window: u64,
    ) -> Result<Vec<Range<Offset>>> {
        let (mut stretches, mut limit) = (Vec::<Range<Offset>>::new(), None);
        for (first, mut bits) in (0..).step_by(64).zip(marks.words(which)) {
            interrupt::check()?;
            while bits != 0 {
                let start = Offset(first + u64::from(bits.trailing_zeros()));
                bits &= bits - 1;
                if limit < Some(start) {
                    limit = Some(self.extent(start)?.end);
                }
                match stretches.last_mut() {
                    _ if Some(start + window) > limit => {}
                    Some(last) if start <= last.end => last.end = start + window,
                    _ => stretches.push(start..start + window),
                }
            }
        }
        Ok(stretches)
    }
}
