//! Repeated windows in bounded memory, and in time that does not depend on their length.
//!
//! Equal windows have the same *minimizer*: the least hash among their shorter substrings. Neighbours
//! mostly share it, so the text is cut into short stretches, and those are dealt out to shelves by it.
//! Each shelf's windows are then compared in memory. One that has too many is dealt out again, by another
//! hash. The marks go to a shelf for each region of the text, and so come back in order.

use std::{
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{
    marks::{Marks, WindowMark},
    shelves::{Shelf, Shelves, Workspace},
    windows::{BYTES_PER_WINDOW, Rolling, Windows, mixed},
};
use crate::{
    error::Result,
    position::Offset,
    search::varint,
    symbols::Width,
    text::PiecedText,
    work::{
        interrupt,
        parallel::{on_threads, per_thread},
    },
};

/// So many windows of a shelf fit the processor's cache.
const USUAL_WINDOWS: u64 = if cfg!(test) { 10 } else { 1 << 16 };
/// The most windows that are cut at a time, unless they are longer than that.
const CHUNK_WINDOWS: u64 = if cfg!(test) { 6 } else { 1 << 14 };
const LEAST_BLOCK_BYTES: u64 = if cfg!(test) { 16 } else { 1 << 12 };
const MOST_SHELVES: u64 = 2048;
/// A shelf that so many hashes have not split gets more room than it should.
const MOST_ROUNDS: u64 = 4;
/// Two numbers as a record has them.
const HEADER_BYTES: usize = 20;

struct Dealer<'a, const WIDTH: usize> {
    workspace: &'a Workspace,
    /// Of a window, in symbols.
    length: usize,
    /// What one thread may use.
    memory: u64,
    region_symbols: u64,
}

/// Shows `visit` the marks in order. The text has at least `length` symbols.
pub(super) fn each_run(
    text: &PiecedText,
    length: u64,
    workspace: &Workspace,
    visit: &mut dyn FnMut(WindowMark, Range<u64>) -> Result<()>,
) -> Result<()> {
    let (length, memory, region_symbols) =
        (length as usize, 0, workspace.bytes.clamp(32, 1 << 24) * 2);
    let regions = match text.width() {
        Width::One => Dealer::<1> { workspace, length, memory, region_symbols }.mark(text),
        Width::Two => Dealer::<2> { workspace, length, memory, region_symbols }.mark(text),
        Width::Four => Dealer::<4> { workspace, length, memory, region_symbols }.mark(text),
    };
    for (start, shelf) in (0..).step_by(region_symbols as usize).zip(regions?) {
        let mut marks = Marks::new(start..text.symbols().min(start + region_symbols));
        workspace.each_block(&shelf, |mut block| {
            while let Some((first, count)) = varint::take(&mut block).zip(varint::take(&mut block))
            {
                let mark = if count % 2 == 1 { WindowMark::Later } else { WindowMark::Leading };
                marks.set_all(mark, start + first..start + first + count / 2);
            }
            interrupt::check_now().map(|()| true)
        })?;
        marks.each_run(visit)?;
    }
    Ok(())
}

impl<const WIDTH: usize> Dealer<'_, WIDTH> {
    /// Returns each region's marks.
    fn mark(mut self, text: &PiecedText) -> Result<Vec<Shelf>> {
        let windows = text.symbols() + 1 - self.length as u64;
        let most_threads = (self.workspace.bytes / (USUAL_WINDOWS * BYTES_PER_WINDOW)).max(1);
        let share = (per_thread(windows as usize) as u64).max(windows.div_ceil(most_threads));
        let threads = windows.div_ceil(share);
        self.memory = self.workspace.bytes / threads;
        let dealt = on_threads((0..windows).step_by(share as usize), |start| {
            self.deal_text(text, start..windows.min(start + share), self.shelves_for(windows))
        });
        let (mut shelves, mut regions, next) = (Vec::new(), Vec::new(), AtomicUsize::new(0));
        dealt.into_iter().try_for_each(|own| own?.empty_into(&mut shelves))?;
        let marked = on_threads(0..threads, |_| -> Result<_> {
            let count = text.symbols().div_ceil(self.region_symbols) as usize;
            let mut regions = Shelves::new(self.workspace, count, self.memory / 8);
            while let Some(shelf) = shelves.get(next.fetch_add(1, Relaxed)) {
                self.compare(shelf, 1, &mut regions)?;
            }
            Ok(regions)
        });
        marked.into_iter().try_for_each(|own| own?.empty_into(&mut regions)).map(|()| regions)
    }

    fn shelves_for(&self, windows: u64) -> Shelves<'_> {
        let most = (self.memory / 2 / LEAST_BLOCK_BYTES).clamp(2, MOST_SHELVES);
        Shelves::new(
            self.workspace,
            windows.div_ceil(USUAL_WINDOWS).min(most) as usize,
            self.memory / 2,
        )
    }

    fn chunk_windows(&self) -> u64 {
        CHUNK_WINDOWS.max(2 * self.length as u64)
    }

    /// The length of the substrings that minimizers are taken from. Longer ones spread windows more
    /// evenly, and shorter ones make fewer cuts.
    fn gram_length(&self) -> usize {
        (self.length / 4).max(12).min(self.length.div_ceil(2))
    }

    fn deal_text<'s>(
        &self,
        text: &PiecedText,
        starts: Range<u64>,
        mut shelves: Shelves<'s>,
    ) -> Result<Shelves<'s>> {
        let (rolling, mut bytes, mut hashes) =
            (Rolling::new(1, self.gram_length()), Vec::new(), Vec::new());
        for start in starts.clone().step_by(self.chunk_windows() as usize) {
            let symbols = self.chunk_windows().min(starts.end - start) + self.length as u64 - 1;
            bytes.clear();
            text.read(Offset(start * WIDTH as u64), symbols * WIDTH as u64, &mut bytes)?;
            self.deal(start, bytes.as_chunks().0, rolling, &mut hashes, &mut shelves)?;
        }
        Ok(shelves)
    }

    /// A record is where a stretch starts, its number of windows, and its symbols.
    fn deal(
        &self,
        start: u64,
        symbols: &[[u8; WIDTH]],
        rolling: Rolling,
        hashes: &mut Vec<u32>,
        shelves: &mut Shelves,
    ) -> Result<()> {
        interrupt::check_pass(symbols.len())?;
        let (gram, windows) = (self.gram_length(), symbols.len() + 1 - self.length);
        let mut hash = rolling.of(&symbols[..gram]);
        hashes.clear();
        hashes.push((mixed(hash) >> 32) as u32);
        hashes.extend(symbols.iter().zip(&symbols[gram..]).map(|(&old, &new)| {
            hash = rolling.moved(hash, old, new);
            (mixed(hash) >> 32) as u32
        }));
        let (grams, mut first) = (self.length + 1 - gram, 0);
        while first < windows {
            let own = &hashes[first..first + grams];
            let least = own.iter().copied().min().unwrap_or(0);
            let mut latest = first + own.iter().rposition(|&it| it == least).unwrap_or(0);
            let mut end = first + 1;
            while end < windows
                && (hashes[end + grams - 1] == least
                    || hashes[end + grams - 1] > least && latest >= end)
            {
                latest = if hashes[end + grams - 1] == least { end + grams - 1 } else { latest };
                end += 1;
            }
            let (count, stretch) =
                ((end - first) as u64, symbols[first..end + self.length - 1].as_flattened());
            let place = ((mixed(least.into()) >> 32) * shelves.len() as u64) >> 32;
            shelves.add(place as usize, count, HEADER_BYTES + stretch.len(), |record| {
                varint::push(record, start + first as u64);
                varint::push(record, count);
                record.extend_from_slice(stretch);
            })?;
            first = end;
        }
        Ok(())
    }

    /// Shows `visit` each stretch and its start until that returns false. Returns whether it never did.
    fn each_stretch(
        &self,
        shelf: &Shelf,
        mut visit: impl FnMut(u64, &[[u8; WIDTH]]) -> Result<bool>,
    ) -> Result<bool> {
        self.workspace.each_block(shelf, |mut block| {
            while let Some((start, count)) = varint::take(&mut block).zip(varint::take(&mut block))
            {
                let stretch;
                (stretch, block) = block.split_at((count as usize + self.length - 1) * WIDTH);
                if !visit(start, stretch.as_chunks().0)? {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }

    /// The marks of an attempt that runs out of room are true all the same.
    fn compare(&self, shelf: &Shelf, round: u64, regions: &mut Shelves) -> Result<()> {
        let mut note = |mark: WindowMark, Range { mut start, end }: Range<u64>| {
            while start < end {
                let (region, first) = (start / self.region_symbols, start % self.region_symbols);
                let count = (end - start).min(self.region_symbols - first);
                regions.add(region as usize, count, HEADER_BYTES, |record| {
                    varint::push(record, first);
                    varint::push(record, 2 * count + u64::from(mark == WindowMark::Later));
                })?;
                start += count;
            }
            Ok(())
        };
        let room = (self.memory / BYTES_PER_WINDOW).min(1 << 27).max(2 * self.chunk_windows())
            << (4 * round.saturating_sub(MOST_ROUNDS));
        let mut windows = Windows::new(self.length, shelf.items.min(room));
        let add = |start, stretch: &_| {
            Ok(windows.symbol_count() <= 8 * room && windows.add(start, stretch, &mut note)?)
        };
        if self.each_stretch(shelf, add)? {
            return windows.finish(&mut note);
        }
        drop(windows);
        let (mut parts, mut hashes) = (self.shelves_for(2 * shelf.items), Vec::new());
        let (rolling, mut shelves) = (Rolling::new(round + 1, self.gram_length()), Vec::new());
        let deal = |start, stretch: &_| {
            self.deal(start, stretch, rolling, &mut hashes, &mut parts).map(|()| true)
        };
        self.each_stretch(shelf, deal)?;
        parts.empty_into(&mut shelves)?;
        shelves.iter().try_for_each(|part| self.compare(part, round + 1, regions))
    }
}
