//! The edits that write a mark over whole stretches: those of a mask, and those that no record speaks of.

use std::ops::Range;

use crate::{
    database::{Document, Text},
    error::Result,
    formats::Mark,
};

/// The most bases that one edit replaces.
const STRIDE: u64 = 1 << 20;

/// Stretches of a document, each with its new bases.
pub(super) type Replacements = Vec<(Range<u64>, Vec<u8>)>;

/// Adds edits for what lies in the ascending `stretches`, and in no edit so far. All are left in order.
pub(super) fn paint(
    text: &Text,
    document: &Document,
    stretches: &[Range<u64>],
    mark: Mark,
    edits: &mut Replacements,
) -> Result<()> {
    let (mut parts, mut taken, mut start) =
        (Vec::new(), edits.iter().map(|it| &it.0).peekable(), 0);
    for &Range { start: first, end } in stretches {
        // An edit may reach in from the stretch before.
        start = first.max(start);
        while start < end {
            while let Some(passed) = taken.next_if(|it| it.start <= start) {
                start = start.max(passed.end);
            }
            let stop = taken.peek().map_or(end, |it| it.start.min(end)).min(start + STRIDE);
            parts.extend((start < stop).then_some(start..stop));
            start = start.max(stop);
        }
    }
    let old = match mark {
        Mark::Letter(letter) => {
            parts.iter().map(|it| vec![letter; (it.end - it.start) as usize]).collect()
        }
        _ => text.read_each(&Vec::from_iter(
            parts.iter().map(|it| document.offset + it.start..document.offset + it.end),
        ))?,
    };
    edits.extend(
        parts
            .into_iter()
            .zip(old)
            .map(|(part, old)| (part, old.into_iter().map(|base| mark.on(base)).collect())),
    );
    edits.sort_by_key(|(old, _)| (old.start, old.end));
    Ok(())
}
