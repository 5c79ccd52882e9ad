//! The queries that serve many sequences at once: guides, reads and k-mers.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{Filtering, Query, TextView};
use crate::{
    error::Result,
    search::{Closeness, KmerChoice, KmerRuns, MaximalMatch, Spot},
    work::parallel::each_on_threads,
};

/// Each takes about as long as sorting so many words.
const WORK_PER_PATTERN: usize = 1 << 14;
const WORK_PER_BASE: usize = 8;
const QUERIES_PER_TASK: usize = 32;
/// The occurrences that a page of k-mers takes. A reading is worth more of them, and a spectrum's reply stays small.
const PAGE_OF_LISTING: u64 = 1 << 21;
const PAGE_OF_READING: u64 = 1 << 23;
const PAGE_OF_SPECTRUM: u64 = 1 << 25;
/// A k-mer of 64 bases, in a list that has just doubled.
const BYTES_PER_KMER: u64 = 32;

/// All hits of each pattern, with their distances.
#[derive(Default)]
pub(crate) struct NearEach {
    pub closeness: Closeness,
    pub patterns: Vec<Vec<u8>>,
}

impl Query for NearEach {
    type Output = Vec<Vec<Spot>>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (lens, most) = (text.lens(), text.view.most_bytes);
        let taken = AtomicU64::new(0);
        let all =
            each_on_threads(&self.patterns, WORK_PER_PATTERN * self.patterns.len(), |pattern| {
                // Beyond the reply's limit it is enough to know that they are too many.
                let left = (most / 16 + 1).saturating_sub(taken.load(Relaxed));
                let spots = lens.first_hits(lens.near(pattern, self.closeness)?, left as usize)?;
                taken.fetch_add(spots.len() as u64, Relaxed);
                Ok(spots)
            })?;
        text.view.check_numbers(2 * taken.into_inner(), "page each with SA.APPROX").map(|()| all)
    }
}

#[derive(Default)]
pub(crate) struct MatchEach {
    pub least: u64,
    pub queries: Vec<Vec<u8>>,
}

impl Query for MatchEach {
    type Output = Vec<Vec<MaximalMatch>>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (lens, work) =
            (text.lens(), WORK_PER_BASE * self.queries.iter().map(Vec::len).sum::<usize>());
        let all = each_on_threads(
            &Vec::from_iter(self.queries.chunks(QUERIES_PER_TASK)),
            work,
            |queries| {
                queries
                    .iter()
                    .map(|query| lens.maximal_matches(query, self.least))
                    .collect::<Result<Vec<_>>>()
            },
        )?;
        text.view.gather(all.into_iter().flatten().map(Ok), |it| 24 * it.len() as u64)
    }
}

#[derive(Clone, Default)]
pub(crate) struct CountedKmers {
    pub choice: KmerChoice,
    pub least: u64,
    pub most: Option<u64>,
}

impl CountedKmers {
    fn page<T: Send>(
        &self,
        text: &TextView,
        budget: u64,
        tally: impl Fn(KmerRuns) -> T + Sync,
    ) -> Result<(Vec<T>, Option<Vec<u8>>)> {
        let (grant, _) = text.view.storage().workspace_for(text.index());
        let wanted = self.least..=self.most.unwrap_or(u64::MAX);
        text.lens().kmers(&self.choice, budget.min(grant.bytes / BYTES_PER_KMER), |runs| {
            tally(&mut runs.filter(|it| wanted.contains(&it.1)))
        })
    }
}

/// Its output is where the next page starts, the k-mers one after another, and their counts.
#[derive(Default)]
pub(crate) struct Kmers {
    pub counted: CountedKmers,
}

impl Query for Kmers {
    type Output = (Option<Vec<u8>>, Vec<u8>, Vec<u64>);

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (choice, index) = (&self.counted.choice, text.index());
        index.width().check_is_bytes("k-mers")?;
        let counts = index.count_each(&["T", "t", "U", "u"])?;
        let fourth = if counts[2] + counts[3] > counts[0] + counts[1] { b'U' } else { b'T' };
        let budget = if index.segments().is_empty() { PAGE_OF_LISTING } else { PAGE_OF_READING };
        let (parts, next) = self.counted.page(
            text,
            budget.min(text.view.most_bytes / choice.length.saturating_add(8)),
            |runs| {
                let mut kmers = Vec::new();
                let counts = Vec::from_iter(
                    runs.inspect(|it| choice.spell(it.0, fourth, &mut kmers)).map(|it| it.1),
                );
                (kmers, counts)
            },
        )?;
        let (kmers, counts): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        Ok((next, kmers.concat(), counts.concat()))
    }
}

/// Its output is where the next page starts, and each count with how many k-mers of this page have it.
#[derive(Default)]
pub(crate) struct Spectrum {
    pub counted: CountedKmers,
}

impl Query for Spectrum {
    type Output = (Option<Vec<u8>>, Vec<(u64, u64)>);

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (parts, next) = self.counted.page(text, PAGE_OF_SPECTRUM, |runs| {
            let (mut small, mut large) = ([0; 256], Vec::new());
            for (_, count) in runs {
                match small.get_mut(count as usize) {
                    Some(number) => *number += 1,
                    None => large.push((count, 1)),
                }
            }
            Vec::from_iter((0..).zip(small).filter(|it| it.1 > 0).chain(large))
        })?;
        let mut all = BTreeMap::new();
        parts
            .into_iter()
            .flatten()
            .for_each(|(count, number)| *all.entry(count).or_default() += number);
        Ok((next, all.into_iter().collect()))
    }
}
