//! An extent is a row of immutable pages, each either in memory or only in the store.
//!
//! A hit is an array index and one pointer load. Eviction clears the pointer and frees the bytes
//! only after every reader that could have seen them has unpinned its epoch.

use std::{
    cell::Cell,
    ptr,
    sync::{
        Arc,
        atomic::{
            AtomicBool, AtomicPtr, AtomicU32, AtomicU64,
            Ordering::{AcqRel, Acquire, Relaxed, Release},
        },
    },
};

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{
    Footprint, Guard, PageKind, PageSpan, Pager,
    cache::count_hit,
    codec::checksum,
    pin, prefetch,
    recipe::{Assemble, Ingredient, Ingredients, Recipe},
};
use crate::{
    error::{Result, ensure, error},
    work::{heartbeat, interrupt},
};

const UNSAVED: u64 = u64::MAX;
const PAGES_PER_FLUSH: u32 = 32;

thread_local! {
    static PAGES_MOVED: Cell<u32> = const { Cell::new(0) };
}

/// By itself the epoch frees about four things for each outermost pin. One query can evict
/// far more pages than that.
pub(super) fn collect_now_and_then(guard: &Guard) {
    if PAGES_MOVED.replace(PAGES_MOVED.get().wrapping_add(1)).is_multiple_of(PAGES_PER_FLUSH) {
        guard.flush();
    }
}

pub(crate) struct Extent {
    slots: SmallVec<[Slot; 1]>,
    first_id: AtomicU64,
    pager: Arc<Pager>,
    kind: PageKind,
    /// If its one page is stored as a patch. The id and the checksum are then the patch's.
    recipe: Option<Box<Recipe>>,
}

struct Slot {
    /// Null, or from `Box::<[u8]>::into_raw` of exactly `length` bytes.
    bytes: AtomicPtr<u8>,
    checksum: AtomicU32,
    length: u16,
    recently_used: AtomicBool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredExtent {
    first_id: u64,
    lengths_and_checksums: SmallVec<[(u16, u32); 1]>,
    /// The length of its own patch, and the parts before that.
    recipe: Option<(u16, Ingredients)>,
}

impl Slot {
    fn new(bytes: *mut u8, length: u16, checksum: u32) -> Self {
        Self {
            bytes: AtomicPtr::new(bytes),
            checksum: AtomicU32::new(checksum),
            length,
            recently_used: AtomicBool::new(false),
        }
    }

    /// # Safety
    /// `bytes` must have been made for this slot, and no longer be reachable through it.
    unsafe fn reclaim(&self, bytes: *mut u8) -> Box<[u8]> {
        // SAFETY: by the invariant of `Slot::bytes` this is the box that was leaked.
        unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(bytes, self.length.into())) }
    }
}

impl Extent {
    /// New pages, which stay in memory until they are saved.
    pub fn new(
        pager: &Arc<Pager>,
        kind: PageKind,
        pages: impl IntoIterator<Item = Box<[u8]>>,
    ) -> Arc<Self> {
        Self::unsaved(pager, kind, pages, None)
    }

    fn unsaved(
        pager: &Arc<Pager>,
        kind: PageKind,
        pages: impl IntoIterator<Item = Box<[u8]>>,
        recipe: Option<Recipe>,
    ) -> Arc<Self> {
        let slots = pages.into_iter().map(|page| {
            let length = u16::try_from(page.len()).expect("no shape has pages of 64 KiB");
            Slot::new(Box::into_raw(page).cast(), length, 0)
        });
        let extent = Self::with_slots(pager, kind, slots.collect(), UNSAVED, recipe);
        pager.add_unsaved(extent.resident_bytes());
        extent
    }

    fn with_slots(
        pager: &Arc<Pager>,
        kind: PageKind,
        slots: SmallVec<[Slot; 1]>,
        first_id: u64,
        recipe: Option<Recipe>,
    ) -> Arc<Self> {
        recipe.iter().flat_map(|it| &it.earlier).for_each(|part| pager.claim(part.span()));
        let (first_id, recipe) = (AtomicU64::new(first_id), recipe.map(Box::new));
        Arc::new(Self { slots, first_id, pager: pager.clone(), kind, recipe })
    }

    /// The next version of its one page, which will be saved as a patch if that pays. `make_patch`
    /// is given this version's patch if that is unsaved, which it must take in, and the new page.
    pub fn revised(
        &self,
        page: Box<[u8]>,
        make_patch: impl FnOnce(&[u8], &[u8]) -> Vec<u8>,
        assemble: Assemble,
    ) -> Arc<Self> {
        let unsaved = self.recipe.as_ref().and_then(|recipe| recipe.patch.lock().clone());
        let mut earlier = self.recipe.as_ref().map(|it| it.earlier.clone()).unwrap_or_default();
        if unsaved.is_none() && self.is_saved() {
            earlier.push(self.part(0));
        }
        let make_patch = || make_patch(&unsaved.unwrap_or_default(), &page);
        let recipe = Recipe::new(earlier, make_patch, page.len(), assemble);
        Self::unsaved(&self.pager, self.kind, [page], recipe)
    }

    /// New pages that go straight to the store, and take no memory until they are read.
    pub fn written<'p>(
        pager: &Arc<Pager>,
        kind: PageKind,
        pages: impl Iterator<Item = &'p [u8]> + Clone,
    ) -> Result<Arc<Self>> {
        let unread = |page: &[u8]| Slot::new(ptr::null_mut(), page.len() as u16, checksum(page));
        let slots = pages.clone().map(unread).collect();
        Ok(Self::with_slots(pager, kind, slots, pager.write(kind, pages)?, None))
    }

    /// One or the other.
    pub fn placed(
        pager: &Arc<Pager>,
        kind: PageKind,
        pages: Vec<Box<[u8]>>,
        saves_pages: bool,
    ) -> Result<Arc<Self>> {
        match saves_pages && !pages.is_empty() {
            true => Self::written(pager, kind, pages.iter().map(|page| &**page)),
            false => Ok(Self::new(pager, kind, pages)),
        }
    }

    /// Pages of zeros that the store is taken to have.
    #[cfg(test)]
    pub fn of_zeros(pager: &Arc<Pager>, kind: PageKind, length: u16, count: usize) -> Arc<Self> {
        let checksum = checksum(&vec![0; length.into()]);
        let slots = (0..count).map(|_| Slot::new(ptr::null_mut(), length, checksum));
        Self::with_slots(pager, kind, slots.collect(), 0, None)
    }

    pub fn open(pager: &Arc<Pager>, kind: PageKind, stored: StoredExtent) -> Result<Arc<Self>> {
        Self::open_revised(pager, kind, stored, |_| Err(error!(Corrupt, "a page has a patch")))
    }

    /// The same for one that `revised` may have made.
    pub fn open_revised(
        pager: &Arc<Pager>,
        kind: PageKind,
        stored: StoredExtent,
        assemble: Assemble,
    ) -> Result<Arc<Self>> {
        let StoredExtent { first_id, lengths_and_checksums, recipe } = stored;
        ensure!(first_id != UNSAVED, "an extent has no id");
        // Its id is also that of the extent which was saved after it.
        if lengths_and_checksums.is_empty() {
            return Ok(Self::with_slots(pager, kind, SmallVec::new(), first_id, None));
        }
        pager.open_once(first_id, || {
            let slots = lengths_and_checksums.iter();
            let slots = slots.map(|&(length, sum)| Slot::new(ptr::null_mut(), length, sum));
            let recipe = recipe.map(|(patch_length, earlier)| Recipe {
                earlier,
                patch_length,
                patch: Default::default(),
                assemble,
            });
            pager.claim(PageSpan { first: first_id, count: slots.len() as u64 });
            Ok(Self::with_slots(pager, kind, slots.collect(), first_id, recipe))
        })
    }

    fn is_saved(&self) -> bool {
        self.first_id.load(Acquire) != UNSAVED
    }

    /// What the store has under a saved page's own id.
    fn part(&self, index: usize) -> Ingredient {
        let slot = &self.slots[index];
        Ingredient {
            id: self.first_id.load(Acquire).wrapping_add(index as u64),
            length: self.recipe.as_ref().map_or(slot.length, |recipe| recipe.patch_length),
            checksum: slot.checksum.load(Relaxed),
        }
    }

    #[inline]
    pub fn page_count(&self) -> usize {
        self.slots.len()
    }

    /// The page, from the store if it is not in memory.
    #[inline]
    pub fn page<'g>(self: &'g Arc<Self>, index: usize, guard: &'g Guard) -> Result<&'g [u8]> {
        self.resident(index, guard).map_or_else(|| self.fetch(index, guard), Ok)
    }

    /// Starts fetching what leads to its first page.
    #[inline(always)]
    pub fn prefetch(&self) {
        let start = ptr::from_ref(&self.slots);
        prefetch(start);
        prefetch(start.wrapping_add(1).wrapping_byte_sub(1));
    }

    /// Starts fetching what leads to a page, which need not exist.
    #[inline(always)]
    pub fn prefetch_slot(&self, index: usize) {
        prefetch(self.slots.as_ptr().wrapping_add(index));
    }

    pub fn is_resident(&self, index: usize) -> bool {
        !self.slots[index].bytes.load(Relaxed).is_null()
    }

    /// The page, if it is in memory.
    #[inline(always)]
    pub fn resident<'g>(&'g self, index: usize, _guard: &'g Guard) -> Option<&'g [u8]> {
        let slot = &self.slots[index];
        let bytes = slot.bytes.load(Acquire);
        if bytes.is_null() {
            return None;
        }
        count_hit();
        // Testing first keeps the cache line shared between readers.
        if !slot.recently_used.load(Relaxed) {
            slot.recently_used.store(true, Relaxed);
        }
        // SAFETY: the bytes are `length` long and never written. They are freed only by `drop`,
        // which the borrow of `self` holds off, or after `evict`, which the guard holds off.
        Some(unsafe { std::slice::from_raw_parts(bytes, slot.length.into()) })
    }

    fn read_stored(&self, index: usize) -> Result<Box<[u8]>> {
        let own = self.part(index);
        let Some(recipe) = &self.recipe else { return own.read(&self.pager) };
        let page = recipe.read(own, &self.pager)?;
        if page.len() != usize::from(self.slots[index].length) {
            let cause = error!(Corrupt, "patch {} gives a page of the wrong length", own.id);
            return Err(self.pager.report_damage(&cause));
        }
        Ok(page)
    }

    /// Checks the saved copies, even of pages that are in memory.
    pub fn verify(&self) -> Result<()> {
        let saved = if self.is_saved() { self.slots.len() } else { 0 };
        (0..saved).try_for_each(|index| self.read_stored(index).map(drop))
    }

    pub(super) fn has_only_pages_of(&self, length: usize) -> bool {
        self.slots.iter().all(|slot| usize::from(slot.length) == length)
    }

    #[cold]
    fn fetch<'g>(self: &'g Arc<Self>, index: usize, guard: &'g Guard) -> Result<&'g [u8]> {
        interrupt::check_now()?;
        collect_now_and_then(guard);
        self.pager.cache.count_miss();
        let (slot, page) = (&self.slots[index], self.read_stored(index)?);
        let length = page.len();
        let ours = Box::into_raw(page).cast::<u8>();
        let bytes = match slot.bytes.compare_exchange(ptr::null_mut(), ours, AcqRel, Acquire) {
            Ok(_) => {
                self.pager.resident.fetch_add(length as u64, Relaxed);
                self.pager.cache.admit(self, index, length as u64);
                ours
            }
            Err(theirs) => {
                // SAFETY: another reader was first, so ours was never reachable.
                drop(unsafe { slot.reclaim(ours) });
                theirs
            }
        };
        // SAFETY: as in `resident`; the guard was pinned before the pointer could be evicted.
        Ok(unsafe { std::slice::from_raw_parts(bytes, length) })
    }

    /// Writes the pages unless they are saved already.
    pub fn save(self: &Arc<Self>) -> Result<StoredExtent> {
        if !self.is_saved() {
            self.write()?;
        }
        let slots = self.slots.iter().map(|slot| (slot.length, slot.checksum.load(Relaxed)));
        Ok(StoredExtent {
            first_id: self.first_id.load(Acquire),
            lengths_and_checksums: slots.collect(),
            recipe: self.recipe.as_ref().map(|it| (it.patch_length, it.earlier.clone())),
        })
    }

    fn write(self: &Arc<Self>) -> Result<()> {
        let _saving = heartbeat::lock(&self.pager.saving);
        if self.is_saved() {
            return Ok(());
        }
        // SAFETY: only a saved page is evicted, and only the holder of the lock saves. So the
        // borrow of `self` alone keeps the bytes alive, and no epoch need stay pinned.
        let guard = unsafe { crossbeam_epoch::unprotected() };
        let patch = self.recipe.as_ref().and_then(|recipe| recipe.patch.lock().clone());
        let pages = self.slots.iter().enumerate().map(|(index, slot)| {
            let page = patch.as_deref().or_else(|| self.resident(index, guard));
            let page = page.expect("unsaved pages are in memory");
            slot.checksum.store(checksum(page), Relaxed);
            page
        });
        self.first_id.store(self.pager.write(self.kind, pages)?, Release);
        self.recipe.iter().for_each(|recipe| *recipe.patch.lock() = None);
        self.pager.remove_unsaved(self.resident_bytes());
        for (index, slot) in self.slots.iter().enumerate() {
            self.pager.cache.admit(self, index, slot.length.into());
        }
        Ok(())
    }

    /// Whether the page was read since the last call.
    pub(super) fn take_recent_use(&self, index: usize) -> bool {
        self.slots[index].recently_used.swap(false, Relaxed)
    }

    /// Drops a saved page from memory, and returns the bytes freed.
    pub(super) fn evict(&self, index: usize) -> u64 {
        let slot = &self.slots[index];
        let bytes = slot.bytes.swap(ptr::null_mut(), AcqRel);
        if bytes.is_null() {
            return 0;
        }
        let page = ptr::slice_from_raw_parts_mut(bytes, slot.length.into());
        let guard = pin();
        // SAFETY: the swap made this the only owner of the box, and the closure runs only when
        // every reader that loaded the pointer earlier has unpinned.
        unsafe { guard.defer_unchecked(move || drop(Box::from_raw(page))) };
        collect_now_and_then(&guard);
        self.pager.resident.fetch_sub(slot.length.into(), Relaxed);
        slot.length.into()
    }

    pub fn footprint(&self) -> Footprint {
        let stored = self.slots.iter().map(|slot| u64::from(slot.length)).sum();
        Footprint { stored, resident: self.resident_bytes() }
    }

    fn resident_slots(&self) -> impl Iterator<Item = &Slot> {
        self.slots.iter().filter(|slot| !slot.bytes.load(Acquire).is_null())
    }

    fn resident_bytes(&self) -> u64 {
        self.resident_slots().map(|slot| u64::from(slot.length)).sum()
    }
}

impl Drop for Extent {
    fn drop(&mut self) {
        let first = *self.first_id.get_mut();
        self.pager.resident.fetch_sub(self.resident_bytes(), Relaxed);
        if first == UNSAVED {
            self.pager.remove_unsaved(self.resident_bytes());
        } else {
            self.pager.cache.forget(self.resident_slots().count(), self.resident_bytes());
            self.pager.release(PageSpan { first, count: self.slots.len() as u64 });
        }
        for part in self.recipe.iter().flat_map(|recipe| &recipe.earlier) {
            self.pager.release(part.span());
        }
        for slot in self.resident_slots() {
            // SAFETY: readers borrow the extent, so there is none left.
            drop(unsafe { slot.reclaim(slot.bytes.load(Acquire)) });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn pages() -> Vec<Box<[u8]>> {
        (0..200).map(|fill| vec![fill; 100].into()).collect()
    }

    #[test]
    fn racing_readers_see_the_plain_bytes_while_pages_are_evicted() {
        let (pager, plain) = (Pager::in_memory(1000), pages());
        let extent = Extent::new(&pager, PageKind::Text, plain.clone());
        extent.save().unwrap();
        std::thread::scope(|scope| {
            for seed in 0..4 {
                let (extent, plain) = (&extent, &plain);
                scope.spawn(move || {
                    let mut random = fastrand::Rng::with_seed(seed);
                    for _ in 0..2000 {
                        let guard = pin();
                        let held: Vec<_> = (0..20)
                            .map(|_| random.usize(..plain.len()))
                            .map(|index| (index, extent.page(index, &guard).unwrap()))
                            .collect();
                        assert!(held.iter().all(|&(index, page)| *page == *plain[index]));
                    }
                });
            }
        });
        assert!(extent.resident_bytes() <= 1000);
        assert_eq!(pager.cache.usage().saved_bytes, extent.resident_bytes());
        drop(extent);
        assert_eq!(pager.cache.usage().saved_bytes, 0);
    }

    #[test]
    fn a_page_that_is_not_the_one_referred_to_is_refused() {
        let pager = Pager::in_memory(0);
        let extent = Extent::new(&pager, PageKind::Text, pages());
        let mut stored = extent.save().unwrap();
        stored.first_id += 1;
        let shifted = Extent::open(&pager, PageKind::Text, stored).unwrap();
        for index in [0, 199] {
            assert_eq!(shifted.page(index, &pin()).unwrap_err().kind(), ErrorKind::Corrupt);
        }
    }
}
