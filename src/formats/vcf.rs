//! VCF: each record's place, its reference bases, and the one allele that is to be applied.

use super::{
    Alleles, InputFile,
    alleles::{Choice, choose},
    bcf,
};
use crate::{
    error::{Result, quoted},
    wording::{SAMPLE, SKIP_SYMBOLIC},
};

const FIRST_SAMPLE_COLUMN: usize = 9;
const SKIPPING: &str = "passes over such records";

#[derive(Default)]
pub(crate) struct Variants {
    pub file: String,
    /// Those that change or claim some bases, in the file's order.
    pub all: Vec<Variant>,
    /// Whether the file has genotypes that nothing was told to follow.
    pub has_unused_genotypes: bool,
    /// How many genotypes have fewer alleles than the haplotype's number.
    pub with_too_few_alleles: u64,
    /// How many records stand at position 0, which is before the first base.
    pub before_start: u64,
    /// How many have a symbolic allele that gives no bases, and were passed over.
    pub symbolic: u64,
    /// How many were passed over for their FILTER.
    pub failed: u64,
}

#[derive(Clone)]
pub(crate) struct Variant {
    pub line: u64,
    pub sequence: Vec<u8>,
    /// From 0.
    pub start: u64,
    pub reference: Vec<u8>,
    /// How many bases it spans: those of `reference`, unless the allele is symbolic.
    pub length: u64,
    pub(super) allele: Allele,
}

#[derive(Clone)]
pub(super) enum Allele {
    Bases(Vec<u8>),
    /// Of all but the first base.
    Deletion,
    /// A gVCF block: evidence that nothing differs here.
    Reference,
    /// The same evidence from a record whose allele is REF. It may overlap others.
    Confirmed,
    /// A gVCF block without such evidence, whose bases all become this mark.
    Uncalled(u8),
}

impl Variant {
    /// The REF of a gVCF block is not held against the sequence.
    pub fn claims_bases(&self) -> bool {
        !matches!(self.allele, Allele::Reference | Allele::Confirmed | Allele::Uncalled(_))
    }

    /// What is left of it within the `length` bases from `start`, where it starts, counted from there.
    pub fn within_region(&self, start: u64, length: u64) -> Self {
        let mut part = Self { start: self.start - start, ..self.clone() };
        let room = length - part.start;
        if part.length > room {
            part.length = room;
            part.reference.truncate(room as usize);
            if let Allele::Bases(bases) = &mut part.allele {
                bases.truncate(room as usize);
            }
        }
        part
    }
}

pub(crate) fn read_variants(input: InputFile, alleles: &Alleles) -> Result<Variants> {
    let lines = &mut bcf::as_text(input)?.lines(None)?;
    let mut variants = Variants { file: lines.name.clone(), ..Variants::default() };
    let (mut columns, mut sample) = (None, None);
    while lines.advance_past_blanks()? {
        let line = lines.line.trim_ascii_start();
        let fields: Vec<&[u8]> = if line.contains(&b'\t') {
            line.split(|&byte| byte == b'\t').map(unquoted).collect()
        } else {
            line.split(|&byte| byte == b' ').filter(|field| !field.is_empty()).collect()
        };
        let at_line = |cause| lines.error(cause);
        if fields[0].eq_ignore_ascii_case(b"#CHROM") {
            (columns, sample) = (Some(fields.len()), alleles.column(&fields).map_err(at_line)?);
            variants.has_unused_genotypes = sample.is_none() && fields.len() > FIRST_SAMPLE_COLUMN;
        } else if !line.starts_with(b"#") && !line.starts_with(b"\"#") {
            let columns = columns
                .ok_or_else(|| at_line("this is no VCF: the #CHROM line is missing".into()))?;
            if fields.len() != columns || columns < 5 {
                return Err(at_line(format!(
                    "it has {} columns, and the header {columns}",
                    fields.len()
                )));
            }
            alleles.add(&fields, sample, lines.number, &mut variants).map_err(at_line)?;
        }
    }
    columns
        .map(|_| variants)
        .ok_or_else(|| lines.error("this is no VCF: the #CHROM line is missing"))
}

/// Spreadsheets quote a field that holds a comma.
pub(super) fn unquoted(field: &[u8]) -> &[u8] {
    match field.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner,
        plain => plain,
    }
}

fn number(digits: &[u8], what: &str) -> Result<u64, String> {
    let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse::<u64>().ok());
    number
        .filter(|&it| it < 1 << 62)
        .ok_or_else(|| format!("{what} {} is not a whole number", quoted(digits)))
}

fn bases(field: &[u8], what: &str) -> Result<Vec<u8>, String> {
    let is_bases = !field.is_empty() && field.iter().all(u8::is_ascii_alphabetic);
    is_bases.then(|| field.to_ascii_uppercase()).ok_or_else(|| {
        format!("{what} {} cannot be applied: only bases and <DEL> can", quoted(field))
    })
}

impl Alleles {
    /// The column of the sample, if one is to be followed.
    fn column(&self, header: &[&[u8]]) -> Result<Option<usize>, String> {
        let samples = header.get(FIRST_SAMPLE_COLUMN..).unwrap_or_default();
        let place = match (&self.sample, self.haplotype) {
            (None, None) => return Ok(None),
            (None, Some(_)) => (samples.len() == 1).then_some(0),
            (Some(name), _) => samples.iter().position(|sample| *sample == name.as_bytes()),
        };
        place.map(|place| Some(FIRST_SAMPLE_COLUMN + place)).ok_or_else(|| {
            let names: Vec<String> = samples.iter().take(8).map(|name| quoted(name)).collect();
            let given =
                self.sample.as_ref().map(|name| format!(", not {}", quoted(name.as_bytes())));
            format!(
                "{SAMPLE} must name one of the samples [{}]{}",
                names.join(", "),
                given.unwrap_or_default()
            )
        })
    }

    fn choice(
        &self,
        fields: &[&[u8]],
        column: usize,
        alleles: &[&[u8]],
        span: u64,
    ) -> Result<Choice, String> {
        let mut values =
            fields[8].split(|&byte| byte == b':').zip(fields[column].split(|&byte| byte == b':'));
        let Some((_, genotype)) = values.find(|(key, _)| *key == b"GT") else {
            return Ok(Choice::Allele(0));
        };
        // From VCF 4.4 on, the first allele may have its phasing before it too.
        let genotype =
            genotype.strip_prefix(b"|").or(genotype.strip_prefix(b"/")).unwrap_or(genotype);
        let call = |digits: &[u8]| match number(digits, "the allele")? as usize {
            call if call < alleles.len() => Ok(call),
            call => Err(format!("there is no allele {call} in {}", quoted(fields[4]))),
        };
        let calls = genotype.split(|byte| b"/|".contains(byte));
        let calls = calls.map(|digits| (digits != b".").then(|| call(digits)).transpose());
        Ok(choose(
            self.haplotype,
            &calls.collect::<Result<Vec<_>, _>>()?,
            genotype.contains(&b'|'),
            alleles,
            span,
        ))
    }

    fn add(
        &self,
        fields: &[&[u8]],
        sample: Option<usize>,
        line: u64,
        variants: &mut Variants,
    ) -> Result<(), String> {
        if self.needs_pass
            && fields.get(6).is_none_or(|filter| !filter.eq_ignore_ascii_case(b"PASS"))
        {
            variants.failed += 1;
            return Ok(());
        }
        let Some(start) = number(fields[1], "POS")?.checked_sub(1) else {
            variants.before_start += 1;
            return Ok(());
        };
        let mut reference = bases(fields[3], "REF")?;
        let alleles: Vec<&[u8]> =
            [fields[3]].into_iter().chain(fields[4].split(|&it| it == b',')).collect();
        let end = || {
            info(fields, b"END=")
                .map(|end| Ok::<_, String>(number(end, "END")?.saturating_sub(start)))
        };
        // END can be that of only one allele, so among several each goes by its own SVLEN.
        let deleted = |allele| match alleles.len() > 2 {
            true => deleted_span(fields, allele).or_else(end),
            false => end().or_else(|| deleted_span(fields, allele)),
        };
        let span = end().and_then(Result::ok).unwrap_or(reference.len() as u64);
        let choice =
            sample.map_or(Ok(Choice::Allele(1)), |it| self.choice(fields, it, &alleles, span))?;
        let (allele, length) = match (choice, self.missing) {
            (Choice::TooFew, _) => {
                variants.with_too_few_alleles += 1;
                return Ok(());
            }
            (Choice::Allele(0), _) if self.keeps_confirmed => (Allele::Confirmed, Some(span)),
            (Choice::Allele(0), _) | (Choice::Missing, None) => return Ok(()),
            (Choice::Missing, Some(mark))
                if alleles[1..].iter().all(|it| is_no_variant(it)) && end().is_some() =>
            {
                (Allele::Uncalled(mark), end().transpose()?)
            }
            (Choice::Missing, Some(mark)) => {
                reference.truncate(1);
                (Allele::Bases(vec![mark]), None)
            }
            (Choice::Codes(codes), _) => (Allele::Bases(codes), None),
            (Choice::Allele(chosen), _) => match alleles[chosen].to_ascii_uppercase().as_slice() {
                b"." | b"*" if self.keeps_confirmed => (Allele::Confirmed, Some(span)),
                b"." | b"*" => return Ok(()),
                b"<*>" | b"<NON_REF>" => (Allele::Reference, end().transpose()?),
                b"<DEL>" if deleted(chosen).is_some() || reference.len() > 1 => {
                    (Allele::Deletion, deleted(chosen).transpose()?)
                }
                symbolic if is_symbolic(symbolic) && self.skips_symbolic => {
                    variants.symbolic += 1;
                    return Ok(());
                }
                b"<DEL>" => {
                    return Err(format!(
                        "<DEL> needs an END or an SVLEN; {SKIP_SYMBOLIC} {SKIPPING}"
                    ));
                }
                symbolic if is_symbolic(symbolic) => {
                    let allele = quoted(alleles[chosen]);
                    return Err(format!(
                        "the allele {allele} cannot be applied: only bases and <DEL> can; {SKIP_SYMBOLIC} {SKIPPING}"
                    ));
                }
                _ => (Allele::Bases(bases(alleles[chosen], "the allele")?), None),
            },
        };
        let length = length.unwrap_or(reference.len() as u64);
        if length < reference.len() as u64 {
            return Err("END lies before the end of REF".into());
        }
        variants.all.push(Variant {
            line,
            sequence: fields[0].into(),
            start,
            reference,
            length,
            allele,
        });
        Ok(())
    }
}

fn is_no_variant(allele: &[u8]) -> bool {
    [&b"."[..], b"<*>", b"<NON_REF>"].iter().any(|it| it.eq_ignore_ascii_case(allele))
}

/// A name in angle brackets, or a breakend.
fn is_symbolic(allele: &[u8]) -> bool {
    allele.iter().any(|byte| b"<[].".contains(byte))
}

fn info<'a>(fields: &[&'a [u8]], key: &[u8]) -> Option<&'a [u8]> {
    let mut pairs = fields.get(7)?.split(|&byte| byte == b';');
    pairs.find_map(|pair| pair.strip_prefix(key)).filter(|value| *value != b".")
}

/// By SVLEN, which has a value for each ALT and either sign, with the base before the deletion.
fn deleted_span(fields: &[&[u8]], allele: usize) -> Option<Result<u64, String>> {
    let length = info(fields, b"SVLEN=")?
        .split(|&byte| byte == b',')
        .nth(allele - 1)
        .filter(|it| *it != b".")?;
    Some(number(length.strip_prefix(b"-").unwrap_or(length), "SVLEN").map(|length| length + 1))
}
