//! The different windows of one shelf, each with its first occurrence. Windows are compared exactly.

use std::ops::Range;

use super::marks::WindowMark;
use crate::{error::Result, work::interrupt};

/// With the table and the symbols around it, a window takes about so much.
pub(super) const BYTES_PER_WINDOW: u64 = 32;

const IS_WINDOW: u8 = 1;
const IS_FIRST: u8 = 2;
const IS_MATCHED: u8 = 4;

/// A polynomial hash of `length` symbols that moves on by one in O(1). It only spreads windows out, and
/// no answer depends on it.
#[derive(Clone, Copy)]
pub(super) struct Rolling {
    base: u64,
    leaving: u64,
}

#[inline(always)]
fn value<const WIDTH: usize>(symbol: [u8; WIDTH]) -> u64 {
    symbol.iter().fold(0, |all, &byte| all << 8 | u64::from(byte)) + 1
}

impl Rolling {
    pub fn new(seed: u64, length: usize) -> Self {
        let base = fastrand::Rng::with_seed(seed).u64(..) | 3;
        Self { base, leaving: (0..length).fold(1, |power: u64, _| power.wrapping_mul(base)) }
    }

    #[inline]
    pub fn of<const WIDTH: usize>(self, symbols: &[[u8; WIDTH]]) -> u64 {
        symbols
            .iter()
            .fold(0, |hash: u64, &it| hash.wrapping_mul(self.base).wrapping_add(value(it)))
    }

    #[inline(always)]
    pub fn moved<const WIDTH: usize>(self, hash: u64, old: [u8; WIDTH], new: [u8; WIDTH]) -> u64 {
        hash.wrapping_mul(self.base)
            .wrapping_add(value(new).wrapping_sub(value(old).wrapping_mul(self.leaving)))
    }
}

/// Its high bits depend on all of the hash.
#[inline(always)]
pub(super) fn mixed(hash: u64) -> u64 {
    (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

pub(super) struct Windows<const WIDTH: usize> {
    length: usize,
    rolling: Rolling,
    /// The stretches that have a first occurrence, and flags for each of their symbols.
    symbols: Vec<[u8; WIDTH]>,
    flags: Vec<u8>,
    /// Where each of them starts there, and in the text.
    stretches: Vec<(usize, u64)>,
    /// Half of a hash, and one more than a place among the symbols. It is at most half full.
    table: Vec<(u32, u32)>,
    count: usize,
}

impl<const WIDTH: usize> Windows<WIDTH> {
    /// For up to `capacity` different windows of `length` symbols.
    pub fn new(length: usize, capacity: u64) -> Self {
        let (symbols, flags, stretches) = Default::default();
        let table = vec![(0, 0); 2 * capacity as usize + 1];
        Self {
            length,
            rolling: Rolling::new(0, length),
            symbols,
            flags,
            stretches,
            table,
            count: 0,
        }
    }

    /// Takes the windows of a stretch that follows all others in the text, and shows `visit` those that
    /// have come before. Returns false if there is no room for them.
    pub fn add(
        &mut self,
        start: u64,
        stretch: &[[u8; WIDTH]],
        visit: &mut impl FnMut(WindowMark, Range<u64>) -> Result<()>,
    ) -> Result<bool> {
        let (length, base, known) = (self.length, self.symbols.len(), self.count);
        let windows = stretch.len() + 1 - length;
        interrupt::check_pass(stretch.len() * 8)?;
        if 2 * (known + windows) >= self.table.len() || base + stretch.len() >= u32::MAX as usize {
            return Ok(false);
        }
        self.symbols.extend_from_slice(stretch);
        self.flags.resize(self.symbols.len(), 0);
        let (mut hash, mut twin, mut later) = (self.rolling.of(&stretch[..length]), None, start);
        for shift in 0..windows {
            let last = stretch[shift + length - 1];
            if shift > 0 {
                hash = self.rolling.moved(hash, stretch[shift - 1], last);
            }
            // Within a repeat, the next window is mostly the one after the twin.
            twin = match twin.map(|it: usize| it + 1) {
                Some(next)
                    if self.flags[next] & IS_WINDOW > 0
                        && self.symbols[next + length - 1] == last =>
                {
                    Some(next)
                }
                _ => self.find_or_insert(hash, base + shift),
            };
            self.flags[base + shift] |= IS_WINDOW;
            if let Some(twin) = twin {
                self.flags[twin] |= IS_MATCHED;
                continue;
            }
            self.flags[base + shift] |= IS_FIRST;
            visit(WindowMark::Later, later..start + shift as u64)?;
            later = start + shift as u64 + 1;
        }
        if self.count == known {
            self.symbols.truncate(base);
            self.flags.truncate(base);
        } else {
            self.stretches.push((base, start));
        }
        visit(WindowMark::Later, later..start + windows as u64).map(|()| true)
    }

    #[inline]
    fn find_or_insert(&mut self, hash: u64, place: usize) -> Option<usize> {
        let (hash, window) =
            (mixed(hash), |place: usize| &self.symbols[place..place + self.length]);
        let (tag, mut slot) =
            (hash as u32, ((u128::from(hash) * self.table.len() as u128) >> 64) as usize);
        while let (other_tag, other @ 1..) = self.table[slot] {
            if other_tag == tag && window(other as usize - 1) == window(place) {
                return Some(other as usize - 1);
            }
            slot = if slot + 1 == self.table.len() { 0 } else { slot + 1 };
        }
        (self.table[slot], self.count) = ((tag, place as u32 + 1), self.count + 1);
        None
    }

    /// The symbols that it keeps.
    pub fn symbol_count(&self) -> u64 {
        self.symbols.len() as u64
    }

    /// Shows `visit` the first occurrences that have come again.
    pub fn finish(
        self,
        visit: &mut impl FnMut(WindowMark, Range<u64>) -> Result<()>,
    ) -> Result<()> {
        let ends = self.stretches.iter().skip(1).map(|it| it.0).chain([self.flags.len()]);
        for (&(first, mut start), end) in self.stretches.iter().zip(ends) {
            for same in self.flags[first..end].chunk_by(|a, b| a == b) {
                if same[0] == IS_WINDOW | IS_FIRST | IS_MATCHED {
                    visit(WindowMark::Leading, start..start + same.len() as u64)?;
                }
                start += same.len() as u64;
            }
        }
        Ok(())
    }
}
