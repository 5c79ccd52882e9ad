//! VCF: each record's place, its reference bases, and the one allele that is to be applied.

use super::user_text::Lines;
use crate::error::{Result, quoted};

const FIRST_SAMPLE_COLUMN: usize = 9;

/// Which allele of each record to take. With neither option it is the first ALT.
pub(crate) struct Alleles {
    pub sample: Option<String>,
    /// From 1.
    pub haplotype: Option<u8>,
}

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

pub(super) enum Allele {
    Bases(Vec<u8>),
    /// Of all but the first base.
    Deletion,
    /// A gVCF block: evidence that nothing differs here.
    Reference,
}

/// The variants that change or claim some bases, in the file's order.
pub(crate) fn read_variants(lines: &mut Lines, alleles: &Alleles) -> Result<Vec<Variant>> {
    let (mut variants, mut columns, mut sample) = (Vec::new(), None, None);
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
        } else if !line.starts_with(b"#") && !line.starts_with(b"\"#") {
            let columns = columns
                .ok_or_else(|| at_line("this is no VCF: the #CHROM line is missing".into()))?;
            if fields.len() != columns || columns < 5 {
                return Err(at_line(format!(
                    "it has {} columns, and the header {columns}",
                    fields.len()
                )));
            }
            variants.extend(alleles.variant(&fields, sample, lines.number).map_err(at_line)?);
        }
    }
    columns
        .map(|_| variants)
        .ok_or_else(|| lines.error("this is no VCF: the #CHROM line is missing"))
}

/// Spreadsheets quote a field that holds a comma.
fn unquoted(field: &[u8]) -> &[u8] {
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
                "--sample must name one of the samples [{}]{}",
                names.join(", "),
                given.unwrap_or_default()
            )
        })
    }

    /// 0 is the reference, which a missing genotype counts as.
    fn allele_number(&self, format: &[u8], sample: &[u8]) -> Result<u64, String> {
        let mut values = format.split(|&byte| byte == b':').zip(sample.split(|&byte| byte == b':'));
        let Some((_, genotype)) = values.find(|(key, _)| *key == b"GT") else { return Ok(0) };
        let calls = genotype.split(|byte| b"/|".contains(byte));
        let calls =
            calls.map(|call| (call != b".").then(|| number(call, "the allele")).transpose());
        let calls: Vec<Option<u64>> = calls.collect::<Result<_, _>>()?;
        Ok(match self.haplotype {
            Some(haplotype) => calls.get(usize::from(haplotype).wrapping_sub(1)).copied().flatten(),
            None if calls.contains(&None) => None,
            None => calls.into_iter().flatten().find(|&call| call > 0),
        }
        .unwrap_or(0))
    }

    fn variant(
        &self,
        fields: &[&[u8]],
        sample: Option<usize>,
        line: u64,
    ) -> Result<Option<Variant>, String> {
        let start = number(fields[1], "POS")?.checked_sub(1).ok_or("POS counts from 1, not 0")?;
        let reference = bases(fields[3], "REF")?;
        let chosen =
            sample.map_or(Ok(1), |column| self.allele_number(fields[8], fields[column]))?;
        let Some(skipped) = chosen.checked_sub(1) else { return Ok(None) };
        let alternative = fields[4].split(|&byte| byte == b',').nth(skipped as usize);
        let alternative = alternative
            .ok_or_else(|| format!("there is no allele {chosen} in {}", quoted(fields[4])))?;
        let allele = match alternative.to_ascii_uppercase().as_slice() {
            b"." | b"*" => return Ok(None),
            b"<DEL>" => Allele::Deletion,
            b"<*>" | b"<NON_REF>" => Allele::Reference,
            _ => Allele::Bases(bases(alternative, "the allele")?),
        };
        let mut info = fields.get(7).into_iter().flat_map(|info| info.split(|&byte| byte == b';'));
        let length = match (&allele, info.find_map(|pair| pair.strip_prefix(b"END="))) {
            (Allele::Deletion, None) if reference.len() == 1 => {
                return Err("<DEL> needs an END".into());
            }
            (Allele::Bases(_), _) | (_, None) => reference.len() as u64,
            (_, Some(end)) => number(end, "END")?.saturating_sub(start),
        };
        if length < reference.len() as u64 {
            return Err("END lies before the end of REF".into());
        }
        Ok(Some(Variant { line, sequence: fields[0].into(), start, reference, length, allele }))
    }
}
