//! Some neighbouring documents as one page: the size of each, and where its label lies.
//!
//! A page is the address of the first label in eight bytes, a byte each for the number of slots and
//! for the bytes of a size and of a label's length, the sizes, the lengths, and eight bytes of padding.

use std::{ops::Range, sync::Arc};

use super::sums::{Totals, plus};
use crate::{
    error::{Result, error},
    pages::{Extent, Footprint, Guard, PageKind, Pager, Persist, StoredExtent},
};

pub(super) const GROUP_SLOTS: usize = if cfg!(test) { 4 } else { 64 };
const HEADER_BYTES: usize = 11;
const PADDING_BYTES: usize = 8;

#[derive(Clone)]
pub(super) struct SlotGroup {
    page: Arc<Extent>,
    pub totals: Totals,
}

/// A group, unpacked.
#[derive(Default)]
pub(super) struct Slots {
    pub first_label: u64,
    /// Each with the separator, so only an empty slot has 0.
    pub sizes: Vec<u64>,
    pub label_lengths: Vec<u64>,
}

/// A group's page, read in place.
pub(super) struct PackedSlots<'a> {
    first_label: u64,
    pub count: usize,
    widths: [usize; 2],
    numbers: &'a [u8],
}

impl Slots {
    pub fn totals(&self) -> Totals {
        self.sizes.iter().map(|&size| [size, (size > 0).into()]).fold([0; 2], plus)
    }

    pub fn pack(&self, pager: &Arc<Pager>) -> SlotGroup {
        let columns = [&self.sizes, &self.label_lengths];
        let widths = columns
            .map(|column| column.iter().fold(1, |all, it| all | it).ilog2() as usize / 8 + 1);
        let mut page = Vec::with_capacity(
            HEADER_BYTES + self.sizes.len() * (widths[0] + widths[1]) + PADDING_BYTES,
        );
        page.extend(self.first_label.to_le_bytes());
        page.extend([self.sizes.len(), widths[0], widths[1]].map(|it| it as u8));
        for (column, width) in columns.into_iter().zip(widths) {
            for number in column {
                page.extend(number.to_le_bytes());
                page.truncate(page.len() - (8 - width));
            }
        }
        page.extend([0; PADDING_BYTES]);
        SlotGroup {
            page: Extent::new(pager, PageKind::Documents, [page.into()]),
            totals: self.totals(),
        }
    }
}

impl PackedSlots<'_> {
    #[inline]
    fn column(&self, start: usize, width: usize) -> impl Iterator<Item = u64> {
        (0..self.count).map(move |slot| {
            let bytes = self.numbers[start + slot * width..].first_chunk().expect("it is padded");
            u64::from_le_bytes(*bytes) & u64::MAX >> (64 - 8 * width)
        })
    }

    #[inline]
    pub fn sizes(&self) -> impl Iterator<Item = u64> {
        self.column(0, self.widths[0])
    }

    fn label_lengths(&self) -> impl Iterator<Item = u64> {
        self.column(self.count * self.widths[0], self.widths[1])
    }

    /// The addresses of each slot's label.
    pub fn labels(&self) -> impl Iterator<Item = Range<u64>> {
        self.label_lengths().scan(self.first_label, |end, length| {
            Some(std::mem::replace(end, end.saturating_add(length))..*end)
        })
    }

    pub fn unpack(&self) -> Slots {
        let (sizes, label_lengths) = (self.sizes().collect(), self.label_lengths().collect());
        Slots { first_label: self.first_label, sizes, label_lengths }
    }
}

impl SlotGroup {
    #[inline]
    pub fn read<'g>(&'g self, guard: &'g Guard) -> Result<PackedSlots<'g>> {
        let page = self.page.page(0, guard)?.split_first_chunk::<HEADER_BYTES>();
        let packed = page.map(|(&[first_label @ .., count, size_width, label_width], numbers)| {
            PackedSlots {
                first_label: u64::from_le_bytes(first_label),
                count: count.into(),
                widths: [size_width.into(), label_width.into()],
                numbers,
            }
        });
        let is_whole = |it: &PackedSlots| {
            it.widths.iter().all(|width| (1..=8).contains(width))
                && it.numbers.len() == it.count * (it.widths[0] + it.widths[1]) + PADDING_BYTES
        };
        packed.filter(is_whole).ok_or_else(|| error!(Corrupt, "a page of documents is misshapen"))
    }

    /// So that it can be evicted.
    pub fn save_page(&self) -> Result<()> {
        self.page.save().map(drop)
    }

    pub fn footprint(&self) -> Footprint {
        self.page.footprint()
    }
}

impl Persist for SlotGroup {
    type Stored = (StoredExtent, Totals);

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<Self::Stored> {
        Ok((self.page.save()?, self.totals))
    }

    fn open((page, totals): Self::Stored, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        let page = Extent::open(pager, kind, page)?;
        let whole = (page.page_count() == 1).then_some(Self { page, totals });
        whole.ok_or_else(|| error!(Corrupt, "a group of documents is misshapen"))
    }

    fn verify(&self) -> Result<()> {
        self.page.verify()
    }
}
