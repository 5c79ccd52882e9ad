//! Searching and sorting with comparisons that can fail, as one that reads a page can.

use std::{cmp::Ordering, ops::Range};

use super::interrupt;
use crate::error::Result;

/// The standard library sorts so many numbers in some tens of milliseconds.
const SORTED_AT_ONCE: usize = if cfg!(test) { 16 } else { 1 << 20 };
const PIVOT_SAMPLES: usize = 15;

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

/// An unstable sort that a time limit can end, however many the items are.
pub(crate) fn sort_by_key<T: Copy, K: Ord + Copy>(
    mut items: &mut [T],
    key: impl Fn(&T) -> K + Copy,
) -> Result<()> {
    while items.len() > SORTED_AT_ONCE {
        let mut random = fastrand::Rng::with_seed(items.len() as u64);
        let mut samples = [(); PIVOT_SAMPLES].map(|()| key(&items[random.usize(..items.len())]));
        let pivot = *samples.select_nth_unstable(PIVOT_SAMPLES / 2).1;
        let mut done = move_to_front(items, |item| key(item) < pivot)?;
        if done == 0 {
            done = move_to_front(items, |item| key(item) == pivot)?;
        } else {
            sort_by_key(&mut items[..done], key)?;
        }
        items = &mut items[done..];
    }
    interrupt::check_pass(items.len())?;
    items.sort_unstable_by_key(key);
    Ok(())
}

/// Returns how many it has moved.
fn move_to_front<T>(items: &mut [T], is_wanted: impl Fn(&T) -> bool) -> Result<usize> {
    let mut moved = 0;
    for start in (0..items.len()).step_by(SORTED_AT_ONCE) {
        interrupt::check_now()?;
        for index in start..items.len().min(start + SORTED_AT_ONCE) {
            let is_moved = is_wanted(&items[index]);
            items.swap(moved, index);
            moved += usize::from(is_moved);
        }
    }
    Ok(moved)
}

/// The greatest number up to `most` that `holds`, in O(log answer) questions. 0 is taken to.
pub(crate) fn gallop(most: u64, mut holds: impl FnMut(u64) -> Result<bool>) -> Result<u64> {
    let mut step = 1;
    while step <= most && holds(step)? {
        step *= 2;
    }
    Ok(partition_point(step / 2 + 1..step.min(most + 1), holds)? - 1)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_interruptible_sort_sorts_any_mix_of_equal_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for different in [1, 2, 10, 10_000] {
            let mut numbers: Vec<u32> = (0..1000).map(|_| random.u32(..different)).collect();
            let mut expected = numbers.clone();
            expected.sort_unstable();
            super::sort_by_key(&mut numbers, |&number| number).unwrap();
            assert_eq!(numbers, expected);
        }
    }
}
