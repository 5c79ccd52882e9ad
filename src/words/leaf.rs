//! A leaf: a page, and the deltas recorded since the page was made.
//!
//! Invariant: a removed handle is in the page, and an added one is not. A delta's place is right,
//! or else it is `UNPLACED`: an edit reads no page to find it.

use std::{
    borrow::Cow,
    ops::Range,
    ptr::null_mut,
    sync::{
        Arc,
        atomic::{AtomicPtr, Ordering::Relaxed},
    },
};

use super::{
    Probe,
    delta::{Delta, UNPLACED},
    key::WordKey,
    page::{self, LeafPage, PackedHandles},
    patch,
    placing::place_all,
};
use crate::{
    error::{Result, ensure},
    pages::{Extent, Footprint, Guard, PageKind, Pager, StoredExtent, prefetch_all},
    position::Handle,
    text::Heap,
    work::{interrupt, ordering},
};

/// How many places to each side of an index a window of a page takes in.
const WINDOW_REACH: usize = if cfg!(test) { 2 } else { 16 };

const PLACED_AT_ONCE: usize = 256;

pub(super) struct Leaf {
    page: Arc<Extent>,
    /// Where the page was last seen in memory. It is only prefetched, so it may be stale.
    last_seen: AtomicPtr<u8>,
    pub deltas: Vec<Delta>,
    /// While this stays the same, the page does, and the deltas are only added to.
    pub revision: u64,
}

/// The page of `handles`, with its fences read from the heap.
pub(super) fn page_of(handles: &[Handle], heap: &Heap, guard: &Guard) -> Result<Box<[u8]>> {
    let fence_bits = heap.shape().fence_bits;
    page::fenced(handles, fence_bits).for_each(|handle| heap.prefetch(handle, guard));
    let keys = page::fenced(handles, fence_bits).map(|handle| Probe::key_at(heap, handle, guard));
    Ok(page::pack(handles, &keys.collect::<Result<Vec<WordKey>>>()?, fence_bits))
}

impl Clone for Leaf {
    fn clone(&self) -> Self {
        // Leaves are copied in order to be edited, so the room for more deltas is kept.
        let mut deltas = Vec::with_capacity(self.deltas.capacity());
        deltas.extend_from_slice(&self.deltas);
        let last_seen = self.last_seen.load(Relaxed).into();
        Self { page: self.page.clone(), last_seen, deltas, revision: self.revision }
    }
}

impl Leaf {
    fn over(page: Arc<Extent>, last_seen: *mut u8) -> Self {
        Self { page, last_seen: last_seen.into(), deltas: Vec::new(), revision: 0 }
    }

    pub fn new(pager: &Arc<Pager>, mut page: Box<[u8]>) -> Self {
        let last_seen = page.as_mut_ptr();
        Self::over(Extent::new(pager, PageKind::Occurrences, [page]), last_seen)
    }

    /// A leaf whose page goes straight to the store.
    pub fn written(pager: &Arc<Pager>, page: &[u8]) -> Result<Self> {
        let page = Extent::written(pager, PageKind::Occurrences, page.chunks_exact(page.len()))?;
        Ok(Self::over(page, null_mut()))
    }

    /// The leaf whose page is this one's with `deltas` folded in.
    pub fn revised(&self, mut page: Box<[u8]>, deltas: &[Delta]) -> Self {
        let last_seen = page.as_mut_ptr();
        let make_patch = |earlier: &[u8], page: &[u8]| patch::make(earlier, deltas, page);
        Self::over(self.page.revised(page, make_patch, patch::assemble), last_seen)
    }

    /// A saved delta takes about six bytes.
    pub fn footprint(&self) -> Footprint {
        self.page.footprint() + Footprint { stored: 6 * self.deltas.len() as u64, resident: 0 }
    }

    pub fn is_resident(&self) -> bool {
        self.page.is_resident(0)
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
    pub fn packed<'g>(&'g self, guard: &'g Guard) -> Result<PackedHandles<'g>> {
        Ok(LeafPage::new(self.bytes(guard)?).handles)
    }

    /// Starts fetching what leads to its page and, without waiting for that, the page's fences.
    #[inline(always)]
    pub fn prefetch(&self, fence_bits: u8) {
        self.page.prefetch();
        page::prefetch_fences(self.last_seen.load(Relaxed), fence_bits);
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
    fn placed(&self, page: LeafPage, heap: &Heap, guard: &Guard) -> Result<Cow<'_, [Delta]>> {
        let mut deltas = Cow::Borrowed(&self.deltas[..]);
        if deltas.iter().any(|delta| delta.place() == UNPLACED) {
            place_the_rest(deltas.to_mut(), page, heap, guard)?;
        }
        Ok(deltas)
    }

    /// Deltas for its page, placed and in order. `ordered` are in the tree's order already.
    pub fn put_in_order(
        &self,
        mut loose: Vec<Delta>,
        mut ordered: Vec<Delta>,
        heap: &Heap,
        guard: &Guard,
    ) -> Result<Vec<Delta>> {
        let page = LeafPage::new(self.bytes(guard)?);
        place_the_rest(&mut loose, page, heap, guard)?;
        place_the_rest(&mut ordered, page, heap, guard)?;
        sort(&mut loose, heap, guard)?;
        if loose.is_empty() || ordered.is_empty() {
            return Ok(if loose.is_empty() { ordered } else { loose });
        }
        let (mut all, mut rest) = (Vec::with_capacity(loose.len() + ordered.len()), &ordered[..]);
        for delta in loose {
            let mut before = rest.partition_point(|it| it.gap() < delta.gap());
            if rest.get(before).is_some_and(|next| next.gap() == delta.gap()) {
                let probe = Probe::word(heap, delta.handle(), guard)?;
                let ties = before as u64..rest.partition_point(|it| it.gap() <= delta.gap()) as u64;
                let is_before =
                    |index: u64| Ok(probe.place_of(rest[index as usize].handle())?.is_lt());
                before = ordering::partition_point(ties, is_before)? as usize;
            }
            all.extend(rest[..before].iter().chain([&delta]));
            rest = &rest[before..];
        }
        all.extend(rest);
        Ok(all)
    }

    /// The live handles in order: the page with its deltas folded in.
    pub fn entries(&self, heap: &Heap, guard: &Guard) -> Result<Vec<Handle>> {
        let page = self.packed(guard)?;
        page.prefetch_all();
        fold(
            page,
            0..page.length,
            &self.put_in_order(self.deltas.clone(), Vec::new(), heap, guard)?,
        )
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
        let (page, mut center) = (LeafPage::new(self.bytes(guard)?), index);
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
                let mut inside: Vec<Delta> = inside.collect();
                sort(&mut inside, heap, guard)?;
                return Ok((before, fold(page.handles, window, &inside)?));
            }
            center = (index + window.start).saturating_sub(before);
        }
        Ok((0, self.entries(heap, guard)?))
    }

    pub fn verify(&self) -> Result<()> {
        self.page.verify()
    }

    /// Checks all that reading and searching take on trust, but for the order of its entries.
    pub fn check_shape(&self, heap: &Heap, guard: &Guard) -> Result<()> {
        ensure!(self.page.page_count() == 1, "a leaf is misshapen");
        let bytes = self.bytes(guard)?;
        LeafPage::check_shape(bytes)?;
        let page = LeafPage::new(bytes);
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

    pub fn save_page(&self) -> Result<StoredExtent> {
        self.page.save()
    }

    /// A leaf of that page, without deltas.
    pub fn open(page: StoredExtent, pager: &Arc<Pager>) -> Result<Self> {
        let page = Extent::open_revised(pager, PageKind::Occurrences, page, patch::assemble)?;
        Ok(Self::over(page, null_mut()))
    }
}

fn place_the_rest(deltas: &mut [Delta], page: LeafPage, heap: &Heap, guard: &Guard) -> Result<()> {
    let mut unplaced: Vec<&mut Delta> =
        deltas.iter_mut().filter(|it| it.place() == UNPLACED).collect();
    for batch in unplaced.chunks_mut(PLACED_AT_ONCE) {
        batch.iter().for_each(|delta| heap.prefetch(delta.handle(), guard));
        let probes = batch.iter().map(|delta| Probe::word(heap, delta.handle(), guard));
        let probes = probes.collect::<Result<Vec<Probe>>>()?;
        let placed =
            place_all(batch.iter().zip(&probes).map(|(delta, probe)| (**delta, probe, page)))?;
        batch.iter_mut().zip(placed).for_each(|(delta, placed)| **delta = placed);
    }
    Ok(())
}

/// Puts placed deltas in order.
fn sort(deltas: &mut [Delta], heap: &Heap, guard: &Guard) -> Result<()> {
    deltas.sort_unstable();
    for ties in deltas.chunk_by_mut(|a, b| a.gap() == b.gap()).filter(|ties| ties.len() > 1) {
        ordering::sort(ties, &mut |a, b| {
            interrupt::check()?;
            Probe::word(heap, b.handle(), guard)?.place_of(a.handle())
        })?;
    }
    Ok(())
}

/// A stretch of a page with the deltas whose places fall within it folded in. They are in order.
pub(super) fn fold(
    page: PackedHandles,
    stretch: Range<usize>,
    deltas: &[Delta],
) -> Result<Vec<Handle>> {
    let (mut entries, mut next) = (Vec::with_capacity(stretch.len() + deltas.len()), stretch.start);
    for delta in deltas {
        let place = delta.place();
        let fits = match delta.is_added() {
            true => place <= stretch.end,
            false => place < stretch.end && page.get(place) == delta.handle(),
        };
        ensure!(fits && next <= place, "a leaf lacks a handle that an edit removed from it");
        entries.extend((next..place).map(|index| page.get(index)));
        entries.extend(delta.is_added().then(|| delta.handle()));
        next = place + usize::from(!delta.is_added());
    }
    entries.extend((next..stretch.end).map(|index| page.get(index)));
    Ok(entries)
}
