//! A long row of rising numbers, in pages of blocks: any one by its index, and the index of any.
//!
//! A page lists its blocks in six bytes each, for the first number's distance from the page's and
//! for where the block starts. One more such entry ends the list. Which page to read is known from
//! memory, so either question costs two cache misses. Many are asked in step, so that those overlap.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::block::{BLOCK_BITS, BLOCK_LENGTH, Block, Note, PADDING_BYTES, encode};
use crate::{
    error::{Result, ensure, error},
    pages::{
        Extent, Footprint, Guard, PageKind, Pager, Persist, StoredExtent, pin, prefetch,
        prefetch_all,
    },
    work::interrupt,
};

const PAGE_BYTES: usize = if cfg!(test) { 300 } else { 4096 };
const ENTRY_BYTES: usize = 6;
const CELLS_PER_PAGE: u64 = 4;
/// The page of every so-manieth block is kept.
const STRIDE_BITS: u32 = 4;

pub(crate) struct Rising {
    length: u32,
    pages: Arc<Extent>,
    /// The first number of each page.
    heads: Vec<u64>,
    /// The first block of each page, and then the number of all.
    first_blocks: Vec<u32>,
    /// For each cell of numbers from the first on, how many pages start in earlier ones.
    cells: Vec<u32>,
    cell_bits: u32,
    pages_by_block: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredRising {
    length: u32,
    pages: StoredExtent,
    /// Of each page: its first number, and how many blocks it has.
    directory: Vec<(u64, u32)>,
}

/// Makes the pages of some consecutive blocks.
#[derive(Default)]
pub(crate) struct RisingWriter {
    pages: Vec<Box<[u8]>>,
    directory: Vec<(u64, u32)>,
    length: u32,
    /// Of the page that is being filled: each block's first number and start, and their bytes.
    entries: Vec<(u64, usize)>,
    blocks: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct RisingPage<'a> {
    bytes: &'a [u8],
    head: u64,
    /// The first number of the next.
    pub limit: u64,
    first_block: u32,
    blocks: u32,
}

impl RisingWriter {
    /// Only the last block of all may have fewer than `BLOCK_LENGTH` numbers.
    pub fn push(&mut self, numbers: &[u64], notes: &[Note]) {
        let start = self.blocks.len();
        encode(numbers, notes, &mut self.blocks);
        let bytes = ENTRY_BYTES * (self.entries.len() + 2) + self.blocks.len() + PADDING_BYTES;
        let is_too_far = |first: &(u64, usize)| numbers[0] - first.0 > u32::MAX.into();
        if self.entries.first().is_some_and(|first| bytes > PAGE_BYTES || is_too_far(first)) {
            self.close_page(start);
        }
        self.entries.push((numbers[0], if self.entries.is_empty() { 0 } else { start }));
        self.length += numbers.len() as u32;
    }

    fn close_page(&mut self, end: usize) {
        let Some(&(head, _)) = self.entries.first() else { return };
        self.directory.push((head, self.entries.len() as u32));
        let list_bytes = ENTRY_BYTES * (self.entries.len() + 1);
        let mut page = Vec::with_capacity(list_bytes + end + PADDING_BYTES);
        for (number, start) in self.entries.drain(..).chain([(head, end)]) {
            page.extend(((number - head) as u32).to_le_bytes());
            page.extend(((list_bytes + start) as u16).to_le_bytes());
        }
        page.extend(self.blocks.drain(..end));
        page.extend([0; PADDING_BYTES]);
        self.pages.push(page.into());
    }
}

impl<'a> RisingPage<'a> {
    #[inline(always)]
    fn entries(&self) -> &'a [[u8; ENTRY_BYTES]] {
        &self.bytes.as_chunks().0[..=self.blocks as usize]
    }

    #[inline(always)]
    fn head_of(&self, &[a, b, c, d, ..]: &[u8; ENTRY_BYTES]) -> u64 {
        self.head + u64::from(u32::from_le_bytes([a, b, c, d]))
    }

    #[inline(always)]
    pub fn prefetch_list(&self) {
        prefetch_all(self.entries());
    }

    #[inline(always)]
    pub fn prefetch_entry(&self, block: u32) {
        prefetch(
            self.bytes.as_ptr().wrapping_add(ENTRY_BYTES * (block - self.first_block) as usize + 4),
        );
    }

    /// The last block that starts at or before `number`, or else the first, and the next one's head.
    #[inline(always)]
    pub fn block_for(&self, number: u64) -> (u32, u64) {
        let later = &self.entries()[1..self.blocks as usize];
        let passed = later.partition_point(|entry| self.head_of(entry) <= number);
        (
            self.first_block + passed as u32,
            later.get(passed).map_or(self.limit, |it| self.head_of(it)),
        )
    }
}

impl Rising {
    /// The parts are in order, and hold at least one number.
    pub fn new(
        pager: &Arc<Pager>,
        kind: PageKind,
        parts: Vec<RisingWriter>,
        saves_pages: bool,
    ) -> Result<Self> {
        let (mut pages, mut directory, mut length) = (Vec::new(), Vec::new(), 0);
        for mut part in parts {
            part.close_page(part.blocks.len());
            pages.append(&mut part.pages);
            directory.append(&mut part.directory);
            length += part.length;
        }
        Ok(Self::over(length, Extent::placed(pager, kind, pages, saves_pages)?, &directory))
    }

    fn over(length: u32, pages: Arc<Extent>, directory: &[(u64, u32)]) -> Self {
        let heads: Vec<u64> = directory.iter().map(|page| page.0).collect();
        let spread = (heads[heads.len() - 1] - heads[0]) / (CELLS_PER_PAGE * heads.len() as u64);
        let cell_bits = spread.checked_ilog2().map_or(0, |bits| bits + 1);
        let (mut first_blocks, mut cells, mut pages_by_block) = (vec![0], Vec::new(), Vec::new());
        for (page, &(head, blocks)) in (0..).zip(directory) {
            let end: u32 = first_blocks[page as usize] + blocks;
            first_blocks.push(end);
            cells.resize(((head - heads[0]) >> cell_bits) as usize + 1, page);
            pages_by_block.resize(end.div_ceil(1 << STRIDE_BITS) as usize, page);
        }
        cells.push(heads.len() as u32);
        Self { length, pages, heads, first_blocks, cells, cell_bits, pages_by_block }
    }

    pub fn len(&self) -> u32 {
        self.length
    }

    #[inline(always)]
    fn page<'g>(&'g self, page: usize, guard: &'g Guard) -> Result<RisingPage<'g>> {
        let (head, limit) =
            (self.heads[page], self.heads.get(page + 1).copied().unwrap_or(u64::MAX));
        let first_block = self.first_blocks[page];
        let blocks = self.first_blocks[page + 1] - first_block;
        Ok(RisingPage { bytes: self.pages.page(page, guard)?, head, limit, first_block, blocks })
    }

    /// The last page that starts at or before `number`, or else the first.
    #[inline(always)]
    pub fn page_for<'g>(&'g self, number: u64, guard: &'g Guard) -> Result<RisingPage<'g>> {
        let cell = (number.saturating_sub(self.heads[0]) >> self.cell_bits) as usize;
        let cell = cell.min(self.cells.len() - 2);
        let (start, end) = (self.cells[cell] as usize, self.cells[cell + 1] as usize);
        let passed = start + self.heads[start..end].partition_point(|&head| head <= number);
        self.page(passed.saturating_sub(1), guard)
    }

    #[inline(always)]
    pub fn page_of<'g>(&'g self, block: u32, guard: &'g Guard) -> Result<RisingPage<'g>> {
        let mut page = self.pages_by_block[(block >> STRIDE_BITS) as usize] as usize;
        page += usize::from(self.first_blocks[page + 1] <= block);
        while self.first_blocks[page + 1] <= block {
            page += 1;
        }
        self.page(page, guard)
    }

    #[inline(always)]
    pub fn block<'g>(&self, page: &RisingPage<'g>, block: u32) -> Block<'g> {
        let entries = &page.entries()[(block - page.first_block) as usize..];
        let start =
            |entry: &[u8; ENTRY_BYTES]| usize::from(u16::from_le_bytes([entry[4], entry[5]]));
        Block {
            bytes: &page.bytes[start(&entries[0])..],
            size: start(&entries[1]) - start(&entries[0]),
            head: page.head_of(&entries[0]),
            length: (self.length - (block << BLOCK_BITS)).min(BLOCK_LENGTH as u32),
        }
    }

    pub fn count_below(&self, number: u64, guard: &Guard) -> Result<u32> {
        let page = self.page_for(number, guard)?;
        let (block, _) = page.block_for(number);
        Ok((block << BLOCK_BITS) + self.block(&page, block).search::<false>(number).0)
    }

    pub fn get(&self, index: u32, guard: &Guard) -> Result<u64> {
        let block = index >> BLOCK_BITS;
        Ok(self
            .block(&self.page_of(block, guard)?, block)
            .get::<false>(index % BLOCK_LENGTH as u32))
    }

    /// Appends the numbers of a block.
    pub fn read_block(&self, block: u32, numbers: &mut Vec<u64>) -> Result<()> {
        let guard = &pin();
        let decoded =
            self.block(&self.page_of(block, guard)?, block).decode(numbers, &mut Vec::new());
        decoded.ok_or_else(|| error!(Corrupt, "block {block} of a row of numbers is misshapen"))
    }

    /// Checks that each page is the one that its numbers make, that they rise, and that they are
    /// below `limit`.
    pub fn check(&self, limit: u64) -> Result<()> {
        let (mut least, mut numbers, mut notes) = (0, Vec::new(), Vec::new());
        for number in 0..self.heads.len() {
            interrupt::check_now()?;
            let (guard, mut anew) = (&pin(), RisingWriter::default());
            let page = self.page(number, guard)?;
            let misshapen = || error!(Corrupt, "page {number} of a row of numbers is misshapen");
            let list = page.bytes.as_chunks::<ENTRY_BYTES>().0.get(..=page.blocks as usize);
            let starts =
                list.ok_or_else(misshapen)?.iter().map(|it| u16::from_le_bytes([it[4], it[5]]));
            starts
                .map(usize::from)
                .chain([page.bytes.len()])
                .is_sorted()
                .then_some(())
                .ok_or_else(misshapen)?;
            for block in page.first_block..page.first_block + page.blocks {
                self.block(&page, block).decode(&mut numbers, &mut notes).ok_or_else(misshapen)?;
                let is_in_order = numbers.is_sorted_by(|a, b| a < b)
                    && (least..limit).contains(&numbers[0])
                    && numbers[numbers.len() - 1] < limit
                    && notes.is_sorted_by(|a, b| a.0 < b.0)
                    && notes.last().is_none_or(|last| usize::from(last.0) < numbers.len());
                ensure!(is_in_order, "page {number} of a row of numbers is out of order");
                least = numbers[numbers.len() - 1] + 1;
                anew.entries.push((numbers[0], anew.blocks.len()));
                encode(&numbers, &notes, &mut anew.blocks);
                numbers.clear();
                notes.clear();
            }
            anew.close_page(anew.blocks.len());
            (*anew.pages[0] == *page.bytes).then_some(()).ok_or_else(misshapen)?;
        }
        Ok(())
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        (28 * self.heads.len() + 4 * (self.cells.len() + self.pages_by_block.len())) as u64
    }

    pub fn footprint(&self) -> Footprint {
        self.pages.footprint()
    }
}

impl Persist for Rising {
    type Stored = StoredRising;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<StoredRising> {
        let blocks = self.first_blocks.windows(2).map(|two| two[1] - two[0]);
        let directory = self.heads.iter().copied().zip(blocks).collect();
        Ok(StoredRising { length: self.length, pages: self.pages.save()?, directory })
    }

    fn open(stored: StoredRising, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        let StoredRising { length, pages, directory } = stored;
        let pages = Extent::open(pager, kind, pages)?;
        let blocks: u64 = directory.iter().map(|page| u64::from(page.1)).sum();
        let is_whole = length > 0
            && directory.len() == pages.page_count()
            && blocks == u64::from(length).div_ceil(BLOCK_LENGTH as u64)
            && directory.iter().all(|&(head, blocks)| head < 1 << 62 && blocks > 0)
            && directory.is_sorted_by(|a, b| a.0 < b.0);
        ensure!(is_whole, "the list of a row's pages is misshapen");
        Ok(Self::over(length, pages, &directory))
    }

    fn verify(&self) -> Result<()> {
        self.pages.verify()
    }
}
