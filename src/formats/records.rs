//! The documents of one file, one at a time, whatever its format.

use encoding_rs::Encoding;

use super::{
    Fields, Format, InputFile, Oddities, Record, json, json_array::JsonArray,
    parquet_rows::ParquetRows, sequences, user_text::Lines,
};
use crate::error::Result;

enum RecordSource {
    Lines(Box<Lines>, Format),
    Json(Box<JsonArray>),
    Parquet(Box<ParquetRows>),
}

pub(crate) struct Records {
    source: RecordSource,
    fields: Fields,
    pub oddities: Oddities,
}

impl Records {
    pub fn new(
        input: InputFile,
        format: Format,
        encoding: Option<&'static Encoding>,
        fields: Fields,
    ) -> Result<Self> {
        let source = match format {
            Format::Parquet => RecordSource::Parquet(ParquetRows::new(input, &fields)?.into()),
            Format::Json => RecordSource::Json(JsonArray::new(input, encoding)?.into()),
            _ => RecordSource::Lines(input.lines(encoding)?.into(), format),
        };
        Ok(Self { source, fields, oddities: Oddities::default() })
    }

    /// A `Syntax` error is about one record, and the next call goes on after that. Any other error
    /// is about the file.
    pub fn read(&mut self) -> Result<Option<Record>> {
        let Self { source, fields, oddities } = self;
        match source {
            RecordSource::Parquet(rows) => rows.read(fields, oddities),
            RecordSource::Json(array) => array.read(fields, oddities),
            RecordSource::Lines(lines, Format::Fasta) => sequences::fasta(lines),
            RecordSource::Lines(lines, Format::Fastq) => sequences::fastq(lines),
            RecordSource::Lines(lines, Format::Jsonl) => json::read_line(lines, fields, oddities),
            RecordSource::Lines(lines, _) => Ok(lines.advance()?.then(|| Record {
                bytes: lines.line.clone(),
                number: lines.number,
                ..Record::default()
            })),
        }
    }
}
