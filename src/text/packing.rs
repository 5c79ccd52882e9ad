//! Choosing how the pages of a frozen stretch are compressed, by trying a few ways on some of them.
//!
//! No one way suits all texts. Short matches help prose, and cost DNA more than its letters do.
//! A trained dictionary suits prose too, and breaks up the long repeats of related sequences.

use std::io;

use zstd::{
    bulk::Compressor,
    zstd_safe::CParameter::{self, DictIdFlag, HashLog, MinMatch},
};

/// A dictionary has this share of its stretch's length, within these bounds.
const DICTIONARY_SHARE: usize = 256;
const LEAST_DICTIONARY_BYTES: usize = 12 << 10;
const MOST_DICTIONARY_BYTES: usize = 112 << 10;
/// It is trained on this many times its own length.
const TRAINING_RATIO: usize = 16;
/// One page in so many is tried, up to a bound.
const TRIAL_STRIDE: usize = 32;
const MOST_TRIALS: usize = 96;

pub(super) struct Packing {
    /// It may be empty.
    pub dictionary: Vec<u8>,
    pub compressor: Compressor<'static>,
}

impl Packing {
    fn new(dictionary: &[u8], level: i32, parameters: &[CParameter]) -> io::Result<Self> {
        let mut compressor = Compressor::with_dictionary(level, dictionary)?;
        compressor.set_parameter(DictIdFlag(false))?;
        parameters.iter().try_for_each(|&it| compressor.set_parameter(it))?;
        Ok(Self { dictionary: dictionary.to_vec(), compressor })
    }

    pub fn best_for(bytes: &[u8], page_bytes: usize) -> io::Result<Self> {
        let (length, pages) = (dictionary_length(bytes), bytes.len().div_ceil(page_bytes));
        let stride = TRIAL_STRIDE.max(pages / MOST_TRIALS);
        let trials = || bytes.chunks(page_bytes).skip(pages.min(stride) / 2).step_by(stride);
        let weighed = |mut way: Self| {
            let frames = trials().map(|page| way.compressor.compress(page).map(|it| it.len()));
            io::Result::Ok((
                frames.sum::<io::Result<usize>>()? * stride + way.dictionary.len(),
                way,
            ))
        };
        let trained = train(bytes, page_bytes, length);
        let others = [
            (&trained[..], 3, &[][..]),
            (&trained, 5, &[MinMatch(6)]),
            (&bytes[bytes.len() / 2..][..length], 3, &[MinMatch(7)]),
        ];
        // So small a table finds next to no matches, which leaves the coding of single letters.
        let mut best = weighed(Self::new(&[], 1, &[MinMatch(7), HashLog(6)])?)?;
        for (dictionary, level, parameters) in others {
            // zstd refuses an excerpt that happens to start as its own dictionaries do.
            match Self::new(dictionary, level, parameters).and_then(weighed) {
                Ok(other) if other.0 < best.0 => best = other,
                _ => {}
            }
        }
        Ok(best.1)
    }
}

/// Zero if the bytes are too few to repay a dictionary.
fn dictionary_length(bytes: &[u8]) -> usize {
    let length = MOST_DICTIONARY_BYTES.min(bytes.len() / DICTIONARY_SHARE);
    if length < LEAST_DICTIONARY_BYTES { 0 } else { length }
}

/// Empty if training finds nothing.
fn train(bytes: &[u8], page_bytes: usize, length: usize) -> Vec<u8> {
    let Some(stride) = bytes.len().checked_div(TRAINING_RATIO * length) else { return Vec::new() };
    let samples: Vec<&[u8]> = bytes.chunks_exact(page_bytes).step_by(stride).collect();
    zstd::dict::from_samples(&samples, length).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use zstd::bulk::Decompressor;

    use super::*;
    use crate::model::random_text;

    /// The share of their bytes that some pages keep.
    fn packed_share(bytes: &[u8]) -> f64 {
        let mut packing = Packing::best_for(bytes, 4096).unwrap();
        let mut reader = Decompressor::with_dictionary(&packing.dictionary).unwrap();
        let frames = bytes.chunks(4096).take(100).map(|page| {
            let frame = packing.compressor.compress(page).unwrap();
            assert_eq!(reader.decompress(&frame, 4096).unwrap(), page);
            frame.len()
        });
        frames.sum::<usize>() as f64 / 409_600.0
    }

    #[test]
    fn bases_take_little_over_two_bits_and_related_genomes_next_to_nothing() {
        assert!(packed_share(&random_text(1, 4 << 20, b"ACGT")) < 0.27);
        assert!(packed_share(&random_text(2, 10_000, b"ACGT").repeat(400)) < 0.02);
    }

    #[test]
    fn a_text_may_hold_the_mark_of_a_dictionary_where_its_excerpt_starts() {
        let mut bytes = random_text(3, 10_000, b"ACGT").repeat(400);
        bytes[2_000_000..][..4].copy_from_slice(&zstd::zstd_safe::MAGIC_DICTIONARY.to_le_bytes());
        assert!(packed_share(&bytes) < 0.27);
    }
}
