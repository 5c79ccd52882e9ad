//! Selecting among single suffixes, with O(log n) LCE queries for each at worst, and mostly one.
//!
//! How far a suffix agrees with a pivot orders it against all that agree more or less, so one pass
//! leaves only those that part from the pivot at the same place. The next pass starts there.

use std::cmp::Ordering;

use smallvec::SmallVec;

use crate::{error::Result, position::Offset, text::PiecedText, work::interrupt};

const LEAST_REACH: u64 = if cfg!(test) { 3 } else { 4096 };
const AS_THE_PIVOT: u64 = u64::MAX / 2;

type KeyedOffsets = SmallVec<[(u64, Offset); 8]>;

/// The suffix with `smaller` others below it. They all agree for `depth` bytes, and stop at `end`.
pub(crate) fn select_suffix(
    text: &PiecedText,
    end: Offset,
    offsets: impl Iterator<Item = Offset>,
    mut depth: u64,
    smaller: u64,
) -> Result<Offset> {
    let mut suffixes: KeyedOffsets = offsets.map(|offset| (0, offset)).collect();
    let (mut smaller, mut random) = (smaller as usize, fastrand::Rng::with_seed(smaller));
    while suffixes.len() > 1 {
        // The next few bytes settle most of it, and cost less than any comparison.
        for (key, offset) in &mut suffixes {
            interrupt::check()?;
            *key = text.sort_key(*offset + depth, end)?;
        }
        keep_ties(&mut suffixes, &mut smaller);
        let pivot = suffixes[random.usize(..suffixes.len())].1;
        // Most of those that agree for long are about to be dropped, so how long is not asked.
        let reach = LEAST_REACH.max(2 * depth);
        for (key, offset) in &mut suffixes {
            let (a, b) = (*offset + depth, pivot + depth);
            *key = match text.mismatch(a, b, end.min(a.max(b) + reach + 1))? {
                _ if a == b => AS_THE_PIVOT,
                (shared, _) if shared > reach => AS_THE_PIVOT,
                (shared, Ordering::Less) => shared,
                (shared, _) => u64::MAX - shared,
            };
        }
        let key = keep_ties(&mut suffixes, &mut smaller);
        depth += key.min(u64::MAX - key).min(reach);
    }
    Ok(suffixes[0].1)
}

/// Keeps those whose key is that of the one sought, and returns it.
fn keep_ties(suffixes: &mut KeyedOffsets, smaller: &mut usize) -> u64 {
    let (below, &mut (key, _), _) =
        suffixes.select_nth_unstable_by_key(*smaller, |suffix| suffix.0);
    *smaller -= below.iter().filter(|suffix| suffix.0 < key).count();
    suffixes.retain(|suffix| suffix.0 == key);
    key
}
