//! Joining the parts' matching lines into one listing: numbered, counted, and with their context.

use std::ops::Range;

use super::{
    Wanted,
    matching::{LineMatcher, Matched, Row},
    reading::LineReader,
};
use crate::{
    error::{Result, error},
    position::Offset,
};

/// A page ends only at a line that matches, so context needs a bound of its own.
const MOST_BYTES_WITH_CONTEXT: u64 = 1 << 30;

/// What one page has of one document.
#[derive(Default)]
pub(crate) struct DocumentLines {
    pub offset: Offset,
    /// The lines in which a match starts.
    pub matching_lines: u64,
    pub matches: u64,
    /// The lines that are given, each followed by a line feed.
    pub text: Vec<u8>,
    /// For each of them: its number, 1 if its first match began on an earlier line, how many
    /// matches it has, and where each starts and ends.
    pub numbers: Vec<u64>,
}

#[derive(Default)]
pub(super) struct FillingPage {
    pub documents: Vec<DocumentLines>,
    /// About what it would take as a reply.
    pub bytes: u64,
}

/// How far the listing of one document has come.
pub(super) struct Position {
    pub document: Range<Offset>,
    pub matching_lines: u64,
    /// The start and the number of the first line that has not been given.
    next: Offset,
    next_number: u64,
    context_owed: u64,
}

impl FillingPage {
    fn of(&mut self, offset: Offset) -> &mut DocumentLines {
        if self.documents.last().is_none_or(|last| last.offset != offset) {
            self.documents.push(DocumentLines { offset, ..DocumentLines::default() });
            self.bytes += 256;
        }
        let last = self.documents.len() - 1;
        &mut self.documents[last]
    }
}

impl Position {
    pub fn new(document: Range<Offset>) -> Self {
        Self { next: document.start, document, matching_lines: 0, next_number: 1, context_owed: 0 }
    }

    /// The number of the line that starts at `offset`, which is at most one line back.
    pub fn number_of(&self, offset: Offset, matcher: &LineMatcher) -> Result<u64> {
        if offset < self.next {
            return Ok(self.next_number - 1);
        }
        Ok(self.next_number + matcher.text.count_line_feeds(self.next..offset)?)
    }

    pub fn add(
        &mut self,
        row: &Row,
        found: &Matched,
        matcher: &mut LineMatcher,
        page: &mut FillingPage,
    ) -> Result<()> {
        let is_full = matcher.options.max_count.is_some_and(|most| self.matching_lines >= most);
        if row.offset < self.next || is_full && !(row.is_continued && row.offset == self.next) {
            return Ok(());
        }
        let own_matches = (row.matches.len() - usize::from(row.is_continued)) as u64;
        let totals = page.of(self.document.start);
        totals.matches += own_matches;
        totals.matching_lines += u64::from(own_matches > 0);
        if matcher.wanted == Wanted::Counts {
            self.next = row.offset + 1;
        } else {
            self.give_context_after(row.number, matcher, page)?;
            self.give_context_before(row, matcher, page)?;
            let (line, matches) =
                (&found.bytes[row.bytes.clone()], &found.matches[row.matches.clone()]);
            self.give(row, line, matches, page);
            self.context_owed = matcher.options.after;
        }
        self.matching_lines += u64::from(own_matches > 0);
        Ok(())
    }

    /// The lines that the latest match is owed, up to the one of that number.
    pub fn give_context_after(
        &mut self,
        until: u64,
        matcher: &mut LineMatcher,
        page: &mut FillingPage,
    ) -> Result<()> {
        while self.context_owed > 0 && self.next_number < until && self.next < self.document.end {
            self.context_owed -= 1;
            self.give_next(matcher, page)?;
        }
        Ok(())
    }

    fn give_context_before(
        &mut self,
        row: &Row,
        matcher: &mut LineMatcher,
        page: &mut FillingPage,
    ) -> Result<()> {
        let count = matcher.options.before.min(row.number.saturating_sub(self.next_number));
        let mut reader = LineReader::new(matcher.text, self.document.clone());
        self.next = (0..count).try_fold(row.offset, |start, _| reader.read_line(start - 1))?;
        self.next_number = row.number - count;
        (0..count).try_for_each(|_| self.give_next(matcher, page))
    }

    fn give_next(&mut self, matcher: &mut LineMatcher, page: &mut FillingPage) -> Result<()> {
        if page.bytes > MOST_BYTES_WITH_CONTEXT {
            return Err(error!(
                Limit,
                "one match has over {MOST_BYTES_WITH_CONTEXT} bytes of context; ask for fewer lines"
            ));
        }
        let mut reader = LineReader::new(matcher.text, self.document.clone());
        let (offset, mut matches) = (reader.read_line(self.next)?, Vec::new());
        // Past the most that are wanted, a line of context may match.
        if matcher.options.max_count.is_some_and(|most| self.matching_lines >= most) {
            matcher.matches_in(&reader.bytes, &mut matches)?;
        }
        let row = Row {
            offset,
            number: self.next_number,
            bytes: 0..0,
            matches: 0..0,
            is_continued: false,
        };
        self.give(&row, &reader.bytes, &matches, page);
        Ok(())
    }

    fn give(&mut self, row: &Row, line: &[u8], matches: &[Range<usize>], page: &mut FillingPage) {
        (self.next, self.next_number) = (row.offset + line.len() as u64 + 1, row.number + 1);
        page.bytes += (line.len() + 25 + 16 * matches.len()) as u64;
        let DocumentLines { text, numbers, .. } = page.of(self.document.start);
        text.extend_from_slice(line);
        text.push(b'\n');
        numbers.extend([row.number, row.is_continued.into(), matches.len() as u64]);
        numbers.extend(matches.iter().flat_map(|it| [it.start as u64, it.end as u64]));
    }
}
