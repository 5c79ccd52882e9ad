//! Matching lines from the newest to the oldest.
//!
//! The text is searched in stretches from its end, each longer than the last until it has enough lines.

use std::{cmp::Reverse, ops::Range, sync::Arc};

use super::{Document, Line, Stream, Text};
use crate::{
    error::{Result, error},
    fields::{Json, parse_instant},
    formats::Folder,
    position::Offset,
    search::LineOptions,
};

const FIRST_BYTES: u64 = 1 << 16;
/// The lines of a stretch are held at once, so it grows only this much after one that had none.
const MOST_BYTES: u64 = 1 << 28;
const ENOUGH_LINES: usize = 1 << 13;

impl Text {
    /// What is to be searched, the oldest first.
    fn stretches_by_age(
        &self,
        patterns: &[String],
        options: &LineOptions,
    ) -> Result<Vec<Range<Offset>>> {
        let (info, first) = (self.info()?, LineOptions { max_count: Some(1), ..options.clone() });
        if info.format() != Some(Folder::FORMAT) {
            return Ok(Vec::from([Offset(0)..Offset(info.length); 1]));
        }
        let mut files = self
            .grep_counts(patterns, &first)?
            .map(|it| Ok(it?.document))
            .collect::<Result<Vec<Arc<Document>>>>()?;
        // Rotated logs of one second are older the later their names sort.
        files.sort_by_cached_key(|it| {
            (
                it.field("time").and_then(|time| parse_instant(&Json(time.as_bytes()).text())),
                Reverse(it.name.clone()),
            )
        });
        Ok(files.iter().map(|it| it.offset..it.end()).collect())
    }

    pub(super) fn newest_lines(
        &self,
        patterns: Vec<String>,
        options: &LineOptions,
    ) -> Result<Stream<Line>> {
        if options.multiline || options.before > 0 || options.after > 0 {
            return Err(error!(
                Usage,
                "the newest lines come one by one, without context and without matches across lines"
            ));
        }
        let (text, most) = (self.snapshot()?, options.max_count.unwrap_or(u64::MAX));
        let mut options = LineOptions { newest_first: false, max_count: None, ..options.clone() };
        let (mut left, mut length, mut latest) =
            (text.stretches_by_age(&patterns, &options)?, FIRST_BYTES, (Offset(0), 0));
        Stream::starting_now(move || {
            let Some(Range { start, mut end }) = left.pop() else { return Ok(None) };
            let taken = length.min(end - start);
            (end, options.within) = (end - taken, Some((end - taken, taken)));
            let mut lines = text.grep(&patterns, &options)?.collect::<Result<Vec<_>>>()?;
            length = if lines.len() < ENOUGH_LINES {
                MOST_BYTES.min(4 * taken).max(FIRST_BYTES)
            } else {
                FIRST_BYTES.max(taken / 2)
            };
            lines.reverse();
            lines.retain(|line| {
                latest = (
                    line.document.offset,
                    if latest.0 == line.document.offset { latest.1 + 1 } else { 1 },
                );
                latest.1 <= most
            });
            end = if latest.1 >= most && latest.1 > 0 && latest.0 >= start {
                end.min(latest.0)
            } else {
                end
            };
            left.extend((start < end).then_some(start..end));
            Ok(Some(lines))
        })
    }
}
