//! Rows of JSON as CSV, in which no text passes for a formula.

use std::borrow::Cow;

use super::arrow::{as_text, by_member};
use crate::{
    error::{Result, error},
    fields::{Json, JsonKind},
};

/// Each call returns the bytes that are ready.
pub(crate) struct TableWriter {
    names: Vec<String>,
    /// How many cells have been given an apostrophe.
    pub guarded: u64,
}

fn is_formula(text: &[u8]) -> bool {
    let marks = ["=", "+", "-", "@", "＝", "＋", "－", "＠"];
    text.starts_with(b"\t")
        || text.starts_with(b"\r")
        || marks.iter().any(|mark| text.trim_ascii_start().starts_with(mark.as_bytes()))
}

impl TableWriter {
    pub fn new(names: Vec<String>) -> Self {
        Self { names, guarded: 0 }
    }

    pub fn header(&mut self) -> Result<Vec<u8>> {
        let names = self.names.clone();
        self.lines([names.iter().map(|name| (name.as_bytes().into(), true))])
    }

    pub fn write(&mut self, rows: &[Json]) -> Result<Vec<u8>> {
        let columns =
            &by_member(rows, &Vec::from_iter(self.names.iter().map(String::as_str)), true)
                .unwrap_or_default();
        self.lines((0..rows.len()).map(|row| {
            columns.iter().map(move |column| match column[row].kind() {
                JsonKind::Null => (Cow::default(), false),
                kind => (as_text(column[row]), kind == JsonKind::Text),
            })
        }))
    }

    /// Each cell comes with whether it is text. A spreadsheet takes what follows an apostrophe as that.
    fn lines<'a>(
        &mut self,
        rows: impl IntoIterator<Item = impl Iterator<Item = (Cow<'a, [u8]>, bool)>>,
    ) -> Result<Vec<u8>> {
        let mut lines = Vec::new();
        for cells in rows {
            let cells = Vec::from_iter(cells.map(|(cell, is_text)| {
                let is_guarded = is_text && is_formula(&cell);
                self.guarded += u64::from(is_guarded);
                if is_guarded { [b"'", &*cell].concat().into() } else { cell }
            }));
            // Where a spreadsheet parts cells by semicolons, one within a text that has no quotes would start a cell.
            let has_others = cells.iter().any(|cell| memchr::memchr2(b';', b'\t', cell).is_some());
            let style =
                if has_others { csv::QuoteStyle::NonNumeric } else { csv::QuoteStyle::Necessary };
            let mut writer = csv::WriterBuilder::new()
                .quote_style(style)
                .buffer_capacity(1 << 10)
                .from_writer(&mut lines);
            writer
                .write_record(cells)
                .and_then(|()| Ok(writer.flush()?))
                .map_err(|cause| error!(Io, "the table cannot be written: {cause}"))?;
        }
        Ok(lines)
    }
}
