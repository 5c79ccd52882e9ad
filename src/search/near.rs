//! The seeds of approximate matches.
//!
//! If a pattern is cut into parts, and part i may have b_i mismatches, then a place with fewer than Σ(b_i + 1) in all
//! is within its allowance in some part. So the seeds are each part's spellings with so many. With allowances
//! of 0 the parts are short and frequent, and with more they have many spellings. The cheapest cut is chosen.

use std::ops::Range;

use super::{
    Letters, Searcher,
    criterion::{Criterion, Near},
    seeded::{Seed, SeededSearch, is_read_sooner},
    spots::Spots,
};
use crate::{error::Result, work::interrupt};

/// So few occurrences of intact parts are compared sooner than a better cut is found.
const FEW: u64 = if cfg!(test) { 1 } else { 1 << 10 };
/// A letter that has less than this share of the text is not spelled.
const RARE_SHARE: u64 = if cfg!(test) { 7 } else { 64 };
const MOST_LETTERS: usize = 24;
const LONGEST_PATTERN: usize = 128;
const LONGEST_PART: usize = 24;
const MOST_ALLOWED: usize = 3;
const MOST_SPELLINGS: f64 = 50_000.0;

/// How near a place must be to a pattern.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Closeness {
    pub distance: u64,
    pub allows_edits: bool,
    pub letters: Letters,
    pub flanks: Flanks,
}

/// So many of a pattern's first and last symbols take no mismatch.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Flanks {
    pub head: u64,
    pub tail: u64,
}

#[derive(Clone, Default)]
struct PatternCut {
    /// In comparisons with the text.
    cost: f64,
    /// Each with its allowance.
    parts: Vec<(Range<usize>, usize)>,
}

/// A pattern with the letters that its seeds are spelled in.
struct SeedSpeller<'a> {
    near: &'a Near,
    letters: Vec<u8>,
}

impl SeedSpeller<'_> {
    fn fits(&self, place: usize, letter: u8) -> bool {
        self.near.letters.fit(self.near.pattern[place], letter)
    }

    /// The cheapest, if the text's letters were drawn evenly from `common` ones. `lookup` is what a spelling costs.
    fn cut(&self, length: u64, common: usize, longest: usize, lookup: f64) -> Option<PatternCut> {
        let (end, needed) = (self.near.pattern.len(), self.near.distance as usize + 1);
        let fitting = Vec::from_iter(
            (0..end).map(|place| self.letters.iter().filter(|&&it| self.fits(place, it)).count()),
        );
        // For each start and each sum that is still needed: the least cost, and the first part's end and allowance.
        let mut best = vec![vec![(f64::INFINITY, None); needed + 1]; end + 1];
        best.iter_mut().for_each(|row| row[0].0 = 0.0);
        for start in (0..end).rev() {
            best[start] = best[start + 1].iter().map(|it| (it.0, None)).collect();
            let (mut ways, mut occurrences) = ([0.0; MOST_ALLOWED + 1], length as f64);
            ways[0] = 1.0;
            for place in start..end.min(start + longest) {
                let others = if self.near.soft.contains(&place) {
                    self.letters.len() - fitting[place]
                } else {
                    0
                };
                for used in (0..=MOST_ALLOWED).rev() {
                    let fewer = used.checked_sub(1).map_or(0.0, |it| ways[it]);
                    ways[used] = ways[used] * fitting[place] as f64 + fewer * others as f64;
                }
                occurrences /= common as f64;
                let mut spellings = 0.0;
                for (allowed, more) in ways.into_iter().enumerate() {
                    spellings += more;
                    for sum in (allowed + 1..=needed).filter(|_| spellings <= MOST_SPELLINGS) {
                        let cost = spellings * (lookup + occurrences)
                            + best[place + 1][sum - allowed - 1].0;
                        if cost < best[start][sum].0 {
                            best[start][sum] = (cost, Some((place + 1, allowed)));
                        }
                    }
                }
            }
        }
        let (mut cut, mut start, mut sum) =
            (PatternCut { cost: best[0][needed].0, parts: Vec::new() }, 0, needed);
        while sum > 0 {
            (start, sum) = match best.get(start)?[sum].1 {
                Some((end, allowed)) => {
                    cut.parts.push((start..end, allowed));
                    (end, sum - allowed - 1)
                }
                None => (start + 1, sum),
            };
        }
        Some(cut)
    }

    /// Adds the spellings that start with `spelled`, in ascending order.
    fn spell(
        &self,
        part: &Range<usize>,
        allowed: usize,
        spelled: &mut Vec<u8>,
        seeds: &mut Vec<Seed>,
    ) {
        let place = part.start + spelled.len();
        if place == part.end {
            let (shift, mismatches_left) = (part.start as u64, self.near.distance);
            return seeds.push(Seed { shift, mismatches_left, ..Seed::of(spelled.clone()) });
        }
        for &letter in &self.letters {
            let differs = !self.fits(place, letter);
            if !differs || allowed > 0 && self.near.soft.contains(&place) {
                spelled.push(letter);
                self.spell(part, allowed - usize::from(differs), spelled, seeds);
                spelled.pop();
            }
        }
    }
}

impl Searcher<'_> {
    /// Each place with its least distance, which is below the number of symbols between the flanks.
    pub fn near(&self, pattern: &[u8], closeness: Closeness) -> Result<Spots> {
        let (Closeness { distance, allows_edits, letters, flanks }, width) =
            (closeness, self.suffixes.text.width());
        let soft =
            width.span(flanks.head) as usize..pattern.len() - width.span(flanks.tail) as usize;
        let near = Near { pattern: pattern.into(), letters, distance, soft };
        let mut seeds =
            self.intact_parts(&near, if allows_edits { width.span(distance) } else { 0 })?;
        if !allows_edits && !width.is_wide() && distance > 0 && pattern.len() <= LONGEST_PATTERN {
            seeds = self.spelled_parts(&near, self.occurrences_of(&seeds)?)?.unwrap_or(seeds);
        }
        let criterion =
            if allows_edits { Criterion::Edits(near) } else { Criterion::Mismatches(near) };
        SeededSearch::new(self, criterion, seeds, None, Vec::new()).map(Spots::of)
    }

    fn occurrences_of(&self, seeds: &[Seed]) -> Result<u64> {
        Ok(self.count_seeds(seeds)?.into_iter().sum())
    }

    /// Of one part more than the distance. The flanks go with the outer ones.
    fn intact_parts(&self, near: &Near, slack: u64) -> Result<Vec<Seed>> {
        let (Near { pattern, letters, distance, soft }, width) = (near, self.suffixes.text.width());
        let start = |part: u64| match part {
            0 => 0,
            _ if part > *distance => pattern.len() as u64,
            _ => {
                soft.start as u64
                    + width.span(width.count(soft.len() as u64) * part / (distance + 1))
            }
        };
        let mut seeds = Vec::new();
        for part in 0..=*distance {
            interrupt::check()?;
            let own =
                self.seeds_of(&pattern[start(part) as usize..start(part + 1) as usize], *letters)?;
            seeds.extend(own.into_iter().map(|seed| Seed {
                shift: seed.shift + start(part),
                slack,
                mismatches_left: distance - part,
                ..seed
            }));
        }
        Ok(seeds)
    }

    /// None unless they promise to cost less than comparing so many `occurrences`.
    fn spelled_parts(&self, near: &Near, occurrences: u64) -> Result<Option<Vec<Seed>>> {
        if occurrences <= FEW {
            return Ok(None);
        }
        let text = self.suffixes.text;
        let all = self.next_symbols(&[])?.into_iter().map(|(letter, count)| (letter as u8, count));
        let all = Vec::from_iter(all.filter(|it| !self.holds_separator(&[it.0])));
        let is_common = |count: u64| count * RARE_SHARE >= text.len();
        let is_spelled = |it: &&(u8, u64)| {
            is_common(it.1) || near.pattern.iter().any(|&own| near.letters.fit(own, it.0))
        };
        let speller =
            SeedSpeller { near, letters: all.iter().filter(is_spelled).map(|it| it.0).collect() };
        let lookup = match self.suffixes.words.is_plain() {
            _ if cfg!(test) => 0.01,
            true => 24.0,
            false => 2.0,
        };
        let (common, longest) = (
            all.iter().filter(|it| is_common(it.1)).count(),
            LONGEST_PART.min(text.heap().k() as usize),
        );
        let cut = (common > 1 && speller.letters.len() <= MOST_LETTERS)
            .then(|| speller.cut(text.len(), common, longest, lookup));
        let Some(cut) = cut.flatten().filter(|it| it.cost < occurrences as f64) else {
            return Ok(None);
        };
        // The spellings would be looked up before the first hit, and then never listed.
        if is_read_sooner(text.len(), cut.cost as u64) {
            return Ok(None);
        }
        // A match that has any other letter has it beside a spelled one somewhere. So a long run of N costs only its ends.
        let others = all.iter().filter(|it| !is_spelled(it));
        let borders = others.flat_map(|&(rare, _)| {
            speller.letters.iter().flat_map(move |&it| [[rare, it], [it, rare]])
        });
        let mut seeds = Vec::from_iter(
            borders.map(|pair| Seed { slack: near.pattern.len() as u64, ..Seed::of(pair.into()) }),
        );
        if cut.cost + self.occurrences_of(&seeds)? as f64 * lookup >= occurrences as f64 {
            return Ok(None);
        }
        cut.parts
            .iter()
            .for_each(|(part, allowed)| speller.spell(part, *allowed, &mut Vec::new(), &mut seeds));
        Ok(Some(seeds))
    }
}
