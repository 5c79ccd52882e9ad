//! Searching, sorting and selecting with comparisons that can fail, as one that reads a page can.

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

/// The item that covers position `target` when the items are laid end to end in sorted order,
/// each as long as its weight. Expected linear time; no two items may be equal.
pub(crate) fn select_by_weight<T: Copy>(
    mut items: &mut [T],
    mut target: u64,
    weight: impl Fn(&T) -> u64,
    mut compare: impl FnMut(&T, &T) -> Result<Ordering>,
) -> Result<T> {
    let mut random = fastrand::Rng::with_seed(target ^ items.len() as u64);
    while items.len() > 1 {
        items.swap(0, random.usize(..items.len()));
        let pivot = items[0];
        let (mut smaller, mut smaller_weight) = (1, 0);
        for index in 1..items.len() {
            if compare(&items[index], &pivot)?.is_lt() {
                smaller_weight += weight(&items[index]);
                items.swap(index, smaller);
                smaller += 1;
            }
        }
        if target < smaller_weight {
            items = &mut items[1..smaller];
        } else if target < smaller_weight + weight(&pivot) {
            return Ok(pivot);
        } else {
            target -= smaller_weight + weight(&pivot);
            items = &mut items[smaller..];
        }
    }
    Ok(items[0])
}
