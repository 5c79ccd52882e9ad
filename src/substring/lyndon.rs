//! Where a range's least rotation starts (Theorem 1).

use std::{cmp::Ordering, ops::Range};

use super::cover::Cover;
use crate::{error::Result, position::Offset, symbols::Width, text::PiecedText};

/// In linear time: of two candidates, the one that loses takes all that it matched with it.
pub(super) fn least_rotation(bytes: &[u8], width: Width) -> u64 {
    let length = bytes.len() / width.size();
    let symbol = |place: usize| width.stored_symbol(&bytes[place % length * width.size()..]);
    let (mut best, mut rival, mut matched) = (0, 1, 0);
    while rival < length && matched < length {
        match symbol(best + matched).cmp(&symbol(rival + matched)) {
            Ordering::Equal => matched += 1,
            Ordering::Less => (rival, matched) = (rival + matched + 1, 0),
            Ordering::Greater => {
                best = rival.max(best + matched + 1);
                (rival, matched) = (best + 1, 0);
            }
        }
    }
    best as u64
}

impl Cover<'_> {
    /// It starts at the least word or at a tail. A cluster's rotations rise or fall with their
    /// offsets, so only its two ends can win.
    pub fn least_rotation(&self) -> Result<Offset> {
        let (mut best, text) = (self.least_word()?, self.suffixes.text);
        let bucket = self.split(best)?.equal;
        let ends = bucket.clusters().flat_map(|cluster| {
            [cluster.first].into_iter().chain((cluster.count > 1).then(|| cluster.last()))
        });
        for rival in ends.chain(self.tails()) {
            if compare_rotations(text, &self.range, rival, best)?.then(rival.cmp(&best)).is_lt() {
                best = rival;
            }
        }
        Ok(best)
    }
}

/// Three LCE queries at most: each rotation wraps once.
fn compare_rotations(
    text: &PiecedText,
    range: &Range<Offset>,
    mut a: Offset,
    mut b: Offset,
) -> Result<Ordering> {
    let mut left = range.end - range.start;
    while left > 0 {
        let straight = left.min(range.end - a.max(b));
        let shared = text.lce_within(a, b, straight)?;
        if shared < straight {
            return Ok(text.byte(a + shared)?.cmp(&text.byte(b + shared)?));
        }
        [a, b] = [a, b].map(|at| if at + shared == range.end { range.start } else { at + shared });
        left -= shared;
    }
    Ok(Ordering::Equal)
}
