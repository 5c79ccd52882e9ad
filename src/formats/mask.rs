//! A mask: stretches of named sequences. As in bcftools, its name says how it counts.

use std::{collections::HashMap, ops::Range, path::Path};

use super::{InputFile, detect::extension, vcf::unquoted};
use crate::error::Result;

const AS_BED: &str = "a line of BED has a name, a start from 0, and an end that is not before it";
const AS_TABLE: &str = "a line of a mask has a name, a position from 1, and perhaps a last one that is \
                        not before it; only a file whose name ends in .bed counts from 0";

pub(crate) fn is_named_bed(path: &Path) -> bool {
    extension(&path.to_string_lossy()).is_some_and(|own| own == "bed")
}

/// R writes 100000 as `1e+05`, and pandas as `100000.0`.
fn position(field: &[u8]) -> Option<u64> {
    let number: f64 = str::from_utf8(field).ok()?.parse().ok()?;
    (number.fract() == 0.0 && (0.0..1e15).contains(&number)).then_some(number as u64)
}

/// Each sequence's stretches, counted from 0, ascending and apart.
pub(crate) fn read_mask(path: &Path) -> Result<HashMap<Vec<u8>, Vec<Range<u64>>>> {
    let (mut lines, is_bed) =
        (InputFile::open(path, true, |file| file)?.lines(None)?, is_named_bed(path));
    let (mut stretches, mut may_be_header) = (HashMap::<_, Vec<Range<u64>>>::new(), true);
    while lines.advance_past_blanks()? {
        let fields = lines.line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
        let mut fields = fields.map(unquoted);
        let [name, first, last] = [(); 3].map(|()| fields.next().unwrap_or_default());
        let is_word = |field: &[u8]| field.first().is_some_and(u8::is_ascii_alphabetic);
        if name.starts_with(b"#")
            || name == b"track"
            || name == b"browser"
            || std::mem::take(&mut may_be_header) && is_word(first)
        {
            continue;
        }
        let stretch = position(first).and_then(|first| match position(last) {
            last if is_bed => Some(first..last.filter(|&last| first <= last)?),
            // A third column that is no number at all is something else, such as a variant's name.
            None if last.first().is_some_and(|it| it.is_ascii_digit() || *it == b'-') => None,
            last => Some(
                first.checked_sub(1)?..Some(last.unwrap_or(first)).filter(|&last| first <= last)?,
            ),
        });
        let stretch = stretch.ok_or_else(|| lines.error(if is_bed { AS_BED } else { AS_TABLE }))?;
        stretches.entry(name.into()).or_default().push(stretch);
    }
    for own in stretches.values_mut() {
        own.retain(|stretch| !stretch.is_empty());
        own.sort_unstable_by_key(|stretch| stretch.start);
        own.dedup_by(|next, kept| {
            let is_joined = next.start <= kept.end;
            kept.end = if is_joined { kept.end.max(next.end) } else { kept.end };
            is_joined
        });
    }
    Ok(stretches)
}
