//! The stretches that are covered by windows which occur twice or more.
//!
//! The index tells which windows those are, if it is plain and a copy of the text fits in memory. Its
//! order would otherwise mean a read of some page for each suffix, so the text is partitioned instead.

mod characters;
mod marks;
mod neighbours;
mod partitions;
mod shelves;
mod units;
mod windows;

use std::ops::Range;

use characters::WholeCharacters;
use marks::WindowMark;
pub(crate) use shelves::Workspace;
pub(crate) use units::Deletion;
pub use units::Unit;
use units::WholeUnits;

use super::{Searcher, spots::Spots};
use crate::{error::Result, position::Offset};

/// The index pass hashes what a window has beyond its word, anew for each.
const MOST_HASHED_BYTES: u64 = if cfg!(test) { 6 } else { 128 };

/// What the windows' first occurrences mean for the stretches.
#[derive(Clone, Copy, PartialEq)]
enum Firsts {
    Count,
    AreLeftOut,
    /// What they cover is left out too.
    AreSpared,
}

/// Turns marks into stretches. All counts symbols.
struct Coverage<'a> {
    /// All before this is settled.
    reached: u64,
    covered_end: u64,
    spared_end: u64,
    /// It is given once it is known not to go on.
    latest: Range<u64>,
    visit: &'a mut dyn FnMut(Range<u64>) -> Result<()>,
}

impl Coverage<'_> {
    fn move_to(&mut self, place: u64) -> Result<()> {
        let covered = self.reached.max(self.spared_end)..place.min(self.covered_end);
        self.reached = place;
        if covered.is_empty() {
            return Ok(());
        } else if covered.start > self.latest.end {
            self.give()?;
            self.latest.start = covered.start;
        }
        self.latest.end = covered.end;
        Ok(())
    }

    fn give(&mut self) -> Result<()> {
        if self.latest.is_empty() { Ok(()) } else { (self.visit)(self.latest.clone()) }
    }
}

impl Workspace {
    /// What a text of so many bytes could use.
    pub fn bytes_for(length: u64) -> u64 {
        length / 2 * 3 + (64 << 20)
    }
}

impl Searcher<'_> {
    /// `length` is at least 1, and counts symbols. With `keeps_first`, a window's first occurrence does
    /// not count.
    pub fn repeats(&self, length: u64, keeps_first: bool, workspace: &Workspace) -> Result<Spots> {
        let (width, mut spots) = (self.suffixes.text.width(), Spots::default());
        let firsts = if keeps_first { Firsts::AreLeftOut } else { Firsts::Count };
        self.each_covered(length, firsts, workspace, &mut |Range { start, end }| {
            let mut chosen = vec![Offset(width.span(start))];
            self.keep_chosen(&mut chosen)?;
            chosen.into_iter().for_each(|offset| spots.found.push((offset, end - start)));
            Ok(())
        })?;
        Ok(spots)
    }

    /// Shows `visit` what later occurrences cover and no first one does, in order and in bytes. So each
    /// window that was repeated still occurs once this is deleted.
    pub fn each_duplicate(
        &self,
        length: u64,
        unit: Unit,
        workspace: &Workspace,
        visit: &mut dyn FnMut(Deletion) -> Result<()>,
    ) -> Result<()> {
        let (width, mut characters) = (self.suffixes.text.width(), WholeCharacters::new(*self));
        let mut units = WholeUnits::new(*self, unit, visit);
        self.each_covered(length, Firsts::AreSpared, workspace, &mut |Range { start, end }| {
            let stretch = Offset(width.span(start))..Offset(width.span(end));
            let is_any_symbol_whole = width.is_wide() || unit != Unit::Byte;
            units.take(if is_any_symbol_whole { stretch } else { characters.within(stretch)? })
        })?;
        units.finish()
    }

    /// A window that holds a separator does not count, and nor then do those equal to it.
    fn each_covered(
        &self,
        length: u64,
        firsts: Firsts,
        workspace: &Workspace,
        visit: &mut dyn FnMut(Range<u64>) -> Result<()>,
    ) -> Result<()> {
        let (text, width) = (self.suffixes.text, self.suffixes.text.width());
        if length > text.symbols() {
            return Ok(());
        }
        let mut coverage =
            Coverage { reached: 0, covered_end: 0, spared_end: 0, latest: 0..0, visit };
        let mut document_end = None;
        let mut cover = |mark: WindowMark, Range { mut start, end }: Range<u64>| {
            while start < end && (mark, firsts) != (WindowMark::Leading, Firsts::AreLeftOut) {
                let limit = match document_end.filter(|&known| start <= known) {
                    Some(known) => known,
                    None => *document_end
                        .insert(width.count(self.extent(Offset(width.span(start)))?.end.0)),
                };
                if start + length <= limit {
                    coverage.move_to(start)?;
                    let is_spared = (mark, firsts) == (WindowMark::Leading, Firsts::AreSpared);
                    let own = if is_spared {
                        &mut coverage.spared_end
                    } else {
                        &mut coverage.covered_end
                    };
                    *own = limit.min(end - 1 + length);
                }
                start = limit + 1;
            }
            Ok(())
        };
        let window = width.span(length);
        if self.suffixes.words.is_plain()
            && window <= text.heap().k() + MOST_HASHED_BYTES
            && text.len() / 2 * 3 <= workspace.bytes
        {
            neighbours::mark(self.suffixes, window)?.each_run(&mut cover)?;
        } else {
            partitions::each_run(text, length, workspace, &mut cover)?;
        }
        coverage.move_to(u64::MAX).and_then(|()| coverage.give())
    }
}
