//! What makes a place a hit, judged from the text's bytes alone.

use super::{Letters, edits::least_distances};
use crate::{error::Result, symbols::Width, work::interrupt};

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
}

impl Near {
    /// How many symbols of `pattern` differ from `bytes`, as far as both go. It stops at `most + 1`.
    #[inline]
    pub fn mismatches(&self, pattern: &[u8], bytes: &[u8], most: u64, width: Width) -> u64 {
        let enough = most as usize + 1;
        if width.is_wide() {
            let pairs = pattern.chunks_exact(width.size()).zip(bytes.chunks_exact(width.size()));
            return pairs.filter(|(ours, theirs)| ours != theirs).take(enough).count() as u64;
        }
        // A branch for each letter would mostly be mispredicted.
        let mut differing = 0;
        for (ours, theirs) in pattern.chunks(16).zip(bytes.chunks(16)) {
            differing += self.letters.mismatches(ours, theirs);
            if differing > most {
                break;
            }
        }
        differing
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
                let windows = bytes.windows(pattern.len()).enumerate().take(starts);
                for (start, window) in windows.step_by(width.size()) {
                    interrupt::check_pass(pattern.len())?;
                    let differing = near.mismatches(pattern, window, *distance, width);
                    if differing <= *distance {
                        visit(start, differing);
                    }
                }
            }
            Self::Edits(Near { pattern, letters, distance }) => {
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
