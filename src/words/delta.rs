//! A handle that has entered or left a leaf since its page was made.

use serde::{Deserialize, Serialize};

use super::page::HANDLE_BITS;
use crate::{
    error::{Result, ensure},
    position::Handle,
    text::Heap,
};

const REMOVED: u64 = 1 << HANDLE_BITS;
const PLACE_SHIFT: u32 = HANDLE_BITS + 1;
/// After every place of a page.
pub(super) const UNPLACED: usize = u16::MAX as usize;

/// Its place is that of its own entry in the page, or of the entry before which it is added.
/// Deltas sort by place, and additions first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Delta(pub u64);

impl Delta {
    pub fn new(handle: Handle, is_added: bool) -> Self {
        Self(handle.0 | if is_added { 0 } else { REMOVED }).at(UNPLACED)
    }

    pub fn at(self, place: usize) -> Self {
        Self(self.0 & ((1 << PLACE_SHIFT) - 1) | (place as u64) << PLACE_SHIFT)
    }

    #[inline(always)]
    pub fn place(self) -> usize {
        (self.0 >> PLACE_SHIFT) as usize
    }

    #[inline(always)]
    pub fn handle(self) -> Handle {
        Handle(self.0 & (REMOVED - 1))
    }

    #[inline(always)]
    pub fn is_added(self) -> bool {
        (self.0 >> HANDLE_BITS) as u32 & 1 == 0
    }

    /// What it does to a count.
    #[inline(always)]
    pub fn change(self) -> i64 {
        1 - 2 * i64::from(!self.is_added())
    }

    /// Its place, and whether it is a removal. Deltas that tie in these are additions to one gap.
    #[inline(always)]
    pub fn gap(self) -> u64 {
        self.0 >> HANDLE_BITS
    }

    /// If it removes a word whose addition is one of `earlier`, takes that back instead.
    #[inline]
    pub fn cancels_one_of(self, earlier: &mut Vec<Self>, heap: &Heap) -> bool {
        // Only a word that an edit has added can be a delta still.
        if self.is_added() || self.handle().0 < heap.built_length() {
            return false;
        }
        let index = earlier.iter().position(|delta| delta.handle() == self.handle());
        index.map(|index| earlier.swap_remove(index)).is_some()
    }
}

/// The deltas of one node's leaves, in no more bits than they need.
#[derive(Serialize, Deserialize)]
pub(super) struct PackedDeltas {
    count: usize,
    /// Of a leaf's number, of a place, and of a handle.
    bits: [u8; 3],
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
}

impl PackedDeltas {
    /// `leaves` has the deltas of each leaf in turn.
    pub fn new(leaves: &[&[Delta]]) -> Self {
        // One more than the place, so that an unknown one is 0.
        let place = |delta: &Delta| (delta.place() as u64 + 1) & UNPLACED as u64;
        let (places, handles) = leaves
            .iter()
            .copied()
            .flatten()
            .fold((0, 0), |all, it| (all.0 | place(it), all.1 | it.handle().0));
        let bits = [leaves.len().saturating_sub(1) as u64, places, handles]
            .map(|it| (64 - it.leading_zeros()) as u8);
        let (count, width) =
            (leaves.iter().map(|deltas| deltas.len()).sum::<usize>(), Self::width(bits));
        let mut bytes = vec![0; (count * width).div_ceil(8) + 16];
        let (mut written, mut pending, mut pending_bits) = (0, 0u128, 0usize);
        for (leaf, deltas) in (0u128..).zip(leaves) {
            for delta in *deltas {
                let word = u128::from(delta.handle().0 << 1 | u64::from(delta.is_added()));
                pending |= ((word << bits[1] | u128::from(place(delta))) << bits[0] | leaf)
                    << pending_bits;
                pending_bits += width;
                bytes[written..written + 16].copy_from_slice(&pending.to_le_bytes());
                written += pending_bits / 8;
                pending >>= pending_bits & !7;
                pending_bits %= 8;
            }
        }
        bytes.truncate((count * width).div_ceil(8));
        Self { count, bits, bytes }
    }

    fn width(bits: [u8; 3]) -> usize {
        1 + bits.iter().map(|&it| usize::from(it)).sum::<usize>()
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Each with the number of its leaf.
    pub fn unpack(mut self) -> Result<Vec<(usize, Delta)>> {
        let (bits, width) = (self.bits, Self::width(self.bits));
        let fits = bits[0] <= 16 && bits[1] <= 16 && u32::from(bits[2]) <= HANDLE_BITS;
        ensure!(
            fits && self.count.saturating_mul(width).div_ceil(8) == self.bytes.len(),
            "deltas are misshapen"
        );
        self.bytes.extend([0; 16]);
        let deltas = (0..self.count).map(|index| {
            let window =
                self.bytes[index * width / 8..].first_chunk().expect("the bytes are padded");
            let mut rest = u128::from_le_bytes(*window) >> (index * width % 8);
            let [leaf, place, is_added, handle] = [bits[0], bits[1], 1, bits[2]].map(|bits| {
                let field = rest as u64 & ((1 << bits) - 1);
                rest >>= bits;
                field
            });
            let place = place.wrapping_sub(1) as usize & UNPLACED;
            (leaf as usize, Delta::new(Handle(handle), is_added == 1).at(place))
        });
        Ok(deltas.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn deltas_of_every_width_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for bits in 0..=HANDLE_BITS {
            let mut delta = |_| {
                let place =
                    [0, UNPLACED, random.usize(..UNPLACED >> (bits % 16))][random.usize(..3)];
                Delta::new(Handle(random.u64(..1 << bits)), random.bool()).at(place)
            };
            let leaves: Vec<Vec<Delta>> =
                (0..bits).map(|leaf| (0..leaf % 4).map(&mut delta).collect()).collect();
            let packed = PackedDeltas::new(&leaves.iter().map(Vec::as_slice).collect::<Vec<_>>());
            let expected = leaves
                .iter()
                .enumerate()
                .flat_map(|(leaf, all)| all.iter().map(move |&it| (leaf, it)));
            assert!(packed.unpack().unwrap().into_iter().eq(expected));
        }
    }
}
