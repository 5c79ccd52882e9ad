//! A leaf: a page, and the deltas recorded since the page was made.
//!
//! Invariant: a removed handle is in the page, and an added one is not. A delta's place is right,
//! or else it is `UNPLACED`: an edit reads no page to find it.

use std::{
    borrow::Cow,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicPtr, Ordering::Relaxed},
    },
};

use serde::{Deserialize, Serialize};

use super::{
    Probe,
    delta::{Delta, UNPLACED},
    key::Key,
    narrowing::place_all,
    page::{self, Packed, Page},
};
use crate::{
    error::{Result, ensure},
    ordering,
    pages::{Extent, Guard, PageKind, Shelf, StoredExtent, prefetch_all},
    position::Handle,
    text::Heap,
};

/// How many places to each side of an index a window of a page takes in.
const WINDOW_REACH: usize = if cfg!(test) { 2 } else { 16 };

pub(super) struct Leaf {
    page: Arc<Extent>,
    /// Where the page was last seen in memory. It is only prefetched, so it may be stale.
    last_seen: AtomicPtr<u8>,
    pub deltas: Vec<Delta>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLeaf {
    page: StoredExtent,
    /// Eight bytes each.
    #[serde(with = "serde_bytes")]
    deltas: Vec<u8>,
}

/// The page of `handles`, with its fences read from the heap.
pub(super) fn page_of(handles: &[Handle], heap: &Heap, guard: &Guard) -> Result<Box<[u8]>> {
    let fence_bits = heap.shape().fence_bits;
    page::fenced(handles, fence_bits).for_each(|handle| heap.prefetch(handle, guard));
    let keys = page::fenced(handles, fence_bits).map(|handle| Probe::key_at(heap, handle, guard));
    Ok(page::pack(handles, &keys.collect::<Result<Vec<Key>>>()?, fence_bits))
}

impl Clone for Leaf {
    fn clone(&self) -> Self {
        // Leaves are copied in order to be edited, so the room for more deltas is kept.
        let mut deltas = Vec::with_capacity(self.deltas.capacity());
        deltas.extend_from_slice(&self.deltas);
        Self { page: self.page.clone(), last_seen: self.last_seen.load(Relaxed).into(), deltas }
    }
}

impl Leaf {
    pub fn new(shelf: &Arc<Shelf>, mut page: Box<[u8]>) -> Self {
        let last_seen = page.as_mut_ptr().into();
        Self {
            page: Extent::new(shelf, PageKind::Occurrences, [page]),
            last_seen,
            deltas: Vec::new(),
        }
    }

    /// A leaf whose page goes straight to the store.
    pub fn written(shelf: &Arc<Shelf>, page: &[u8]) -> Result<Self> {
        let page = Extent::written(shelf, PageKind::Occurrences, page.chunks_exact(page.len()))?;
        Ok(Self { page, last_seen: AtomicPtr::default(), deltas: Vec::new() })
    }

    #[inline(always)]
    pub fn bytes<'g>(&'g self, guard: &'g Guard) -> Result<&'g [u8]> {
        self.page.page(0, guard).inspect(|bytes| {
            if self.last_seen.load(Relaxed).cast_const() != bytes.as_ptr() {
                self.last_seen.store(bytes.as_ptr().cast_mut(), Relaxed);
            }
        })
    }

    #[inline(always)]
    pub fn resident_bytes<'g>(&'g self, guard: &'g Guard) -> Option<&'g [u8]> {
        self.page.resident(0, guard)
    }

    #[inline]
    pub fn packed<'g>(&'g self, guard: &'g Guard) -> Result<Packed<'g>> {
        Ok(Page::new(self.bytes(guard)?).handles)
    }

    /// Starts fetching what leads to its page and, without waiting for that, the page's fences.
    #[inline(always)]
    pub fn prefetch(&self, fence_bits: u8) {
        self.page.prefetch();
        page::prefetch_fences(self.last_seen.load(Relaxed), fence_bits);
    }

    /// Takes back the addition of `handle`, if that is still a delta.
    pub fn cancel(&mut self, handle: Handle) -> bool {
        let index = self.deltas.iter().position(|delta| delta.handle() == handle);
        index.map(|index| self.deltas.swap_remove(index)).is_some()
    }

    /// A probe's run in this leaf, given its run in the page. Each end counts on its own.
    #[inline(always)]
    pub fn run_of(&self, probe: &Probe, in_page: Range<usize>) -> Result<Range<u64>> {
        let (first, last) = (in_page.start as i32, in_page.end as i32);
        let (mut start, mut end, mut doubts) = (first, last, 0);
        let is_in_doubt = |delta: &Delta| {
            let place = delta.place() as i32;
            ((place == first) | (place == last)) & delta.is_added() | (place == UNPLACED as i32)
        };
        // Without branches, and in narrow numbers, this loop becomes vector instructions.
        for delta in &self.deltas {
            let (place, change) = (delta.place() as i32, delta.change() as i32);
            start += change & -i32::from(place < first);
            end += change & -i32::from(place < last);
            doubts += u32::from(is_in_doubt(delta));
        }
        if doubts > 0 {
            let doubtful = self.deltas.iter().filter(|it| is_in_doubt(it)).take(doubts as usize);
            if doubts > 2 {
                doubtful.clone().for_each(|delta| probe.heap.prefetch(delta.handle(), probe.guard));
            }
            for delta in doubtful {
                let (order, change) = (probe.order_of(delta.handle())?, delta.change() as i32);
                start += change * i32::from(delta.place() >= in_page.start && order.is_lt());
                end += change * i32::from(delta.place() >= in_page.end && order.is_le());
            }
        }
        Ok(start.max(0) as u64..end.max(0) as u64)
    }

    /// Its deltas, none of them unplaced.
    fn placed(&self, page: Page, heap: &Heap, guard: &Guard) -> Result<Cow<'_, [Delta]>> {
        let is_unplaced = |delta: &Delta| delta.place() == UNPLACED;
        if !self.deltas.iter().any(is_unplaced) {
            return Ok(Cow::Borrowed(&self.deltas));
        }
        let (unplaced, mut deltas): (Vec<Delta>, Vec<Delta>) =
            self.deltas.iter().copied().partition(is_unplaced);
        unplaced.iter().for_each(|delta| heap.prefetch(delta.handle(), guard));
        let probes = unplaced.iter().map(|delta| Probe::word(heap, delta.handle(), guard));
        let probes = probes.collect::<Result<Vec<Probe>>>()?;
        let placements = unplaced.iter().zip(&probes).map(|(&delta, probe)| (delta, probe, page));
        deltas.extend(place_all(placements)?);
        Ok(deltas.into())
    }

    /// The live handles in order: the page with its deltas folded in.
    pub fn entries(&self, heap: &Heap, guard: &Guard) -> Result<Vec<Handle>> {
        let page = Page::new(self.bytes(guard)?);
        page.handles.prefetch_all();
        let deltas = self.placed(page, heap, guard)?.into_owned();
        fold(page.handles, 0..page.handles.length, deltas, heap, guard)
    }

    /// The live handles around the one with `index` before it, and how many come before the first.
    /// It folds only the deltas that fall among them, so it costs far less than all entries do.
    pub fn entries_near(
        &self,
        index: usize,
        heap: &Heap,
        guard: &Guard,
    ) -> Result<(usize, Vec<Handle>)> {
        prefetch_all(&self.deltas);
        let (page, mut center) = (Page::new(self.bytes(guard)?), index);
        let (deltas, length) = (self.placed(page, heap, guard)?, page.handles.length);
        // The deltas before a window shift it, so the first guess may miss, and seldom the second.
        for _ in 0..2 {
            let end = (center + WINDOW_REACH).min(length);
            let window = end.saturating_sub(2 * WINDOW_REACH)..end;
            page.handles.prefetch(window.start);
            let places = window.start..if end == length { UNPLACED } else { end };
            let [before, through] = [(window.start, places.start), (end, places.end)].map(|it| {
                let changes =
                    deltas.iter().map(|delta| delta.change() * i64::from(delta.place() < it.1));
                it.0.wrapping_add_signed(changes.sum::<i64>() as isize)
            });
            if (before..through).contains(&index) {
                let inside = deltas.iter().copied().filter(|it| places.contains(&it.place()));
                return Ok((before, fold(page.handles, window, inside.collect(), heap, guard)?));
            }
            center = (index + window.start).saturating_sub(before);
        }
        Ok((0, fold(page.handles, 0..length, deltas.into_owned(), heap, guard)?))
    }

    pub fn verify(&self) -> Result<()> {
        self.page.verify()
    }

    /// Checks all that reading and searching take on trust, but for the order of its entries.
    pub fn check_shape(&self, heap: &Heap, guard: &Guard) -> Result<()> {
        ensure!(self.page.page_count() == 1, "a leaf is misshapen");
        let bytes = self.bytes(guard)?;
        Page::check_shape(bytes)?;
        let page = Page::new(bytes);
        let handles: Vec<Handle> =
            (0..page.handles.length).map(|it| page.handles.get(it)).collect();
        let highest = handles.iter().copied().chain(self.deltas.iter().map(|it| it.handle())).max();
        ensure!(highest.is_none_or(|it| heap.has_word(it)), "a leaf points past the heap's end");
        ensure!(*page_of(&handles, heap, guard)? == *bytes, "a leaf's fences are not its words");
        let known = self.deltas.iter().copied().filter(|delta| delta.place() != UNPLACED);
        let deltas = known.clone().map(|delta| delta.at(UNPLACED)).collect();
        let anew = Self { deltas, ..self.clone() };
        ensure!(
            known.eq(anew.placed(page, heap, guard)?.iter().copied()),
            "a delta is out of place"
        );
        Ok(())
    }

    pub fn save(&self) -> Result<StoredLeaf> {
        let deltas: Vec<[u8; 8]> = self.deltas.iter().map(|delta| delta.0.to_le_bytes()).collect();
        Ok(StoredLeaf { page: self.page.save()?, deltas: deltas.into_flattened() })
    }

    pub fn open(stored: StoredLeaf, shelf: &Arc<Shelf>) -> Result<Self> {
        let deltas = stored.deltas.as_chunks().0.iter().map(|&it| Delta(u64::from_le_bytes(it)));
        let page = Extent::open(shelf, PageKind::Occurrences, stored.page)?;
        Ok(Self { page, last_seen: AtomicPtr::default(), deltas: deltas.collect() })
    }
}

/// A stretch of a page with the deltas whose places fall within it folded in.
fn fold(
    page: Packed,
    stretch: Range<usize>,
    mut deltas: Vec<Delta>,
    heap: &Heap,
    guard: &Guard,
) -> Result<Vec<Handle>> {
    deltas.sort_unstable();
    let share_a_gap = |a: &Delta, b: &Delta| a.place() == b.place() && b.is_added();
    for ties in deltas.chunk_by_mut(share_a_gap).filter(|ties| ties.len() > 1) {
        ordering::sort(ties, &mut |a, b| {
            Probe::word(heap, b.handle(), guard)?.place_of(a.handle())
        })?;
    }
    let (mut entries, mut next) = (Vec::with_capacity(stretch.len() + deltas.len()), stretch.start);
    for delta in deltas {
        let place = delta.place();
        let fits = delta.is_added() || place < stretch.end && page.get(place) == delta.handle();
        ensure!(fits && next <= place, "a leaf lacks a handle that an edit removed from it");
        entries.extend((next..place).map(|index| page.get(index)));
        entries.extend(delta.is_added().then(|| delta.handle()));
        next = place + usize::from(!delta.is_added());
    }
    entries.extend((next..stretch.end).map(|index| page.get(index)));
    Ok(entries)
}
