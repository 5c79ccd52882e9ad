//! How many line feeds lie before each page of the heap, so that a line's number is found without
//! reading all that comes before the line.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    error::{Result, ensure},
    pages::{PageKind, PagedBytes, Pager, StoredBytes, pin},
};

#[derive(Clone)]
pub(super) struct LineFeeds {
    /// A number for each page that is full, and one for the next.
    before_pages: PagedBytes,
    total: u64,
    page_bits: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLineFeeds {
    before_pages: StoredBytes,
    total: u64,
}

fn count_in(bytes: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', bytes).count() as u64
}

/// Within one page.
fn count_within(heap: &PagedBytes, stretch: Range<u64>) -> Result<u64> {
    if stretch.is_empty() {
        return Ok(0);
    }
    Ok(count_in(&heap.from(stretch.start, &pin())?[..(stretch.end - stretch.start) as usize]))
}

impl LineFeeds {
    pub fn new(pager: &Arc<Pager>, page_bits: u32, text: &[u8], saves_pages: bool) -> Result<Self> {
        let (mut total, mut numbers) = (0, vec![0; 8]);
        let pages = text.chunks_exact(1 << page_bits);
        let in_tail = count_in(pages.remainder());
        for page in pages {
            total += count_in(page);
            numbers.extend(total.to_le_bytes());
        }
        let before_pages =
            PagedBytes::new(pager, PageKind::Counts, page_bits, &numbers, saves_pages)?;
        Ok(Self { before_pages, total: total + in_tail, page_bits })
    }

    #[cfg(test)]
    pub fn prepend_zeros(&mut self, length: u64) {
        self.before_pages.prepend_zeros(8 * (length >> self.page_bits));
    }

    /// Follows `bytes` that are added to a heap of `length` bytes.
    pub fn append(&mut self, length: u64, mut bytes: &[u8]) {
        let page_bytes = 1usize << self.page_bits;
        let mut missing = page_bytes - length as usize % page_bytes;
        while let Some((filling, rest)) = bytes.split_at_checked(missing) {
            self.total += count_in(filling);
            self.before_pages.push_number(self.total);
            (bytes, missing) = (rest, page_bytes);
        }
        self.total += count_in(bytes);
    }

    pub fn count(&self, heap: &PagedBytes, Range { start, end }: Range<u64>) -> Result<u64> {
        let (second, last) = ((start >> self.page_bits) + 1, end >> self.page_bits);
        if last < second {
            return count_within(heap, start..end);
        }
        let before = |page| self.before_pages.number(page, &pin());
        let between = if last > second { before(last)?.wrapping_sub(before(second)?) } else { 0 };
        Ok(count_within(heap, start..second << self.page_bits)?
            + between
            + count_within(heap, last << self.page_bits..end)?)
    }

    pub fn verify(&self, heap: &PagedBytes) -> Result<()> {
        self.before_pages.verify()?;
        let (last, mut total) = (heap.len() >> self.page_bits, 0);
        ensure!(self.before_pages.len() == 8 * (last + 1), "the heap lacks counts of lines");
        for page in 0..=last {
            ensure!(self.before_pages.number(page, &pin())? == total, "a count of lines is wrong");
            let end = heap.len().min((page + 1) << self.page_bits);
            total += count_within(heap, page << self.page_bits..end)?;
        }
        ensure!(total == self.total, "the heap's count of lines is wrong");
        Ok(())
    }

    pub fn node_bytes(&self) -> u64 {
        self.before_pages.node_bytes()
    }

    pub fn save(&self) -> Result<StoredLineFeeds> {
        Ok(StoredLineFeeds { before_pages: self.before_pages.save()?, total: self.total })
    }

    pub fn open(stored: &StoredLineFeeds, pager: &Arc<Pager>, page_bits: u32) -> Result<Self> {
        let before_pages =
            PagedBytes::open(&stored.before_pages, pager, PageKind::Counts, page_bits)?;
        Ok(Self { before_pages, total: stored.total, page_bits })
    }
}
