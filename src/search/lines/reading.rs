//! Reading whole lines of one document.

use std::ops::Range;

use crate::{error::Result, position::Offset, search::Searcher, text::PiecedText, work::interrupt};

const FIRST_REACH: u64 = if cfg!(test) { 2 } else { 128 };
const MOST_REACH: u64 = 1 << 20;
/// It is no part of the first line.
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct LineReader<'a> {
    pub text: &'a PiecedText,
    pub document: Range<Offset>,
    pub bytes: Vec<u8>,
}

impl<'a> LineReader<'a> {
    pub fn new(text: &'a PiecedText, document: Range<Offset>) -> Self {
        Self { text, document, bytes: Vec::new() }
    }

    /// Reads the line that has the byte or the line feed at `offset`, and returns where it starts.
    pub fn read_line(&mut self, offset: Offset) -> Result<Offset> {
        let (mut start, mut reach) = (offset, FIRST_REACH);
        while start > self.document.start {
            let length = reach.min(start - self.document.start);
            self.read(start - length..start)?;
            if let Some(place) = memchr::memrchr(b'\n', &self.bytes) {
                start = start - length + place as u64 + 1;
                break;
            }
            (start, reach) = (start - length, MOST_REACH.min(2 * reach));
        }
        self.read(start..offset)?;
        self.read_to_line_end(offset)?;
        Ok(self.without_mark(start))
    }

    /// Reads the lines that start within `stretch`, less the last line feed. Returns where the first
    /// starts, if there is one.
    pub fn read_lines(&mut self, stretch: Range<Offset>) -> Result<Option<Offset>> {
        let mut start = stretch.start;
        if start > self.document.start {
            self.read(start - 1..stretch.end - 1)?;
            let Some(place) = memchr::memchr(b'\n', &self.bytes) else { return Ok(None) };
            self.bytes.drain(..=place);
            start += place as u64;
        } else if stretch.is_empty() {
            return Ok(None);
        } else {
            self.read(start..stretch.end - 1)?;
        }
        self.read_to_line_end(stretch.end - 1)?;
        Ok(Some(self.without_mark(start)))
    }

    /// Reads all of the document, and returns where its first line starts.
    pub fn read_document(&mut self) -> Result<Offset> {
        self.read(self.document.clone())?;
        Ok(self.without_mark(self.document.start))
    }

    fn read(&mut self, stretch: Range<Offset>) -> Result<()> {
        interrupt::check()?;
        self.bytes.clear();
        self.text.read(stretch.start, stretch.end - stretch.start, &mut self.bytes)
    }

    fn read_to_line_end(&mut self, mut offset: Offset) -> Result<()> {
        let mut reach = FIRST_REACH;
        while offset < self.document.end {
            let (known, length) = (self.bytes.len(), reach.min(self.document.end - offset));
            self.text.read(offset, length, &mut self.bytes)?;
            if let Some(place) = memchr::memchr(b'\n', &self.bytes[known..]) {
                self.bytes.truncate(known + place);
                break;
            }
            (offset, reach) = (offset + length, MOST_REACH.min(2 * reach));
        }
        Ok(())
    }

    fn without_mark(&mut self, start: Offset) -> Offset {
        if start > self.document.start || !self.bytes.starts_with(BYTE_ORDER_MARK) {
            return start;
        }
        self.bytes.drain(..BYTE_ORDER_MARK.len());
        start + BYTE_ORDER_MARK.len() as u64
    }
}

impl Searcher<'_> {
    /// The first start of a line from `offset` on, or the text's end.
    pub(super) fn line_start_from(&self, offset: Offset) -> Result<Offset> {
        let (text, document) = (self.suffixes.text, self.extent(offset)?);
        if offset >= text.end() || offset == document.start {
            return Ok(offset.min(text.end()));
        }
        let mut reader = LineReader::new(text, document);
        reader.read_to_line_end(offset - 1)?;
        Ok(text.end().min(offset + reader.bytes.len() as u64))
    }

    /// For each offset: the number of its line from 1, its place in that from 0, and the line.
    /// Ascending offsets share the counting.
    pub fn lines_at(&self, offsets: &[Offset]) -> Result<Vec<(u64, u64, Vec<u8>)>> {
        let (text, mut lines) = (self.suffixes.text, Vec::with_capacity(offsets.len()));
        let mut known = (Offset(0), 1);
        for &offset in offsets {
            let mut reader = LineReader::new(text, self.extent(offset)?);
            if !(reader.document.start..=offset).contains(&known.0) {
                known = (reader.document.start, 1);
            }
            known = (offset, known.1 + text.count_line_feeds(known.0..offset)?);
            let start = reader.read_line(offset)?;
            lines.push((known.1, offset.0.saturating_sub(start.0), reader.bytes));
        }
        Ok(lines)
    }
}
