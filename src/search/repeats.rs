//! The stretches covered by windows that occur twice or more, in one pass over the k-words tree.
//!
//! Windows that start alike are neighbours there. Those longer than k are then told apart by their
//! hashes. It takes a copy of the text, a bit for each byte, and room for the largest bucket.

use std::{hash::BuildHasher, ops::Range};

use super::Searcher;
use crate::{
    error::Result,
    interrupt,
    pages::prefetch,
    position::{Offset, Rank},
    text::{Text, common_prefix},
};

const BATCH: u64 = if cfg!(test) { 5 } else { 1 << 14 };
const LOOK_AHEAD: usize = 24;
/// Past this many bytes a window's fingerprint costs less than its bytes do.
const HASHED_BYTES: usize = if cfg!(test) { 6 } else { 1024 };

struct Marker<'a> {
    text: &'a Text,
    bytes: &'a [u8],
    window: usize,
    keeps_first: bool,
    hasher: foldhash::quality::RandomState,
    /// A bit for each offset at which a repeated window starts.
    marks: Vec<u64>,
}

/// An offset, after the number that it is sorted by.
type Keyed = (u64, usize);

impl Marker<'_> {
    /// Marks the windows that are equal within a bucket of the tree.
    fn split(&mut self, bucket: &mut [Keyed], shared: usize) -> Result<()> {
        if shared == self.window {
            self.mark(bucket);
            return Ok(());
        }
        let (bytes, end) = (self.bytes, self.window.min(shared + HASHED_BYTES));
        for (key, offset) in &mut *bucket {
            *key = self.hasher.hash_one(&bytes[*offset + shared..*offset + end]);
        }
        bucket.sort_unstable();
        for ties in bucket.chunk_by_mut(|a, b| a.0 == b.0).filter(|ties| ties.len() > 1) {
            if end < self.window {
                for (key, offset) in &mut *ties {
                    interrupt::check()?;
                    *key = self.text.fingerprint(Offset(*offset as u64), self.window as u64)?;
                }
                ties.sort_unstable();
            }
            ties.chunk_by(|a, b| a.0 == b.0)
                .filter(|same| same.len() > 1)
                .for_each(|same| self.mark(same));
        }
        Ok(())
    }

    fn mark(&mut self, same: &[Keyed]) {
        let kept = self.keeps_first.then(|| same.iter().map(|it| it.1).min()).flatten();
        for &(_, offset) in same.iter().filter(|it| Some(it.1) != kept) {
            self.marks[offset / 64] |= 1 << (offset % 64);
        }
    }
}

impl Searcher<'_> {
    /// `window` is at least 1. With `keeps_first`, a window's first occurrence does not count.
    pub fn repeats(&self, window: u64, keeps_first: bool) -> Result<Vec<Range<Offset>>> {
        let text = self.suffixes.text;
        let Some(last_start) = text.len().checked_sub(window) else { return Ok(Vec::new()) };
        let (mut bytes, offsets) = (Vec::new(), text.offset_table());
        text.read(Offset(0), text.len(), &mut bytes)?;
        let (marks, hasher) = (vec![0; bytes.len().div_ceil(64)], Default::default());
        let mut marker =
            Marker { text, bytes: &bytes, window: window as usize, keeps_first, hasher, marks };
        let (shared, mut cursor) = (window.min(text.heap().k()) as usize, self.suffixes.cursor());
        let mut bucket: Vec<Keyed> = Vec::new();
        for start in (0..text.len()).step_by(BATCH as usize) {
            interrupt::check_now()?;
            let handles = cursor.list(Rank(start)..Rank(text.len().min(start + BATCH)))?;
            let starts = handles
                .into_iter()
                .map(|handle| offsets.of(handle).0)
                .filter(|&it| it <= last_start);
            let starts: Vec<usize> = starts.map(|offset| offset as usize).collect();
            for (index, &offset) in starts.iter().enumerate() {
                if let Some(&coming) = starts.get(index + LOOK_AHEAD) {
                    prefetch(&bytes[coming]);
                    prefetch(&bytes[coming + shared.min(64) - 1]);
                }
                let is_same = |last: &Keyed| {
                    common_prefix(&bytes[last.1..][..shared], &bytes[offset..]) == shared
                };
                if !bucket.last().is_some_and(is_same) {
                    if bucket.len() > 1 {
                        marker.split(&mut bucket, shared)?;
                    }
                    bucket.clear();
                }
                bucket.push((0, offset));
            }
        }
        if bucket.len() > 1 {
            marker.split(&mut bucket, shared)?;
        }
        Ok(self.covered(&marker.marks, window))
    }

    /// A window that holds a separator does not count, and nor then do those equal to it.
    fn covered(&self, marks: &[u64], window: u64) -> Vec<Range<Offset>> {
        let (mut stretches, mut limit) = (Vec::<Range<Offset>>::new(), None);
        for (first, &(mut bits)) in (0..).step_by(64).zip(marks) {
            while bits != 0 {
                let start = Offset(first + u64::from(bits.trailing_zeros()));
                bits &= bits - 1;
                limit = limit.filter(|&end| start <= end).or_else(|| Some(self.extent(start).end));
                match stretches.last_mut() {
                    _ if Some(start + window) > limit => {}
                    Some(last) if start <= last.end => last.end = start + window,
                    _ => stretches.push(start..start + window),
                }
            }
        }
        stretches
    }
}
