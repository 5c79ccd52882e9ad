//! Some neighbouring documents as one page: the size of each, and where its label lies.
//!
//! A page is the address of the first label in eight bytes, a byte each for the number of slots and
//! for the bytes of a size and of a label's length, the sizes, the lengths, and eight bytes of padding.
//! Once a label has been replaced, they no longer follow one another. The high half of the last of those three
//! bytes is then the bytes of an address, and every label's address follows the lengths.

use std::{ops::Range, sync::Arc};

use super::{
    memos::new_stamp,
    sums::{Totals, plus},
};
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
    /// The same for as long as its labels are.
    pub stamp: u64,
}

/// A group, unpacked.
#[derive(Default)]
pub(super) struct Slots {
    /// Each with the separator, so only an empty slot has 0.
    pub sizes: Vec<u64>,
    pub labels: Vec<Range<u64>>,
}

/// A group's page, read in place.
pub(super) struct PackedSlots<'a> {
    first_label: u64,
    pub count: usize,
    widths: [usize; 3],
    numbers: &'a [u8],
}

impl Slots {
    pub fn totals(&self) -> Totals {
        self.sizes.iter().map(|&size| [size, (size > 0).into()]).fold([0; 2], plus)
    }

    pub fn pack(&self, pager: &Arc<Pager>) -> SlotGroup {
        let is_scattered = self.labels.windows(2).any(|pair| pair[0].end != pair[1].start);
        let lengths = Vec::from_iter(self.labels.iter().map(|it| it.end - it.start));
        let starts = Vec::from_iter(self.labels.iter().filter(|_| is_scattered).map(|it| it.start));
        let columns = [&self.sizes, &lengths, &starts];
        let widths = columns.map(|column| {
            column.iter().max().map_or(0, |most| (most | 1).ilog2() as usize / 8 + 1)
        });
        let mut page = Vec::with_capacity(
            HEADER_BYTES + self.sizes.len() * widths.iter().sum::<usize>() + PADDING_BYTES,
        );
        page.extend(self.labels[0].start.to_le_bytes());
        page.extend([self.sizes.len(), widths[0], widths[1] | widths[2] << 4].map(|it| it as u8));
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
            stamp: new_stamp(),
        }
    }
}

impl PackedSlots<'_> {
    #[inline]
    fn column(&self, start: usize, width: usize) -> impl Iterator<Item = u64> {
        (0..self.count).map(move |slot| {
            let bytes = self.numbers[start + slot * width..].first_chunk().expect("it is padded");
            u64::from_le_bytes(*bytes) & u64::MAX.unbounded_shr(64 - 8 * width as u32)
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
        let starts = self.column(self.count * (self.widths[0] + self.widths[1]), self.widths[2]);
        self.label_lengths().zip(starts).scan(self.first_label, |end, (length, start)| {
            let start = if self.widths[2] == 0 { *end } else { start };
            *end = start.saturating_add(length);
            Some(start..*end)
        })
    }

    pub fn unpack(&self) -> Slots {
        Slots { sizes: self.sizes().collect(), labels: self.labels().collect() }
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
                widths: [size_width, label_width & 15, label_width >> 4].map(usize::from),
                numbers,
            }
        });
        let is_whole = |it: &PackedSlots| {
            it.widths.iter().zip([1, 1, 0]).all(|(width, least)| (least..=8).contains(width))
                && it.numbers.len() == it.count * it.widths.iter().sum::<usize>() + PADDING_BYTES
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
        let whole = (page.page_count() == 1).then_some(Self { page, totals, stamp: new_stamp() });
        whole.ok_or_else(|| error!(Corrupt, "a group of documents is misshapen"))
    }

    fn verify(&self) -> Result<()> {
        self.page.verify()
    }
}
