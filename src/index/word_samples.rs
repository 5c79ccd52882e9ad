//! How often some of a text's words occur, and a fair sample of where, from one pass over it.

use foldhash::HashMap;

use crate::{
    symbols::Width,
    work::parallel::{on_threads, per_thread},
};

/// Of each word, in each core's share of the text.
const MOST_KEPT: usize = 64;
/// One word in this many that is not sought gets past the filter.
const FILTER_SLACK: usize = 32;

/// An occurrence that stands for `weight` of them.
#[derive(Clone, Copy)]
pub(super) struct Occurrence {
    pub offset: usize,
    pub weight: f64,
}

/// For each of `offsets`, occurrences of the `length` bytes there. `length` is at most 32.
pub(super) fn occurrences(
    text: &[u8],
    offsets: &[usize],
    length: usize,
    width: Width,
) -> Vec<Vec<Occurrence>> {
    let (mut numbers, slots) =
        (HashMap::default(), (FILTER_SLACK * offsets.len()).next_power_of_two());
    let mut filter = vec![false; slots];
    let words = offsets.iter().map(|&offset| {
        let (word, next) = (text.get(offset..offset + length)?, numbers.len());
        filter[hash(word) & (slots - 1)] = true;
        Some(*numbers.entry(word).or_insert(next))
    });
    let words: Vec<Option<usize>> = words.collect();
    let share = per_thread(text.len()).next_multiple_of(width.size());
    let shares = on_threads((0..text.len()).step_by(share), |start| {
        let mut found = vec![(0, Vec::new()); numbers.len()];
        let mut random = fastrand::Rng::with_seed(start as u64);
        let end = (start + share).min((text.len() + 1).saturating_sub(length));
        for offset in (start..end).step_by(width.size()) {
            let word = &text[offset..offset + length];
            if filter[hash(word) & (slots - 1)]
                && let Some(&number) = numbers.get(word)
            {
                let (count, kept): &mut (usize, Vec<usize>) = &mut found[number];
                *count += 1;
                if kept.len() < MOST_KEPT {
                    kept.push(offset);
                } else if let Some(replaced) = kept.get_mut(random.usize(..*count)) {
                    *replaced = offset;
                }
            }
        }
        found
    });
    let of_word = |number: usize| {
        shares.iter().map(move |found| &found[number]).flat_map(|(count, kept)| {
            let weight = *count as f64 / kept.len() as f64;
            kept.iter().map(move |&offset| Occurrence { offset, weight })
        })
    };
    words.into_iter().map(|word| word.into_iter().flat_map(of_word).collect()).collect()
}

/// It need only be quick, so it looks at the two ends of the word.
#[inline(always)]
fn hash(word: &[u8]) -> usize {
    let mixed = match (word.first_chunk(), word.last_chunk()) {
        (Some(&first), Some(&last)) => {
            u64::from_le_bytes(first) ^ u64::from_le_bytes(last).rotate_left(3)
        }
        _ => word.iter().fold(0, |all, &byte| all << 8 | u64::from(byte)),
    };
    (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 44) as usize
}
