//! Two bits for each symbol of a stretch of the text: whether a repeated window starts there, and how.

use std::{
    ops::Range,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use crate::{error::Result, work::interrupt};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum WindowMark {
    /// It was the first among those which it was compared with. Unless it is also `Later`, it is the
    /// first of all.
    Leading,
    /// It also occurs earlier.
    Later,
}

pub(super) struct Marks {
    start: u64,
    bits: Vec<[AtomicU64; 2]>,
}

impl Marks {
    pub fn new(stretch: Range<u64>) -> Self {
        let bits = (0..(stretch.end - stretch.start).div_ceil(64)).map(|_| Default::default());
        Self { start: stretch.start, bits: bits.collect() }
    }

    pub fn set(&self, mark: WindowMark, symbol: u64) {
        let place = (symbol - self.start) as usize;
        self.bits[place / 64][mark as usize].fetch_or(1 << (place % 64), Relaxed);
    }

    pub fn set_all(&mut self, mark: WindowMark, symbols: Range<u64>) {
        let (mut place, end) = (symbols.start - self.start, symbols.end - self.start);
        while place < end {
            let count = (64 - place % 64).min(end - place);
            *self.bits[place as usize / 64][mark as usize].get_mut() |=
                u64::MAX >> (64 - count) << (place % 64);
            place += count;
        }
    }

    /// Shows `visit` each run of symbols with one mark, in order. `Leading` is then the first of all.
    pub fn each_run(
        self,
        visit: &mut dyn FnMut(WindowMark, Range<u64>) -> Result<()>,
    ) -> Result<()> {
        for (start, both) in (self.start..).step_by(64).zip(self.bits) {
            interrupt::check()?;
            let [leading, later] = both.map(AtomicU64::into_inner);
            let mut left = leading | later;
            while left != 0 {
                let first = left.trailing_zeros();
                let (mark, own) = if later >> first & 1 == 1 {
                    (WindowMark::Later, later)
                } else {
                    (WindowMark::Leading, leading & !later)
                };
                let end = first + (own >> first).trailing_ones();
                visit(mark, start + u64::from(first)..start + u64::from(end))?;
                left &= u64::MAX.checked_shl(end).unwrap_or(0);
            }
        }
        Ok(())
    }
}
