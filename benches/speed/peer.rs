//! The peer: libsais's static suffix array, and plain binary search on it.

use std::{hint::black_box, time::Instant};

use fastrand::Rng;
use libsais::SuffixArrayConstruction;

use crate::timing;

pub const PATTERN_BYTES: usize = 20;
pub const QUERIES: usize = 200_000;

pub struct Peer<'a> {
    pub text: &'a [u8],
    pub suffixes: Vec<i32>,
    pub build_seconds: f64,
}

impl<'a> Peer<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let start = Instant::now();
        let construction = SuffixArrayConstruction::for_text(text).in_owned_buffer32();
        let suffixes = construction.single_threaded().run().expect("libsais sorts").into_vec();
        Self { text, suffixes, build_seconds: start.elapsed().as_secs_f64() }
    }

    /// The search for the run's end starts from the bounds that the search for its start found.
    pub fn count(&self, pattern: &[u8]) -> u64 {
        let prefix = |suffix: i32| {
            let start = suffix as usize;
            &self.text[start..self.text.len().min(start + pattern.len())]
        };
        let (mut low, mut high, mut above) = (0, self.suffixes.len(), self.suffixes.len());
        while low < high {
            let middle = low + (high - low) / 2;
            match prefix(self.suffixes[middle]).cmp(pattern) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => high = middle,
                std::cmp::Ordering::Greater => (high, above) = (middle, middle),
            }
        }
        self.suffixes[low..above].partition_point(|&suffix| prefix(suffix) == pattern) as u64
    }

    /// Patterns drawn from the text at random, and copied out of it.
    pub fn patterns(&self, random: &mut Rng) -> Vec<[u8; PATTERN_BYTES]> {
        let starts = (0..QUERIES).map(|_| random.usize(..=self.text.len() - PATTERN_BYTES));
        starts.filter_map(|start| self.text[start..].first_chunk().copied()).collect()
    }

    /// U, in seconds.
    pub fn unit(&self, patterns: &[[u8; PATTERN_BYTES]]) -> f64 {
        timing::steady_mean(patterns, |pattern| black_box(self.count(pattern)))
    }
}
