//! Lines as grep and compilers print them: `name:line:column:text`, counted from 1.

use std::ops::Range;

use super::{
    Outcome, Printer,
    choice::HitFlags,
    output::{for_terminal, plain_json},
};
use crate::{
    database::{Document, Line},
    error::printable,
    position::Offset,
    protocol::Reply::{self, Integer},
};

const NAME_COLOUR: &str = "35";
const NUMBER_COLOUR: &str = "32";
const MATCH_COLOUR: &str = "1;31";

pub(super) struct LinePrinter<'a> {
    output: &'a mut Printer,
    flags: &'a HitFlags,
    pub is_only_matching: bool,
    /// Whether `--` stands between lines that are not neighbours.
    pub separates_groups: bool,
    has_colour: bool,
    /// The document and the number of the latest line.
    latest: Option<(Offset, u64)>,
    /// That document's, as it is printed.
    name: Vec<u8>,
    row: Vec<u8>,
}

/// Most lines need no escape, and can be copied.
fn push_escaped(row: &mut Vec<u8>, bytes: &[u8]) {
    if bytes
        .iter()
        .fold(true, |all, &byte| all & ((byte.wrapping_sub(b' ') < 95) | (byte == b'\t')))
    {
        row.extend_from_slice(bytes);
    } else {
        row.extend_from_slice(for_terminal(bytes).as_bytes());
    }
}

impl<'a> LinePrinter<'a> {
    pub fn new(output: &'a mut Printer, flags: &'a HitFlags) -> Self {
        let has_colour =
            output.is_terminal && std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty());
        let (latest, name, row) = Default::default();
        Self {
            output,
            flags,
            is_only_matching: false,
            separates_groups: false,
            has_colour,
            latest,
            name,
            row,
        }
    }

    fn push(&mut self, colour: &str, bytes: &[u8]) {
        if self.has_colour && !bytes.is_empty() {
            self.row.extend(format!("\x1b[{colour}m").bytes());
            push_escaped(&mut self.row, bytes);
            self.row.extend(b"\x1b[0m");
        } else {
            push_escaped(&mut self.row, bytes);
        }
    }

    fn push_number(&mut self, mark: u8, number: u64) {
        self.row.push(mark);
        self.push(NUMBER_COLOUR, itoa::Buffer::new().format(number).as_bytes());
    }

    fn end_row(&mut self, document: &Document) -> Outcome {
        for (_, value) in self.flags.shown(document) {
            self.row.push(b'\t');
            self.row.extend(plain_json(&value).bytes());
        }
        self.row.push(b'\n');
        let written = self.output.escaped(&self.row);
        self.row.clear();
        written
    }

    pub fn document(&mut self, document: &Document, count: Option<u64>) -> Outcome {
        let name = &document.name;
        if self.output.is_json {
            let count = count.map(|count| ("count", Integer(count)));
            return self.flags.print(
                self.output,
                &Vec::from_iter([("name", Reply::text(name))].into_iter().chain(count)),
                document,
            );
        }
        self.push(NAME_COLOUR, printable(name).as_bytes());
        count.into_iter().for_each(|count| self.push_number(b':', count));
        self.end_row(document)
    }

    /// A row for each match that starts in it, or one if it is context.
    pub fn line(&mut self, line: &Line) -> Outcome {
        let latest = self.latest.replace((line.document.offset, line.number));
        if latest.is_none_or(|latest| latest.0 != line.document.offset) {
            self.push(NAME_COLOUR, printable(&line.document.name).as_bytes());
            self.name = std::mem::take(&mut self.row);
        }
        let is_apart =
            latest.is_some_and(|latest| latest != (line.document.offset, line.number - 1));
        if is_apart && self.separates_groups && !self.output.is_json {
            self.output.line("--")?;
        }
        if line.matches.is_empty() {
            return self.print(line, None);
        }
        let skipped = usize::from(line.is_continued && !self.is_only_matching);
        line.matches[skipped..].iter().try_for_each(|found| self.print(line, Some(found)))
    }

    fn print(&mut self, line: &Line, found: Option<&Range<usize>>) -> Outcome {
        let bytes = line.bytes.strip_suffix(b"\r").unwrap_or(&line.bytes);
        let (before, rest) = bytes.split_at(found.map_or(0, |it| it.start).min(bytes.len()));
        let (own, after) = rest.split_at(found.map_or(0, Range::len).min(rest.len()));
        let is_cut = self.is_only_matching && found.is_some();
        let column = found.map(|found| found.start as u64 + 1);
        if self.output.is_json {
            let mut row =
                vec![("name", Reply::text(&line.document.name)), ("line", Integer(line.number))];
            row.extend(column.map(|column| ("column", Integer(column))));
            row.push(("text", Reply::text(if is_cut { own } else { bytes })));
            return self.flags.print(self.output, &row, &line.document);
        }
        let mark = if found.is_some() { b':' } else { b'-' };
        self.row.extend_from_slice(&self.name);
        [line.number].into_iter().chain(column).for_each(|number| self.push_number(mark, number));
        self.row.push(mark);
        if is_cut {
            self.push(MATCH_COLOUR, own);
        } else if self.has_colour && str::from_utf8(own).is_ok() {
            push_escaped(&mut self.row, before);
            self.push(MATCH_COLOUR, own);
            push_escaped(&mut self.row, after);
        } else {
            push_escaped(&mut self.row, bytes);
        }
        self.end_row(&line.document)
    }
}
