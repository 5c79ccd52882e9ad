//! What makes a place a hit, judged from the text's bytes alone.

use std::ops::Range;

use super::{Letters, edits::least_distances};
use crate::{error::Result, symbols::Width, work::interrupt};

/// So many starts are judged side by side.
const COLUMN_BYTES: usize = if cfg!(test) { 5 } else { 1024 };
/// Fewer are judged one by one.
const FEW_STARTS: usize = if cfg!(test) { 3 } else { 32 };

pub(super) enum Criterion {
    /// One of these starts there.
    Literals(Vec<Vec<u8>>),
    Mismatches(Near),
    Edits(Near),
}

pub(super) struct Near {
    pub pattern: Vec<u8>,
    pub letters: Letters,
    pub distance: u64,
    /// The bytes of the pattern that may differ.
    pub soft: Range<usize>,
}

impl Near {
    pub fn exactly(pattern: &[u8], letters: Letters) -> Self {
        Self { pattern: pattern.into(), letters, distance: 0, soft: 0..pattern.len() }
    }

    /// How many symbols of the pattern from byte `from` on differ from `bytes`, as far as both go. It stops above `most`.
    #[inline]
    pub fn mismatches(&self, from: usize, bytes: &[u8], most: u64, width: Width) -> u64 {
        let pattern = &self.pattern[from..];
        let differing = |ours: &[u8], theirs: &[u8]| match width.is_wide() {
            true => ours
                .chunks_exact(width.size())
                .zip(theirs.chunks_exact(width.size()))
                .filter(|(a, b)| a != b)
                .count() as u64,
            false => self.letters.mismatches(ours, theirs),
        };
        // A branch for each letter would mostly be mispredicted.
        let mut count = 0;
        for (ours, theirs) in pattern.chunks(16).zip(bytes.chunks(16)) {
            count += differing(ours, theirs);
            if count > most {
                return count;
            }
        }
        let [head, tail] =
            [self.soft.start, self.soft.end].map(|it| it.saturating_sub(from).min(bytes.len()));
        let is_whole =
            differing(&pattern[..head], bytes) + differing(&pattern[tail..], &bytes[tail..]) == 0;
        if is_whole { count } else { most + 1 }
    }

    /// Compares one letter with many bytes at a time, which the processor does in one step. The distance must be below 255.
    fn scan(&self, bytes: &[u8], starts: usize, mut visit: impl FnMut(usize, u64)) -> Result<()> {
        let (bytes, most) = (self.letters.comparable(bytes), self.distance as u8);
        for first in (0..starts).step_by(COLUMN_BYTES) {
            let counts = &mut [0u8; COLUMN_BYTES][..COLUMN_BYTES.min(starts - first)];
            let is_any_near =
                |counts: &[u8]| counts.iter().fold(u8::MAX, |least, &it| least.min(it)) <= most;
            for (place, &letter) in self.pattern.iter().enumerate() {
                let weight = if self.soft.contains(&place) { 1 } else { u8::MAX };
                self.letters.add_mismatches(letter, &bytes[first + place..], weight, counts);
                if place % 4 == 3 && !is_any_near(counts) {
                    break;
                }
            }
            interrupt::check_pass(self.pattern.len() * counts.len() / 16)?;
            if is_any_near(counts) {
                (first..)
                    .zip(counts)
                    .filter(|it| *it.1 <= most)
                    .for_each(|(start, count)| visit(start, (*count).into()));
            }
        }
        Ok(())
    }
}

impl Criterion {
    /// The most bytes that a hit covers.
    pub fn reach(&self, width: Width) -> u64 {
        match self {
            Self::Literals(all) => all.iter().map(Vec::len).max().unwrap_or(0) as u64,
            Self::Mismatches(near) => near.pattern.len() as u64,
            Self::Edits(near) => near.pattern.len() as u64 + width.span(near.distance),
        }
    }

    /// Shows `visit` the hits that start in the first `starts` of `bytes`, each with its distance, in
    /// no set order. The bytes hold no separator.
    pub fn each_hit(
        &self,
        bytes: &[u8],
        starts: usize,
        width: Width,
        mut visit: impl FnMut(usize, u64),
    ) -> Result<()> {
        match self {
            Self::Literals(all) => {
                for literal in all {
                    let (finder, mut next) = (memchr::memmem::Finder::new(literal), 0);
                    let bytes = &bytes[..bytes.len().min(starts + literal.len() - 1)];
                    while let Some(start) = finder.find(&bytes[next..]).map(|it| next + it) {
                        interrupt::check_pass(literal.len())?;
                        if start % width.size() == 0 {
                            visit(start, 0);
                        }
                        next = start + 1;
                    }
                }
            }
            Self::Mismatches(near @ Near { pattern, distance, .. }) => {
                let starts = starts.min((bytes.len() + 1).saturating_sub(pattern.len()));
                if starts >= FEW_STARTS && !width.is_wide() && *distance < u8::MAX.into() {
                    return near.scan(bytes, starts, visit);
                }
                let windows = bytes.windows(pattern.len()).enumerate().take(starts);
                for (start, window) in windows.step_by(width.size()) {
                    interrupt::check_pass(pattern.len())?;
                    let differing = near.mismatches(0, window, *distance, width);
                    if differing <= *distance {
                        visit(start, differing);
                    }
                }
            }
            Self::Edits(Near { pattern, letters, distance, .. }) => {
                let found = match width {
                    Width::One => {
                        least_distances(pattern, bytes, *distance, |a, b| letters.fit(a, b))
                    }
                    _ => {
                        let (pattern, text) = (width.unpack(pattern)?, width.unpack(bytes)?);
                        least_distances(&pattern, &text, *distance, |a, b| a == b)
                    }
                };
                let found = found?.into_iter().rev().map(|it| (width.span(it.0) as usize, it.1));
                found.filter(|it| it.0 < starts).for_each(|(start, edits)| visit(start, edits));
            }
        }
        Ok(())
    }
}
