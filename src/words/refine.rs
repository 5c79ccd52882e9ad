//! Sorting some of a text's words by comparing numbers: a few bytes of each word, with its offset.
//!
//! Words that tie get their next bytes and are sorted again. After a few rounds they get, in place
//! of bytes, where they part from one of them, so that a long repeat is read about once.

use std::{cmp::Ordering, ops::Range};

use super::key::{KEY_BYTES, WordKey, bits_after};
use crate::{
    pages::{prefetch, prefetch_all},
    position::Handle,
    symbols::Width,
    text::common_prefix,
};

const ROUND_BYTES: usize = 11;
/// The rest of a number. It bounds a text at 1 TiB.
const OFFSET_BITS: usize = 128 - 8 * ROUND_BYTES;
const ROUNDS_BY_BYTES: usize = 4;
/// So few words are compared outright.
const MOST_COMPARED: usize = 3;
const LOOK_AHEAD: usize = 32;
/// In a smaller text a miss costs so little that copying gains nothing.
const LEAST_COPIED_TEXT: usize = if cfg!(test) { 200 } else { 256 << 20 };
const MOST_COPIED_BYTES: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Words<'a> {
    pub text: &'a [u8],
    pub k: usize,
    /// A word starts at each symbol.
    pub width: Width,
}

/// Numbers whose words share `depth` bytes.
struct Ties {
    places: Range<usize>,
    depth: usize,
}

#[inline(always)]
fn offset_in(number: u128) -> usize {
    (number & ((1 << OFFSET_BITS) - 1)) as usize
}

impl<'a> Words<'a> {
    #[inline(always)]
    pub fn at(self, offset: usize) -> &'a [u8] {
        &self.text[offset..self.text.len().min(offset + self.k)]
    }

    #[inline]
    pub fn order(self, a: usize, b: usize) -> Ordering {
        if let (Some(ours), Some(theirs)) = (self.at(a).first_chunk(), self.at(b).first_chunk()) {
            let (ours, theirs) = (WordKey::of(ours), WordKey::of(theirs));
            if ours != theirs || self.k == KEY_BYTES {
                return theirs.is_below(&ours).cmp(&ours.is_below(&theirs)).then(a.cmp(&b));
            }
        }
        (self.at(a), a).cmp(&(self.at(b), b))
    }

    /// The first eight bytes of a word, padded with zeros.
    #[inline(always)]
    pub fn prefix(self, offset: usize) -> u64 {
        (self.bytes_at(offset) >> 64) as u64 & !u64::MAX.unbounded_shr(8 * self.k.min(8) as u32)
    }

    #[inline(always)]
    pub fn key(self, offset: usize) -> WordKey {
        WordKey::padded(self.at(offset))
    }

    #[inline(always)]
    fn bytes_at(self, offset: usize) -> u128 {
        match self.text.get(offset..offset + 16).and_then(<[u8]>::first_chunk) {
            Some(&bytes) => u128::from_be_bytes(bytes),
            None => WordKey::padded(&self.text[offset..]).first_half,
        }
    }

    /// Sorts `numbers`, which are ascending offsets. Their words share `depth` bytes.
    pub fn sorted(self, mut numbers: Vec<u128>, depth: usize) -> Vec<Handle> {
        let whole = numbers.partition_point(|&it| offset_in(it) + self.k <= self.text.len());
        let mut short: Vec<usize> = numbers.drain(whole..).map(offset_in).collect();
        if self.text.len() >= LEAST_COPIED_TEXT
            && (depth + 1..=depth + MOST_COPIED_BYTES).contains(&self.k)
        {
            self.sort_copies(&mut numbers, depth);
        } else {
            self.sort_whole_words(&mut numbers, depth);
        }
        short.sort_unstable_by(|&a, &b| self.order(a, b));
        let (mut sorted, mut rest) =
            (Vec::with_capacity(numbers.len() + short.len()), &numbers[..]);
        let handle = |&number: &u128| Handle(offset_in(number) as u64);
        for offset in short {
            let before = rest.partition_point(|&it| self.order(offset_in(it), offset).is_lt());
            sorted.extend(rest[..before].iter().map(handle).chain([Handle(offset as u64)]));
            rest = &rest[before..];
        }
        sorted.extend(rest.iter().map(handle));
        sorted
    }

    /// Each round of a sort reads the words that still tie, in no order. In a large text each such
    /// read misses the processor's caches, so the words are first copied side by side.
    fn sort_copies(self, numbers: &mut [u128], depth: usize) {
        let k = self.k - depth;
        let offsets: Vec<usize> = numbers.iter().copied().map(offset_in).collect();
        let mut copies = Vec::with_capacity(offsets.len() * k);
        for (index, &offset) in offsets.iter().enumerate() {
            if let Some(&coming) = offsets.get(index + LOOK_AHEAD) {
                prefetch_all(&self.text[coming + depth..][..k]);
            }
            numbers[index] = copies.len() as u128;
            copies.extend_from_slice(&self.text[offset + depth..][..k]);
        }
        Words { text: &copies, k, ..self }.sort_whole_words(numbers, 0);
        for number in numbers {
            *number = offsets[offset_in(*number) / k] as u128;
        }
    }

    fn sort_whole_words(self, numbers: &mut [u128], depth: usize) {
        let (mut round, mut open) = (0, vec![Ties { places: 0..numbers.len(), depth }]);
        while !open.is_empty() {
            let mut still_open = Vec::new();
            for (index, Ties { places, depth }) in open.iter().enumerate() {
                if let Some(coming) = open.get(index + LOOK_AHEAD / 2) {
                    let first = numbers[coming.places.clone()].iter().take(LOOK_AHEAD);
                    first.for_each(|&number| self.prefetch(number, coming.depth));
                }
                let ties = &mut numbers[places.clone()];
                if ties.len() <= MOST_COMPARED {
                    ties.sort_unstable_by(|&a, &b| self.order(offset_in(a), offset_in(b)));
                    continue;
                }
                let pivot = (round >= ROUNDS_BY_BYTES).then(|| offset_in(ties[ties.len() / 2]));
                self.give_keys(ties, *depth, pivot);
                ties.sort_unstable();
                if pivot.is_none() && depth + ROUND_BYTES >= self.k {
                    continue;
                }
                let mut start = places.start;
                for same in ties.chunk_by(|a, b| a >> OFFSET_BITS == b >> OFFSET_BITS) {
                    start += same.len();
                    let depth = match pivot {
                        _ if same.len() == 1 => self.k,
                        Some(pivot) => self.shared(offset_in(same[0]), pivot, *depth) + 1,
                        None => depth + ROUND_BYTES,
                    };
                    if depth < self.k {
                        still_open.push(Ties { places: start - same.len()..start, depth });
                    }
                }
            }
            (round, open) = (round + 1, still_open);
        }
    }

    fn give_keys(self, numbers: &mut [u128], depth: usize, pivot: Option<usize>) {
        let mask = !bits_after(ROUND_BYTES.min(self.k - depth));
        for index in 0..numbers.len() {
            numbers.get(index + LOOK_AHEAD).inspect(|&&coming| self.prefetch(coming, depth));
            let offset = offset_in(numbers[index]);
            let key = match pivot {
                Some(pivot) => self.key_beside(offset, pivot, depth) << OFFSET_BITS,
                None => self.bytes_at(offset + depth) & mask,
            };
            numbers[index] = key | offset as u128;
        }
    }

    /// Words below the pivot are the smaller the sooner they part from it, and those above it the
    /// greater.
    fn key_beside(self, offset: usize, pivot: usize, depth: usize) -> u128 {
        let shared = self.shared(offset, pivot, depth);
        let Some(&byte) = self.at(offset).get(shared) else { return (self.k as u128) << 8 };
        let place = if byte < self.text[pivot + shared] { shared } else { 2 * self.k - shared };
        (place as u128) << 8 | u128::from(byte)
    }

    fn shared(self, a: usize, b: usize, depth: usize) -> usize {
        depth + common_prefix(&self.at(a)[depth..], &self.at(b)[depth..])
    }

    #[inline(always)]
    fn prefetch(self, number: u128, depth: usize) {
        let start = self.text.as_ptr().wrapping_add(offset_in(number) + depth);
        prefetch(start);
        prefetch(start.wrapping_add(15));
    }
}
