//! Which frozen words sort before this one, and where do they occur?
//!
//! A segment is the compressed suffix array of one frozen stretch of the heap. It never changes:
//! a word that leaves the text is only noted, by its rank. A count costs a step for each symbol in
//! each segment, and a handle about 16 steps.
//!
//! Invariant: between two frozen words of the text that are not neighbours in one stretch lie at
//! least k - 1 words that are not frozen, and dead handles of a stretch come k - 1 or more in a row.

mod psi;

mod search;
mod segment;
mod sorting;
mod upkeep;

use std::sync::Arc;

pub(crate) use search::{BackwardSearch, Sought};
use segment::Order;
pub(crate) use segment::Segment;
use serde::{Deserialize, Serialize};
use sorting::SuffixOrder;

use crate::{
    error::{Result, ensure, error},
    pages::{Cached, Footprint, PageKind, Pager, RecordPlace},
    position::Offset,
    text::{FrozenBytes, Heap, MOST_FROZEN_BYTES, Patch, PiecedText, Span, StoredStretches},
    work::{memory::return_free_memory, parallel::both},
};

/// The bounds of a segment's length. Each index stores its own, and tests shrink them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SegmentSizes {
    /// Fewer bytes than this are left to the k-words tree.
    pub least_bytes: u64,
    pub most_symbols: u64,
}

#[derive(Clone)]
pub(crate) struct Segments {
    /// In the order of their handles.
    all: Vec<Segment>,
    sizes: SegmentSizes,
    /// The text's bytes when all of it was last sorted.
    pub built_length: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredSegments {
    stretches: StoredStretches,
    /// One for each stretch.
    orders: Vec<RecordPlace>,
    sizes: SegmentSizes,
    built_length: u64,
}

/// Bytes that have been sorted and compressed, and are in no text yet.
pub(crate) struct Frozen {
    bytes: FrozenBytes,
    psi: psi::Psi,
}

impl SegmentSizes {
    pub const STANDARD: Self = Self { least_bytes: 256 << 10, most_symbols: 1 << 28 };
    #[cfg(any(test, fuzzing))]
    pub const TINY: Self = Self { least_bytes: 8, most_symbols: 48 };
}

/// Sorting this much takes far longer than to get its memory from the system anew.
const LARGE_BYTES: usize = 4 << 20;

impl Frozen {
    /// `bytes` are as the heap holds them. With `saves_pages` the pages go straight to the store.
    pub fn new(pager: &Arc<Pager>, heap: &Heap, bytes: Vec<u8>, saves_pages: bool) -> Result<Self> {
        let is_large = saves_pages && bytes.len() >= LARGE_BYTES;
        let release = || is_large.then(return_free_memory);
        release();
        let (suffixes, frozen) = both(
            bytes.len(),
            || SuffixOrder::of(&bytes, heap.width()),
            || FrozenBytes::new(pager, heap, &bytes, saves_pages),
        );
        release();
        Ok(Self {
            bytes: frozen?,
            psi: suffixes?.into_psi(bytes, heap.width(), pager, saves_pages)?,
        })
    }
}

impl Segments {
    pub fn new(sizes: SegmentSizes, built_length: u64) -> Self {
        Self { all: Vec::new(), sizes, built_length }
    }

    pub fn all(&self) -> &[Segment] {
        &self.all
    }

    pub fn sizes(&self) -> SegmentSizes {
        self.sizes
    }

    /// The words that they hold.
    pub fn live(&self) -> u64 {
        self.all.iter().map(|segment| u64::from(segment.live())).sum()
    }

    /// The bytes of the shortest stretch that is frozen.
    pub fn least_bytes(&self, heap: &Heap) -> u64 {
        heap.width().span(heap.width().count(self.sizes.least_bytes)).max(2 * heap.k())
    }

    /// The bytes of the longest, with that much memory for sorting.
    pub fn most_bytes(&self, heap: &Heap, sort_bytes: u64) -> u64 {
        let width = heap.width();
        let symbols = (sort_bytes / sorting::bytes_per_symbol(width)).min(self.sizes.most_symbols);
        let bytes = width.span(symbols).max(2 * self.least_bytes(heap));
        bytes.min(width.span(psi::MOST_SYMBOLS)).min(MOST_FROZEN_BYTES / 2)
    }

    /// Puts frozen bytes into the text, and returns the patches for the k-words tree. After an error
    /// both must be discarded.
    pub fn insert(
        &mut self,
        text: &mut PiecedText,
        offset: Offset,
        frozen: Frozen,
        pager: &Arc<Pager>,
    ) -> Result<[Patch; 2]> {
        let (length, overlap) = (frozen.bytes.len(), text.heap().overlap());
        let (first, patches) = text.insert_frozen(offset, frozen.bytes)?;
        let order =
            Cached::shared(Order { psi: Cached::shared(frozen.psi), removed: Default::default() });
        let mut segment = Segment { stretch: Span { first, length }, width: text.width(), order };
        segment.remove(&[Span { first: first + (length - overlap), length: overlap }], pager)?;
        self.all.push(segment);
        Ok(patches)
    }

    /// Takes the frozen words that patches have removed out of those, and out of its segments. One
    /// that has no word left goes, with its stretch. Returns whether any did.
    pub fn follow(
        &mut self,
        text: &mut PiecedText,
        patches: &mut [Patch],
        pager: &Arc<Pager>,
    ) -> Result<bool> {
        let frozen = patches
            .iter_mut()
            .flat_map(|it| it.removed.extract_if(.., |span| span.first.is_frozen()));
        let (mut spans, count) =
            (Vec::from_iter(frozen.filter(|span| span.length > 0)), self.all.len());
        spans.sort_unstable_by_key(|span| span.first);
        for own in spans.chunk_by(|a, b| a.first.stretch() == b.first.stretch()) {
            let first = own[0].first.stretch();
            let number = self.all.binary_search_by_key(&first, |segment| segment.stretch.first);
            let number = number.map_err(|_| error!(Corrupt, "{first:?} has no segment"))?;
            let words = text.width().count(own.iter().map(|span| span.length).sum());
            if words == u64::from(self.all[number].live()) {
                self.all.remove(number);
                text.drop_frozen(first);
            } else {
                self.all[number].remove(own, pager)?;
            }
        }
        Ok(self.all.len() < count)
    }

    /// Follows its stretches to where `text`, which has taken them over, has them.
    pub fn move_to(&mut self, text: &PiecedText) {
        self.all
            .iter_mut()
            .zip(text.frozen())
            .for_each(|(segment, stretch)| segment.stretch = stretch);
    }

    pub fn verify(&self, text: &PiecedText) -> Result<()> {
        self.all.iter().try_for_each(|segment| segment.verify(text))
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        self.all.iter().map(Segment::node_bytes).sum()
    }

    pub fn footprint(&self) -> Footprint {
        self.all.iter().map(Segment::footprint).sum()
    }

    pub fn save(&self, text: &PiecedText, pager: &Arc<Pager>) -> Result<StoredSegments> {
        let orders = self.all.iter().map(|segment| segment.order.save(pager, PageKind::Counts));
        Ok(StoredSegments {
            stretches: text.save_frozen(pager)?,
            orders: orders.collect::<Result<_>>()?,
            sizes: self.sizes,
            built_length: self.built_length,
        })
    }

    /// Also gives the text its frozen stretches.
    pub fn open(
        stored: &StoredSegments,
        text: &mut PiecedText,
        pager: &Arc<Pager>,
    ) -> Result<Self> {
        text.open_frozen(&stored.stretches, pager)?;
        let StoredSegments { sizes, built_length, .. } = *stored;
        ensure!((1..=1 << 26).contains(&sizes.least_bytes), "an index has the sizes {sizes:?}");
        ensure!(text.frozen().count() == stored.orders.len(), "a frozen stretch has no segment");
        let all = text.frozen().zip(&stored.orders).map(|(stretch, &place)| {
            let order = Cached::open(place, pager, PageKind::Counts)?;
            Ok(Segment { stretch, width: text.width(), order })
        });
        Ok(Self { all: all.collect::<Result<_>>()?, sizes, built_length })
    }
}
