//! Karp-Rabin fingerprints modulo the prime 2^61 - 1, and the search that uses them.
//!
//! A string's fingerprint is the polynomial of its bytes, highest power first, at a random base.
//! Two different strings of m bytes collide with probability below m / 2^61.

use serde::{Deserialize, Serialize};

use crate::error::Result;

const MODULUS: u64 = (1 << 61) - 1;
const BLOCK: usize = 32;

#[inline]
fn reduce(value: u128) -> u64 {
    let folded = (value as u64 & MODULUS) + (value >> 61) as u64;
    let folded = (folded & MODULUS) + (folded >> 61);
    if folded >= MODULUS { folded - MODULUS } else { folded }
}

#[inline]
fn multiply_add(a: u64, b: u64, c: u64) -> u64 {
    reduce(u128::from(a) * u128::from(b) + u128::from(c))
}

/// A string's fingerprint, with the power of the base that shifts another past it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Fingerprint {
    pub value: u64,
    pub shift: u64,
}

impl Fingerprint {
    pub const EMPTY: Self = Self { value: 0, shift: 1 };

    /// The fingerprint of this string followed by `next`.
    #[inline]
    pub fn then(self, next: Self) -> Self {
        let value = multiply_add(self.value, next.shift, next.value);
        Self { value, shift: multiply_add(self.shift, next.shift, 0) }
    }

    /// The fingerprint of what lies between two prefixes, given their values and its own shift.
    #[inline]
    pub fn between(shorter: u64, longer: u64, shift: u64) -> Self {
        Self { value: multiply_add(MODULUS - shorter, shift, longer), shift }
    }
}

/// A base and its powers.
pub(super) struct Base {
    /// From base^BLOCK down to base^0.
    descending: [u64; BLOCK + 1],
    /// Entry i is base^(BLOCK * 2^i). A heap has fewer than 2^56 bytes.
    squares: [u64; 51],
}

impl Base {
    pub fn random() -> Self {
        // `RandomState` is seeded by the operating system, so no text can be made to collide.
        let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0);
        // A fuzzer needs each input to run the same way every time.
        Self::new(256 + if cfg!(fuzzing) { 1 << 40 } else { random } % (MODULUS - 256))
    }

    pub fn new(base: u64) -> Self {
        let mut descending = [1; BLOCK + 1];
        for index in (0..BLOCK).rev() {
            descending[index] = multiply_add(descending[index + 1], base % MODULUS, 0);
        }
        let mut squares = [descending[0]; _];
        for index in 1..squares.len() {
            squares[index] = multiply_add(squares[index - 1], squares[index - 1], 0);
        }
        Self { descending, squares }
    }

    pub fn value(&self) -> u64 {
        self.descending[BLOCK - 1]
    }

    pub fn shift(&self, length: u64) -> u64 {
        let mut power = self.descending[BLOCK - length as usize % BLOCK];
        let mut blocks = length / BLOCK as u64;
        while let Some(&square) = self.squares.get(blocks.trailing_zeros() as usize) {
            power = multiply_add(power, square, 0);
            blocks &= blocks - 1;
        }
        power
    }

    /// The value of a string's fingerprint after `bytes` are appended to it.
    pub fn extend(&self, mut value: u64, bytes: &[u8]) -> u64 {
        for block in bytes.chunks(BLOCK) {
            let powers = &self.descending[BLOCK - block.len()..];
            let terms = block.iter().zip(&powers[1..]);
            let sum: u128 = terms.map(|(&byte, &power)| u128::from(byte) * u128::from(power)).sum();
            value = reduce(u128::from(value) * u128::from(powers[0]) + sum);
        }
        value
    }
}

/// How far two strings agree, up to `limit`, in O(`direct` + log answer) steps.
///
/// `compare(from, most)` counts the bytes that agree from `from` on, up to `most`, by reading
/// them. `agree(length)` tells by fingerprints whether the first `length` bytes do.
pub(super) fn extension(
    limit: u64,
    direct: u64,
    mut compare: impl FnMut(u64, u64) -> Result<u64>,
    mut agree: impl FnMut(u64) -> Result<bool>,
) -> Result<u64> {
    let mut low = compare(0, limit.min(direct))?;
    if low < direct || low == limit {
        return Ok(low);
    }
    let mut high = limit;
    while high - low > direct {
        let trial = low.saturating_mul(4).min(limit);
        if !agree(trial)? {
            high = trial;
            break;
        }
        low = trial;
    }
    while high - low > direct {
        let middle = low + (high - low) / 2;
        if agree(middle)? {
            low = middle;
        } else {
            high = middle;
        }
    }
    Ok(low + compare(low, high - low)?)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn blocks_agree_with_horners_rule() {
        let (base, modulus) = (Base::new(MODULUS - 2), u128::from(MODULUS));
        let (mut value, mut shift) = (0, 1);
        for length in 0..200 {
            assert_eq!(u128::from(base.extend(0, &vec![255; length])), value);
            assert_eq!(u128::from(base.shift(length as u64)), shift);
            value = (value * u128::from(base.value()) + 255) % modulus;
            shift = shift * u128::from(base.value()) % modulus;
        }
    }

    #[test]
    fn a_long_answer_reads_few_bytes() {
        for answer in [0, 99, 100, 101, 12_345, 999_999_999, 1_000_000_000] {
            let (read, probes) = (Cell::new(0), Cell::new(0));
            let compare = |from: u64, most: u64| {
                read.set(read.get() + most);
                Ok(most.min(answer - from))
            };
            let agree = |length| {
                probes.set(probes.get() + 1);
                Ok(length <= answer)
            };
            assert_eq!(extension(1_000_000_000, 100, compare, agree).unwrap(), answer);
            assert!(read.get() <= 200 && probes.get() <= 40);
        }
    }
}
