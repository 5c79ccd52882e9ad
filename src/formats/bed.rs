//! BED: stretches of named sequences, counted from 0.

use std::{collections::HashMap, ops::Range, path::Path};

use super::Input;
use crate::error::Result;

/// Each sequence's stretches, ascending and apart.
pub(crate) fn read_bed(path: &Path) -> Result<HashMap<Vec<u8>, Vec<Range<u64>>>> {
    let mut lines = Input::open(path, true, |file| file)?.lines(None)?;
    let mut stretches = HashMap::<_, Vec<Range<u64>>>::new();
    while lines.advance_past_blanks()? {
        let mut fields =
            lines.line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty());
        let name = fields.next().unwrap_or_default();
        if name.starts_with(b"#") || name == b"track" || name == b"browser" {
            continue;
        }
        let mut number = || str::from_utf8(fields.next()?).ok()?.parse::<u64>().ok();
        match (number(), number()) {
            (Some(start), Some(end)) if start <= end => {
                stretches.entry(name.into()).or_default().push(start..end)
            }
            _ => {
                return Err(lines.error(
                    "a line of BED has a name, a start from 0, and an end that is not before it",
                ));
            }
        }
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
