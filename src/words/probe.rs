//! What the tree is searched for: a pattern of at most k bytes, or the word of a handle.

use std::{borrow::Cow, cmp::Ordering};

use super::key::{KEY_BYTES, WordKey};
use crate::{error::Result, pages::Guard, position::Handle, text::Heap};

/// How much of a word is kept at hand. The rest is compared within the heap, where fingerprints
/// keep a comparison from costing k.
const HEAD_BYTES: u64 = 48;

pub(crate) struct Probe<'a> {
    pub(super) heap: &'a Heap,
    pub(super) guard: &'a Guard,
    pub(super) key: WordKey,
    /// The greatest key that a word equal to this probe can have.
    pub(super) last_key: WordKey,
    head: Cow<'a, [u8]>,
    handle: Option<Handle>,
    /// Whether every word that its keys cannot tell from it is equal to it.
    is_all_in_key: bool,
}

impl<'a> Probe<'a> {
    /// Equal to every word that starts with `pattern`, which has 1 to k bytes.
    pub fn pattern(heap: &'a Heap, pattern: &'a [u8], guard: &'a Guard) -> Self {
        Self::new(heap, guard, pattern.into(), None)
    }

    /// Equal to every occurrence of the word at `handle`.
    #[inline]
    pub fn word(heap: &'a Heap, handle: Handle, guard: &'a Guard) -> Result<Self> {
        let length = heap.k().min(HEAD_BYTES);
        let head: Cow<[u8]> = match heap.bytes_from(handle, guard)?.get(..length as usize) {
            Some(bytes) => bytes.into(),
            None => {
                let mut bytes = Vec::with_capacity(length as usize);
                heap.read(handle, length, &mut bytes)?;
                bytes.into()
            }
        };
        Ok(Self::new(heap, guard, head, Some(handle)))
    }

    /// The same, given the word's bytes.
    #[inline]
    pub(super) fn known_word(
        heap: &'a Heap,
        handle: Handle,
        word: &'a [u8],
        guard: &'a Guard,
    ) -> Self {
        Self::new(heap, guard, word.into(), Some(handle))
    }

    #[inline(always)]
    pub(super) fn key_at(heap: &Heap, handle: Handle, guard: &Guard) -> Result<WordKey> {
        match heap.glimpse(handle, guard) {
            Some(bytes) if heap.k() >= KEY_BYTES as u64 => Ok(WordKey::of(bytes)),
            _ => Ok(Probe::word(heap, handle, guard)?.key),
        }
    }

    #[inline]
    fn new(heap: &'a Heap, guard: &'a Guard, head: Cow<'a, [u8]>, handle: Option<Handle>) -> Self {
        let (key, length) = (WordKey::padded(&head), head.len());
        // A word that ends in a zero may be a shorter one, padded.
        let is_all_in_key = length <= KEY_BYTES && head.last() != Some(&0);
        Self { heap, guard, key, last_key: key.last_sharing(length), head, handle, is_all_in_key }
    }

    /// How an entry sorts against this probe, when its key does not tell them apart.
    #[inline(always)]
    pub(super) fn order_of_tie(&self, entry: Handle) -> Result<Ordering> {
        if self.is_all_in_key { Ok(Ordering::Equal) } else { self.order_by_reading(entry) }
    }

    /// How an occurrence of this probe's word sorts against the probe's own entry.
    #[inline(always)]
    pub(super) fn order_by_handle(&self, entry: Handle) -> Ordering {
        entry.cmp(&self.handle.unwrap_or_default())
    }

    /// Whether this probe's own entry lies at or after such a separator.
    #[inline]
    pub(super) fn reaches_tie(&self, separator: Handle) -> Result<bool> {
        Ok(self.order_of_tie(separator)?.then(self.order_by_handle(separator)).is_le())
    }

    /// How the word of `entry` sorts against this probe.
    #[inline(always)]
    pub fn order_of(&self, entry: Handle) -> Result<Ordering> {
        self.order_of_glimpsed(entry, self.heap.glimpse(entry, self.guard))
    }

    /// The same, given what the heap has shown of `entry`.
    #[inline(always)]
    pub(super) fn order_of_glimpsed(
        &self,
        entry: Handle,
        bytes: Option<&[u8; KEY_BYTES]>,
    ) -> Result<Ordering> {
        let Some(key) = bytes.map(WordKey::of) else { return self.order_by_reading(entry) };
        let order = self.last_key.is_below(&key).cmp(&key.is_below(&self.key));
        if !self.is_all_in_key && order.is_eq() { self.order_by_reading(entry) } else { Ok(order) }
    }

    /// Whether this probe's own entry sorts after `entry`, given what the heap has shown of that.
    #[inline(always)]
    pub(super) fn follows(&self, entry: Handle, bytes: Option<&[u8; KEY_BYTES]>) -> Result<bool> {
        let Some(key) = bytes.map(WordKey::of) else { return Ok(self.place_of(entry)?.is_lt()) };
        let is_below = key.is_below(&self.key);
        let is_tie = !is_below & !self.last_key.is_below(&key);
        if is_tie & !self.is_all_in_key {
            return Ok(self.order_by_reading(entry)?.then(self.order_by_handle(entry)).is_lt());
        }
        Ok(is_below | is_tie & self.order_by_handle(entry).is_lt())
    }

    /// How `entry` sorts against this probe's own entry in the tree's order.
    #[inline]
    pub(super) fn place_of(&self, entry: Handle) -> Result<Ordering> {
        Ok(self.order_of(entry)?.then(self.order_by_handle(entry)))
    }

    #[inline(never)]
    fn order_by_reading(&self, entry: Handle) -> Result<Ordering> {
        match self.heap.compare(entry, &self.head, self.guard)? {
            Ordering::Equal => self.order_past_head(entry),
            order => Ok(order),
        }
    }

    #[inline]
    fn order_past_head(&self, entry: Handle) -> Result<Ordering> {
        let (heap, head) = (self.heap, self.head.len() as u64);
        if let Some(handle) = self.handle.filter(|_| head < heap.k()) {
            let order = heap.compare_within(entry + head, handle + head, heap.k() - head)?;
            if order.is_ne() {
                return Ok(order);
            }
        } else if self.head.last() != Some(&0) {
            // Neither side ends in padding.
            return Ok(Ordering::Equal);
        }
        let length = heap.word_length(entry, self.guard)?;
        Ok(match self.handle {
            Some(handle) => length.cmp(&heap.word_length(handle, self.guard)?),
            None => length.min(head).cmp(&head),
        })
    }
}
