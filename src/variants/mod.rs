//! What does a VCF do to a text? Its variants are checked against one version and applied to it as one transaction.

mod painting;
mod shifts;
mod writing;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    ops::Range,
    path::{Path, PathBuf},
};

use painting::paint;
use shifts::Shifts;

use crate::{
    database::{Document, Edit, Text},
    error::{Error, IoContext, Result, error, printable, quoted},
    formats::{
        Alleles, Consensus, Gap, Haplotype, InputFile, Mark, Variant, VariantMarks, Variants,
        is_named_bed, read_mask, read_variants, region_in_name, write_chain,
    },
    history::Moment,
    position::Offset,
    wording::{AGAINST, CHAIN, HAPLOTYPE, KEEP_CASE, SAMPLE, SKIP_ABSENT},
};

/// What history calls it.
const DEED: &str = "apply";

/// How [`Text::apply_variants`] applies a file. By default it takes each record's first ALT.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// The sample whose genotypes to follow.
    pub sample: Option<String>,
    /// Which allele of each genotype to take; by default the first that is not REF.
    pub haplotype: Option<Haplotype>,
    /// What to write over the first base of a record whose genotype is missing, or over all of such a
    /// gVCF block; by default nothing.
    pub missing: Option<u8>,
    /// A file of stretches to replace by `N`. Variants that touch one are left out. As in bcftools, it
    /// counts from 0 if its name ends in `.bed`, and otherwise from 1 with both ends included.
    pub mask: Option<PathBuf>,
    /// What becomes of those stretches instead. With a change of case, variants in them are applied.
    pub mask_with: Option<Mark>,
    /// What to write over each base that no record speaks of, in every document.
    pub absent: Option<u8>,
    /// What to write over deleted bases, which then keep their places.
    pub mark_del: Option<u8>,
    /// What becomes of inserted bases.
    pub mark_ins: Option<Mark>,
    /// What becomes of substituted bases.
    pub mark_snv: Option<Mark>,
    /// Whether to take only the records whose FILTER is PASS.
    pub pass_only: bool,
    /// Whether to pass over records on sequences that the text lacks, instead of failing.
    pub skip_absent: bool,
    /// Whether to pass over records whose allele gives no bases, as `<INS>` and breakends do.
    pub skip_symbolic: bool,
    /// A file to write the [`Chain`](crate::Chain) from the old coordinates to the new to.
    pub chain: Option<PathBuf>,
    /// Whether to check and report, but leave the text as it is.
    pub dry_run: bool,
    /// The moment whose coordinates the file has; by default the present. A record whose bases have been changed
    /// since then is skipped, with a note.
    pub against: Option<Moment>,
}

impl ApplyOptions {
    fn mask_mark(&self) -> Mark {
        self.mask_with.unwrap_or(Mark::Letter(b'N'))
    }

    fn writes_lower_case(&self) -> bool {
        let marks = [
            self.mask_with,
            self.mark_ins,
            self.mark_snv,
            self.absent.map(Mark::Letter),
            self.mark_del.map(Mark::Letter),
        ];
        marks.into_iter().flatten().any(|mark| mark.on(b'A').is_ascii_lowercase())
    }
}

/// What [`Text::apply_variants`] has done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// How many variants were applied, or would have been.
    pub applied: u64,
    /// How many were left out. Notes say why.
    pub skipped: u64,
    /// The text's version afterwards.
    pub version: u64,
}

/// All that is to be done to one document, in its own coordinates.
struct Sequence {
    document: Document,
    variants: Vec<Variant>,
    masked: Vec<Range<u64>>,
}

/// Documents by the name of their sequence, each with where in that it starts.
type ByName = HashMap<Vec<u8>, Vec<(Document, u64)>>;

/// Finds the documents that a CHROM means.
struct Sequences<'a> {
    text: &'a Text,
    known: ByName,
    /// Those that are named as regions, by their sequence. Listed when a CHROM names no document.
    regions: Option<ByName>,
}

impl Sequences<'_> {
    fn find(&mut self, name: &[u8]) -> Result<&[(Document, u64)]> {
        if !self.known.contains_key(name) {
            let found = match self.text.document(name)? {
                Some(document) => vec![(document, 0)],
                None => self.regions()?.remove(name).unwrap_or_default(),
            };
            self.known.insert(name.into(), found);
        }
        Ok(&self.known[name])
    }

    fn regions(&mut self) -> Result<&mut ByName> {
        let is_listed = self.regions.is_some();
        let regions = self.regions.get_or_insert_default();
        for document in self.text.documents()?.take_while(|_| !is_listed) {
            let document = document?;
            if let Some((name, start)) = region_in_name(&document.name) {
                regions.entry(name.into()).or_default().push((document.clone(), start));
            }
        }
        Ok(regions)
    }
}

/// One application of one file to a snapshot.
struct Application<'a> {
    text: &'a Text,
    file: &'a str,
    options: &'a ApplyOptions,
    /// From that snapshot to the version that is changed.
    shifts: Shifts,
    sequences: BTreeMap<Offset, Sequence>,
    /// In the text's order.
    edits: Vec<Edit>,
    gaps: HashMap<Offset, Vec<Gap>>,
    applied: u64,
    skipped: u64,
    notes: Vec<String>,
}

impl Text {
    /// Applies a VCF or a BCF as one change, with the result of `bcftools consensus`. Positions are
    /// those of the sequences as they stood. The file may be compressed, and `-` is standard input.
    ///
    /// Costs an edit for each variant, in bulk. Fails with `Syntax` at a broken record, and with
    /// `Conflict` if a REF or a CHROM does not fit the text, or the text is changed meanwhile.
    pub fn apply_variants(
        &self,
        path: impl AsRef<Path>,
        options: &ApplyOptions,
    ) -> Result<Applied> {
        let ApplyOptions { haplotype, missing, skip_symbolic: skips_symbolic, .. } = *options;
        let alleles = Alleles {
            sample: options.sample.clone(),
            haplotype,
            missing,
            skips_symbolic,
            needs_pass: options.pass_only,
            keeps_confirmed: options.absent.is_some(),
        };
        let mut variants =
            read_variants(InputFile::open(path.as_ref(), true, |file| file)?, &alleles)?;
        if options.against.is_some() && options.chain.is_some() {
            return Err(error!(
                Usage,
                "a {CHAIN} would leave out the changes since that moment, so {AGAINST} takes none"
            ));
        }
        let (present, all) = (self.snapshot()?, std::mem::take(&mut variants.all));
        let text = options
            .against
            .as_ref()
            .map_or_else(|| Ok(present.clone()), |moment| self.at(moment))?;
        text.width()?.check_is_bytes("variants")?;
        if options.writes_lower_case() && text.info()?.is_upper_case() {
            return Err(error!(
                Conflict,
                "{} is in upper case throughout, so a mark in lower case would be lost; load it with {KEEP_CASE}",
                self.key
            ));
        }
        let mut application = Application::new(&text, &variants, options);
        match &options.against {
            Some(moment) => application.shifts = Shifts::since(&present, moment)?,
            None => present.note_earlier_variants(),
        }
        application.place(all)?;
        application.make_edits()?;
        let chain = options.chain.as_ref().map(|_| application.chain()).transpose()?;
        let Application { edits, applied, skipped, notes, .. } = application;
        let mut version = present.info()?.version;
        drop((text, present));
        // Before the change, which would be hard to take back for want of its chain.
        if let Some((path, chain)) = options.chain.as_ref().zip(chain) {
            std::fs::write(path, chain).cannot("write", path)?;
        }
        if !options.dry_run {
            let mut transaction = self.database.transaction();
            transaction.require_version(self.key(), version).name(DEED);
            // From the end, so that each position still means what it did.
            for edit in edits.into_iter().rev() {
                transaction.edit(self.key(), edit);
            }
            let new = transaction.commit()?.pop();
            version = new.unwrap_or(version);
            self.note_change(new.unwrap_or(u64::MAX));
        }
        notes.into_iter().for_each(|note| self.database.observer.note(note));
        Ok(Applied { applied, skipped, version })
    }

    /// A second file mostly has the reference's coordinates too, and a record whose REF fits by chance would land amiss.
    fn note_earlier_variants(&self) {
        let Some(Ok(last)) = self.log().ok().and_then(|mut log| log.next()) else { return };
        if last.what == DEED {
            self.note(format_args!(
                "positions are taken to be those after the variants of version {}; if they are the reference's, name its version with {AGAINST}",
                last.version
            ));
        }
    }
}

impl<'a> Application<'a> {
    fn new(text: &'a Text, variants: &'a Variants, options: &'a ApplyOptions) -> Self {
        let (sequences, edits, gaps, mut notes): (_, _, _, Vec<String>) = Default::default();
        if variants.has_unused_genotypes {
            notes.push(format!(
                "each record's first ALT is taken, whatever the genotypes; {SAMPLE} follows those"
            ));
        }
        let file = &variants.file;
        let mut application = Self {
            text,
            file,
            options,
            shifts: Shifts::default(),
            sequences,
            edits,
            gaps,
            applied: 0,
            skipped: 0,
            notes,
        };
        application.skip(
            variants.with_too_few_alleles,
            &format!("their genotypes have fewer alleles than {HAPLOTYPE} asks for"),
        );
        application.skip(variants.failed, "their FILTER is not PASS");
        application.skip(variants.before_start, "they stand at position 0, before the first base");
        application.skip(variants.symbolic, "their alleles are symbolic, and give no bases");
        application
    }

    fn skip(&mut self, count: u64, cause: &str) {
        self.skipped += count;
        self.notes
            .extend((count > 0).then(|| format!("{count} records were skipped, since {cause}")));
    }

    fn site(&self, variant: &Variant, start: u64) -> String {
        format!(
            "{}, line {}, {}:{}",
            self.file,
            variant.line,
            printable(&variant.sequence),
            start + variant.start + 1
        )
    }

    fn refusal(&self, variant: &Variant, start: u64, cause: &str) -> Error {
        error!(Conflict, "{}: {cause}; nothing was changed", self.site(variant, start))
    }

    fn sequence(&mut self, document: &Document) -> &mut Sequence {
        let new =
            || Sequence { document: document.clone(), variants: Vec::new(), masked: Vec::new() };
        self.sequences.entry(document.offset).or_insert_with(new)
    }

    /// Gives each variant, and each stretch of the mask, to its documents.
    fn place(&mut self, variants: Vec<Variant>) -> Result<()> {
        let mut sequences = Sequences { text: self.text, known: HashMap::new(), regions: None };
        let (mut absent_names, mut absent, mut outside) = (BTreeSet::new(), 0, 0);
        for variant in variants {
            match sequences.find(&variant.sequence)? {
                [] if self.options.skip_absent => {
                    absent += 1;
                    absent_names.insert(variant.sequence);
                }
                [] => {
                    return Err(self.refusal(
                        &variant,
                        0,
                        &self.explain_absence(&variant.sequence)?,
                    ));
                }
                [(whole, _)] if whole.name == variant.sequence => {
                    if variant.start + variant.length > whole.length && variant.claims_bases() {
                        let cause = format!(
                            "it reaches past the end of a sequence of {} bases",
                            whole.length
                        );
                        return Err(self.refusal(&variant, 0, &cause));
                    }
                    let is_within = variant.start < whole.length;
                    self.sequence(whole)
                        .variants
                        .extend(is_within.then(|| variant.within_region(0, whole.length)));
                }
                regions => {
                    let holds = |(region, start): &&(Document, u64)| {
                        (*start..start + region.length).contains(&variant.start)
                    };
                    outside += u64::from(!regions.iter().any(|region| holds(&region)));
                    for (region, start) in regions.iter().filter(holds) {
                        self.sequence(region)
                            .variants
                            .push(variant.within_region(*start, region.length));
                    }
                }
            }
        }
        let names: Vec<String> = absent_names.iter().take(5).map(|name| quoted(name)).collect();
        self.skip(absent, &format!("the text lacks their sequences, such as {}", names.join(", ")));
        self.skip(outside, "they start outside the regions that the text has");
        let mask = self.options.mask.as_deref().map(read_mask).transpose()?;
        if let Some(path) = self.options.mask.as_deref().filter(|path| !is_named_bed(path)) {
            self.notes.push(format!(
                "{} is taken to count from 1, since only a .bed counts from 0",
                path.display()
            ));
        }
        if mask.as_ref().is_some_and(HashMap::is_empty) {
            self.notes.push("the mask has no stretches".into());
        }
        let mut lacking = Vec::new();
        for (name, stretches) in mask.into_iter().flatten() {
            let documents = sequences.find(&name)?;
            lacking.extend(documents.is_empty().then(|| quoted(&name)));
            for (document, start) in documents {
                let own = |at: u64| at.saturating_sub(*start).min(document.length);
                let stretches = stretches.iter().map(|it| own(it.start)..own(it.end));
                self.sequence(document).masked = stretches.filter(|it| !it.is_empty()).collect();
            }
        }
        if let Some(example) = lacking.iter().min() {
            self.notes.push(format!(
                "the text lacks {} sequences of the mask, such as {example}",
                lacking.len()
            ));
        }
        Ok(())
    }

    fn explain_absence(&self, name: &[u8]) -> Result<String> {
        let names = self.text.documents()?.take(4096).map(|document| Ok(document?.name));
        let mut names = names.collect::<Result<Vec<_>>>()?;
        // Most often the two differ by a prefix such as "chr".
        names.sort_by_key(|other| !other.ends_with(name) && !name.ends_with(other));
        let names: Vec<String> = names.iter().take(5).map(|name| quoted(name)).collect();
        let advice = format!("{SKIP_ABSENT} passes over such records");
        Ok(format!(
            "there is no sequence {}, but there is {} ({advice})",
            quoted(name),
            names.join(", ")
        ))
    }

    fn make_edits(&mut self) -> Result<()> {
        let (mut in_mask, mask_mark) = (0, self.options.mask_mark());
        if self.options.absent.is_some() {
            self.text
                .documents()?
                .try_for_each(|document| document.map(|it| _ = self.sequence(&it)))?;
        }
        for Sequence { document, mut variants, masked } in
            std::mem::take(&mut self.sequences).into_values()
        {
            let count = variants.len();
            variants.retain(|variant| {
                let next = masked.get(masked.partition_point(|it| it.end <= variant.start));
                !matches!(mask_mark, Mark::Letter(_))
                    || next.is_none_or(|it| it.start >= variant.start + variant.length)
            });
            in_mask += (count - variants.len()) as u64;
            variants.sort_by_key(|variant| variant.start);
            let consensus = self.consensus(&document, &variants, &masked)?;
            let (absent, Consensus { mut edits, gaps, .. }) =
                (consensus.absent(document.length), consensus);
            self.applied += edits.len() as u64;
            if let Some(letter) = self.options.absent {
                paint(self.text, &document, &absent, Mark::Letter(letter), &mut edits)?;
            }
            paint(self.text, &document, &masked, mask_mark, &mut edits)?;
            for (old, new) in edits {
                let changed = || {
                    let (name, position) = (printable(&document.name), old.start + 1);
                    error!(
                        Conflict,
                        "the bases to be marked from {name}:{position} on have changed since that moment; nothing was changed"
                    )
                };
                let start = self
                    .shifts
                    .carry(document.offset + old.start..document.offset + old.end)
                    .ok_or_else(changed)?;
                self.edits.push(Edit::splice(start, old.end - old.start, new));
            }
            self.gaps.insert(document.offset, gaps);
        }
        self.skip(in_mask, "they touch the mask");
        Ok(())
    }

    fn consensus(
        &mut self,
        document: &Document,
        variants: &[Variant],
        masked: &[Range<u64>],
    ) -> Result<Consensus> {
        let ApplyOptions { mark_del: deleted, mark_ins: inserted, mark_snv: substituted, .. } =
            *self.options;
        let stretches = variants.iter().map(|Variant { start, reference, .. }| {
            document.offset + *start..document.offset + *start + reference.len() as u64
        });
        let stored = self.text.read_each(&stretches.collect::<Vec<_>>())?;
        let mut consensus = Consensus::default();
        for (variant, bases) in variants.iter().zip(stored) {
            let region =
                region_in_name(&document.name).filter(|_| document.name != variant.sequence);
            let start = region.map_or(0, |region| region.1);
            if variant.claims_bases() && !bases.eq_ignore_ascii_case(&variant.reference) {
                let (given, found) = (quoted(&variant.reference), quoted(&bases));
                return Err(self.refusal(
                    variant,
                    start,
                    &format!("REF is {given}, but the sequence has {found}"),
                ));
            }
            let is_masked = masked
                .get(masked.partition_point(|it| it.end <= variant.start))
                .is_some_and(|it| it.start <= variant.start);
            let first = if is_masked { self.options.mask_mark().on(bases[0]) } else { bases[0] };
            let known = consensus.edits.len();
            if !consensus.add(
                variant,
                first.is_ascii_lowercase(),
                VariantMarks { deleted, inserted, substituted },
            ) {
                self.skipped += 1;
                self.notes.push(format!(
                    "{}: skipped, since it overlaps an earlier variant",
                    self.site(variant, start)
                ));
            } else if consensus.edits[known..].iter().any(|(old, _)| {
                self.shifts.carry(document.offset + old.start..document.offset + old.end).is_none()
            }) {
                consensus.edits.truncate(known);
                self.skipped += 1;
                self.notes.push(format!(
                    "{}: skipped, since its bases have been changed since that moment",
                    self.site(variant, start)
                ));
            }
        }
        Ok(consensus)
    }

    fn chain(&self) -> Result<Vec<u8>> {
        let mut chain = Vec::new();
        for (document, number) in self.text.documents()?.zip(1..) {
            let Document { name, offset, length, .. } = document?;
            write_chain(
                &mut chain,
                number,
                &name,
                length,
                self.gaps.get(&offset).map_or(&[], Vec::as_slice),
            );
        }
        Ok(chain)
    }
}
