//! A leaf: a page of bit-packed handles, and the deltas recorded since the page was made.
//!
//! Recording a delta reads no page. Invariant: a removed handle is in the page, and an added one
//! is not.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::Probe;
use crate::{
    error::{Result, ensure, error},
    ordering,
    pages::{Extent, Guard, PageKind, Shelf, StoredExtent, prefetch, prefetch_all},
    position::Handle,
    text::Heap,
};

/// How many places to each side of an index a window of a page takes in.
const WINDOW_REACH: usize = if cfg!(test) { 2 } else { 16 };

/// A handle that entered or left, in the low bit.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Delta(u64);

impl Delta {
    pub fn new(handle: Handle, is_added: bool) -> Self {
        Self(handle.0 << 1 | u64::from(is_added))
    }

    pub fn handle(self) -> Handle {
        Handle(self.0 >> 1)
    }

    pub fn is_added(self) -> bool {
        self.0 & 1 == 1
    }

    /// What it does to a count.
    pub fn change(self) -> i64 {
        if self.is_added() { 1 } else { -1 }
    }
}

#[derive(Clone)]
pub(super) struct Leaf {
    page: Arc<Extent>,
    pub deltas: Vec<Delta>,
    handles: u16,
    bits: u8,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLeaf {
    page: StoredExtent,
    handles: u16,
    bits: u8,
    deltas: Vec<Delta>,
}

/// A leaf's page: handles of `bits` bits each, lowest bit first, then 8 bytes of padding so that
/// any handle is one load. That caps a handle at 56 bits.
#[derive(Clone, Copy)]
pub(super) struct Packed<'a> {
    bytes: &'a [u8],
    bits: usize,
    pub length: usize,
}

impl Packed<'_> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> Handle {
        let bit = index * self.bits;
        let window = self.bytes[bit / 8..].first_chunk().expect("pages end in padding");
        Handle(u64::from_le_bytes(*window) >> (bit % 8) & ((1 << self.bits) - 1))
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self.bytes.as_ptr().wrapping_add(index * self.bits / 8));
    }
}

fn packed_bytes(handles: usize, bits: usize) -> usize {
    (handles * bits).div_ceil(8) + 8
}

impl Leaf {
    pub fn new(shelf: &Arc<Shelf>, handles: &[Handle]) -> Self {
        let bits = 64 - handles.iter().fold(1, |all, handle| all | handle.0).leading_zeros();
        let mut page = vec![0; packed_bytes(handles.len(), bits as usize)].into_boxed_slice();
        let (mut written, mut pending, mut pending_bits) = (0, 0u64, 0);
        for handle in handles {
            pending |= handle.0 << pending_bits;
            pending_bits += bits;
            page[written..written + 8].copy_from_slice(&pending.to_le_bytes());
            written += pending_bits as usize / 8;
            pending >>= pending_bits & !7;
            pending_bits %= 8;
        }
        Self {
            page: Extent::new(shelf, PageKind::Occurrences, [page]),
            deltas: Vec::new(),
            handles: handles.len() as u16,
            bits: bits as u8,
        }
    }

    #[inline]
    pub fn packed<'g>(&'g self, guard: &'g Guard) -> Result<Packed<'g>> {
        let bytes = self.page.page(0, guard)?;
        Ok(Packed { bytes, bits: self.bits.into(), length: self.handles.into() })
    }

    /// Starts fetching what leads to its page, and its deltas.
    #[inline]
    pub fn prefetch(&self) {
        prefetch_all(std::slice::from_ref(&*self.page));
        prefetch_all(&self.deltas);
    }

    pub fn record(&mut self, delta: Delta, heap: &Heap) {
        if !delta.is_added() && delta.handle().0 >= heap.built_length() {
            let addition = Delta::new(delta.handle(), true);
            if let Some(index) = self.deltas.iter().position(|&other| other == addition) {
                self.deltas.swap_remove(index);
                return;
            }
        }
        self.deltas.push(delta);
    }

    /// The live handles in order: the page with its deltas folded in.
    pub fn entries(&self, heap: &Heap, guard: &Guard) -> Result<Vec<Handle>> {
        let page = self.packed(guard)?;
        prefetch_all(page.bytes);
        fold(page, 0..page.length, &self.deltas, heap, guard)
    }

    /// The live handles around the one with `index` before it, and how many come before the first.
    /// It places only the deltas that fall among them, so it costs far less than all entries do.
    pub fn entries_near(
        &self,
        index: usize,
        heap: &Heap,
        guard: &Guard,
    ) -> Result<(usize, Vec<Handle>)> {
        prefetch_all(&self.deltas);
        let (page, mut center) = (self.packed(guard)?, index);
        for delta in &self.deltas {
            heap.prefetch(delta.handle(), guard);
        }
        // The deltas before a window shift it, so the first guess may miss, and seldom the second.
        for _ in 0..2 {
            let end = (center + WINDOW_REACH).min(page.length);
            let window = end.saturating_sub(2 * WINDOW_REACH)..end;
            let bounds = [window.start, window.end].map(|place| {
                let handle = (0 < place && place < page.length).then(|| page.get(place));
                handle.inspect(|&handle| heap.prefetch(handle, guard))
            });
            let [low, high] =
                bounds.map(|at| at.map(|at| Probe::word(heap, at, guard)).transpose());
            let (low, high) = (low?, high?);
            let (mut before, mut inside) = (window.start, Vec::new());
            for &delta in &self.deltas {
                if low.as_ref().map_or(Ok(false), |low| low.follows(delta.handle()))? {
                    before = before.wrapping_add_signed(delta.change() as isize);
                } else if high.as_ref().map_or(Ok(true), |high| high.follows(delta.handle()))? {
                    inside.push(delta);
                }
            }
            let change: i64 = inside.iter().map(|delta| delta.change()).sum();
            if (before..before + window.len().wrapping_add_signed(change as isize)).contains(&index)
            {
                return Ok((before, fold(page, window, &inside, heap, guard)?));
            }
            center = (index + window.start).saturating_sub(before);
        }
        Ok((0, self.entries(heap, guard)?))
    }

    pub fn verify(&self) -> Result<()> {
        self.page.verify()
    }

    /// Checks all that reading its entries takes on trust.
    pub fn check_shape(&self, heap: &Heap, guard: &Guard) -> Result<()> {
        ensure!(self.page.page_count() == 1 && self.bits <= 56, "a leaf is misshapen");
        let page = self.packed(guard)?;
        ensure!(page.bytes.len() == packed_bytes(page.length, page.bits), "a leaf is cut short");
        let handles = (0..page.length).map(|index| page.get(index));
        let highest = handles.chain(self.deltas.iter().map(|delta| delta.handle())).max();
        ensure!(highest.is_none_or(|it| heap.has_word(it)), "a leaf points past the heap's end");
        Ok(())
    }

    pub fn save(&self) -> Result<StoredLeaf> {
        let (handles, bits, deltas) = (self.handles, self.bits, self.deltas.clone());
        Ok(StoredLeaf { page: self.page.save()?, handles, bits, deltas })
    }

    pub fn open(stored: StoredLeaf, shelf: &Arc<Shelf>) -> Result<Self> {
        let StoredLeaf { page, handles, bits, deltas } = stored;
        Ok(Self { page: Extent::open(shelf, PageKind::Occurrences, &page)?, deltas, handles, bits })
    }
}

/// A stretch of a page with the deltas that fall within it folded in.
fn fold(
    page: Packed,
    stretch: Range<usize>,
    deltas: &[Delta],
    heap: &Heap,
    guard: &Guard,
) -> Result<Vec<Handle>> {
    let (mut added, mut removed) = (Vec::with_capacity(deltas.len()), Vec::new());
    for delta in deltas {
        if delta.is_added() {
            heap.prefetch(delta.handle(), guard);
            added.push(delta.handle());
        } else {
            removed.push(delta.handle());
        }
    }
    let (kept, removed) = (stretch.len().checked_sub(removed.len()), HandleSet::new(removed));
    let mut entries = Vec::with_capacity(stretch.len() + added.len());
    entries.resize(stretch.len(), Handle(0));
    let mut length = 0;
    for index in stretch {
        let handle = page.get(index);
        entries[length] = handle;
        length += usize::from(!removed.contains(handle));
    }
    entries.truncate(length);
    if Some(entries.len()) != kept {
        return Err(error!(Corrupt, "a leaf lacks a handle that an edit removed from it"));
    }
    let places = place_all(&entries, &added, heap, guard)?;
    let mut end = entries.len();
    entries.resize(end + added.len(), Handle(0));
    for (earlier, &(place, handle)) in places.iter().enumerate().rev() {
        entries.copy_within(place..end, place + earlier + 1);
        entries[place + earlier] = handle;
        end = place;
    }
    Ok(entries)
}

/// Each handle with the place among `entries` before which it belongs, in the tree's order.
/// The binary searches advance in step, so that their cache misses overlap.
fn place_all(
    entries: &[Handle],
    handles: &[Handle],
    heap: &Heap,
    guard: &Guard,
) -> Result<Vec<(usize, Handle)>> {
    let mut probes = Vec::with_capacity(handles.len());
    for &handle in handles {
        probes.push(Probe::word(heap, handle, guard)?);
    }
    let mut places: Vec<(usize, usize)> = (0..handles.len()).map(|index| (0, index)).collect();
    // Each place lies among the `candidates` places from its current value on.
    let (mut candidates, mut words) = (entries.len() + 1, Vec::with_capacity(handles.len()));
    while candidates > 1 {
        let half = candidates / 2;
        words.clear();
        for (place, _) in &places {
            let word = heap.bytes_from(entries[place + half - 1], guard)?;
            prefetch(word.as_ptr());
            words.push(word.first_chunk().filter(|_| heap.k() >= 16));
        }
        for (((place, _), probe), word) in places.iter_mut().zip(&probes).zip(&words) {
            let follows = match word.map(|&bytes| u128::from_be_bytes(bytes)) {
                Some(prefix) if prefix != probe.key[0] => prefix < probe.key[0],
                _ => probe.follows(entries[*place + half - 1])?,
            };
            *place += half * usize::from(follows);
        }
        candidates -= half;
    }
    places.sort_unstable();
    for ties in places.chunk_by_mut(|a, b| a.0 == b.0) {
        ordering::sort(ties, &mut |&(_, a), &(_, b)| {
            Ok(probes[b].order_of(handles[a])?.then(handles[a].cmp(&handles[b])))
        })?;
    }
    Ok(places.into_iter().map(|(place, index)| (place, handles[index])).collect())
}

/// A small set that is asked mostly about handles it lacks.
struct HandleSet {
    sorted: Vec<Handle>,
    filter: [bool; 2048],
}

impl HandleSet {
    fn new(mut handles: Vec<Handle>) -> Self {
        handles.sort_unstable();
        let mut filter = [false; _];
        for handle in &handles {
            filter[handle.0 as usize % filter.len()] = true;
        }
        Self { sorted: handles, filter }
    }

    #[inline]
    fn contains(&self, handle: Handle) -> bool {
        self.filter[handle.0 as usize % self.filter.len()]
            && self.sorted.binary_search(&handle).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pages::pin;

    #[test]
    fn handles_of_every_width_come_back() {
        let (shelf, mut random) = (Shelf::in_memory(0), fastrand::Rng::with_seed(1));
        for bits in 0..=56 {
            let mut handles: Vec<_> = (0..bits).map(|_| Handle(random.u64(..1 << bits))).collect();
            handles.push(Handle((1 << bits) - 1));
            let (leaf, guard) = (Leaf::new(&shelf, &handles), pin());
            let page = leaf.packed(&guard).unwrap();
            assert_eq!((0..page.length).map(|index| page.get(index)).collect::<Vec<_>>(), handles);
        }
    }
}
