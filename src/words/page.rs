//! A leaf's page: a header, fences, and bit-packed handles.
//!
//! A fence is eight bytes of the word of every so-manieth entry, taken after the prefix that all
//! fences share. They narrow a search to a few entries before the heap is read at all.

use std::ops::Range;

use super::{
    Probe,
    key::{WordKey, bits_after},
};
use crate::{
    error::{Result, ensure},
    pages::{prefetch, prefetch_all},
    position::Handle,
    text::Heap,
};

/// The prefix, then two bytes for the length, and one each for `bits`, `shared` and `fence_bits`.
const HEADER_BYTES: usize = 24;
/// Any handle is then one load.
const PADDING_BYTES: usize = 8;
/// A new page leaves a little room in the allocator's 4 KiB.
const USUAL_BYTES: usize = 3968;
/// What a delta has room for.
pub(super) const HANDLE_BITS: u32 = 47;

#[derive(Clone, Copy)]
pub(super) struct LeafPage<'a> {
    header: &'a [u8; HEADER_BYTES],
    fences: &'a [[u8; 8]],
    pub handles: PackedHandles<'a>,
}

/// Handles of `bits` bits each, lowest bit first.
#[derive(Clone, Copy)]
pub(super) struct PackedHandles<'a> {
    bytes: &'a [u8],
    bits: usize,
    pub length: usize,
}

impl PackedHandles<'_> {
    pub fn bits(&self) -> usize {
        self.bits
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Handle {
        let bit = index * self.bits;
        let window = self.bytes[bit / 8..].first_chunk().expect("pages end in padding");
        Handle(u64::from_le_bytes(*window) >> (bit % 8) & ((1 << self.bits) - 1))
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self.bytes.as_ptr().wrapping_add(index * self.bits / 8));
    }

    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.bytes, other.bytes)
    }

    pub fn prefetch_all(&self) {
        prefetch_all(self.bytes);
    }
}

/// How many handles a freshly built leaf has. It splits at one and a half times this.
pub(super) fn usual_handles(heap: &Heap) -> usize {
    let shape = heap.shape();
    let bits = bits_for(heap.len()) + (64 >> shape.fence_bits);
    shape.leaf_handles.min((USUAL_BYTES - HEADER_BYTES - PADDING_BYTES) * 8 / bits)
}

fn bits_for(highest: u64) -> usize {
    (highest | 1).ilog2() as usize + 1
}

fn page_bytes(length: usize, bits: usize, fence_bits: u8) -> usize {
    HEADER_BYTES + 8 * (length >> fence_bits) + (length * bits).div_ceil(8) + PADDING_BYTES
}

/// The entries that have a fence.
pub(super) fn fenced(handles: &[Handle], fence_bits: u8) -> impl Iterator<Item = Handle> {
    handles.chunks_exact(1 << fence_bits).map(|stretch| stretch[stretch.len() - 1])
}

/// `keys` are those of the `fenced` handles.
pub(super) fn pack(handles: &[Handle], keys: &[WordKey], fence_bits: u8) -> Box<[u8]> {
    let bits = bits_for(handles.iter().fold(0, |all, handle| all | handle.0));
    let mut page = vec![0; page_bytes(handles.len(), bits, fence_bits)].into_boxed_slice();
    let [first, last] = [keys.first(), keys.last()].map(|key| key.map_or(0, |it| it.first_half));
    let shared = (first ^ last).leading_zeros() as usize / 8;
    page[..16].copy_from_slice(&(first & !bits_after(shared)).to_le_bytes());
    page[16..18].copy_from_slice(&(handles.len() as u16).to_le_bytes());
    page[18..21].copy_from_slice(&[bits as u8, shared as u8, fence_bits]);
    let (fences, packed) = page[HEADER_BYTES..].split_at_mut(8 * keys.len());
    for (fence, key) in fences.as_chunks_mut().0.iter_mut().zip(keys) {
        *fence = key.window(shared).to_le_bytes();
    }
    pack_handles(handles, bits, packed);
    page
}

/// The same, given the header and the fences.
pub(super) fn pack_under(head: &[u8], handles: &[Handle]) -> Box<[u8]> {
    let bits = bits_for(handles.iter().fold(0, |all, handle| all | handle.0));
    let mut page = vec![0; head.len() + (handles.len() * bits).div_ceil(8) + PADDING_BYTES];
    page[..head.len()].copy_from_slice(head);
    pack_handles(handles, bits, &mut page[head.len()..]);
    page.into()
}

fn pack_handles(handles: &[Handle], bits: usize, packed: &mut [u8]) {
    let (mut written, mut pending, mut pending_bits) = (0, 0u64, 0);
    for handle in handles {
        pending |= handle.0 << pending_bits;
        pending_bits += bits;
        packed[written..written + 8].copy_from_slice(&pending.to_le_bytes());
        written += pending_bits / 8;
        pending >>= pending_bits & !7;
        pending_bits %= 8;
    }
}

/// Starts fetching a page's header and fences.
#[inline(always)]
pub(super) fn prefetch_fences(page: *const u8, fence_bits: u8) {
    // Wherever cache misses matter, a handle takes over three bytes.
    for line in 0..(HEADER_BYTES + ((USUAL_BYTES * 7 / 3) >> fence_bits)).div_ceil(64) {
        prefetch(page.wrapping_add(64 * line));
    }
}

impl<'a> LeafPage<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        let (header, rest) = bytes.split_first_chunk().expect("pages start with a header");
        let length = usize::from(u16::from_le_bytes([header[16], header[17]]));
        let (fences, bytes) = rest.split_at(8 * (length >> header[20]));
        let handles = PackedHandles { bytes, bits: header[18].into(), length };
        Self { header, fences: fences.as_chunks().0, handles }
    }

    /// The header and the fences.
    pub fn head(bytes: &[u8]) -> &[u8] {
        &bytes[..HEADER_BYTES + 8 * LeafPage::new(bytes).fences.len()]
    }

    /// Checks all that `new` and `Packed::get` take on trust.
    pub fn check_shape(bytes: &[u8]) -> Result<()> {
        let is_whole = matches!(bytes.get(16..21), Some(&[low, high, bits, _, fence_bits])
            if u32::from(bits) <= HANDLE_BITS && fence_bits < 16 && bytes.len()
                == page_bytes(u16::from_le_bytes([low, high]).into(), bits.into(), fence_bits));
        ensure!(is_whole, "a leaf's page is misshapen");
        Ok(())
    }

    /// The entries that the fences cannot tell from the probe. Those before them sort before it.
    #[inline(always)]
    pub fn candidates(&self, probe: &Probe) -> Range<usize> {
        let (shared, fence_bits) = (usize::from(self.header[19]), self.header[20]);
        let prefix = u128::from_le_bytes(self.header.as_chunks().0[0]);
        let last_prefix = prefix | bits_after(shared);
        // A key outside the prefix goes to an end of the scale, which keeps the order.
        let fence_for = |key: &WordKey| match key.first_half {
            half if half < prefix => 0,
            half if half > last_prefix => u64::MAX,
            _ => key.window(shared),
        };
        let (first, last) = (fence_for(&probe.key), fence_for(&probe.last_key));
        let below = self.fences.partition_point(|&fence| u64::from_le_bytes(fence) < first);
        let through = self.fences.partition_point(|&fence| u64::from_le_bytes(fence) <= last);
        below << fence_bits..self.handles.length.min(((through + 1) << fence_bits) - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn handles_of_every_width_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for bits in 0..=HANDLE_BITS {
            let mut handles: Vec<_> = (0..bits).map(|_| Handle(random.u64(..1 << bits))).collect();
            handles.push(Handle((1 << bits) - 1));
            let bytes = pack(&handles, &vec![WordKey::default(); handles.len() / 4], 2);
            LeafPage::check_shape(&bytes).unwrap();
            let page = LeafPage::new(&bytes).handles;
            assert_eq!((0..page.length).map(|index| page.get(index)).collect::<Vec<_>>(), handles);
        }
    }
}
