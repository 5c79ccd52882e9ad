//! What the tree is searched for: a pattern of at most k bytes, or the word of a handle.

use std::{borrow::Cow, cmp::Ordering};

use crate::{error::Result, pages::Guard, position::Handle, text::Heap};

/// How much of a word is kept at hand. The rest is compared within the heap, where fingerprints
/// keep a comparison from costing k.
const HEAD_BYTES: u64 = 64;

pub(crate) struct Probe<'a> {
    pub(super) heap: &'a Heap,
    pub(super) guard: &'a Guard,
    /// The first 16 bytes, padded with zeros, as inner nodes hold them.
    pub(super) prefix: u128,
    head: Cow<'a, [u8]>,
    handle: Option<Handle>,
}

fn prefix_of(bytes: &[u8]) -> u128 {
    u128::from_be_bytes(bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    }))
}

impl<'a> Probe<'a> {
    /// Equal to every word that starts with `pattern`, which has 1 to k bytes.
    pub fn pattern(heap: &'a Heap, pattern: &'a [u8], guard: &'a Guard) -> Self {
        Self { heap, guard, prefix: prefix_of(pattern), head: pattern.into(), handle: None }
    }

    /// Equal to every occurrence of the word at `handle`.
    #[inline]
    pub fn word(heap: &'a Heap, handle: Handle, guard: &'a Guard) -> Result<Self> {
        let length = heap.k().min(HEAD_BYTES).min(heap.shape().direct_bytes);
        let head: Cow<[u8]> = match heap.bytes_from(handle, guard)?.get(..length as usize) {
            Some(bytes) => bytes.into(),
            None => {
                let mut bytes = Vec::with_capacity(length as usize);
                heap.read(handle, length, &mut bytes)?;
                bytes.into()
            }
        };
        Ok(Self { heap, guard, prefix: prefix_of(&head), head, handle: Some(handle) })
    }

    /// The greatest inline prefix that a word equal to this probe can have.
    #[inline]
    pub(super) fn last_prefix(&self) -> u128 {
        self.prefix | u128::MAX.checked_shr(8 * self.head.len().min(16) as u32).unwrap_or(0)
    }

    /// Whether every word whose inline prefix matches is equal to this probe.
    #[inline]
    pub(super) fn is_within_prefix(&self) -> bool {
        self.handle.is_none() && self.head.len() <= 16 && self.head.last() != Some(&0)
    }

    /// How the word of `entry` sorts against this probe.
    #[inline(always)]
    pub fn order_of(&self, entry: Handle) -> Result<Ordering> {
        match self.heap.compare(entry, &self.head, self.guard)? {
            Ordering::Equal => self.order_past_head(entry),
            order => Ok(order),
        }
    }

    #[inline]
    pub(super) fn is_entry(&self, entry: Handle) -> bool {
        self.handle == Some(entry)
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
