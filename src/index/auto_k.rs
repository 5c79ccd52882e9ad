//! Choosing k from the text's own buckets, by sampling them.
//!
//! An edit moves 2k words, and a lookup compares the clusters of one bucket. `auto` takes the k
//! for which an edit and two lookups cost least. Here k counts bytes, whatever the width.

use serde::{Deserialize, Serialize};

use super::word_samples::{Occurrence, occurrences};
use crate::{
    symbols::Width,
    text::{common_prefix, shortest_period},
};

/// A smaller k would save edits little, and send everyday patterns the slower way.
const LEAST_K: u64 = 32;
const MOST_K: u64 = 1 << 16;
const MOST_SAMPLES: usize = 4096;
/// An index is read more often than it is edited.
const LOOKUPS_PER_EDIT: f64 = 2.0;

// Nanoseconds, fitted to the trade-off that the benchmark plots. Only their ratios matter.
const WORD_COST: f64 = 750.0;
/// More for each of its bytes, at each step of a search among its repeats: those are compared to
/// their ends.
const REPEATED_BYTE_COST: f64 = 0.3;
const CLUSTER_COST: f64 = 150.0;
/// More, if the bytes after the word do not tell two suffixes apart.
const TIE_COST: f64 = 200.0;
const TIED_BYTE_COST: f64 = 0.3;
/// Fingerprints take over here, so a longer tie costs little more.
const LONGEST_TIE: usize = 16384;

/// How many clusters a lookup of a random rank meets, as sampled when the index was built.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Clusters {
    pub median: u64,
    pub mean: u64,
    pub worst: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub k: u64,
    pub clusters: Clusters,
    /// Of one edit and its lookups.
    cost: f64,
}

/// Suffixes drawn at random, each with a sample of its bucket.
struct Sampler<'a> {
    text: &'a [u8],
    width: Width,
    offsets: Vec<usize>,
    buckets: Vec<Vec<Occurrence>>,
    /// The length of the buckets' words. It only grows.
    k: usize,
}

fn edit_cost(k: u64, width: Width) -> f64 {
    2.0 * width.count(k) as f64 * WORD_COST
}

impl Estimate {
    pub fn of_best_k(text: &[u8], width: Width) -> Self {
        let (mut sampler, mut k) = (Sampler::new(text, LEAST_K, width), LEAST_K);
        let mut best = sampler.estimate(k);
        loop {
            k += 1 << (k.ilog2() - 2);
            if k > MOST_K || edit_cost(k, width) >= best.cost {
                return best;
            }
            let next = sampler.estimate(k);
            best = if next.cost < best.cost { next } else { best };
        }
    }

    pub fn new(text: &[u8], k: u64, width: Width) -> Self {
        Sampler::new(text, k, width).estimate(k)
    }
}

impl<'a> Sampler<'a> {
    fn new(text: &'a [u8], k: u64, width: Width) -> Self {
        // A sample reads k bytes some dozens of times, and all together must cost less than the sort.
        let samples = text.len().div_ceil(k.max(64) as usize).min(MOST_SAMPLES);
        let (mut random, k) = (fastrand::Rng::with_seed(0), k.min(LEAST_K) as usize);
        let stratum = |sample: usize| sample * text.len() / samples;
        let offsets = (0..samples).map(|sample| random.usize(stratum(sample)..stratum(sample + 1)));
        let offsets: Vec<usize> = offsets.map(|offset| offset - offset % width.size()).collect();
        Self { text, width, buckets: occurrences(text, &offsets, k, width), offsets, k }
    }

    fn estimate(&mut self, k: u64) -> Estimate {
        let (text, known) = (self.text, std::mem::replace(&mut self.k, k as usize));
        let further = |offset: usize| text.get(offset + known..offset + k as usize);
        for (&offset, bucket) in self.offsets.iter().zip(&mut self.buckets) {
            bucket.retain(|it| further(offset).is_some() && further(it.offset) == further(offset));
        }
        let (mut met, mut cost, samples) = (Vec::new(), 0.0, self.offsets.len());
        for (&offset, bucket) in self.offsets.iter().zip(&self.buckets) {
            let other = bucket.iter().find(|other| other.offset != offset);
            let clusters = other.map_or(1, |_| self.clusters(offset, bucket));
            if let Some(other) = other {
                let comparison = self.comparison_cost(offset, other.offset);
                cost += LOOKUPS_PER_EDIT * (clusters - 1) as f64 * comparison;
                let steps = bucket.iter().map(|it| it.weight).sum::<f64>().log2().max(1.0);
                cost += 2.0 * (self.width.count(k) * k) as f64 * steps * REPEATED_BYTE_COST;
            }
            met.push(clusters);
        }
        met.sort_unstable();
        let clusters = Clusters {
            median: met.get(samples / 2).copied().unwrap_or(0),
            mean: met.iter().sum::<u64>().div_ceil(samples.max(1) as u64),
            worst: met.last().copied().unwrap_or(0),
        };
        Estimate { k, clusters, cost: edit_cost(k, self.width) + cost / samples.max(1) as f64 }
    }

    fn clusters(&self, offset: usize, bucket: &[Occurrence]) -> u64 {
        let word = &self.text[offset..][..self.k];
        let shortest = shortest_period(word);
        let whole = (1..=4).map(|times| times * shortest).find(|it| it % self.width.size() == 0);
        let period = &word[..whole.unwrap_or(self.k).min(self.k)];
        let begins_cluster = |it: &&Occurrence| {
            period.len() > self.k / 2 || !self.text[..it.offset].ends_with(period)
        };
        (bucket.iter().filter(begins_cluster).map(|it| it.weight).sum::<f64>().round() as u64)
            .max(1)
    }

    fn comparison_cost(&self, a: usize, b: usize) -> f64 {
        let after = |offset: usize| {
            &self.text[offset + self.k..self.text.len().min(offset + self.k + LONGEST_TIE)]
        };
        match common_prefix(after(a), after(b)) {
            0..8 => CLUSTER_COST,
            tied => CLUSTER_COST + TIE_COST + tied as f64 * TIED_BYTE_COST,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model;

    fn estimate(text: &[u8], k: Option<u64>) -> Estimate {
        k.map_or_else(
            || Estimate::of_best_k(text, Width::One),
            |k| Estimate::new(text, k, Width::One),
        )
    }

    #[test]
    fn k_grows_only_for_repeats_that_are_not_runs() {
        let bases = model::random_text(1, 300_000, b"ACGT");
        assert_eq!(estimate(&bases, None).k, 32);
        assert_eq!(estimate(&[&bases, &b"NNA".repeat(300_000)[..]].concat(), None).k, 32);
        let k = estimate(&model::fibonacci(1_000_000), None).k;
        assert!((100..2000).contains(&k), "{k}");
    }

    #[test]
    fn copies_of_a_text_meet_one_cluster_each() {
        let text = model::random_text(2, 5000, b"ACGT").repeat(37);
        let Clusters { median, mean, worst } = estimate(&text, Some(32)).clusters;
        assert_eq!((median, mean, worst), (37, 37, 37));
    }
}
