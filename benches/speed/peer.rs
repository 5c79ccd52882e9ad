//! The peer: libsais's static suffix array, and plain binary search on it.

use std::{hint::black_box, time::Instant};

use fastrand::Rng;
use libsais::SuffixArrayConstruction;

use crate::timing;

pub const PATTERN_BYTES: usize = 20;
/// Far more than the processor's cache could keep the answers to.
const QUERIES: usize = 400_000;
pub const QUERIES_PER_TURN: usize = 50_000;

pub type Pattern = [u8; PATTERN_BYTES];

pub struct Peer<'a> {
    pub text: &'a [u8],
    pub suffixes: Vec<i32>,
    pub build_seconds: f64,
    pub patterns: Vec<Pattern>,
}

impl<'a> Peer<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let (suffixes, build_seconds) = build(text);
        Self { text, suffixes, build_seconds, patterns: patterns_of(text, &mut Rng::with_seed(0)) }
    }

    pub fn count(&self, pattern: &[u8]) -> u64 {
        count_on(self.text, &self.suffixes, |&suffix| suffix, pattern)
    }

    /// U, in seconds.
    pub fn unit(&self) -> f64 {
        self.beside(|_| 1.0).recip()
    }

    /// A time in U. The machine's pace wanders, so the two are measured in turns, and this is the
    /// median of their ratios. `seconds` is given the patterns of its turn.
    pub fn beside(&self, mut seconds: impl FnMut(&[Pattern]) -> f64) -> f64 {
        let turns = self.patterns.chunks(QUERIES_PER_TURN);
        let ratios = turns.map(|patterns| seconds(patterns) / self.unit_of(patterns));
        timing::median(&mut ratios.collect::<Vec<_>>())
    }

    pub fn unit_of(&self, patterns: &[Pattern]) -> f64 {
        timing::mean(patterns, |pattern| black_box(self.count(pattern)))
    }
}

fn build_once(text: &[u8]) -> (Vec<i32>, f64) {
    let start = Instant::now();
    let construction = SuffixArrayConstruction::for_text(text).in_owned_buffer32();
    let suffixes = construction.single_threaded().run().expect("libsais sorts").into_vec();
    (suffixes, start.elapsed().as_secs_f64())
}

/// A short build varies much from one to the next, so its time is the median of three.
fn build(text: &[u8]) -> (Vec<i32>, f64) {
    let (suffixes, first) = build_once(text);
    if first > 20.0 {
        return (suffixes, first);
    }
    let mut seconds = [first, build_once(text).1, build_once(text).1];
    seconds.sort_by(f64::total_cmp);
    (suffixes, seconds[1])
}

/// B.
pub fn build_seconds(text: &[u8]) -> f64 {
    build(text).1
}

/// The search for the run's end starts from the bounds that the search for its start found.
pub fn count_on<T>(text: &[u8], suffixes: &[T], offset: impl Fn(&T) -> i32, pattern: &[u8]) -> u64 {
    let prefix = |suffix: &T| {
        let start = offset(suffix) as usize;
        &text[start..text.len().min(start + pattern.len())]
    };
    let (mut low, mut high, mut above) = (0, suffixes.len(), suffixes.len());
    while low < high {
        let middle = low + (high - low) / 2;
        match prefix(&suffixes[middle]).cmp(pattern) {
            std::cmp::Ordering::Less => low = middle + 1,
            std::cmp::Ordering::Equal => high = middle,
            std::cmp::Ordering::Greater => (high, above) = (middle, middle),
        }
    }
    suffixes[low..above].partition_point(|suffix| prefix(suffix) == pattern) as u64
}

/// Patterns drawn from the text at random, and copied out of it.
pub fn patterns_of(text: &[u8], random: &mut Rng) -> Vec<Pattern> {
    let starts = (0..QUERIES).map(|_| random.usize(..=text.len() - PATTERN_BYTES));
    starts.filter_map(|start| text[start..].first_chunk().copied()).collect()
}

/// Every occurrence, by memchr's search of the whole text.
pub fn scan(text: &[u8], pattern: &[u8]) -> Vec<u64> {
    let (finder, mut next) = (memchr::memmem::Finder::new(pattern), 0);
    let offsets = std::iter::from_fn(|| {
        next += finder.find(&text[next..])? + 1;
        Some(next as u64 - 1)
    });
    offsets.collect()
}
