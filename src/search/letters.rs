//! IUPAC codes, and which bases they stand for.

use std::borrow::Cow;

use crate::error::{Result, error, quoted};

/// The code of each set of bases, with a bit each for A, C, G and T.
const CODES: &[u8; 16] = b"-ACMGRSVTWYHKDBN";

/// For each byte, the set of bases that it is the code of: in the high half if it is in lower case.
const CASED_BASES: [u8; 256] = {
    let (mut table, mut bases) = ([0; 256], 1);
    while bases < 16 {
        let code = CODES[bases as usize];
        (table[code as usize], table[code.to_ascii_lowercase() as usize]) = (bases, bases << 4);
        bases += 1;
    }
    (table[b'U' as usize], table[b'u' as usize]) = (table[b'T' as usize], table[b't' as usize]);
    table
};

/// The same without the codes of several bases, which in a text match nothing.
const LONE_BASES: [u8; 256] = {
    let (mut table, mut byte) = (CASED_BASES, 0);
    while byte < 256 {
        table[byte] *= table[byte].is_power_of_two() as u8;
        byte += 1;
    }
    table
};

/// The set of bases that a code stands for; 0 if it is none.
pub(crate) fn bases_of(code: u8) -> u8 {
    CASED_BASES[usize::from(code.to_ascii_uppercase())]
}

pub(crate) fn code_of(bases: u8) -> u8 {
    CODES[usize::from(bases & 15)]
}

/// What a pattern's letters stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
        CASED_BASES[usize::from(letter)] & LONE_BASES[usize::from(byte)] > 0
    }

    #[inline]
    pub(super) fn mismatches(self, pattern: &[u8], bytes: &[u8]) -> u64 {
        pattern.iter().zip(bytes).filter(|&(&letter, &byte)| !self.fit(letter, byte)).count() as u64
    }

    /// The bytes as `add_mismatches` takes them.
    pub(super) fn comparable(self, bytes: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Themselves => bytes.into(),
            Self::Codes => bytes.iter().map(|&byte| LONE_BASES[usize::from(byte)]).collect(),
        }
    }

    /// Adds `weight` to each count whose byte does not fit the letter.
    #[inline]
    pub(super) fn add_mismatches(
        self,
        letter: u8,
        comparable: &[u8],
        weight: u8,
        counts: &mut [u8],
    ) {
        let (pairs, bases) = (counts.iter_mut().zip(comparable), CASED_BASES[usize::from(letter)]);
        let add = |count: &mut u8, differs: bool| {
            *count = count.saturating_add(if differs { weight } else { 0 })
        };
        match self {
            Self::Themselves => pairs.for_each(|(count, &byte)| add(count, byte != letter)),
            Self::Codes => pairs.for_each(|(count, &base)| add(count, base & bases == 0)),
        }
    }

    pub fn check(self, pattern: &[u8]) -> Result<()> {
        let stray = pattern.iter().find(|&&letter| self == Self::Codes && bases_of(letter) == 0);
        stray.map_or(Ok(()), |&letter| {
            Err(error!(Syntax, "{} in {} is no IUPAC code", quoted(&[letter]), quoted(pattern)))
        })
    }
}
