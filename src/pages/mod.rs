//! Is this page in memory, and what leaves to make room?
//!
//! Pages never change once made, so snapshots share them freely. A new page stays in memory until
//! a checkpoint saves it; from then on the cache may evict it and a reader fetches it again. When
//! its last owner drops, its place in the store is released. Whoever refers to a page holds its
//! checksum, so a stale or damaged page is never believed.

mod cache;
pub(crate) mod codec;
mod extent;
mod footprint;
mod memory_store;
mod paged_bytes;
mod pager;
mod recipe;
mod record;
mod table;
mod unpacked;

pub(crate) use cache::Cache;
pub(crate) use crossbeam_epoch::{Guard, pin};
pub(crate) use extent::{Extent, StoredExtent};
pub(crate) use footprint::Footprint;
pub(crate) use memory_store::MemoryStore;
pub(crate) use paged_bytes::{PagedBytes, StoredBytes};
pub(crate) use pager::{Ownership, PageKind, PageSpan, PageStore, Pager};
pub(crate) use record::{Lease, RecordPlace};
pub(crate) use table::{Cached, Persist, StoredTable, Table};
pub(crate) use unpacked::Unpacked;

/// Asks the processor to start fetching `value`, so that several cache misses overlap.
#[inline(always)]
pub(crate) fn prefetch<T>(value: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is only a hint. It reads nothing and cannot fault, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch(value.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}

/// Prefetches every cache line of `values`.
#[inline(always)]
pub(crate) fn prefetch_all<T>(values: &[T]) {
    let start = values.as_ptr().cast::<u8>();
    let skew = if values.is_empty() { 0 } else { start.addr() % 64 };
    for line in 0..(skew + size_of_val(values)).div_ceil(64) {
        prefetch(start.wrapping_add(line * 64));
    }
}
