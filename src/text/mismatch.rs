//! How far two byte strings agree, from the front or from the back.
//!
//! The vector path is chosen at run time; the portable one is its twin.

/// The length of the common prefix.
#[inline]
pub(crate) fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let length = a.len().min(b.len());
    let (a, b) = (&a[..length], &b[..length]);
    #[cfg(target_arch = "x86_64")]
    if length >= 32 && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has just said that it runs AVX2.
        return unsafe { avx2::common_prefix(a, b) };
    }
    portable::common_prefix(a, b)
}

/// The length of the common suffix.
#[inline]
pub(crate) fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let length = a.len().min(b.len());
    let (a, b) = (&a[a.len() - length..], &b[b.len() - length..]);
    #[cfg(target_arch = "x86_64")]
    if length >= 32 && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has just said that it runs AVX2.
        return unsafe { avx2::common_suffix(a, b) };
    }
    portable::common_suffix(a, b)
}

/// Eight bytes at a time. Both strings have the same length.
mod portable {
    #[inline]
    pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
        let ((a_words, a_rest), (b_words, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
        for (index, (x, y)) in a_words.iter().zip(b_words).enumerate() {
            let difference = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
            if difference != 0 {
                return index * 8 + difference.trailing_zeros() as usize / 8;
            }
        }
        a_words.len() * 8 + a_rest.iter().zip(b_rest).take_while(|(x, y)| x == y).count()
    }

    pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
        let ((a_rest, a_words), (b_rest, b_words)) = (a.as_rchunks::<8>(), b.as_rchunks::<8>());
        for (index, (x, y)) in a_words.iter().zip(b_words).rev().enumerate() {
            let difference = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
            if difference != 0 {
                return index * 8 + difference.leading_zeros() as usize / 8;
            }
        }
        a_words.len() * 8 + a_rest.iter().zip(b_rest).rev().take_while(|(x, y)| x == y).count()
    }
}

/// Thirty-two bytes at a time. Both strings have the same length.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{_mm256_cmpeq_epi8, _mm256_loadu_si256, _mm256_movemask_epi8};

    /// A bit for each byte that differs.
    #[target_feature(enable = "avx2")]
    #[inline]
    fn differences(a: &[u8; 32], b: &[u8; 32]) -> u32 {
        // SAFETY: each load reads the 32 bytes of its array, and needs no alignment.
        let (a, b) = unsafe {
            (_mm256_loadu_si256(a.as_ptr().cast()), _mm256_loadu_si256(b.as_ptr().cast()))
        };
        !_mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
    }

    #[target_feature(enable = "avx2")]
    pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
        let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks(), b.as_chunks());
        for (index, (x, y)) in a_blocks.iter().zip(b_blocks).enumerate() {
            let mask = differences(x, y);
            if mask != 0 {
                return index * 32 + mask.trailing_zeros() as usize;
            }
        }
        a_blocks.len() * 32 + super::portable::common_prefix(a_rest, b_rest)
    }

    #[target_feature(enable = "avx2")]
    pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
        let ((a_rest, a_blocks), (b_rest, b_blocks)) = (a.as_rchunks(), b.as_rchunks());
        for (index, (x, y)) in a_blocks.iter().zip(b_blocks).rev().enumerate() {
            let mask = differences(x, y);
            if mask != 0 {
                return index * 32 + mask.leading_zeros() as usize;
            }
        }
        a_blocks.len() * 32 + super::portable::common_suffix(a_rest, b_rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_paths_find_a_difference_at_every_place() {
        for length in 0..140 {
            let a: Vec<u8> = (0..length).map(|index| (index * 37) as u8).collect();
            assert_eq!((common_prefix(&a, &a), common_suffix(&a, &a)), (length, length));
            for place in 0..length {
                let mut b = a.clone();
                b[place] ^= 1 << (place % 8);
                assert_eq!(common_prefix(&a, &b), place);
                assert_eq!(portable::common_prefix(&a, &b), place);
                assert_eq!(common_suffix(&a, &b), length - 1 - place);
                assert_eq!(portable::common_suffix(&a, &b), length - 1 - place);
            }
        }
    }
}
