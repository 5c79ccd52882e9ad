//! What the tree is searched for: a pattern of at most k bytes, or the word of a handle.

use std::{borrow::Cow, cmp::Ordering};

use crate::{error::Result, pages::Guard, position::Handle, text::Heap};

/// How much of a word is kept at hand. The rest is compared within the heap, where fingerprints
/// keep a comparison from costing k.
const HEAD_BYTES: u64 = 48;

pub(crate) struct Probe<'a> {
    pub(super) heap: &'a Heap,
    pub(super) guard: &'a Guard,
    pub(super) key: Key,
    /// The greatest key that a word equal to this probe can have.
    pub(super) last_key: Key,
    head: Cow<'a, [u8]>,
    handle: Option<Handle>,
}

/// A word's first 32 bytes, padded with zeros, as inner nodes hold them.
pub(super) type Key = [u128; 2];

#[inline]
fn key_of(bytes: &[u8], padding: u8) -> Key {
    let bytes: [u8; 32] = bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [padding; 32];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    });
    let (halves, _) = bytes.as_chunks();
    [u128::from_be_bytes(halves[0]), u128::from_be_bytes(halves[1])]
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

    #[inline]
    fn new(heap: &'a Heap, guard: &'a Guard, head: Cow<'a, [u8]>, handle: Option<Handle>) -> Self {
        Self { heap, guard, key: key_of(&head, 0), last_key: key_of(&head, u8::MAX), head, handle }
    }

    /// How a separator sorts against this probe, when its key does not tell them apart.
    #[inline]
    pub(super) fn order_of_tie(&self, separator: Handle) -> Result<Ordering> {
        if self.head.len() <= size_of::<Key>() {
            self.order_past_head(separator)
        } else {
            self.order_of(separator)
        }
    }

    /// Whether this probe's own entry lies at or after such a separator.
    #[inline]
    pub(super) fn reaches_tie(&self, separator: Handle) -> Result<bool> {
        Ok(self.order_of_tie(separator)?.then(Some(separator).cmp(&self.handle)).is_le())
    }

    /// How the word of `entry` sorts against this probe.
    #[inline(always)]
    pub fn order_of(&self, entry: Handle) -> Result<Ordering> {
        match self.heap.compare(entry, &self.head, self.guard)? {
            Ordering::Equal => self.order_past_head(entry),
            order => Ok(order),
        }
    }

    /// Whether `entry` comes before this probe's own entry in the tree's order.
    #[inline(always)]
    pub(super) fn follows(&self, entry: Handle) -> Result<bool> {
        Ok(self.order_of(entry)?.then(Some(entry).cmp(&self.handle)).is_lt())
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
