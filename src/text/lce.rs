//! Longest common extensions, forwards and backwards, and the order of two suffixes.
//!
//! Short answers come from comparing bytes. Long ones cost O(log answer) fingerprints.

use std::cmp::Ordering;

use super::{
    PiecedText, common_prefix,
    fingerprint::{Fingerprint, extension},
};
use crate::{error::Result, pages::pin, position::Offset, work::interrupt};

impl PiecedText {
    /// How many bytes agree from `a` and `b` on.
    pub fn lce(&self, a: Offset, b: Offset) -> Result<u64> {
        self.lce_within(a, b, self.end() - a.max(b))
    }

    /// The same, up to `limit`, which must not reach past the text's end.
    pub fn lce_within(&self, a: Offset, b: Offset, limit: u64) -> Result<u64> {
        if a == b || limit == 0 {
            return Ok(limit);
        }
        interrupt::check()?;
        let mut starts = None;
        let agree = |length| {
            let starts = self.prefix_values(&mut starts, a, b)?;
            let ends = self.prefix_values(&mut None, a + length, b + length)?;
            Ok(self.same_between(starts, ends, length))
        };
        let compare = |from, most| self.agreement(a + from, b + from, most);
        extension(limit, self.heap.shape().direct_bytes, compare, agree)
    }

    /// How many bytes agree just before `a` and `b`.
    pub fn lce_back(&self, a: Offset, b: Offset) -> Result<u64> {
        let limit = a.min(b).0;
        if a == b {
            return Ok(limit);
        }
        let mut ends = None;
        let agree = |length| {
            let starts = self.prefix_values(&mut None, a - length, b - length)?;
            Ok(self.same_between(starts, self.prefix_values(&mut ends, a, b)?, length))
        };
        let compare = |from, most| self.agreement_before(a - from, b - from, most);
        extension(limit, self.heap.shape().direct_bytes, compare, agree)
    }

    /// The order of the suffixes at `a` and `b`, were the text to stop at `end`.
    pub fn compare_suffixes(&self, a: Offset, b: Offset, end: Offset) -> Result<Ordering> {
        Ok(self.mismatch(a, b, end)?.1)
    }

    /// The same, after how many bytes they agree on.
    pub fn mismatch(&self, a: Offset, b: Offset, end: Offset) -> Result<(u64, Ordering)> {
        let limit = end - a.max(b);
        let shared = self.lce_within(a, b, limit)?;
        if shared == limit {
            return Ok((shared, b.cmp(&a)));
        }
        Ok((shared, self.byte(a + shared)?.cmp(&self.byte(b + shared)?)))
    }

    /// How many bytes of `pattern` the text has from `offset` on.
    pub fn matching(&self, offset: Offset, pattern: &[u8]) -> Result<u64> {
        let mut shared = 0;
        for span in self.spans(offset, (self.end() - offset).min(pattern.len() as u64)) {
            let (mut handle, end) = (span.first, span.first + span.length);
            while handle < end {
                let guard = pin();
                let page = self.heap.bytes_from(handle, &guard)?;
                let page = &page[..page.len().min((end - handle) as usize)];
                let equal = common_prefix(page, &pattern[shared..]);
                shared += equal;
                if equal < page.len() {
                    return Ok(shared as u64);
                }
                handle += equal as u64;
            }
        }
        Ok(shared as u64)
    }

    fn prefix_values(
        &self,
        known: &mut Option<[u64; 2]>,
        a: Offset,
        b: Offset,
    ) -> Result<[u64; 2]> {
        if let Some(values) = *known {
            return Ok(values);
        }
        let value = |end| self.pieces.prefix_value(&self.heap, end);
        Ok(*known.insert([value(a)?, value(b)?]))
    }

    fn same_between(&self, starts: [u64; 2], ends: [u64; 2], length: u64) -> bool {
        let shift = self.heap.base().shift(length);
        Fingerprint::between(starts[0], ends[0], shift)
            == Fingerprint::between(starts[1], ends[1], shift)
    }

    fn agreement(&self, a: Offset, b: Offset, most: u64) -> Result<u64> {
        let (guard, mut shared) = (&pin(), 0);
        while shared < most {
            let (a, b) = (a + shared, b + shared);
            let (x, y) = (self.pieces.at(a), self.pieces.at(b));
            // A piece's look-ahead is valid text too, and saves a descent.
            let reach = (x.end() - a).min(y.end() - b) + self.heap.overlap();
            let length = reach.min(most - shared);
            let equal = self.heap.agreement(x.handle_at(a), y.handle_at(b), length, guard)?;
            shared += equal;
            if equal < length {
                break;
            }
        }
        Ok(shared)
    }

    fn agreement_before(&self, a: Offset, b: Offset, most: u64) -> Result<u64> {
        let (guard, mut shared) = (&pin(), 0);
        while shared < most {
            let (a, b) = (a - shared, b - shared);
            let (x, y) = (self.pieces.at(a - 1), self.pieces.at(b - 1));
            let length = (a - x.start).min(b - y.start).min(most - shared);
            let equal =
                self.heap.agreement_before(x.handle_at(a), y.handle_at(b), length, guard)?;
            shared += equal;
            if equal < length {
                break;
            }
        }
        Ok(shared)
    }
}
