//! The append-only bytes that handles point into.
//!
//! Invariant: every handle that was ever live has k readable bytes after it. Where the text ended
//! sooner they are padded with zeros, and the place is listed in `ends`. Padding never changes the
//! order of two words; it can only make a tie, which their true lengths then break.
//!
//! A compact text's heap also has frozen stretches. One leaves whole, once it has no live handle.

use std::{cmp::Ordering, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Shape,
    fingerprint::{Base, Fingerprint, extension},
    line_feeds::{LineFeeds, StoredLineFeeds},
    mismatch::{common_prefix, common_suffix},
    stretches::Stretches,
};
use crate::{
    error::{Result, ensure},
    pages::{Footprint, Guard, PageKind, PagedBytes, Pager, StoredBytes, pin},
    position::Handle,
    symbols::Width,
    work::{interrupt, ordering::partition_point},
};

#[derive(Clone)]
pub(crate) struct Heap {
    bytes: PagedBytes,
    pub(super) frozen: Stretches,
    /// The fingerprint of each prefix whose length is a multiple of the sampling distance.
    samples: PagedBytes,
    /// The fingerprint of all the bytes.
    running: u64,
    line_feeds: LineFeeds,
    /// Ascending addresses at which the text has ended.
    ends: PagedBytes,
    base: Arc<Base>,
    k: u64,
    shape: Shape,
    built_length: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredHeap {
    k: u64,
    shape: Shape,
    built_length: u64,
    base: u64,
    running: u64,
    bytes: StoredBytes,
    samples: StoredBytes,
    ends: StoredBytes,
    line_feeds: StoredLineFeeds,
}

impl Heap {
    /// A heap that holds `text` at address 0.
    pub fn new(
        pager: &Arc<Pager>,
        shape: Shape,
        k: u64,
        text: &[u8],
        saves_pages: bool,
    ) -> Result<Self> {
        Self::with_base(Base::random(), pager, shape, k, text, saves_pages)
    }

    /// An empty heap that can take in this one's frozen stretches.
    pub(super) fn successor(&self, pager: &Arc<Pager>) -> Result<Self> {
        Self::with_base(Base::new(self.base.value()), pager, self.shape, self.k, &[], false)
    }

    fn with_base(
        base: Base,
        pager: &Arc<Pager>,
        shape: Shape,
        k: u64,
        text: &[u8],
        saves_pages: bool,
    ) -> Result<Self> {
        let mut samples = 0u64.to_le_bytes().to_vec();
        let running = sample(&base, shape, 0, 0, text, |value| samples.extend(value.to_le_bytes()));
        let paged = |kind, bytes| PagedBytes::new(pager, kind, shape.page_bits, bytes, saves_pages);
        let mut heap = Self {
            bytes: paged(PageKind::Text, text)?,
            frozen: Stretches::default(),
            samples: paged(PageKind::Fingerprints, &samples)?,
            ends: paged(PageKind::Text, &[])?,
            line_feeds: LineFeeds::new(pager, shape.page_bits, text, saves_pages)?,
            base: Arc::new(base),
            built_length: text.len() as u64,
            running,
            k,
            shape,
        };
        if !text.is_empty() {
            heap.mark_end(heap.overlap());
        }
        Ok(heap)
    }

    /// Gives an empty heap a text of zeros, whose fingerprints are zeros too.
    #[cfg(test)]
    pub fn fill_with_zeros(&mut self, length: u64) {
        self.bytes.prepend_zeros(length);
        self.samples.prepend_zeros(8 * (length >> self.shape.sample_bits));
        self.line_feeds.prepend_zeros(length);
        self.built_length = length;
        self.mark_end(self.overlap());
    }

    #[inline]
    pub fn width(&self) -> Width {
        self.shape.width
    }

    /// The bytes of a word after its first symbol.
    #[inline]
    pub fn overlap(&self) -> u64 {
        self.k - self.width().bytes()
    }

    /// The symbol at `handle`. None lies across two pages.
    #[inline]
    pub fn symbol(&self, handle: Handle, guard: &Guard) -> Result<u32> {
        Ok(self.width().stored_symbol(self.bytes_from(handle, guard)?))
    }

    /// The symbol at each handle. All are asked for before any is read, so their cache misses overlap.
    pub fn symbols(&self, handles: &[Handle], mut take: impl FnMut(u32)) -> Result<()> {
        const TOGETHER: usize = 48;
        let surplus_bits = u32::BITS - 8 * self.width().size() as u32;
        for some in handles.chunks(TOGETHER) {
            interrupt::check()?;
            let guard = &pin();
            let mut glimpses = [None; TOGETHER];
            for (glimpse, &handle) in glimpses.iter_mut().zip(some) {
                *glimpse = self.glimpse::<4>(handle, guard);
            }
            for (glimpse, &handle) in glimpses.into_iter().zip(some) {
                take(match glimpse {
                    Some(bytes) => u32::from_be_bytes(*bytes) >> surplus_bits,
                    None => self.symbol(handle, guard)?,
                });
            }
        }
        Ok(())
    }

    /// In bytes.
    #[inline]
    pub fn k(&self) -> u64 {
        self.k
    }

    #[inline]
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// Of its plain bytes.
    pub fn len(&self) -> u64 {
        self.bytes.len()
    }

    /// The length of the text that the heap began with. Every later handle is an edit's.
    pub fn built_length(&self) -> u64 {
        self.built_length
    }

    pub(super) fn append(&mut self, bytes: &[u8]) {
        let (length, keep) = (self.bytes.len(), |value| self.samples.push_number(value));
        self.running = sample(&self.base, self.shape, self.running, length, bytes, keep);
        self.line_feeds.append(length, bytes);
        self.bytes.append(bytes);
    }

    /// How many of `length` bytes from `handle` on are line feeds. It reads at most two pages.
    pub(super) fn count_line_feeds(&self, handle: Handle, length: u64) -> Result<u64> {
        if handle.is_frozen() {
            let (bytes, start) = self.frozen.holding(handle)?;
            return Ok(bytes
                .line_feeds_before(start + length)?
                .wrapping_sub(bytes.line_feeds_before(start)?));
        }
        self.line_feeds.count(&self.bytes, handle.0..handle.0 + length)
    }

    /// Notes that the text ends here, and pads its last words to full length.
    pub(super) fn mark_end(&mut self, padding: u64) {
        self.ends.push_number(self.len());
        self.append(&vec![0; padding as usize]);
    }

    /// The length of the word at `handle` without its padding.
    pub fn word_length(&self, handle: Handle, guard: &Guard) -> Result<u64> {
        let count = self.ends.len() / 8;
        let next = partition_point(0..count, |end| Ok(self.ends.number(end, guard)? <= handle.0))?;
        if next == count {
            return Ok(self.k);
        }
        Ok(self.k.min(self.ends.number(next, guard)? - handle.0))
    }

    /// The bytes from `handle` to the end of its page: at least one.
    #[inline(always)]
    pub fn bytes_from<'g>(&'g self, handle: Handle, guard: &'g Guard) -> Result<&'g [u8]> {
        if handle.is_frozen() {
            return self.frozen_page(handle, guard).map(|(page, start)| &page[start..]);
        }
        self.bytes.from(handle.0, guard)
    }

    /// The bytes of a page up to `end`: at least one.
    fn bytes_until<'g>(&'g self, end: Handle, guard: &'g Guard) -> Result<&'g [u8]> {
        if end.is_frozen() {
            return self.frozen_page(end - 1, guard).map(|(page, last)| &page[..=last]);
        }
        self.bytes.until(end.0, guard)
    }

    #[inline(never)]
    fn frozen_page<'g>(&'g self, handle: Handle, guard: &'g Guard) -> Result<(&'g [u8], usize)> {
        let (bytes, place) = self.frozen.holding(handle)?;
        bytes.around(place, guard)
    }

    #[inline(always)]
    pub fn prefetch(&self, handle: Handle, guard: &Guard) {
        self.glimpse::<32>(handle, guard);
    }

    /// Starts fetching what leads to the bytes at `handle`.
    #[inline(always)]
    pub fn prefetch_slot(&self, handle: Handle) {
        self.bytes.prefetch_slot(handle.0);
    }

    /// The `N` bytes at `handle`, if they are in memory and in one page. Starts fetching them.
    #[inline(always)]
    pub fn glimpse<'g, const N: usize>(
        &'g self,
        handle: Handle,
        guard: &'g Guard,
    ) -> Option<&'g [u8; N]> {
        self.bytes.glimpse(handle.0, guard)
    }

    /// Appends `length` bytes from `handle` on to `out`.
    pub fn read(&self, mut handle: Handle, length: u64, out: &mut Vec<u8>) -> Result<()> {
        if handle.is_frozen() {
            let (bytes, start) = self.frozen.holding(handle)?;
            return bytes.read(start, length, out);
        }
        let end = handle + length;
        while handle < end {
            let guard = pin();
            let page = self.bytes_from(handle, &guard)?;
            let taken = &page[..page.len().min((end - handle) as usize)];
            if taken.len() == 1 << self.shape.page_bits {
                interrupt::check_now()?;
            }
            out.extend_from_slice(taken);
            handle += taken.len() as u64;
        }
        Ok(())
    }

    /// Compares as many bytes at `handle` as `other` has with `other`.
    #[inline(always)]
    pub fn compare(&self, mut handle: Handle, mut other: &[u8], guard: &Guard) -> Result<Ordering> {
        loop {
            let page = self.bytes_from(handle, guard)?;
            if let (Some(ours), Some(theirs)) = (page.first_chunk::<16>(), other.first_chunk())
                && ours != theirs
            {
                return Ok(u128::from_be_bytes(*ours).cmp(&u128::from_be_bytes(*theirs)));
            }
            let shared = common_prefix(page, other);
            if shared == other.len() {
                return Ok(Ordering::Equal);
            }
            if shared < page.len() {
                return Ok(page[shared].cmp(&other[shared]));
            }
            handle += shared as u64;
            other = &other[shared..];
        }
    }

    /// Compares `length` bytes at `a` and at `b`, by fingerprints where they agree for long.
    pub fn compare_within(&self, a: Handle, b: Handle, length: u64) -> Result<Ordering> {
        let guard = &pin();
        let shared = extension(
            length,
            self.shape.direct_bytes,
            |from, most| self.agreement(a + from, b + from, most, guard),
            |length| Ok(self.fingerprint(a, length)? == self.fingerprint(b, length)?),
        )?;
        if shared == length {
            return Ok(Ordering::Equal);
        }
        Ok(self.bytes_from(a + shared, guard)?[0].cmp(&self.bytes_from(b + shared, guard)?[0]))
    }

    /// How many bytes agree just before `a` and `b`, up to `most`.
    pub fn extension_before(&self, a: Handle, b: Handle, most: u64) -> Result<u64> {
        let before = |end: Handle, length: u64| self.fingerprint(end - length, length);
        extension(
            most,
            self.shape.direct_bytes,
            |from, most| self.agreement_before(a - from, b - from, most, &pin()),
            |length| Ok(before(a, length)? == before(b, length)?),
        )
    }

    /// How many bytes agree from `a` and `b` on, up to `most`, by reading them.
    pub(super) fn agreement(&self, a: Handle, b: Handle, most: u64, guard: &Guard) -> Result<u64> {
        let mut shared = 0;
        while shared < most {
            let (x, y) = (self.bytes_from(a + shared, guard)?, self.bytes_from(b + shared, guard)?);
            let length = x.len().min(y.len()).min((most - shared) as usize);
            let equal = common_prefix(&x[..length], y);
            shared += equal as u64;
            if equal < length {
                break;
            }
        }
        Ok(shared)
    }

    /// How many bytes agree just before `a` and `b`, up to `most`, by reading them.
    pub(super) fn agreement_before(
        &self,
        a: Handle,
        b: Handle,
        most: u64,
        guard: &Guard,
    ) -> Result<u64> {
        let mut shared = 0;
        while shared < most {
            let x = self.bytes_until(a - shared, guard)?;
            let y = self.bytes_until(b - shared, guard)?;
            let length = x.len().min(y.len()).min((most - shared) as usize);
            let equal = common_suffix(&x[x.len() - length..], y);
            shared += equal as u64;
            if equal < length {
                break;
            }
        }
        Ok(shared)
    }

    pub(super) fn base(&self) -> &Base {
        &self.base
    }

    pub(super) fn fingerprint(&self, start: Handle, length: u64) -> Result<Fingerprint> {
        let (guard, shift) = (&pin(), self.base.shift(length));
        if length < 1 << self.shape.sample_bits {
            return Ok(Fingerprint { value: self.extend(0, start, start + length, guard)?, shift });
        }
        let shorter = self.prefix_value(start, guard)?;
        Ok(Fingerprint::between(shorter, self.prefix_value(start + length, guard)?, shift))
    }

    fn prefix_value(&self, end: Handle, guard: &Guard) -> Result<u64> {
        if end.is_frozen() {
            let (bytes, end) = self.frozen.holding(end)?;
            return bytes.prefix_value(&self.base, end, guard);
        }
        let sample = end.0 >> self.shape.sample_bits;
        let start = Handle(sample << self.shape.sample_bits);
        self.extend(self.samples.number(sample, guard)?, start, end, guard)
    }

    fn extend(&self, mut value: u64, mut start: Handle, end: Handle, guard: &Guard) -> Result<u64> {
        while start < end {
            let page = self.bytes_from(start, guard)?;
            let taken = &page[..page.len().min((end - start) as usize)];
            value = self.base.extend(value, taken);
            start += taken.len() as u64;
        }
        Ok(value)
    }

    /// Whether k bytes follow `handle`.
    pub fn has_word(&self, handle: Handle) -> bool {
        match handle.is_frozen() {
            true => self
                .frozen
                .holding(handle)
                .is_ok_and(|(bytes, place)| place + self.k <= bytes.len()),
            false => handle.0.saturating_add(self.k) <= self.len(),
        }
    }

    /// Checks the saved pages, the fingerprints and the list of ends.
    pub(super) fn verify(&self) -> Result<()> {
        [&self.bytes, &self.samples, &self.ends].into_iter().try_for_each(PagedBytes::verify)?;
        for (_, bytes) in self.frozen.iter() {
            bytes.verify().and_then(|()| bytes.check(&self.base))?;
        }
        let (bits, length, mut value) = (self.shape.sample_bits, self.len(), 0);
        ensure!(self.samples.len() == 8 * ((length >> bits) + 1), "the heap lacks fingerprints");
        for sample in 0..=length >> bits {
            let (guard, start) = (&pin(), Handle(sample << bits));
            ensure!(self.samples.number(sample, guard)? == value, "fingerprint {sample} is wrong");
            value = self.extend(value, start, Handle(length).min(start + (1 << bits)), guard)?;
        }
        ensure!(value == self.running, "the heap's fingerprint is wrong");
        let ends = (0..self.ends.len().div_ceil(8)).map(|end| self.ends.number(end, &pin()));
        let ends: Vec<u64> = ends.collect::<Result<_>>()?;
        ensure!(
            ends.is_sorted() && ends.last() <= Some(&length),
            "the heap's ends are out of order"
        );
        ensure!(self.built_length <= length, "the heap is shorter than it began");
        self.line_feeds.verify(&self.bytes)
    }

    pub fn node_bytes(&self) -> u64 {
        self.bytes.node_bytes()
            + self.samples.node_bytes()
            + self.ends.node_bytes()
            + self.line_feeds.node_bytes()
            + self.frozen.iter().map(|(_, bytes)| bytes.node_bytes()).sum::<u64>()
    }

    pub fn footprint(&self) -> Footprint {
        let frozen = self.frozen.iter().map(|(_, bytes)| bytes.footprint());
        self.bytes.footprint() + self.samples.footprint() + frozen.sum()
    }

    pub(super) fn save(&self) -> Result<StoredHeap> {
        Ok(StoredHeap {
            k: self.k,
            shape: self.shape,
            built_length: self.built_length,
            base: self.base.value(),
            running: self.running,
            bytes: self.bytes.save()?,
            samples: self.samples.save()?,
            ends: self.ends.save()?,
            line_feeds: self.line_feeds.save()?,
        })
    }

    pub(super) fn open(stored: &StoredHeap, pager: &Arc<Pager>) -> Result<Self> {
        ensure!(stored.shape.is_usable(), "an index has the shape {:?}", stored.shape);
        let k = stored.k;
        ensure!(k > 0 && stored.shape.width.floor(k) == k, "an index has words of {k} bytes");
        let open = |bytes, kind| PagedBytes::open(bytes, pager, kind, stored.shape.page_bits);
        Ok(Self {
            bytes: open(&stored.bytes, PageKind::Text)?,
            frozen: Stretches::default(),
            samples: open(&stored.samples, PageKind::Fingerprints)?,
            ends: open(&stored.ends, PageKind::Text)?,
            line_feeds: LineFeeds::open(&stored.line_feeds, pager, stored.shape.page_bits)?,
            running: stored.running,
            base: Arc::new(Base::new(stored.base)),
            k: stored.k,
            shape: stored.shape,
            built_length: stored.built_length,
        })
    }
}

/// Extends the fingerprint `value` of `length` bytes by `bytes`, passing each sample to `keep`.
fn sample(
    base: &Base,
    shape: Shape,
    mut value: u64,
    length: u64,
    mut bytes: &[u8],
    mut keep: impl FnMut(u64),
) -> u64 {
    let distance = 1usize << shape.sample_bits;
    let mut missing = distance - length as usize % distance;
    while let Some((block, rest)) = bytes.split_at_checked(missing) {
        value = base.extend(value, block);
        keep(value);
        (bytes, missing) = (rest, distance);
    }
    base.extend(value, bytes)
}
