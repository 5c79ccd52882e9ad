//! A frozen stretch of the heap: bytes that are compressed page by page, and know no address.
//!
//! A stored page is the number of line feeds before it in four bytes, the fingerprints of four
//! evenly spaced prefixes of the stretch, and a zstd frame. Reading a byte costs unpacking its page.

use std::{
    cell::RefCell,
    sync::{Arc, OnceLock},
};

use serde::{Deserialize, Serialize};
use zstd::zstd_safe::{DCtx, DDict};

use super::{Heap, fingerprint::Base, packing::Packing};
use crate::{
    error::{Error, Result, ensure, error},
    pages::{Extent, Footprint, Guard, PageKind, Pager, Persist, StoredExtent, Unpacked, pin},
    work::interrupt,
};

const PREFIX_BITS: u32 = 2;
const HEADER_BYTES: usize = 4 + (8 << PREFIX_BITS);

const DICTIONARY_PAGE_BYTES: usize = 16 << 10;

thread_local! {
    static DECODER: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

pub(crate) struct FrozenBytes {
    length: u64,
    page_bits: u32,
    pages: Arc<Extent>,
    /// It may be empty.
    dictionary: Arc<Extent>,
    digested: OnceLock<DDict<'static>>,
    unpacked: Arc<Unpacked>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredFrozenBytes {
    length: u64,
    page_bits: u32,
    pages: StoredExtent,
    dictionary: StoredExtent,
}

fn misshapen() -> Error {
    error!(Corrupt, "a compressed page of text is misshapen")
}

fn line_feeds_in(bytes: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', bytes).count() as u64
}

impl FrozenBytes {
    /// Bytes that `heap`, or any that descends from it, can take in.
    pub fn new(pager: &Arc<Pager>, heap: &Heap, bytes: &[u8], saves_pages: bool) -> Result<Self> {
        let failure = |cause| error!(Io, "cannot compress a text: {cause}");
        let (page_bits, base) = (heap.shape().page_bits, heap.base());
        let page_bytes = 1usize << page_bits;
        let Packing { dictionary, mut compressor } =
            Packing::best_for(bytes, page_bytes).map_err(failure)?;
        let (mut pages, mut line_feeds, mut value) = (Vec::new(), 0u64, 0u64);
        let mut frame = Vec::with_capacity(zstd::zstd_safe::compress_bound(page_bytes));
        for page in bytes.chunks(page_bytes) {
            interrupt::check()?;
            let mut header = [0; HEADER_BYTES];
            header[..4].copy_from_slice(&(line_feeds as u32).to_le_bytes());
            let prefixes = header[4..].as_chunks_mut().0.iter_mut();
            for (prefix, part) in prefixes.zip(page.chunks(page_bytes >> PREFIX_BITS)) {
                *prefix = value.to_le_bytes();
                value = base.extend(value, part);
            }
            line_feeds += line_feeds_in(page);
            compressor.compress_to_buffer(page, &mut frame).map_err(failure)?;
            pages.push([&header, &frame[..]].concat().into());
        }
        let dictionary = dictionary.chunks(DICTIONARY_PAGE_BYTES).map(Box::from).collect();
        let [pages, dictionary] =
            [pages, dictionary].map(|it| Extent::placed(pager, PageKind::Text, it, saves_pages));
        Ok(Self::over(pager, bytes.len() as u64, page_bits, pages?, dictionary?))
    }

    fn over(
        pager: &Arc<Pager>,
        length: u64,
        page_bits: u32,
        pages: Arc<Extent>,
        dictionary: Arc<Extent>,
    ) -> Self {
        let unpacked = Unpacked::new(pager, pages.page_count(), 1 << page_bits);
        Self { length, page_bits, pages, dictionary, digested: OnceLock::new(), unpacked }
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    fn page_length(&self, page: usize) -> usize {
        (self.length - ((page as u64) << self.page_bits)).min(1 << self.page_bits) as usize
    }

    fn digested(&self) -> Result<&DDict<'static>> {
        if let Some(digested) = self.digested.get() {
            return Ok(digested);
        }
        let mut bytes = Vec::new();
        for page in 0..self.dictionary.page_count() {
            bytes.extend_from_slice(self.dictionary.page(page, &pin())?);
        }
        let digested = DDict::try_create(&bytes).ok_or_else(misshapen)?;
        Ok(self.digested.get_or_init(|| digested))
    }

    fn stored<'g>(
        &'g self,
        page: usize,
        guard: &'g Guard,
    ) -> Result<(&'g [u8; HEADER_BYTES], &'g [u8])> {
        self.pages.page(page, guard)?.split_first_chunk().ok_or_else(misshapen)
    }

    fn unpack(&self, page: usize, out: &mut [u8]) -> Result<()> {
        interrupt::check_now()?;
        let (guard, dictionary) = (&pin(), self.digested()?);
        let frame = self.stored(page, guard)?.1;
        let length =
            DECODER.with_borrow_mut(|it| it.decompress_using_ddict(out, frame, dictionary));
        (length == Ok(self.page_length(page))).then_some(()).ok_or_else(misshapen)
    }

    /// The page that has the byte at `place`, and where in it that is.
    #[inline]
    pub(super) fn around<'g>(&'g self, place: u64, guard: &'g Guard) -> Result<(&'g [u8], usize)> {
        ensure!(place < self.length, "a handle lies past the end of its frozen stretch");
        let page = (place >> self.page_bits) as usize;
        let bytes = self.unpacked.page(page, guard, |out| self.unpack(page, out))?;
        Ok((&bytes[..self.page_length(page)], (place & ((1 << self.page_bits) - 1)) as usize))
    }

    /// Appends bytes to `out`. Whole pages go straight there, so a long read evicts nothing unpacked.
    pub(super) fn read(&self, mut place: u64, length: u64, out: &mut Vec<u8>) -> Result<()> {
        let (end, page_bytes) = (place + length, 1 << self.page_bits);
        while place < end {
            let known = out.len();
            if place.is_multiple_of(page_bytes) && place + page_bytes <= end.min(self.length) {
                out.resize(known + page_bytes as usize, 0);
                self.unpack((place >> self.page_bits) as usize, &mut out[known..])?;
            } else {
                let guard = &pin();
                let (page, start) = self.around(place, guard)?;
                out.extend_from_slice(&page[start..page.len().min(start + (end - place) as usize)]);
            }
            place += (out.len() - known) as u64;
        }
        Ok(())
    }

    /// The header of the page in which a prefix ends, and what the prefix has of that page.
    fn last_page_of<'g>(&'g self, length: u64, guard: &'g Guard) -> Result<(&'g [u8], &'g [u8])> {
        let (page, last) = self.around(length - 1, guard)?;
        let (header, _) = self.stored(((length - 1) >> self.page_bits) as usize, guard)?;
        Ok((header, &page[..=last]))
    }

    pub(super) fn line_feeds_before(&self, end: u64) -> Result<u64> {
        if end == 0 {
            return Ok(0);
        }
        let guard = &pin();
        let (header, bytes) = self.last_page_of(end, guard)?;
        Ok(u64::from(u32::from_le_bytes(header.as_chunks().0[0])) + line_feeds_in(bytes))
    }

    /// The value of the fingerprint of the bytes before `end`.
    pub(super) fn prefix_value(&self, base: &Base, end: u64, guard: &Guard) -> Result<u64> {
        if end == 0 {
            return Ok(0);
        }
        let ((header, bytes), bits) =
            (self.last_page_of(end, guard)?, self.page_bits - PREFIX_BITS);
        let prefix = (bytes.len() - 1) >> bits;
        let value = u64::from_le_bytes(header[4..].as_chunks().0[prefix]);
        Ok(base.extend(value, &bytes[prefix << bits..]))
    }

    /// Checks every header against the bytes.
    pub(super) fn check(&self, base: &Base) -> Result<()> {
        let (mut line_feeds, mut value, mut bytes) = (0, 0u64, vec![0; 1 << self.page_bits]);
        for page in 0..self.pages.page_count() {
            self.unpack(page, &mut bytes)?;
            let (guard, bytes) = (&pin(), &bytes[..self.page_length(page)]);
            let (counted, prefixes) = self.stored(page, guard)?.0.split_at(4);
            ensure!(*counted == (line_feeds as u32).to_le_bytes(), "a count of lines is wrong");
            let parts = bytes.chunks(1 << (self.page_bits - PREFIX_BITS));
            for (prefix, part) in prefixes.as_chunks().0.iter().zip(parts) {
                ensure!(*prefix == value.to_le_bytes(), "a fingerprint of page {page} is wrong");
                value = base.extend(value, part);
            }
            line_feeds += line_feeds_in(bytes);
        }
        Ok(())
    }

    /// Memory that the cache cannot evict.
    pub(super) fn node_bytes(&self) -> u64 {
        24 * self.pages.page_count() as u64 + self.dictionary.footprint().stored
    }

    pub(super) fn footprint(&self) -> Footprint {
        let unpacked = Footprint { stored: 0, resident: self.unpacked.resident_bytes() };
        self.pages.footprint() + self.dictionary.footprint() + unpacked
    }
}

impl Persist for FrozenBytes {
    type Stored = StoredFrozenBytes;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<StoredFrozenBytes> {
        let (pages, dictionary) = (self.pages.save()?, self.dictionary.save()?);
        Ok(StoredFrozenBytes { length: self.length, page_bits: self.page_bits, pages, dictionary })
    }

    fn open(stored: StoredFrozenBytes, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        let StoredFrozenBytes { length, page_bits, pages, dictionary } = stored;
        let pages = Extent::open(pager, kind, pages)?;
        let is_whole = (3..=15).contains(&page_bits)
            && length.div_ceil(1 << page_bits) == pages.page_count() as u64;
        ensure!(is_whole, "a frozen stretch has the wrong number of pages");
        Ok(Self::over(pager, length, page_bits, pages, Extent::open(pager, kind, dictionary)?))
    }

    fn verify(&self) -> Result<()> {
        self.pages.verify().and_then(|()| self.dictionary.verify())
    }
}
