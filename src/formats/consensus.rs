//! Which variants of one sequence apply, and what each replaces: the rules of `bcftools consensus`.

use std::ops::Range;

use super::{
    Gap, VariantMarks,
    vcf::{Allele, Variant},
};
use crate::text::{common_prefix, common_suffix};

/// Takes a sequence's variants in the order of their positions.
#[derive(Default)]
pub(crate) struct Consensus {
    /// Where the bases that earlier variants have claimed end.
    claimed: u64,
    follows_insertion: bool,
    /// What lies before `claimed`, and no record speaks of.
    unclaimed: Vec<Range<u64>>,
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
    pub fn add(&mut self, variant: &Variant, is_lower_case: bool, marks: VariantMarks) -> bool {
        let Variant { start, length, ref reference, .. } = *variant;
        let uncalled;
        let (bases, is_anchored) = match &variant.allele {
            Allele::Bases(bases) => (&bases[..], is_anchored_indel(reference, bases)),
            Allele::Deletion => (&reference[..1], length > 1),
            Allele::Reference | Allele::Confirmed => (&[][..], false),
            Allele::Uncalled(mark) => {
                uncalled = vec![*mark; length as usize];
                (&uncalled[..], false)
            }
        };
        // An indel's first base is only its anchor, which it may share with what comes before.
        let shares_anchor = is_anchored && !self.follows_insertion;
        if start + u64::from(shares_anchor) < self.claimed
            && !matches!(variant.allele, Allele::Confirmed)
        {
            return false;
        }
        self.unclaimed.extend((self.claimed < start).then_some(self.claimed..start));
        self.claimed = self.claimed.max(start + length);
        if bases.is_empty() {
            return true;
        }
        self.follows_insertion = bases.len() as u64 > length;
        let mut new = if is_lower_case { bases.to_ascii_lowercase() } else { bases.into() };
        if !matches!(variant.allele, Allele::Uncalled(_)) {
            marks.apply(reference, &mut new, length as usize);
        }
        if new.len() as u64 != length {
            let kept = u64::from(bases[0] == reference[0]);
            self.add_gap(Gap {
                old: start + kept..self.claimed,
                new_length: new.len() as u64 - kept,
            });
        }
        self.edits.push((
            start + u64::from(is_anchored)..self.claimed,
            new.split_off(is_anchored.into()),
        ));
        true
    }

    /// The stretches of a sequence of that length that no record speaks of.
    pub fn absent(&self, length: u64) -> Vec<Range<u64>> {
        self.unclaimed
            .iter()
            .cloned()
            .chain((self.claimed < length).then_some(self.claimed..length))
            .collect()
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
