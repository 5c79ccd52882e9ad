//! Which allele of a record a genotype calls for: the choices of `bcftools consensus`.

use std::{num::NonZeroU32, str::FromStr};

use crate::{
    error::{Error, Result, error, quoted},
    search::{bases_of, code_of},
};

/// Which allele of each genotype to apply. It is parsed as the flag `--haplotype` names it.
///
/// Where a genotype's alleles are all the same, each choice but the first takes that one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Haplotype {
    /// `1`, `2` and so on: the one in that place, whatever the phasing.
    Number(NonZeroU32),
    /// `R`: REF, if the genotype has it.
    Reference,
    /// `A`: an ALT.
    Alternative,
    /// `LR`: the longest, and REF on a tie.
    LongerOrReference,
    /// `LA`: the longest, and an ALT on a tie.
    LongerOrAlternative,
    /// `SR`: the shortest, and REF on a tie.
    ShorterOrReference,
    /// `SA`: the shortest, and an ALT on a tie.
    ShorterOrAlternative,
    /// `I`: at each base, the IUPAC code of all of them.
    Iupac,
    /// `1pIu`, `2pIu` and so on: the one in that place if the genotype is phased, and otherwise as `I`.
    PhasedOrIupac(NonZeroU32),
}

impl FromStr for Haplotype {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_uppercase().as_str() {
            "R" => Self::Reference,
            "A" => Self::Alternative,
            "LR" => Self::LongerOrReference,
            "LA" => Self::LongerOrAlternative,
            "SR" => Self::ShorterOrReference,
            "SA" => Self::ShorterOrAlternative,
            "I" => Self::Iupac,
            other => {
                let refusal = |_| {
                    error!(
                        Usage,
                        "{} is not a number from 1, such a number and pIu, or R, A, LR, LA, SR, SA or I",
                        quoted(name.as_bytes())
                    )
                };
                match other.strip_suffix("PIU") {
                    Some(number) => Self::PhasedOrIupac(number.parse().map_err(refusal)?),
                    None => Self::Number(other.parse().map_err(refusal)?),
                }
            }
        })
    }
}

/// With neither a sample nor a haplotype, each record's first ALT is taken.
pub(crate) struct Alleles {
    pub sample: Option<String>,
    pub haplotype: Option<Haplotype>,
    /// What stands for the first base of a record whose genotype is missing, or for all of a block.
    pub missing: Option<u8>,
    /// Whether a symbolic allele that gives no bases is passed over, and not an error.
    pub skips_symbolic: bool,
    /// Whether a record counts only if its FILTER is PASS.
    pub needs_pass: bool,
    /// Whether a record that changes nothing is kept, as evidence for its bases.
    pub keeps_confirmed: bool,
}

pub(super) enum Choice {
    /// By its number. 0 is REF.
    Allele(usize),
    Codes(Vec<u8>),
    Missing,
    /// The genotype has fewer alleles than the haplotype's number.
    TooFew,
}

/// Each call is an index into `alleles`, or missing. `span` is how many bases REF stands for.
pub(super) fn choose(
    haplotype: Option<Haplotype>,
    calls: &[Option<usize>],
    is_phased: bool,
    alleles: &[&[u8]],
    span: u64,
) -> Choice {
    let known: Vec<usize> = calls.iter().copied().flatten().collect();
    let length = |call: usize| if call == 0 { span as i64 } else { alleles[call].len() as i64 };
    // Of equals, the first is kept.
    let best = |merit: &dyn Fn(usize) -> (i64, bool)| {
        known.iter().copied().rev().max_by_key(|&it| merit(it))
    };
    let second = known.iter().copied().find(|&call| call != known[0]);
    let first_alternative = known.iter().copied().find(|&call| call > 0);
    let chosen = match haplotype {
        Some(Haplotype::PhasedOrIupac(_)) if !is_phased => {
            return choose(Some(Haplotype::Iupac), calls, is_phased, alleles, span);
        }
        Some(Haplotype::Number(number) | Haplotype::PhasedOrIupac(number)) => {
            match calls.get(number.get() as usize - 1) {
                Some(&call) => call,
                None if known.len() < calls.len() => None,
                None => return Choice::TooFew,
            }
        }
        Some(Haplotype::Iupac) if !known.is_empty() => return codes(&known, alleles),
        _ if known.len() < calls.len() => None,
        None | Some(Haplotype::Iupac) => first_alternative.or(Some(0)),
        Some(Haplotype::Reference) if known.contains(&0) => Some(0),
        Some(Haplotype::Reference | Haplotype::Alternative) => {
            second.filter(|&call| call > 0).or(first_alternative).or(Some(0))
        }
        Some(Haplotype::LongerOrReference) => best(&|call| (length(call), call == 0)),
        Some(Haplotype::LongerOrAlternative) => best(&|call| (length(call), call > 0)),
        Some(Haplotype::ShorterOrReference) => best(&|call| (-length(call), call == 0)),
        Some(Haplotype::ShorterOrAlternative) => best(&|call| (-length(call), call > 0)),
    };
    chosen.map_or(Choice::Missing, Choice::Allele)
}

/// As long as the longest ALT that is bases.
fn codes(calls: &[usize], alleles: &[&[u8]]) -> Choice {
    let spelled =
        || calls.iter().copied().filter(|&it| alleles[it].iter().all(|&base| bases_of(base) > 0));
    let Some(length) = spelled().filter(|&call| call > 0).map(|call| alleles[call].len()).max()
    else {
        return Choice::Allele(calls.iter().copied().find(|&call| call > 0).unwrap_or(0));
    };
    let bases_at = |place| {
        spelled().filter_map(|it| alleles[it].get(place)).fold(0, |all, &it| all | bases_of(it))
    };
    Choice::Codes((0..length).map(|place| code_of(bases_at(place))).collect())
}
