//! Pages on their way to a volume, gathered by kind into bundles. A bundle is one value in sled.

use std::sync::atomic::AtomicU16;

use super::{change::random_id, volume::PageEntry};
use crate::pages::PageKind;

/// Large enough that sled's own records are a small share, and small enough to fill its segments.
const BUNDLE_BYTES: usize = if cfg!(test) { 600 } else { 32 << 10 };
/// A page's place is its bundle's number above these bits, and its offset in the bundle below.
const OFFSET_BITS: u32 = 16;
pub(super) const KINDS: usize = 8;

/// Its bytes are the volume's id, its key, and its pages.
pub(super) struct Bundle {
    pub kind: PageKind,
    pub bytes: Vec<u8>,
}

pub(super) struct Bundles {
    /// Of the volume that they will be. It is random, so no text holds it.
    pub id: u64,
    pub bundles: Vec<Bundle>,
    /// In the order of their ids.
    pub pages: Vec<PageEntry>,
    pub bytes: u64,
    /// For each kind, the bundle that is being filled.
    filling: [Option<usize>; KINDS],
}

impl Bundle {
    pub const HEADER_BYTES: usize = 16;

    /// The id of its first page, big-endian.
    pub fn key(&self) -> &[u8] {
        &self.bytes[8..Self::HEADER_BYTES]
    }
}

impl Bundles {
    pub fn new() -> Self {
        let (bundles, pages) = Default::default();
        Self { id: random_id(), bundles, pages, bytes: 0, filling: [None; KINDS] }
    }

    /// `id` is above those of its other pages.
    pub fn push(&mut self, id: u64, kind: PageKind, page: &[u8], owners: u16) {
        let has_room = |&number: &usize| {
            self.bundles[number].bytes.len() + page.len() <= BUNDLE_BYTES + Bundle::HEADER_BYTES
        };
        let number = self.filling[kind as usize].filter(has_room).unwrap_or_else(|| {
            let mut bytes = Vec::with_capacity(BUNDLE_BYTES + Bundle::HEADER_BYTES);
            bytes.extend([self.id.to_be_bytes(), id.to_be_bytes()].as_flattened());
            self.bundles.push(Bundle { kind, bytes });
            self.bundles.len() - 1
        });
        self.filling[kind as usize] = Some(number);
        let bytes = &mut self.bundles[number].bytes;
        let place = (number << OFFSET_BITS | bytes.len()) as u32;
        bytes.extend_from_slice(page);
        self.bytes += page.len() as u64;
        self.pages.push(PageEntry::new(id, kind, place, page.len() as u16, AtomicU16::new(owners)));
    }

    /// The number of a page's bundle, and its offset in that.
    pub fn place_of(page: &PageEntry) -> (usize, usize) {
        ((page.place >> OFFSET_BITS) as usize, (page.place & ((1 << OFFSET_BITS) - 1)) as usize)
    }

    pub fn read(&self, page: &PageEntry) -> &[u8] {
        let (number, offset) = Self::place_of(page);
        &self.bundles[number].bytes[offset..][..page.length.into()]
    }
}
