//! Finding the matching lines in one part of one document. Parts do not depend on each other, so
//! the cores share them.

use std::ops::Range;

use super::{LineOptions, Wanted, reading::LineReader};
use crate::{error::Result, position::Offset, search::finder::Finder, text::PiecedText};

pub(super) struct Task {
    pub document: Range<Offset>,
    pub part: LineWork,
    /// If not, its lines are numbered from the first that matches, which is 0.
    pub is_first: bool,
}

pub(super) enum LineWork {
    /// The lines that hold these candidates.
    Around(Vec<Offset>),
    /// The lines that start here.
    Scan(Range<Offset>),
    /// The whole document at once, for matches that may cross lines.
    Whole,
}

/// A line that a match touches.
#[derive(Clone)]
pub(super) struct Row {
    pub offset: Offset,
    pub number: u64,
    pub bytes: Range<usize>,
    pub matches: Range<usize>,
    /// Whether its first match began on an earlier line.
    pub is_continued: bool,
}

#[derive(Default)]
pub(super) struct Matched {
    pub rows: Vec<Row>,
    pub bytes: Vec<u8>,
    /// Each within its line.
    pub matches: Vec<Range<usize>>,
}

impl Task {
    pub fn memory(&self) -> u64 {
        let own = if let LineWork::Around(own) = &self.part { size_of_val(&own[..]) } else { 0 };
        (size_of::<Self>() + own) as u64
    }
}

impl Matched {
    pub fn memory(&self) -> u64 {
        (size_of_val(&self.rows[..]) + self.bytes.len() + size_of_val(&self.matches[..])) as u64
    }
}

pub(super) struct LineMatcher<'a> {
    pub text: &'a PiecedText,
    pub finder: &'a mut Finder,
    pub options: &'a LineOptions,
    pub wanted: Wanted,
}

/// Every match, as the `regex` crate lists them: an empty one never touches the one before.
fn each_match(
    finder: &mut Finder,
    bytes: &[u8],
    mut visit: impl FnMut(Range<usize>),
) -> Result<()> {
    let (mut start, mut last_end) = (0, None);
    while start <= bytes.len()
        && let Some(found) = finder.find(bytes, start..bytes.len())?
    {
        start = found.end + usize::from(found.is_empty());
        if last_end.replace(found.end) != Some(found.end) {
            visit(found);
        }
    }
    Ok(())
}

/// The line that has the byte or the line feed at `place`.
fn line_at(bytes: &[u8], place: usize) -> Range<usize> {
    let start = memchr::memrchr(b'\n', &bytes[..place]).map_or(0, |before| before + 1);
    start..memchr::memchr(b'\n', &bytes[place..]).map_or(bytes.len(), |after| place + after)
}

impl LineMatcher<'_> {
    pub fn run(&mut self, task: &Task) -> Result<Matched> {
        let (mut reader, mut found) =
            (LineReader::new(self.text, task.document.clone()), Matched::default());
        // The part before may have had its first line already.
        let most =
            self.options.max_count.map_or(usize::MAX, |most| most.saturating_add(1) as usize);
        match &task.part {
            LineWork::Around(own) => {
                let mut next = Offset(0);
                for &offset in own {
                    if offset >= next && found.rows.len() < most {
                        let start = reader.read_line(offset)?;
                        next = start + reader.bytes.len() as u64 + 1;
                        self.add_line(start, &reader.bytes, &mut found)?;
                    }
                }
            }
            LineWork::Scan(stretch) => {
                let Some(start) = reader.read_lines(stretch.clone())? else { return Ok(found) };
                let (bytes, mut next) = (&reader.bytes, 0);
                while next <= bytes.len()
                    && found.rows.len() < most
                    && let Some(first) = self.finder.find(bytes, next..bytes.len())?
                {
                    let line = line_at(bytes, first.start);
                    next = line.end + 1;
                    self.add_line(start + line.start as u64, &bytes[line], &mut found)?;
                }
            }
            LineWork::Whole => {
                let start = reader.read_document()?;
                self.add_crossing(start, &reader.bytes, &mut found)?;
            }
        }
        if self.wanted == Wanted::Lines {
            self.number(task, &mut found.rows)?;
        }
        Ok(found)
    }

    pub fn matches_in(&mut self, line: &[u8], matches: &mut Vec<Range<usize>>) -> Result<()> {
        let line = line.strip_suffix(b"\r").filter(|_| self.options.crlf).unwrap_or(line);
        each_match(self.finder, line, |found| matches.push(found))
    }

    fn add_line(&mut self, offset: Offset, line: &[u8], found: &mut Matched) -> Result<()> {
        let first = found.matches.len();
        self.matches_in(line, &mut found.matches)?;
        if found.matches.len() > first {
            self.add_row(offset, line, first, found);
        }
        Ok(())
    }

    fn add_row(&self, offset: Offset, line: &[u8], first_match: usize, found: &mut Matched) {
        let start = found.bytes.len();
        if self.wanted == Wanted::Lines {
            found.bytes.extend_from_slice(line);
        }
        let (bytes, matches) = (start..found.bytes.len(), first_match..found.matches.len());
        found.rows.push(Row { offset, number: 0, bytes, matches, is_continued: false });
    }

    /// Each match is cut into its part of each line that it touches.
    fn add_crossing(&mut self, offset: Offset, bytes: &[u8], found: &mut Matched) -> Result<()> {
        let mut matches = Vec::new();
        each_match(self.finder, bytes, |it| matches.push(it))?;
        let mut line: Option<Range<usize>> = None;
        for Range { start, end } in matches {
            let mut place = start;
            // After the last line feed there is no line.
            while place < bytes.len() || bytes.last().is_some_and(|&last| last != b'\n') {
                let own = match line.take().filter(|known| place <= known.end) {
                    Some(known) => known,
                    None => {
                        let new = line_at(bytes, place);
                        self.add_row(
                            offset + new.start as u64,
                            &bytes[new.clone()],
                            found.matches.len(),
                            found,
                        );
                        new
                    }
                };
                found.matches.push(place - own.start..end.min(own.end) - own.start);
                if let Some(row) = found.rows.last_mut() {
                    row.matches.end += 1;
                    row.is_continued |= place > start;
                }
                (place, line) = (own.end + 1, Some(own));
                if place >= end {
                    break;
                }
            }
        }
        Ok(())
    }

    fn number(&self, task: &Task, rows: &mut [Row]) -> Result<()> {
        let Some(first) = rows.first() else { return Ok(()) };
        let (mut offset, mut number) =
            if task.is_first { (task.document.start, 1) } else { (first.offset, 0) };
        for row in rows {
            number += self.text.count_line_feeds(offset..row.offset)?;
            (row.number, offset) = (number, row.offset);
        }
        Ok(())
    }
}
