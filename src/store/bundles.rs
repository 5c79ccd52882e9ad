//! Pages on their way to a volume, gathered by kind into bundles. A bundle is one value in sled.

use std::sync::atomic::AtomicU16;

use super::{change::random_id, page_entry::PageEntry};
use crate::pages::PageKind;

/// Large enough that sled's own records are a small share, and small enough to fill its segments.
const BUNDLE_BYTES: usize = if cfg!(test) { 600 } else { 16 << 10 };
/// A page's place is its bundle's number above these bits, and its offset in the bundle below.
const OFFSET_BITS: u32 = 16;
const KINDS: usize = 8;
/// A page's id and kind in eight bytes, and its length in two.
const LABEL_BYTES: usize = 10;

/// Its bytes are the volume's id, its key, and its pages, each after a label that names it.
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

    /// The bundles of that volume that these values of sled are. None if one is misshapen.
    pub fn of_values(id: u64, values: Vec<Vec<u8>>) -> Option<Self> {
        let mut all = Self { id, ..Self::new() };
        for (number, bytes) in values.into_iter().enumerate() {
            let mut rest =
                bytes.strip_prefix(&id.to_be_bytes())?.get(8..).filter(|it| !it.is_empty())?;
            while let Some((label, later)) = rest.split_first_chunk::<LABEL_BYTES>() {
                let (id_and_kind, length) = (
                    u64::from_le_bytes(*label.first_chunk()?),
                    u16::from_le_bytes(*label.last_chunk()?),
                );
                let offset = u16::try_from(bytes.len() - later.len()).ok()?;
                let place = u32::try_from(number << OFFSET_BITS | usize::from(offset)).ok()?;
                all.pages.push(PageEntry { id_and_kind, place, length, owners: AtomicU16::new(0) });
                all.bytes += u64::from(length);
                rest = later.get(length.into()..)?;
            }
            rest.is_empty().then_some(())?;
            all.bundles.push(Bundle { kind: all.pages.last()?.kind(), bytes });
        }
        all.pages.sort_unstable_by_key(PageEntry::id);
        (!all.pages.is_empty()).then_some(all)
    }

    /// `id` is above those of its other pages.
    pub fn push(&mut self, id: u64, kind: PageKind, page: &[u8], owners: u16) {
        let has_room = |&number: &usize| {
            self.bundles[number].bytes.len() + LABEL_BYTES + page.len()
                <= BUNDLE_BYTES + Bundle::HEADER_BYTES
        };
        let number = self.filling[kind as usize].filter(has_room).unwrap_or_else(|| {
            let mut bytes = Vec::with_capacity(BUNDLE_BYTES + Bundle::HEADER_BYTES);
            bytes.extend([self.id.to_be_bytes(), id.to_be_bytes()].as_flattened());
            self.bundles.push(Bundle { kind, bytes });
            self.bundles.len() - 1
        });
        self.filling[kind as usize] = Some(number);
        let bytes = &mut self.bundles[number].bytes;
        let place = (number << OFFSET_BITS | (bytes.len() + LABEL_BYTES)) as u32;
        let entry = PageEntry::new(id, kind, place, page.len() as u16, AtomicU16::new(owners));
        bytes.extend(entry.id_and_kind.to_le_bytes());
        bytes.extend(entry.length.to_le_bytes());
        bytes.extend_from_slice(page);
        self.bytes += page.len() as u64;
        self.pages.push(entry);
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
