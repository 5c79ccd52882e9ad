//! The documents of one file, one at a time, whatever its format.

use arrow_schema::Schema;
use encoding_rs::Encoding;

use super::{
    FieldChoice, Format, InputFile, Oddities, Record, arrow::ArrowRows,
    header_fields::with_header_fields, json, json_array::JsonArray, sequences,
    table_rows::TableRows, user_text::Lines,
};
use crate::error::Result;

enum RecordSource {
    Lines(Box<Lines>, Format),
    Json(Box<JsonArray>),
    Arrow(Box<ArrowRows>),
    Table(Box<TableRows>),
}

pub(crate) struct Records {
    source: RecordSource,
    /// As the file spells them.
    pub fields: FieldChoice,
    pub oddities: Oddities,
}

impl Records {
    pub fn new(
        input: InputFile,
        format: Format,
        encoding: Option<&'static Encoding>,
        mut fields: FieldChoice,
    ) -> Result<Self> {
        let source = match format {
            Format::Parquet | Format::Arrow => {
                RecordSource::Arrow(ArrowRows::new(input, format, &fields)?.into())
            }
            Format::Csv | Format::Tsv => {
                RecordSource::Table(TableRows::new(input, format, encoding, &mut fields)?.into())
            }
            Format::Json => RecordSource::Json(JsonArray::new(input, encoding)?.into()),
            _ => RecordSource::Lines(input.lines(encoding)?.into(), format),
        };
        Ok(Self { source, fields, oddities: Oddities::default() })
    }

    /// The types that the file gives, and a note for each column that cannot be kept as it is.
    pub fn types(&self) -> Option<(&Schema, &[String])> {
        if let RecordSource::Arrow(rows) = &self.source {
            Some((&rows.schema, &rows.notes))
        } else {
            None
        }
    }

    /// A `Syntax` error is about one record, and the next call goes on after that. Any other error
    /// is about the file.
    pub fn read(&mut self) -> Result<Option<Record>> {
        let Self { source, fields, oddities } = self;
        match source {
            RecordSource::Arrow(rows) => rows.read(fields, oddities),
            RecordSource::Table(rows) => rows.read(fields, oddities),
            RecordSource::Json(array) => array.read(fields, oddities),
            RecordSource::Lines(lines, Format::Fasta) => {
                Ok(sequences::fasta(lines)?.map(|it| with_header_fields(it, fields)))
            }
            RecordSource::Lines(lines, Format::Fastq) => {
                Ok(sequences::fastq(lines)?.map(|it| with_header_fields(it, fields)))
            }
            RecordSource::Lines(lines, Format::Jsonl) => json::read_line(lines, fields, oddities),
            RecordSource::Lines(lines, _) => Ok(lines.advance()?.then(|| Record {
                bytes: lines.line.clone(),
                number: lines.number,
                ..Record::default()
            })),
        }
    }
}
