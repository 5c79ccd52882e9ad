//! The seeds of patterns in IUPAC codes, and of those that run over a circular record's end into its start.
//!
//! A pattern with few spellings is counted as those. One with many is found by the spellings of its
//! most telling stretch, and compared with the text at each of their places.

use std::ops::Range;

use super::{
    Letters, Matches, Searcher,
    criterion::{Criterion, Near},
    seeded::{Seed, SeededSearch},
    spots::Spots,
};
use crate::{error::Result, position::Offset, work::interrupt};

const MOST_SPELLINGS: usize = if cfg!(test) { 6 } else { 256 };
/// How much of a pattern beside a record's end is looked up.
const JUNCTION_LETTERS: usize = if cfg!(test) { 3 } else { 16 };

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Motif {
    pub letters: Letters,
    pub is_circular: bool,
}

fn spellings(choices: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut all = vec![Vec::with_capacity(choices.len())];
    for choice in choices {
        let count = all.len();
        all = std::iter::repeat_n(all, choice.len()).flatten().collect();
        all.iter_mut()
            .enumerate()
            .for_each(|(place, spelling)| spelling.push(choice[place / count]));
    }
    all
}

/// The stretch that says most about its bases, among those that have few enough spellings.
fn most_telling(choices: &[Vec<u8>]) -> Range<usize> {
    let weight = |choice: &Vec<u8>| [4, 4, 2, 1, 0][choice.len().min(4)];
    let (mut best, mut best_weight) = (0..0, 0);
    let (mut start, mut count, mut total) = (0, 1, 0);
    for (last, choice) in choices.iter().enumerate() {
        (count, total) = (count * choice.len().max(1), total + weight(choice));
        while count > MOST_SPELLINGS {
            (count, total) = (count / choices[start].len().max(1), total - weight(&choices[start]));
            start += 1;
        }
        if (total, last + 1 - start) > (best_weight, best.len()) {
            (best, best_weight) = (start..last + 1, total);
        }
    }
    best
}

impl Searcher<'_> {
    /// For each letter, the bytes of this text that fit it.
    fn choices(&self, pattern: &[u8], letters: Letters) -> Result<Vec<Vec<u8>>> {
        if letters == Letters::Themselves {
            return Ok(pattern.iter().map(|&letter| vec![letter]).collect());
        }
        // Few texts have both T and U, and each doubles the spellings.
        let counts = self.count_each(&[b"T", b"U", b"t", b"u"])?;
        let mut bases = b"ACGacg".to_vec();
        bases.extend(b"TUtu".iter().zip(counts).filter(|it| it.1 > 0).map(|it| *it.0));
        let fitting =
            |&letter: &u8| bases.iter().copied().filter(|&it| letters.fit(letter, it)).collect();
        Ok(pattern.iter().map(fitting).collect())
    }

    /// The spellings of its most telling stretch.
    pub(super) fn seeds_of(&self, pattern: &[u8], letters: Letters) -> Result<Vec<Seed>> {
        let (stretch, spelled) = match letters {
            Letters::Themselves => (0..0, vec![pattern.to_vec()]),
            Letters::Codes => {
                let choices = self.choices(pattern, letters)?;
                let stretch = most_telling(&choices);
                (stretch.clone(), spellings(&choices[stretch]))
            }
        };
        let seed = |bytes| Seed { shift: stretch.start as u64, ..Seed::of(bytes) };
        Ok(spelled.into_iter().map(seed).collect())
    }

    pub fn count_motif(&self, pattern: &[u8], motif: Motif) -> Result<u64> {
        let choices = self.choices(pattern, motif.letters)?;
        if self.subset.is_none() && most_telling(&choices).len() == pattern.len() {
            let within: u64 = self.count_each(&spellings(&choices))?.into_iter().sum();
            return Ok(within + self.places_around(pattern, motif, &choices)?.len() as u64);
        }
        let (mut spots, mut count) = (self.motif(pattern, motif)?, 0);
        while !spots.is_done() {
            count += spots.next_page(*self, usize::MAX)?.len() as u64;
        }
        Ok(count)
    }

    pub fn motif(&self, pattern: &[u8], motif: Motif) -> Result<Spots> {
        let (letters, length) = (motif.letters, pattern.len() as u64);
        let around = self.places_around(pattern, motif, &self.choices(pattern, letters)?)?;
        let criterion = Criterion::Mismatches(Near::exactly(pattern, letters));
        SeededSearch::new(self, criterion, self.seeds_of(pattern, letters)?, Some(length), around)
            .map(Spots::of)
    }

    /// Every way to spell it in this text, unless those are more than `most`.
    pub(super) fn all_spellings(
        &self,
        pattern: &[u8],
        letters: Letters,
        most: u64,
    ) -> Result<Option<Vec<Vec<u8>>>> {
        let choices = self.choices(pattern, letters)?;
        let count = choices.iter().fold(1u64, |all, it| all.saturating_mul(it.len().max(1) as u64));
        Ok((count <= most).then(|| spellings(&choices)))
    }

    /// The places at which it runs over a record's end. It may go round once.
    fn places_around(
        &self,
        pattern: &[u8],
        motif: Motif,
        choices: &[Vec<u8>],
    ) -> Result<Vec<Offset>> {
        let (text, length) = (self.suffixes.text, pattern.len() as u64);
        let (mut places, mut bytes) = (Vec::new(), Vec::new());
        for cut in (1..pattern.len()).filter(|_| motif.is_circular && text.len() > 0) {
            for record in self.records_that_may_join(choices, cut)? {
                interrupt::check_pass(pattern.len())?;
                if record.end - record.start >= length {
                    let start = record.end - cut as u64;
                    bytes.clear();
                    text.read(start, cut as u64, &mut bytes)?;
                    text.read(record.start, length - cut as u64, &mut bytes)?;
                    places
                        .extend((motif.letters.mismatches(pattern, &bytes) == 0).then_some(start));
                }
            }
        }
        Ok(places)
    }

    /// Those that end as the pattern does before `cut`, or else those that start as it does after
    /// it. The longer side is looked up, together with the separator.
    fn records_that_may_join(&self, choices: &[Vec<u8>], cut: usize) -> Result<Vec<Range<Offset>>> {
        let Some(documents) = self.documents else { return Ok(vec![self.extent(Offset(0))?]) };
        let separator = vec![documents.rules().separator as u8];
        let is_by_end = 2 * cut >= choices.len();
        let mut side: Vec<Vec<u8>> = match is_by_end {
            true => choices[..cut].iter().rev().take(JUNCTION_LETTERS).cloned().collect(),
            false => choices[cut..].iter().take(JUNCTION_LETTERS).cloned().collect(),
        };
        side.insert(0, separator);
        while side.iter().map(|choice| choice.len() as u64).product::<u64>() > MOST_SPELLINGS as u64
        {
            side.pop();
        }
        if is_by_end {
            side.reverse();
        }
        // No separator comes before the first record.
        let mut records = Vec::from_iter((!is_by_end).then(|| self.extent(Offset(0))).transpose()?);
        for spelling in spellings(&side) {
            let offsets = Matches::find(self.suffixes, &spelling)?.ascending()?.into_iter();
            let inside =
                offsets.map(|offset| offset + if is_by_end { side.len() as u64 - 1 } else { 1 });
            for offset in inside {
                records.extend(documents.at(offset)?.map(|it| it.offset..it.end()));
            }
        }
        Ok(records)
    }
}
