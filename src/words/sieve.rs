//! Telling between which two splitters a word lies, in a few instructions for each bit of the answer.

use std::ops::Range;

use super::{
    key::{KEY_BYTES, WordKey},
    refine::Words,
};

const TREE_SLOTS: usize = 2048;
pub(super) const MOST_SPLITTERS: usize = TREE_SLOTS - 1;
pub(super) const IN_STEP: usize = 8;

pub(super) struct Sieve<'a> {
    words: Words<'a>,
    /// Offsets, in the order of their words.
    splitters: &'a [usize],
    /// Each one's prefix, and how many from it on have that.
    prefixes: Vec<(u64, usize)>,
    /// The same for their keys.
    keys: Vec<(WordKey, usize)>,
    /// The prefixes as a complete binary tree in which slot i has the children 2i and 2i + 1.
    tree: Box<[u64; TREE_SLOTS]>,
    levels: u32,
}

fn with_ties<T: Copy + PartialEq>(sorted: &[T]) -> Vec<(T, usize)> {
    let ties = sorted.chunk_by(|a, b| a == b);
    ties.flat_map(|same| (1..=same.len()).rev().map(|left| (same[0], left))).collect()
}

impl<'a> Sieve<'a> {
    pub fn new(words: Words<'a>, splitters: &'a [usize]) -> Self {
        let sorted: Vec<u64> = splitters.iter().map(|&offset| words.prefix(offset)).collect();
        let keys: Vec<WordKey> = splitters.iter().map(|&offset| words.key(offset)).collect();
        let (levels, mut tree) = ((sorted.len() + 1).next_power_of_two().ilog2(), Box::new([0; _]));
        for slot in 1usize..1 << levels {
            let rank = ((2 * slot + 1) << (levels - 1 - slot.ilog2())) - (1 << levels) - 1;
            tree[slot] = sorted.get(rank).copied().unwrap_or(u64::MAX);
        }
        Self {
            words,
            splitters,
            prefixes: with_ties(&sorted),
            keys: with_ties(&keys),
            tree,
            levels,
        }
    }

    /// For each offset, how many splitters do not sort after it.
    #[inline(always)]
    pub fn count_passed(&self, offsets: &[usize; IN_STEP]) -> [usize; IN_STEP] {
        let (mut sought, mut slots) = ([0; IN_STEP], [1; IN_STEP]);
        for (prefix, &offset) in sought.iter_mut().zip(offsets) {
            *prefix = self.words.prefix(offset);
        }
        for _ in 0..self.levels {
            for (slot, &prefix) in slots.iter_mut().zip(&sought) {
                *slot = 2 * *slot + usize::from(self.tree[*slot % TREE_SLOTS] < prefix);
            }
        }
        for ((passed, &prefix), &offset) in slots.iter_mut().zip(&sought).zip(offsets) {
            *passed -= 1 << self.levels;
            if let Some(&(_, ties)) = self.prefixes.get(*passed).filter(|it| it.0 == prefix) {
                *passed = self.passed_among(*passed..*passed + ties, offset);
            }
        }
        slots
    }

    /// The same for one offset, whose prefix is that of the splitters `ties`.
    #[inline(always)]
    fn passed_among(&self, ties: Range<usize>, offset: usize) -> usize {
        let (word, key) = (self.words.at(offset), self.words.key(offset));
        let below = ties.start + self.keys[ties].partition_point(|it| it.0.is_below(&key));
        let Some(&(_, ties)) = self.keys.get(below).filter(|it| it.0 == key) else { return below };
        let ties = &self.splitters[below..][..ties];
        // A word that ends in a zero may have the key of a shorter one.
        if self.words.k <= KEY_BYTES && word.get(self.words.k - 1).is_some_and(|&last| last != 0) {
            return below + ties.partition_point(|&other| other <= offset);
        }
        below + ties.partition_point(|&other| self.words.order(other, offset).is_le())
    }
}
