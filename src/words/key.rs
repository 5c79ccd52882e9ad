//! A word's first 32 bytes as numbers that sort as the bytes do. They settle most comparisons.

pub(super) const KEY_BYTES: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct WordKey {
    pub first_half: u128,
    pub second_half: u128,
}

impl WordKey {
    #[inline(always)]
    pub fn of(bytes: &[u8; KEY_BYTES]) -> Self {
        let (halves, _) = bytes.as_chunks();
        Self {
            first_half: u128::from_be_bytes(halves[0]),
            second_half: u128::from_be_bytes(halves[1]),
        }
    }

    /// A shorter word is padded with zeros.
    #[inline(always)]
    pub fn padded(word: &[u8]) -> Self {
        Self::of(&word.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; KEY_BYTES];
            padded[..word.len()].copy_from_slice(word);
            padded
        }))
    }

    /// The greatest key that has the same first `length` bytes.
    #[inline]
    pub fn last_sharing(self, length: usize) -> Self {
        Self {
            first_half: self.first_half | bits_after(length),
            second_half: self.second_half | bits_after(length.saturating_sub(16)),
        }
    }

    /// Without a branch, which the processor could only guess.
    #[inline(always)]
    pub fn is_below(&self, other: &Self) -> bool {
        (self.first_half < other.first_half)
            | (self.first_half == other.first_half) & (self.second_half < other.second_half)
    }

    /// The eight bytes after the first `skipped`, which are at most 16.
    #[inline(always)]
    pub fn window(&self, skipped: usize) -> u64 {
        let from_byte_8 = self.first_half << 64 | self.second_half >> 64;
        let (bytes, skipped) =
            if skipped <= 8 { (self.first_half, skipped) } else { (from_byte_8, skipped - 8) };
        (bytes << (8 * skipped) >> 64) as u64
    }
}

/// The bits of a half that lie after its first `bytes`.
#[inline(always)]
pub(super) fn bits_after(bytes: usize) -> u128 {
    u128::MAX.unbounded_shr(8 * bytes as u32)
}
