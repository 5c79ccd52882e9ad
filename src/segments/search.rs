//! Backward search: a pattern's suffixes are found one symbol at a time, from its end.
//!
//! Searches of any segments go in step, so that their cache misses overlap.

use std::ops::Range;

use smallvec::SmallVec;

use super::psi::{IN_STEP, Psi, row_bits};
use crate::{
    error::Result,
    numbers::{BLOCK_BITS, Block, RisingPage, with_best_instructions},
    pages::pin,
    symbols::Width,
    work::interrupt,
};

/// A backward search: the ranks of the suffixes that start with as much of a pattern as it has taken.
pub(crate) struct BackwardSearch<'a> {
    psi: &'a Psi,
    /// What is left of the pattern.
    pub rest: &'a [u8],
    /// One more than the ranks, since the empty suffix comes first.
    rows: Range<u32>,
}

/// Whether a search goes on once nothing matches, to find where its pattern would stand.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sought {
    Matches,
    Ranks,
}

/// One end of a search's next rows, on its way to being found.
struct End<'a> {
    number: u64,
    page: RisingPage<'a>,
    block_number: u32,
    block: Block<'a>,
}

impl<'a> BackwardSearch<'a> {
    pub(super) fn new(psi: &'a Psi, pattern: &'a [u8]) -> Self {
        Self { psi, rest: pattern, rows: 0..psi.len() + 1 }
    }

    pub fn ranks(&self) -> Range<u32> {
        self.rows.start.saturating_sub(1)..self.rows.end - 1
    }

    /// Takes all searches to the starts of their patterns.
    pub fn finish_all(searches: &mut [BackwardSearch], width: Width, sought: Sought) -> Result<()> {
        with_best_instructions!(finish_all(searches: &mut [BackwardSearch], width: Width, sought: Sought))
    }
}

#[inline(always)]
fn finish_all<const FAST: bool>(
    searches: &mut [BackwardSearch],
    width: Width,
    sought: Sought,
) -> Result<()> {
    for some in searches.chunks_mut(IN_STEP) {
        let mut open: SmallVec<[&mut BackwardSearch; IN_STEP]> = some.iter_mut().collect();
        loop {
            open.retain(|it| {
                !it.rest.is_empty() && (sought == Sought::Ranks || !it.rows.is_empty())
            });
            if open.is_empty() {
                break;
            }
            interrupt::check()?;
            take_a_symbol::<FAST>(&mut open, width)?;
        }
    }
    Ok(())
}

#[inline(always)]
fn take_a_symbol<const FAST: bool>(
    searches: &mut [&mut BackwardSearch],
    width: Width,
) -> Result<()> {
    let guard = &pin();
    let mut ends = SmallVec::<[[End; 2]; IN_STEP]>::new();
    for search in searches.iter_mut() {
        let (entries, symbol);
        (entries, (search.rest, symbol)) =
            (&search.psi.entries, search.rest.split_at(search.rest.len() - width.size()));
        let symbol = u64::from(width.stored_symbol(symbol)) << row_bits(entries.len());
        let (first, last) =
            (symbol + u64::from(search.rows.start), symbol + u64::from(search.rows.end));
        let page = entries.page_for(first, guard)?;
        page.prefetch_list();
        let mut last_page = page;
        if last >= page.limit {
            last_page = entries.page_for(last, guard)?;
            last_page.prefetch_list();
        }
        let end = |number, page| End { number, page, block_number: 0, block: Block::default() };
        ends.push([end(first, page), end(last, last_page)]);
    }
    for (search, [first, last]) in searches.iter().zip(&mut ends) {
        let (entries, limit);
        (entries, (first.block_number, limit)) =
            (&search.psi.entries, first.page.block_for(first.number));
        first.block = entries.block(&first.page, first.block_number);
        first.block.prefetch();
        (last.block_number, last.block) = (first.block_number, first.block);
        if last.number >= limit {
            last.block_number = last.page.block_for(last.number).0;
            last.block = entries.block(&last.page, last.block_number);
            last.block.prefetch();
        }
    }
    for (search, [first, last]) in searches.iter_mut().zip(&ends) {
        let (below, consecutive) = first.block.search::<FAST>(first.number);
        let (start, size) = ((first.block_number << BLOCK_BITS) + below, search.rows.len() as u32);
        // In a repeat all go on alike, and most searches soon have one suffix left.
        let end = match size <= consecutive.max(1) {
            true => start + size.min(consecutive),
            false => (last.block_number << BLOCK_BITS) + last.block.search::<FAST>(last.number).0,
        };
        search.rows = start + 1..end + 1;
    }
    Ok(())
}
