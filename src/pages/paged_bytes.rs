//! An append-only byte array in pages. Clones share full pages and append apart.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Extent, Footprint, Guard, PageKind, Pager, RecordPlace, StoredTable, Table, pin, prefetch,
    table::Cached,
};
use crate::error::{Result, ensure, error};

const GROUP_PAGES: usize = 128;

#[derive(Clone)]
pub(crate) struct PagedBytes {
    /// The pages it was built with: one flat array, since most reads land here.
    built: Arc<Extent>,
    /// The same extent, remembering where its long list of checksums is saved.
    built_record: Option<triomphe::Arc<Cached<Arc<Extent>>>>,
    /// Pages filled since, one extent each, in groups.
    appended: Table<Vec<Arc<Extent>>>,
    /// Less than a page.
    tail: Vec<u8>,
    page_bits: u32,
    pager: Arc<Pager>,
    kind: PageKind,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredBytes {
    built: Option<RecordPlace>,
    appended: StoredTable,
    #[serde(with = "serde_bytes")]
    tail: Vec<u8>,
}

impl PagedBytes {
    pub fn new(
        pager: &Arc<Pager>,
        kind: PageKind,
        page_bits: u32,
        bytes: &[u8],
        saves_pages: bool,
    ) -> Result<Self> {
        let pages = bytes.chunks_exact(1 << page_bits);
        let tail = pages.remainder().to_vec();
        let built = match saves_pages && pages.len() > 0 {
            true => Extent::written(pager, kind, pages)?,
            false => Extent::new(pager, kind, pages.map(Box::from)),
        };
        let built_record =
            (built.page_count() > 0).then(|| triomphe::Arc::new(Cached::new(built.clone())));
        let (appended, pager) = (Table::default(), pager.clone());
        Ok(Self { built, built_record, appended, tail, page_bits, pager, kind })
    }

    /// Puts whole pages of zeros before its bytes, which must be less than a page.
    #[cfg(test)]
    pub fn prepend_zeros(&mut self, length: u64) {
        let pages = (length >> self.page_bits) as usize;
        self.built = Extent::of_zeros(&self.pager, self.kind, 1 << self.page_bits, pages);
    }

    pub fn len(&self) -> u64 {
        let pages = self.built.page_count() + self.appended_pages();
        ((pages as u64) << self.page_bits) + self.tail.len() as u64
    }

    fn appended_pages(&self) -> usize {
        let last = self.appended.count().checked_sub(1);
        last.map_or(0, |last| last * GROUP_PAGES + self.appended[last].len())
    }

    pub fn append(&mut self, mut bytes: &[u8]) {
        let page_bytes = 1 << self.page_bits;
        while self.tail.len() + bytes.len() >= page_bytes {
            let (filling, rest) = bytes.split_at(page_bytes - self.tail.len());
            let page = [&self.tail, filling].concat().into_boxed_slice();
            let group = self.appended_pages() / GROUP_PAGES;
            if group == self.appended.count() {
                self.appended.insert(Vec::new());
            }
            self.appended.edit(group).push(Extent::new(&self.pager, self.kind, [page]));
            self.tail.clear();
            bytes = rest;
        }
        self.tail.extend_from_slice(bytes);
    }

    /// Saves the pages that have been filled since it had `length` bytes, so that they can be evicted.
    pub fn save_since(&self, length: u64) -> Result<()> {
        let starts = (length >> self.page_bits..self.len() >> self.page_bits)
            .map(|page| page << self.page_bits);
        starts
            .filter_map(|start| self.place(start))
            .try_for_each(|(extent, _)| extent.save().map(drop))
    }

    /// Appends a stretch to `out`.
    pub fn read(&self, Range { mut start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        while start < end {
            let guard = &pin();
            let page = self.from(start, guard)?;
            out.extend_from_slice(&page[..page.len().min((end - start) as usize)]);
            start += page.len() as u64;
        }
        Ok(())
    }

    /// The extent and page that hold `address`; none for the tail.
    #[inline(always)]
    fn place(&self, address: u64) -> Option<(&Arc<Extent>, usize)> {
        let page = (address >> self.page_bits) as usize;
        match page.checked_sub(self.built.page_count()) {
            None => Some((&self.built, page)),
            Some(later) => {
                Some((self.appended.get(later / GROUP_PAGES)?.get(later % GROUP_PAGES)?, 0))
            }
        }
    }

    #[inline(always)]
    fn within_page(&self, address: u64) -> usize {
        (address & ((1 << self.page_bits) - 1)) as usize
    }

    #[inline(always)]
    fn page<'g>(&'g self, address: u64, guard: &'g Guard) -> Result<&'g [u8]> {
        self.place(address).map_or(Ok(&self.tail), |(extent, page)| extent.page(page, guard))
    }

    /// The bytes from `address` to the end of its page: at least one.
    #[inline(always)]
    pub fn from<'g>(&'g self, address: u64, guard: &'g Guard) -> Result<&'g [u8]> {
        match self.page(address, guard)?.get(self.within_page(address)..) {
            Some(bytes) if !bytes.is_empty() => Ok(bytes),
            _ => Err(self.past_the_end(address)),
        }
    }

    /// The bytes of a page up to `end`, which is above 0: at least one.
    pub fn until<'g>(&'g self, end: u64, guard: &'g Guard) -> Result<&'g [u8]> {
        let bytes = self.page(end - 1, guard)?.get(..=self.within_page(end - 1));
        bytes.ok_or_else(|| self.past_the_end(end))
    }

    #[cold]
    fn past_the_end(&self, address: u64) -> crate::Error {
        error!(Corrupt, "address {address} lies past the end of {:?}", self.kind)
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, address: u64) {
        self.built.prefetch_slot((address >> self.page_bits) as usize);
    }

    /// The `N` bytes at `address`, if they are in memory and in one page. Starts fetching them.
    #[inline(always)]
    pub fn glimpse<'g, const N: usize>(
        &'g self,
        address: u64,
        guard: &'g Guard,
    ) -> Option<&'g [u8; N]> {
        let (extent, page) = self.place(address)?;
        let start = self.within_page(address);
        let bytes: &[u8; N] = extent.resident(page, guard)?.get(start..start + N)?.first_chunk()?;
        prefetch(&bytes[0]);
        prefetch(&bytes[N - 1]);
        Some(bytes)
    }

    pub fn push_number(&mut self, number: u64) {
        self.append(&number.to_le_bytes());
    }

    /// Reads the array as little-endian 64-bit numbers.
    pub fn number(&self, index: u64, guard: &Guard) -> Result<u64> {
        let bytes = self.from(index * 8, guard)?.first_chunk();
        Ok(u64::from_le_bytes(*bytes.ok_or_else(|| self.past_the_end(index * 8))?))
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        (self.built.page_count() * 16 + self.appended_pages() * 96 + self.tail.capacity()) as u64
    }

    pub fn footprint(&self) -> Footprint {
        let appended = self.appended.iter().flat_map(|(_, group)| group);
        appended.chain([&self.built]).map(|extent| extent.footprint()).sum()
    }

    pub fn verify(&self) -> Result<()> {
        self.built_record.as_ref().map_or(Ok(()), |built| built.verify())?;
        self.appended.verify()
    }

    /// Whether every page but the tail is full, and every group but the last.
    fn is_whole(&self) -> bool {
        let (page_bytes, groups) = (1 << self.page_bits, self.appended.count());
        let is_page = |it: &Arc<Extent>| it.page_count() == 1 && it.has_only_pages_of(page_bytes);
        self.built.has_only_pages_of(page_bytes)
            && self.tail.len() < page_bytes
            && self.appended.iter().enumerate().all(|(place, (id, group))| {
                let least = if id + 1 < groups { GROUP_PAGES } else { 1 };
                id == place
                    && (least..=GROUP_PAGES).contains(&group.len())
                    && group.iter().all(is_page)
            })
    }

    pub fn save(&self) -> Result<StoredBytes> {
        let built = self.built_record.as_ref().map(|built| built.save(&self.pager, self.kind));
        Ok(StoredBytes {
            built: built.transpose()?,
            appended: self.appended.save(&self.pager, self.kind)?,
            tail: self.tail.clone(),
        })
    }

    pub fn open(
        stored: &StoredBytes,
        pager: &Arc<Pager>,
        kind: PageKind,
        page_bits: u32,
    ) -> Result<Self> {
        let mut bytes = Self::new(pager, kind, page_bits, &[], false)?;
        if let Some(place) = stored.built {
            let record = Cached::<Arc<Extent>>::open(place, pager, kind)?;
            bytes.built = Arc::clone(&record);
            bytes.built_record = Some(record);
        }
        bytes.appended = Table::open(&stored.appended, pager, kind)?;
        bytes.tail.clone_from(&stored.tail);
        ensure!(bytes.is_whole(), "the pages of {kind:?} are of the wrong sizes");
        Ok(bytes)
    }
}
