//! A snapshot's documents as the records that they came from: as JSON lines, or as a table.
//!
//! A table's columns are found first, in a pass that reads the fields and no text.

use arrow_schema::Schema;
use serde_json::Value;

use super::{Backoff, Codec, Document, Text, documents::Scanner, export::ByteSink};
use crate::{
    error::Result,
    fields::{Columns, Fields, Filling, Hole, Json, push_member, push_string},
    formats::{
        TableWriter,
        arrow::{self, ArrowTableWriter, TableSurvey},
    },
};

const BATCH_BYTES: usize = 8 << 20;
const BATCH_ROWS: usize = 8192;

#[derive(Clone, Copy, PartialEq)]
enum RecordUse {
    JsonLine,
    Row,
    /// A row with a stand-in for its text.
    Outline,
}

struct RecordMaker {
    codec: Codec,
    columns: Columns,
    scanner: Scanner,
    purpose: RecordUse,
    /// How many have not been UTF-8, and how many could not be parted into their strings again.
    inexact: u64,
    unparted: u64,
}

fn push_numbers(record: &mut Vec<u8>, name: &str, numbers: Value) {
    let mut written = Vec::new();
    push_string(&mut written, name.as_bytes());
    if Json(record).at(name.as_bytes()).is_none() {
        record.pop();
        push_member(record, Json(&written), numbers.to_string().as_bytes());
        record.push(b'}');
    }
}

impl RecordMaker {
    fn new(text: &Text, purpose: RecordUse) -> Result<Self> {
        Ok(Self {
            codec: text.codec()?,
            columns: text.columns()?,
            scanner: Scanner::new(text)?,
            purpose,
            inexact: 0,
            unparted: 0,
        })
    }

    fn record(&mut self, document: &Document) -> Result<Vec<u8>> {
        let (Self { codec, columns, purpose, .. }, is_wide) = (&*self, self.codec.width.is_wide());
        let (is_line, has_text) =
            (*purpose == RecordUse::JsonLine, !is_wide || codec.tokenizer.is_some());
        let is_bare = is_line && columns.are_bare && document.fields.is_bare_text();
        let own = if is_bare { &Fields::default() } else { &document.fields };
        let whole = match has_text {
            true => own.with_holes([columns.id(), columns.text()], Hole::Text)?,
            false => {
                own.with_holes([columns.id(), columns.text.as_deref().unwrap_or("ids")], Hole::Ids)?
            }
        };
        let (text, ids) = match purpose {
            RecordUse::Outline => (
                has_text.then(|| vec![b'?'; document.length.min(1) as usize]),
                is_wide.then(|| vec![0; document.length.min(1) as usize]),
            ),
            _ => {
                let packed = self.scanner.read(document)?;
                let ids = is_wide.then(|| self.codec.width.unpack(&packed)).transpose()?;
                (
                    if is_wide {
                        has_text.then(|| self.codec.decode(&packed)).transpose()?
                    } else {
                        Some(packed)
                    },
                    ids,
                )
            }
        };
        let parts =
            [(self.columns.id(), Some(&document.name)), (self.columns.text(), text.as_ref())];
        let inexact = Vec::from_iter(parts.into_iter().filter_map(|(name, bytes)| {
            Some((name, bytes.filter(|it| str::from_utf8(it).is_err())?))
        }));
        let mut record =
            Vec::with_capacity(whole.record().0.len() + text.as_ref().map_or(0, Vec::len) + 64);
        let is_parted = whole.fill(
            Filling { name: &document.name, text: text.as_deref(), ids: ids.as_deref() },
            &mut record,
        );
        (self.inexact, self.unparted) =
            (self.inexact + u64::from(!inexact.is_empty()), self.unparted + u64::from(!is_parted));
        if is_line && !inexact.is_empty() {
            record = String::from_utf8_lossy(&record).into_owned().into();
            inexact.into_iter().for_each(|(name, bytes)| {
                push_numbers(&mut record, &format!("{name}_as_bytes"), bytes[..].into())
            });
        }
        if let Some(ids) = ids.filter(|_| {
            has_text && !whole.has_place_for_ids() && (is_line || !own.has_place_for_text())
        }) {
            push_numbers(&mut record, "ids", ids.into());
        }
        if !is_line
            && !document.description.is_empty()
            && whole.record().at(b"description").is_none()
        {
            record.pop();
            push_member(&mut record, Json(b"\"description\""), b"");
            push_string(&mut record, &document.description);
            record.push(b'}');
        }
        Ok(record)
    }
}

impl Text {
    /// Shows `visit` the records, some megabytes at a time.
    fn each_batch(
        &self,
        purpose: RecordUse,
        mut visit: impl FnMut(&[Json]) -> Result<()>,
    ) -> Result<RecordMaker> {
        let (mut maker, mut documents) =
            (RecordMaker::new(self, purpose)?, self.documents()?.peekable());
        while documents.peek().is_some() {
            let (mut records, mut bytes) = (Vec::new(), 0);
            while let Some(document) =
                documents.next_if(|_| bytes < BATCH_BYTES && records.len() < BATCH_ROWS)
            {
                let record = maker.record(&document?)?;
                bytes += record.len();
                records.push(record);
            }
            visit(&Vec::from_iter(records.iter().map(|it| Json(it))))?;
        }
        if maker.unparted > 0 && purpose != RecordUse::Outline {
            let note = "documents were joined from several strings and have lost lines since, so their last strings are empty";
            self.database.observer.note(format_args!("{} {note}", maker.unparted));
        }
        Ok(maker)
    }

    fn note_inexact(&self, maker: &RecordMaker, rest: &str) {
        if maker.inexact > 0 {
            self.database.observer.note(format_args!(
                "{} documents are not UTF-8, so they have U+FFFD in their text{rest}",
                maker.inexact
            ));
        }
    }

    pub(super) fn export_json_lines(&self, write: ByteSink) -> Result<()> {
        let maker = self.each_batch(RecordUse::JsonLine, |records| {
            records.iter().try_for_each(|it| write(it.0).and_then(|()| write(b"\n")))
        })?;
        self.note_inexact(&maker, ", and their bytes beside it");
        Ok(())
    }

    /// Also returns whether all fields and names are ASCII.
    fn survey(&self) -> Result<(TableSurvey, bool)> {
        let (columns, mut is_ascii) = (self.columns()?, true);
        let mut survey = TableSurvey::new(arrow::decoded(columns.schema.as_deref()));
        self.each_batch(RecordUse::Outline, |rows| {
            is_ascii &= rows
                .iter()
                .all(|row| row.0.is_ascii() && memchr::memmem::find(row.0, b"\\u").is_none());
            survey.note(rows);
            Ok(())
        })?;
        if survey.names().is_empty() {
            let empty = [columns.id(), columns.text()].map(|name| (name.as_bytes(), &b"\"\""[..]));
            survey.note(&[Fields::of_members(empty)?.record()]);
        }
        Ok((survey, is_ascii))
    }

    pub(super) fn export_arrow(
        &self,
        start: fn(Schema) -> Result<ArrowTableWriter>,
        write: ByteSink,
    ) -> Result<()> {
        let (schema, notes) = self.survey()?.0.schema();
        notes.iter().for_each(|note| self.database.observer.note(note));
        let mut writer = start(schema.clone())?;
        let maker = self.each_batch(RecordUse::Row, |rows| write(&writer.write(rows)?))?;
        if !schema
            .column_with_name(maker.columns.text())
            .is_some_and(|it| it.1.data_type().is_binary())
        {
            self.note_inexact(&maker, "; JSON lines keep their bytes");
        }
        write(&writer.finish()?)
    }

    pub(super) fn export_csv(&self, write: ByteSink) -> Result<()> {
        let (survey, is_ascii) = self.survey()?;
        let mut writer = TableWriter::new(survey.names());
        // Without the mark Excel reads a code page. With it, some programs misread the first column's name.
        let symbols = self.unfiltered().next_symbols([], Backoff::None)?.counts;
        let separator = self.info()?.collection.map(|it| it.separator);
        if !is_ascii
            || symbols.iter().any(|&(symbol, _)| symbol >= 0x80 && Some(symbol) != separator)
        {
            write("\u{feff}".as_bytes())?;
        }
        write(&writer.header()?)?;
        let maker = self.each_batch(RecordUse::Row, |rows| write(&writer.write(rows)?))?;
        self.note_inexact(&maker, "; JSON lines keep their bytes");
        if writer.guarded > 0 {
            let note = "cells would pass for formulas in a spreadsheet, and got an apostrophe; Parquet and JSON lines keep them exactly";
            self.database.observer.note(format_args!("{} {note}", writer.guarded));
        }
        Ok(())
    }
}
