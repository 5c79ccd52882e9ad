//! Patterns in IUPAC codes, and patterns that run over a circular record's end into its start.
//!
//! A pattern with few spellings is counted as those. One with many is found by the spellings of its
//! most telling stretch, and compared with the text at each of their places.

use std::ops::Range;

use super::{Matches, Searcher};
use crate::{
    error::{Result, error, quoted},
    position::Offset,
    work::{interrupt, ordering::sort_by_key},
};

const MOST_SPELLINGS: usize = if cfg!(test) { 6 } else { 256 };
/// How much of a pattern beside a record's end is looked up.
const JUNCTION_LETTERS: usize = if cfg!(test) { 3 } else { 16 };
/// The code of each set of bases, with a bit each for A, C, G and T.
const CODES: &[u8; 16] = b"-ACMGRSVTWYHKDBN";

/// The set of bases that a code stands for; 0 if it is none.
pub(crate) fn bases_of(code: u8) -> u8 {
    let code = if code.eq_ignore_ascii_case(&b'U') { b'T' } else { code.to_ascii_uppercase() };
    CODES.iter().position(|&known| known == code).unwrap_or(0) as u8
}

pub(crate) fn code_of(bases: u8) -> u8 {
    CODES[usize::from(bases & 15)]
}

/// What a pattern's letters stand for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Letters {
    #[default]
    Themselves,
    /// Their bases, in their own case. T and U are one base.
    Codes,
}

/// Each as a pattern. Together they are a third of most proteins.
pub(crate) fn amino_acids_that_are_no_bases(is_lower_case: bool) -> [[u8; 1]; 6] {
    b"EFILPQ".map(|letter| [if is_lower_case { letter.to_ascii_lowercase() } else { letter }])
}

/// `count` is that of those letters in a text of `length` bytes.
pub(crate) fn check_are_no_proteins(count: u64, length: u64) -> Result<()> {
    if count * 10 <= length {
        return Ok(());
    }
    Err(error!(
        Syntax,
        "this text is not DNA or RNA, so it has no strands, and no IUPAC codes of bases. In proteins, \
         `grep` takes choices such as G[AS].K"
    ))
}

impl Letters {
    #[inline]
    pub(super) fn fit(self, letter: u8, byte: u8) -> bool {
        if self == Self::Themselves {
            return letter == byte;
        }
        let base = bases_of(byte);
        base.is_power_of_two()
            && bases_of(letter) & base > 0
            && letter.is_ascii_lowercase() == byte.is_ascii_lowercase()
    }

    pub(super) fn mismatches(self, pattern: &[u8], bytes: &[u8]) -> u64 {
        pattern.iter().zip(bytes).filter(|&(&letter, &byte)| !self.fit(letter, byte)).count() as u64
    }

    pub fn check(self, pattern: &[u8]) -> Result<()> {
        let stray = pattern.iter().find(|&&letter| self == Self::Codes && bases_of(letter) == 0);
        stray.map_or(Ok(()), |&letter| {
            Err(error!(Syntax, "{} in {} is no IUPAC code", quoted(&[letter]), quoted(pattern)))
        })
    }
}

#[derive(Clone, Copy, Default)]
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

    /// The places at which the pattern lies within a document, in no set order.
    pub(super) fn places_of(&self, pattern: &[u8], letters: Letters) -> Result<Vec<Offset>> {
        if letters == Letters::Themselves {
            return self.find(pattern)?.ascending();
        }
        self.places_among(pattern, letters, &self.choices(pattern, letters)?)
    }

    fn places_among(
        &self,
        pattern: &[u8],
        letters: Letters,
        choices: &[Vec<u8>],
    ) -> Result<Vec<Offset>> {
        let (seed, text, length) =
            (most_telling(choices), self.suffixes.text, pattern.len() as u64);
        let spellings = spellings(&choices[seed.clone()]);
        let (mut places, mut bytes) = (Vec::new(), Vec::new());
        for (spelling, _) in
            spellings.iter().zip(self.count_each(&spellings)?).filter(|it| it.1 > 0)
        {
            let offsets = self.find(spelling)?.ascending()?;
            if seed.len() == pattern.len() {
                places.extend(offsets);
                continue;
            }
            for offset in offsets.into_iter().filter(|it| it.0 >= seed.start as u64) {
                interrupt::check_pass(pattern.len())?;
                let start = offset - seed.start as u64;
                if start + length <= self.extent(start)?.end {
                    bytes.clear();
                    text.read(start, length, &mut bytes)?;
                    places.extend((letters.mismatches(pattern, &bytes) == 0).then_some(start));
                }
            }
        }
        Ok(places)
    }

    pub fn count_motif(&self, pattern: &[u8], motif: Motif) -> Result<u64> {
        let choices = self.choices(pattern, motif.letters)?;
        let within = if most_telling(&choices).len() == pattern.len() {
            self.count_each(&spellings(&choices))?.into_iter().sum()
        } else {
            self.places_among(pattern, motif.letters, &choices)?.len() as u64
        };
        Ok(within + self.places_around(pattern, motif, &choices)?.len() as u64)
    }

    /// Ascending.
    pub fn locate_motif(&self, pattern: &[u8], motif: Motif) -> Result<Vec<Offset>> {
        let choices = self.choices(pattern, motif.letters)?;
        let mut places = self.places_among(pattern, motif.letters, &choices)?;
        places.extend(self.places_around(pattern, motif, &choices)?);
        sort_by_key(&mut places, |&offset| offset).map(|()| places)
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
