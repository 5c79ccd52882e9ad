//! The plain copies of compressed pages that were read lately.
//!
//! They can be made again without the disk, so they get only a small share of the cache, and leave
//! it in the order in which they came.

use std::{
    collections::VecDeque,
    ptr,
    sync::{
        Arc, Weak,
        atomic::{
            AtomicPtr, AtomicU64,
            Ordering::{AcqRel, Acquire, Relaxed},
        },
    },
};

use parking_lot::Mutex;

use super::{Guard, Pager, extent::collect_now_and_then};
use crate::error::Result;

/// The pool holds at most this share of all that could be unpacked, and of the cache's budget.
const SHARE_OF_TEXTS: u64 = 20;
const SHARE_OF_BUDGET: u64 = 8;
const LEAST_BYTES: u64 = 1 << 20;

/// What all rows hold together.
#[derive(Default)]
pub(super) struct RowTotals {
    pub bytes: AtomicU64,
    unpackable_bytes: AtomicU64,
    /// The oldest first.
    pages: Mutex<VecDeque<(Weak<Unpacked>, usize)>>,
}

/// A row of pages of one length.
pub(crate) struct Unpacked {
    /// Each is null, or from `Box::<[u8]>::into_raw` of exactly `page_bytes` bytes.
    slots: Box<[AtomicPtr<u8>]>,
    page_bytes: usize,
    pager: Arc<Pager>,
}

impl Unpacked {
    pub fn new(pager: &Arc<Pager>, pages: usize, page_bytes: usize) -> Arc<Self> {
        pager.cache.unpacked.unpackable_bytes.fetch_add((pages * page_bytes) as u64, Relaxed);
        let slots = (0..pages).map(|_| AtomicPtr::default()).collect();
        Arc::new(Self { slots, page_bytes, pager: pager.clone() })
    }

    /// The page, which `unpack` fills if it is not at hand.
    #[inline]
    pub fn page<'g>(
        self: &'g Arc<Self>,
        index: usize,
        guard: &'g Guard,
        unpack: impl FnOnce(&mut [u8]) -> Result<()>,
    ) -> Result<&'g [u8]> {
        let mut bytes = self.slots[index].load(Acquire);
        if bytes.is_null() {
            let mut page = vec![0; self.page_bytes].into_boxed_slice();
            unpack(&mut page)?;
            bytes = self.keep(index, page, guard);
        }
        // SAFETY: the bytes are that long and never written. They are freed only by `drop`, which
        // the borrow of `self` holds off, or after `evict`, which the guard holds off.
        Ok(unsafe { std::slice::from_raw_parts(bytes, self.page_bytes) })
    }

    fn keep(self: &Arc<Self>, index: usize, page: Box<[u8]>, guard: &Guard) -> *mut u8 {
        let ours = Box::into_raw(page).cast::<u8>();
        let kept = self.slots[index].compare_exchange(ptr::null_mut(), ours, AcqRel, Acquire);
        if let Err(theirs) = kept {
            // SAFETY: another reader was first, so ours was never reachable.
            drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(ours, self.page_bytes)) });
            return theirs;
        }
        let pool = &self.pager.cache.unpacked;
        let wanted = LEAST_BYTES.max(pool.unpackable_bytes.load(Relaxed) / SHARE_OF_TEXTS);
        let most_pages =
            wanted.min(self.pager.cache.budget / SHARE_OF_BUDGET) / self.page_bytes as u64;
        pool.bytes.fetch_add(self.page_bytes as u64, Relaxed);
        self.pager.resident.fetch_add(self.page_bytes as u64, Relaxed);
        let mut pages = pool.pages.lock();
        while pages.len() as u64 >= most_pages.max(1) {
            let oldest = pages.pop_front().and_then(|(row, index)| Some((row.upgrade()?, index)));
            oldest.inspect(|(row, index)| row.evict(*index, guard));
        }
        pages.push_back((Arc::downgrade(self), index));
        drop(pages);
        collect_now_and_then(guard);
        ours
    }

    fn take(&self, index: usize) -> Option<*mut [u8]> {
        let bytes = self.slots[index].swap(ptr::null_mut(), AcqRel);
        (!bytes.is_null()).then(|| {
            self.pager.cache.unpacked.bytes.fetch_sub(self.page_bytes as u64, Relaxed);
            self.pager.resident.fetch_sub(self.page_bytes as u64, Relaxed);
            ptr::slice_from_raw_parts_mut(bytes, self.page_bytes)
        })
    }

    fn evict(&self, index: usize, guard: &Guard) {
        if let Some(page) = self.take(index) {
            // SAFETY: the swap made this the only owner of the box, and the closure runs only when
            // every reader that loaded the pointer earlier has unpinned.
            unsafe { guard.defer_unchecked(move || drop(Box::from_raw(page))) };
        }
    }

    pub fn resident_bytes(&self) -> u64 {
        let resident = self.slots.iter().filter(|slot| !slot.load(Relaxed).is_null());
        (resident.count() * self.page_bytes) as u64
    }
}

impl Drop for Unpacked {
    fn drop(&mut self) {
        let bytes = (self.slots.len() * self.page_bytes) as u64;
        self.pager.cache.unpacked.unpackable_bytes.fetch_sub(bytes, Relaxed);
        for page in (0..self.slots.len()).filter_map(|index| self.take(index)) {
            // SAFETY: readers borrow the row, so there is none left.
            drop(unsafe { Box::from_raw(page) });
        }
    }
}
