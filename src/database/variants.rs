//! A VCF's variants, checked against one version and applied to it as one transaction.

use std::{collections::HashMap, path::Path};

use super::{Document, Edit, Text};
use crate::{
    error::{Error, Result, error, printable, quoted},
    formats::{Alleles, Consensus, Input, Variant, read_variants},
    position::Offset,
};

/// Which alleles [`Text::apply_variants`] takes. By default it is each record's first ALT.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// The sample whose genotypes to follow.
    pub sample: Option<String>,
    /// Which allele of each genotype to take, from 1.
    pub haplotype: Option<u8>,
    /// Whether to check and report, but change nothing.
    pub dry_run: bool,
}

/// What [`Text::apply_variants`] has done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// How many variants were applied, or would have been.
    pub applied: u64,
    /// How many were left out because they overlap an earlier one. Each gets a note.
    pub skipped: u64,
    /// The text's version afterwards.
    pub version: u64,
}

impl Text {
    /// Applies a VCF as one change, with the result of `bcftools consensus`. Positions are those of
    /// the sequences as they stood. The file may be compressed, and `-` is standard input.
    ///
    /// Costs an edit for each variant, in bulk. Fails with `Syntax` at a broken record, and with
    /// `Conflict` if a REF or a CHROM does not fit the text, or the text is changed meanwhile.
    pub fn apply_variants(
        &self,
        path: impl AsRef<Path>,
        options: &ApplyOptions,
    ) -> Result<Applied> {
        let mut lines = Input::open(path.as_ref(), true, |file| file)?.lines(None)?;
        let alleles = Alleles { sample: options.sample.clone(), haplotype: options.haplotype };
        let variants = read_variants(&mut lines, &alleles)?;
        let (file, text) = (&lines.name, self.snapshot()?);
        let mut placed = text.place(file, &variants)?;
        placed.sort_by_key(|&(sequence, variant)| (sequence, variant.start));

        let stretches = placed.iter().map(|&(sequence, Variant { start, reference, .. })| {
            sequence + *start..sequence + *start + reference.len() as u64
        });
        let mut stored = text.read_each(&stretches.collect::<Vec<_>>())?.into_iter();
        let (mut edits, mut skipped) = (Vec::new(), Vec::new());
        for group in placed.chunk_by(|a, b| a.0 == b.0) {
            let mut consensus = Consensus::default();
            for ((_, variant), bases) in group.iter().zip(&mut stored) {
                if !bases.eq_ignore_ascii_case(&variant.reference) {
                    let (given, found) = (quoted(&variant.reference), quoted(&bases));
                    let cause = format!("REF is {given}, but the sequence has {found}");
                    return Err(refusal(file, variant, &cause));
                }
                if !consensus.add(variant, bases[0].is_ascii_lowercase()) {
                    skipped.push(variant);
                }
            }
            edits.extend(
                consensus.edits.into_iter().map(|(old, new)| {
                    Edit::splice(group[0].0 + old.start, old.end - old.start, new)
                }),
            );
        }
        let (applied, mut version) = (edits.len() as u64, text.info()?.version);
        drop(text);
        if !options.dry_run {
            let mut transaction = self.database.transaction();
            transaction.require_version(self.key(), version);
            // From the end, so that each position still means what it did.
            for edit in edits.into_iter().rev() {
                transaction.edit(self.key(), edit);
            }
            version = transaction.commit()?.pop().unwrap_or(version);
        }
        for variant in &skipped {
            let site = site(file, variant);
            let observer = &self.database.observer;
            observer.note(format_args!("{site}: skipped, since it overlaps an earlier variant"));
        }
        Ok(Applied { applied, skipped: skipped.len() as u64, version })
    }

    /// Each variant with the offset at which its sequence starts.
    fn place<'a>(&self, file: &str, variants: &'a [Variant]) -> Result<Vec<(Offset, &'a Variant)>> {
        let mut known: HashMap<&[u8], Document> = HashMap::new();
        let mut placed = Vec::with_capacity(variants.len());
        for variant in variants {
            let name = &variant.sequence[..];
            if !known.contains_key(name) {
                let Some(document) = self.document(name)? else {
                    return Err(refusal(file, variant, &self.explain_absence(name)?));
                };
                known.insert(name, document);
            }
            let Document { offset, length, .. } = known[name];
            if variant.start + variant.length > length {
                let cause = format!("it reaches past the end of a sequence of {length} bases");
                return Err(refusal(file, variant, &cause));
            }
            placed.push((offset, variant));
        }
        Ok(placed)
    }

    fn explain_absence(&self, name: &[u8]) -> Result<String> {
        let names = self.documents()?.take(4096).map(|document| Ok(document?.name));
        let mut names = names.collect::<Result<Vec<_>>>()?;
        // Most often the two differ by a prefix such as "chr".
        names.sort_by_key(|other| !other.ends_with(name) && !name.ends_with(other));
        let names: Vec<String> = names.iter().take(5).map(|name| quoted(name)).collect();
        Ok(format!("there is no sequence {}, but there is {}", quoted(name), names.join(", ")))
    }
}

fn site(file: &str, variant: &Variant) -> String {
    format!("{file}, line {}, {}:{}", variant.line, printable(&variant.sequence), variant.start + 1)
}

fn refusal(file: &str, variant: &Variant, cause: &str) -> Error {
    error!(Conflict, "{}: {cause}; nothing was changed", site(file, variant))
}
