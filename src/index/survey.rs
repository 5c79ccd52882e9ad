//! Choosing k from the text's own buckets, by sampling its suffix array.
//!
//! An edit moves 2k words, and a lookup compares the clusters of one bucket. `auto` takes the k
//! for which one of each costs least.

use serde::{Deserialize, Serialize};

use crate::{ordering::gallop, text::common_prefix, words::Suffixes};

/// A smaller k would save edits little, and send everyday patterns the slower way.
const LEAST_K: u64 = 32;
const MOST_K: u64 = 1 << 16;
/// Evenly spread, they meet every bucket that has this share of the text.
const MOST_SAMPLES: usize = 4096;
/// Of a periodic bucket, to learn how many of its members begin a cluster.
const MEMBERS_TRIED: usize = 32;

// Nanoseconds, fitted to the trade-off that the benchmark plots. Only their ratios matter.
const WORD_COST: f64 = 900.0;
/// More for each of its bytes, if the word is repeated: it is then compared to its end.
const REPEATED_BYTE_COST: f64 = 1.5;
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
pub(super) struct Survey {
    pub k: u64,
    pub clusters: Clusters,
    /// Of one edit and one lookup.
    cost: f64,
}

struct Sampler<'a> {
    text: &'a [u8],
    suffixes: Suffixes<'a>,
    k: usize,
}

fn edit_cost(k: u64) -> f64 {
    2.0 * k as f64 * WORD_COST
}

impl Survey {
    pub fn of_best_k(text: &[u8], suffixes: Suffixes) -> Self {
        let (mut best, mut k) = (Self::new(text, suffixes, LEAST_K), LEAST_K);
        loop {
            k += 1 << (k.ilog2() - 2);
            if k > MOST_K || edit_cost(k) >= best.cost {
                return best;
            }
            let next = Self::new(text, suffixes, k);
            best = if next.cost < best.cost { next } else { best };
        }
    }

    pub fn new(text: &[u8], suffixes: Suffixes, k: u64) -> Self {
        let sampler = Sampler { text, suffixes, k: k as usize };
        // A sample reads k bytes some dozens of times, and all together must cost less than the sort.
        let samples = text.len().div_ceil(sampler.k.max(64)).min(MOST_SAMPLES);
        let (mut met, mut cost, mut bucket, mut clusters) = (Vec::new(), 0.0, 0..0, 0);
        for sample in 0..samples {
            let rank = (2 * sample + 1) * text.len() / (2 * samples);
            if !bucket.contains(&rank) {
                bucket = sampler.bucket_at(rank);
                clusters = sampler.clusters(&bucket);
            }
            let other = bucket.start + (rank - bucket.start + bucket.len() / 2) % bucket.len();
            cost += (clusters - 1) as f64 * sampler.comparison_cost(rank, other);
            if bucket.len() > 1 {
                cost += 2.0 * (k * k) as f64 * REPEATED_BYTE_COST;
            }
            met.push(clusters);
        }
        met.sort_unstable();
        let clusters = Clusters {
            median: met.get(samples / 2).copied().unwrap_or(0),
            mean: met.iter().sum::<u64>().div_ceil(samples.max(1) as u64),
            worst: met.last().copied().unwrap_or(0),
        };
        Self { k, clusters, cost: edit_cost(k) + cost / samples.max(1) as f64 }
    }
}

impl Sampler<'_> {
    fn prefix(&self, rank: usize, length: usize) -> &[u8] {
        let suffix = &self.text[(self.suffixes)(rank)..];
        &suffix[..length.min(suffix.len())]
    }

    fn bucket_at(&self, rank: usize) -> std::ops::Range<usize> {
        let word = self.prefix(rank, self.k);
        let is_same = |other: usize| self.prefix(other, self.k) == word;
        let before = gallop(rank as u64, |distance| Ok(is_same(rank - distance as usize)));
        let after =
            gallop((self.text.len() - 1 - rank) as u64, |it| Ok(is_same(rank + it as usize)));
        let [before, after] = [before, after].map(|distance| distance.unwrap_or(0) as usize);
        rank - before..rank + after + 1
    }

    fn clusters(&self, bucket: &std::ops::Range<usize>) -> u64 {
        let period = (bucket.len() > 1).then(|| shortest_period(self.prefix(bucket.start, self.k)));
        let Some(period) = period.filter(|&period| period <= self.k / 2) else {
            return bucket.len() as u64;
        };
        let tried = bucket.len().min(MEMBERS_TRIED);
        let members = (0..tried).map(|it| bucket.start + (2 * it + 1) * bucket.len() / (2 * tried));
        let begins_cluster =
            |&offset: &usize| !self.text[..offset].ends_with(&self.text[offset..][..period]);
        (members.map(self.suffixes).filter(begins_cluster).count() * bucket.len() / tried).max(1)
            as u64
    }

    fn comparison_cost(&self, a: usize, b: usize) -> f64 {
        let reach = if a == b { 0 } else { self.k + LONGEST_TIE };
        match common_prefix(self.prefix(a, reach), self.prefix(b, reach)).saturating_sub(self.k) {
            0..8 => CLUSTER_COST,
            tied => CLUSTER_COST + TIE_COST + tied as f64 * TIED_BYTE_COST,
        }
    }
}

fn shortest_period(word: &[u8]) -> usize {
    let mut borders = vec![0; word.len()];
    for end in 1..word.len() {
        let mut border = borders[end - 1];
        while border > 0 && word[end] != word[border] {
            border = borders[border - 1];
        }
        borders[end] = border + usize::from(word[end] == word[border]);
    }
    word.len() - borders.last().unwrap_or(&0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{model, words::Sorted};

    fn survey(text: &[u8], k: Option<u64>) -> Survey {
        let sorted = Sorted::suffixes(text).unwrap();
        let suffixes = |rank| sorted.get(rank);
        k.map_or_else(|| Survey::of_best_k(text, &suffixes), |k| Survey::new(text, &suffixes, k))
    }

    #[test]
    fn k_grows_only_for_repeats_that_are_not_runs() {
        let bases = model::random_text(1, 300_000, b"ACGT");
        assert_eq!(survey(&bases, None).k, 32);
        assert_eq!(survey(&[&bases, &b"NNA".repeat(300_000)[..]].concat(), None).k, 32);
        let k = survey(&model::fibonacci(1_000_000), None).k;
        assert!((100..2000).contains(&k), "{k}");
    }

    #[test]
    fn copies_of_a_text_meet_one_cluster_each() {
        let text = model::random_text(2, 5000, b"ACGT").repeat(37);
        let Clusters { median, mean, worst } = survey(&text, Some(32)).clusters;
        assert_eq!((median, mean, worst), (37, 37, 37));
    }
}
