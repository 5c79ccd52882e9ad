//! Which slots have these offsets? Once a version has been asked that often, a flat table answers it in two
//! cache misses, where the tree of sums takes a dozen.

use std::sync::{
    OnceLock,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::Documents;
use crate::{
    error::{Result, error},
    pages::pin,
    position::Offset,
    work::interrupt,
};

/// Making the table costs about one lookup in the tree for so many slots.
const SLOTS_PER_LOOKUP: usize = if cfg!(test) { 2 } else { 64 };
const BYTES_PER_SLOT: u64 = 16;

#[derive(Default)]
pub(super) struct LazyStarts {
    lookups: AtomicUsize,
    table: OnceLock<DocumentStarts>,
}

struct DocumentStarts {
    /// For each slot, the offset after its separator.
    ends: Vec<u64>,
    /// The slot at each multiple of a stride, which is at most a document's mean size.
    at_strides: Vec<u32>,
    stride_bits: u32,
}

impl LazyStarts {
    pub fn memory(&self) -> u64 {
        self.table.get().map_or(0, |it| size_of_val(&it.ends[..]) + size_of_val(&it.at_strides[..]))
            as u64
    }
}

impl DocumentStarts {
    fn of(documents: &Documents) -> Result<Self> {
        let stride_bits = (documents.text_length() / documents.count().max(1)).max(1).ilog2();
        let (mut ends, mut end) = (Vec::with_capacity(documents.slots), 0);
        let mut at_strides =
            Vec::with_capacity((documents.text_length() >> stride_bits) as usize + 2);
        for group in 0..documents.group_count() {
            interrupt::check()?;
            for size in documents.group(group).read(&pin())?.sizes() {
                end += size;
                at_strides.resize(end.div_ceil(1 << stride_bits) as usize, ends.len() as u32);
                ends.push(end);
            }
        }
        at_strides.push(ends.len() as u32);
        Ok(Self { ends, at_strides, stride_bits })
    }

    #[inline]
    fn slot_at(&self, Offset(offset): Offset) -> u32 {
        let stride = (offset >> self.stride_bits) as usize;
        let (first, last) = (self.at_strides[stride], self.at_strides[stride + 1]);
        first
            + self.ends[first as usize..last as usize].partition_point(|&end| end <= offset) as u32
    }
}

impl Documents {
    /// The offsets must lie within the text. Ascending ones cost least.
    #[inline]
    pub fn slots_at(&self, offsets: &[Offset]) -> Result<Vec<u32>> {
        match self.starts.table.get() {
            Some(table) => Ok(offsets.iter().map(|&offset| table.slot_at(offset)).collect()),
            None => self.slots_without_table(offsets),
        }
    }

    fn slots_without_table(&self, offsets: &[Offset]) -> Result<Vec<u32>> {
        let lookups = self.starts.lookups.fetch_add(offsets.len(), Relaxed) + offsets.len();
        if lookups > self.slots / SLOTS_PER_LOOKUP
            && self.slots as u64 * BYTES_PER_SLOT <= self.pager.room_for_memos()
        {
            drop(self.starts.table.set(DocumentStarts::of(self)?));
            return self.slots_at(offsets);
        }
        let mut latest = None::<super::StoredDocument>;
        let slots = offsets.iter().map(|&offset| {
            if latest.is_none_or(|it| offset < it.offset || it.end() < offset) {
                interrupt::check()?;
                latest = self.at(offset)?;
            }
            latest
                .map(|it| it.slot as u32)
                .ok_or_else(|| error!(Corrupt, "{offset:?} is in no document"))
        });
        slots.collect()
    }
}
