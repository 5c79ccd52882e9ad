//! Sorting a text's words part by part, on every core and within a budget.
//!
//! Sampled words cut the order (word, offset) into parts of about one size. A pass reads the text
//! and gathers the offsets of as many parts as the budget holds; then each is sorted by itself.

use std::ops::Range;

use super::{
    refine::Words,
    sieve::{IN_STEP, MOST_SPLITTERS, Sieve},
};
use crate::{
    error::Result,
    position::Handle,
    text::common_prefix,
    work::{
        interrupt,
        parallel::{each_on_threads, per_thread},
    },
};

/// A part of this size is sorted within the processor's cache, and still fills many leaves.
const LEAST_PART_WORDS: usize = if cfg!(test) { 40 } else { 1 << 15 };
const MOST_PARTS_PER_PASS: usize = MOST_SPLITTERS - 1;
/// Memory that is used again costs less than reading the text again does.
const USUAL_PASSES: usize = 4;
const SAMPLES_PER_PART: usize = if cfg!(test) { 4 } else { 32 };
/// Four bytes of an offset, in a list that may have twice the room it needs.
const BYTES_PER_WORD: u64 = 8;
/// Offsets are gathered as distances from the start of a stretch.
const MOST_STRETCH_BYTES: usize = if cfg!(test) { 5000 } else { u32::MAX as usize };
/// Words that tie with a splitter are slow to sift, and may all lie in one part of the text.
const STRETCHES_PER_THREAD: usize = 4;
const BLOCK: usize = 512;

struct Partition<'a> {
    words: Words<'a>,
    /// The offset of the first word of each part but the first.
    splitters: Vec<usize>,
    part_words: usize,
}

/// What a pass has gathered from one stretch of the text.
struct Gathered {
    start: usize,
    parts: Vec<Vec<u32>>,
}

/// Shows `finish` the offsets of each part in order, and returns its results in the parts' order.
pub(super) fn sort_in_parts<T: Send>(
    words: Words,
    budget: u64,
    finish: impl Fn(&[Handle]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (length, width) = (words.text.len(), words.width.size());
    let pass_words = (budget / BYTES_PER_WORD).min((length / width / USUAL_PASSES) as u64) as usize;
    let partition =
        Partition::new(words, pass_words.div_ceil(MOST_PARTS_PER_PASS).max(LEAST_PART_WORDS));
    let count = partition.splitters.len() + 1;
    let stretch =
        (per_thread(length) / STRETCHES_PER_THREAD).min(MOST_STRETCH_BYTES) / width * width;
    let starts: Vec<usize> = (0..length).step_by(stretch).collect();
    let parts_per_pass = pass_words.div_ceil(partition.part_words).max(1);
    let mut finished = Vec::with_capacity(count);
    for first in (0..count).step_by(parts_per_pass) {
        let parts = first..count.min(first + parts_per_pass);
        let gathered = each_on_threads(&starts, length, |&start| {
            interrupt::check_now()?;
            Ok(partition.gather(start..length.min(start + stretch), &parts))
        })?;
        let numbers: Vec<usize> = parts.collect();
        finished.extend(each_on_threads(&numbers, length, |&part| {
            interrupt::check_now()?;
            let lists = gathered.iter().map(|it| (it.start, &it.parts[part - first]));
            let mut offsets = Vec::with_capacity(lists.clone().map(|it| it.1.len()).sum());
            for (start, list) in lists {
                offsets.extend(list.iter().map(|&distance| (start + distance as usize) as u128));
            }
            finish(&words.sorted(offsets, partition.shared_bytes(part)))
        })?);
    }
    Ok(finished)
}

impl<'a> Partition<'a> {
    fn new(words: Words<'a>, part_words: usize) -> Self {
        let (spacing, mut random) = (part_words / SAMPLES_PER_PART, fastrand::Rng::with_seed(0));
        let width = words.width.size();
        let count = words.text.len() / width / part_words * SAMPLES_PER_PART;
        let samples =
            (0..count).map(|sample| ((sample * spacing + random.usize(..spacing)) * width) as u128);
        let splitters =
            words.sorted(samples.collect(), 0).into_iter().step_by(SAMPLES_PER_PART).skip(1);
        Self { words, splitters: splitters.map(|offset| offset.0 as usize).collect(), part_words }
    }

    /// How many bytes all words of a part share.
    fn shared_bytes(&self, part: usize) -> usize {
        match self.splitters.get(part.wrapping_sub(1)..part + 1) {
            Some(&[first, next]) => common_prefix(self.words.at(first), self.words.at(next)),
            _ => 0,
        }
    }

    fn gather(&self, stretch: Range<usize>, parts: &Range<usize>) -> Gathered {
        let (words, start) = (self.words, stretch.start);
        // The splitters between these parts, and the two around them.
        let skipped = parts.start.saturating_sub(1);
        let sieve =
            Sieve::new(words, &self.splitters[skipped..parts.end.min(self.splitters.len())]);
        let [lowest, highest] = [(parts.start, 0), (parts.end, u64::MAX)].map(|(part, none)| {
            self.splitters.get(part.wrapping_sub(1)).map_or(none, |&offset| words.prefix(offset))
        });
        let share = stretch.len() as f64 / words.text.len() as f64;
        let room = stretch.len().min((1.25 * share * self.part_words as f64) as usize);
        let mut lists: Vec<Vec<u32>> = parts.clone().map(|_| Vec::with_capacity(room)).collect();
        let (mut kept, mut count) = ([start; BLOCK], 0);
        let mut sift = |offsets: &[usize; BLOCK], count: usize| {
            for (group, first) in offsets.as_chunks().0.iter().zip((0..count).step_by(IN_STEP)) {
                for (passed, offset) in
                    sieve.count_passed(group).iter().zip(group).take(count - first)
                {
                    if let Some(list) = lists.get_mut((skipped + passed).wrapping_sub(parts.start))
                    {
                        list.push((offset - start) as u32);
                    }
                }
            }
        };
        for offset in stretch.step_by(words.width.size()) {
            kept[count % BLOCK] = offset;
            count += usize::from(words.prefix(offset).wrapping_sub(lowest) <= highest - lowest);
            if count == BLOCK {
                sift(&kept, std::mem::take(&mut count));
            }
        }
        sift(&kept, count);
        Gathered { start, parts: lists }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model;

    #[test]
    fn any_budget_gives_the_order_by_word_then_offset() {
        let long =
            [model::fibonacci(6000), model::random_text(1, 6000, b"\0a"), vec![0; 300]].concat();
        for text in model::hard_texts().into_iter().map(|it| it.1).chain([long]) {
            for k in [1, 3, 11, 16, 17, 32, 50, 200] {
                let mut expected: Vec<usize> = (0..text.len()).collect();
                expected.sort_by_key(|&at| &text[at..text.len().min(at + k)]);
                for budget in [0, 5000, u64::MAX] {
                    let parts = sort_in_parts(
                        Words { text: &text, k, width: Default::default() },
                        budget,
                        |it| Ok(it.to_vec()),
                    );
                    let found = parts.unwrap().into_iter().flatten().map(|it| it.0 as usize);
                    assert!(found.eq(expected.iter().copied()), "k = {k}, budget {budget}");
                }
            }
        }
    }
}
