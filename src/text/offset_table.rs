//! From handle to offset in O(1), for a pass that asks it of every word.

use super::{Piece, PiecedText};
use crate::position::{Handle, Offset};

const STRIDE_BITS: u32 = if cfg!(test) { 3 } else { 10 };

pub(crate) struct OffsetTable {
    /// In the order of their handles.
    pieces: Vec<Piece>,
    /// For each stride of the heap's plain bytes, how many pieces end before it.
    passed: Vec<u32>,
}

impl PiecedText {
    pub fn offset_table(&self) -> OffsetTable {
        let mut end = Offset(0);
        let pieces = self.spans(end, self.len()).map(|span| {
            end += span.length;
            Piece { first: span.first, start: end - span.length, length: span.length }
        });
        let (mut pieces, mut passed): (Vec<Piece>, _) = (pieces.collect(), Vec::new());
        pieces.sort_unstable_by_key(|piece| piece.first);
        for (number, piece) in (0..).zip(&pieces).filter(|(_, piece)| !piece.first.is_frozen()) {
            passed.resize(((piece.first.0 + piece.length - 1) >> STRIDE_BITS) as usize + 1, number);
        }
        OffsetTable { pieces, passed }
    }
}

impl OffsetTable {
    /// The handle must be live.
    #[inline]
    pub fn of(&self, handle: Handle) -> Offset {
        if handle.is_frozen() {
            let later = self.pieces.partition_point(|piece| piece.first <= handle);
            return self.pieces[later - 1].offset_of(handle);
        }
        let mut number = self.passed[(handle.0 >> STRIDE_BITS) as usize] as usize;
        while !self.pieces[number].holds(handle) {
            number += 1;
        }
        self.pieces[number].offset_of(handle)
    }
}
