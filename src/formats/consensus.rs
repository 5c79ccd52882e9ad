//! Which variants of one sequence apply, and what each replaces: the rules of `bcftools consensus`.

use std::ops::Range;

use super::{
    Gap,
    vcf::{Allele, Variant},
};
use crate::text::{common_prefix, common_suffix};

/// Takes a sequence's variants in the order of their positions.
#[derive(Default)]
pub(crate) struct Consensus {
    /// Where the bases that earlier variants have claimed end.
    claimed: u64,
    follows_insertion: bool,
    /// Stretches of the sequence as it stood, ascending and apart, each with its new bases.
    pub edits: Vec<(Range<u64>, Vec<u8>)>,
    /// Where the length changes, for the chain. Those that touch are one.
    pub gaps: Vec<Gap>,
}

/// Whether the one is the other with a stretch put in, and they start alike.
fn is_anchored_indel(old: &[u8], new: &[u8]) -> bool {
    let shared = common_prefix(old, new);
    old.len() != new.len()
        && shared > 0
        && shared + common_suffix(old, new) >= old.len().min(new.len())
}

impl Consensus {
    /// Returns false if it overlaps an earlier one, and is skipped. New bases take the case of the
    /// base at their position.
    pub fn add(&mut self, variant: &Variant, is_lower_case: bool) -> bool {
        let Variant { start, length, ref reference, .. } = *variant;
        let marks;
        let (bases, is_anchored) = match &variant.allele {
            Allele::Bases(bases) => (&bases[..], is_anchored_indel(reference, bases)),
            Allele::Deletion => (&reference[..1], length > 1),
            Allele::Reference => (&[][..], false),
            Allele::Uncalled(mark) => {
                marks = vec![*mark; length as usize];
                (&marks[..], false)
            }
        };
        // An indel's first base is only its anchor, which it may share with what comes before.
        let shares_anchor = is_anchored && !self.follows_insertion;
        if start + u64::from(shares_anchor) < self.claimed {
            return false;
        }
        self.claimed = start + length;
        if !bases.is_empty() {
            self.follows_insertion = bases.len() as u64 > length;
            let new = &bases[usize::from(is_anchored)..];
            let new = if is_lower_case { new.to_ascii_lowercase() } else { new.into() };
            self.edits.push((start + u64::from(is_anchored)..self.claimed, new));
        }
        if !bases.is_empty() && bases.len() as u64 != length {
            let kept = u64::from(bases[0] == reference[0]);
            self.add_gap(Gap {
                old: start + kept..self.claimed,
                new_length: bases.len() as u64 - kept,
            });
        }
        true
    }

    fn add_gap(&mut self, gap: Gap) {
        match self.gaps.last_mut().filter(|last| last.old.end >= gap.old.start) {
            Some(last) => {
                (last.old.end, last.new_length) = (gap.old.end, last.new_length + gap.new_length)
            }
            None => self.gaps.push(gap),
        }
    }
}
