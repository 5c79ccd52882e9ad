//! Selecting among single suffixes, with an expected O(1) LCE queries for each.
//!
//! How far a suffix agrees with a pivot orders it against all that agree more or less, so one pass
//! leaves only those that part from the pivot at the same place. The next pass starts there.

use smallvec::SmallVec;

use crate::{error::Result, interrupt, position::Offset, text::Text};

type Keyed = SmallVec<[(u64, Offset); 8]>;

/// The suffix with `smaller` others below it. They all agree for `depth` bytes, and stop at `end`.
pub(crate) fn select_suffix(
    text: &Text,
    end: Offset,
    offsets: impl Iterator<Item = Offset>,
    mut depth: u64,
    smaller: u64,
) -> Result<Offset> {
    let mut suffixes: Keyed = offsets.map(|offset| (0, offset)).collect();
    let (mut smaller, mut random) = (smaller as usize, fastrand::Rng::with_seed(smaller));
    while suffixes.len() > 1 {
        // The next few bytes settle most of it, and cost less than any comparison.
        for (key, offset) in &mut suffixes {
            interrupt::check()?;
            *key = text.sort_key(*offset + depth, end)?;
        }
        keep_ties(&mut suffixes, &mut smaller);
        let pivot = suffixes[random.usize(..suffixes.len())].1;
        for (key, offset) in &mut suffixes {
            *key = if *offset == pivot {
                u64::MAX / 2
            } else {
                let (shared, order) = text.mismatch(*offset + depth, pivot + depth, end)?;
                if order.is_lt() { shared } else { u64::MAX - shared }
            };
        }
        let key = keep_ties(&mut suffixes, &mut smaller);
        depth += key.min(u64::MAX - key);
    }
    Ok(suffixes[0].1)
}

/// Keeps those whose key is that of the one sought, and returns it.
fn keep_ties(suffixes: &mut Keyed, smaller: &mut usize) -> u64 {
    let (below, &mut (key, _), _) =
        suffixes.select_nth_unstable_by_key(*smaller, |suffix| suffix.0);
    *smaller -= below.iter().filter(|suffix| suffix.0 < key).count();
    suffixes.retain(|suffix| suffix.0 == key);
    key
}
