//! Repeated windows from one pass over the words, which the cores share.
//!
//! Windows that start alike are neighbours there. Those longer than k are then told apart by their
//! hashes. It takes a copy of the text, and room for the different windows of one bucket.

use std::{hash::BuildHasher, ops::Range};

use super::marks::{Marks, WindowMark};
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

/// An offset, after the number that it is sorted by.
type KeyedOffset = (u64, usize);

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
        let (mut bucket, mut most) = (Vec::<KeyedOffset>::new(), CROWDED);
        self.suffixes.words.each_batch(ranks, BATCH, |handles| {
            let starts = handles.into_iter().map(|handle| self.offsets.of(handle).0 as usize);
            let starts: Vec<usize> =
                starts.filter(|start| start + self.window <= bytes.len()).collect();

            for (index, &offset) in starts.iter().enumerate() {
                if let Some(&coming) = starts.get(index + LOOK_AHEAD) {
                    prefetch(&bytes[coming]);
                    prefetch(&bytes[coming + shared.min(64) - 1]);
                }
                interrupt::check_pass(shared)?;
                let is_same = |last: &KeyedOffset| {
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
    fn split(&self, bucket: &mut Vec<KeyedOffset>) -> Result<()> {
        let shared = self.shared;
        if bucket.len() < 2 {
            return Ok(());
        }
        if shared == self.window {
            self.mark(bucket);
            bucket.truncate(1);
            return Ok(());
        }
        let (bytes, end) = (&self.bytes, self.window);
        for (key, offset) in &mut *bucket {
            interrupt::check()?;
            *key = self.hasher.hash_one(&bytes[*offset + shared..*offset + end]);
        }
        sort_by_key(bucket, |keyed| keyed.0)?;

        let repeated = bucket.chunk_by_mut(|a, b| a.0 == b.0).filter(|same| same.len() > 1);
        repeated.for_each(|same| self.mark(same));
        bucket.dedup_by_key(|keyed| keyed.0);
        Ok(())
    }

    /// Also moves the first occurrence to the front.
    fn mark(&self, same: &mut [KeyedOffset]) {
        let first = (0..same.len()).min_by_key(|&index| same[index].1).unwrap_or(0);
        same.swap(0, first);
        for (place, &(_, offset)) in same.iter().enumerate() {
            let mark = if place == 0 { WindowMark::Leading } else { WindowMark::Later };
            self.marks.set(mark, self.suffixes.text.width().count(offset as u64));
        }
    }
}

/// The text must be plain, and no shorter than `window`.
pub(super) fn mark(suffixes: SuffixArray, window: u64) -> Result<Marks> {
    let (text, mut bytes) = (suffixes.text, Vec::new());
    text.read(Offset(0), text.len(), &mut bytes)?;
    let marker = Marker {
        suffixes,
        offsets: text.offset_table(),
        window: window as usize,
        shared: window.min(text.heap().k()) as usize,
        hasher: Default::default(),
        marks: Marks::new(0..text.symbols()),
        bytes,
    };
    let starts = (0..text.symbols())
        .step_by(per_thread(text.symbols() as usize))
        .map(|it| marker.bucket_start(Rank(it)));
    let mut bounds: Vec<Rank> = starts.chain([Ok(Rank(text.symbols()))]).collect::<Result<_>>()?;
    bounds.sort_unstable();
    let outcomes = on_threads(bounds.windows(2), |share| marker.pass_over(share[0]..share[1]));
    outcomes.into_iter().collect::<Result<()>>().map(|()| marker.marks)
}
