//! Searching and sorting with comparisons that can fail, as one that reads a page can.

use std::{cmp::Ordering, ops::Range};

use crate::error::Result;

/// The first number in `range` for which `is_before` is false, or the range's end.
pub(crate) fn partition_point(
    range: Range<u64>,
    mut is_before: impl FnMut(u64) -> Result<bool>,
) -> Result<u64> {
    let (mut low, mut high) = (range.start, range.end);
    while low < high {
        let middle = low + (high - low) / 2;
        if is_before(middle)? {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    Ok(low)
}

/// A merge sort: comparisons are what costs here, and it makes few.
pub(crate) fn sort<T: Copy>(
    items: &mut [T],
    compare: &mut impl FnMut(&T, &T) -> Result<Ordering>,
) -> Result<()> {
    if items.len() < 2 {
        return Ok(());
    }
    let middle = items.len() / 2;
    sort(&mut items[..middle], compare)?;
    sort(&mut items[middle..], compare)?;
    let first_half = items[..middle].to_vec();
    let (mut written, mut right) = (0, middle);
    for left in first_half {
        while right < items.len() && compare(&items[right], &left)?.is_lt() {
            items[written] = items[right];
            written += 1;
            right += 1;
        }
        items[written] = left;
        written += 1;
    }
    Ok(())
}

/// The greatest number up to `most` that `holds`, in O(log answer) questions. 0 is taken to.
pub(crate) fn gallop(most: u64, mut holds: impl FnMut(u64) -> Result<bool>) -> Result<u64> {
    let mut step = 1;
    while step <= most && holds(step)? {
        step *= 2;
    }
    Ok(partition_point(step / 2 + 1..step.min(most + 1), holds)? - 1)
}
