//! The documents of one file, one at a time, whatever its format.

use encoding_rs::Encoding;

use super::{
    Fields, Format, Input, Oddities, Record, json, json_array::JsonArray,
    parquet_rows::ParquetRows, sequences, user_text::Lines,
};
use crate::error::Result;

enum Source {
    Lines(Box<Lines>, Format),
    Json(Box<JsonArray>),
    Parquet(Box<ParquetRows>),
}

pub(crate) struct Records {
    source: Source,
    fields: Fields,
    pub oddities: Oddities,
}

impl Records {
    pub fn new(
        input: Input,
        format: Format,
        encoding: Option<&'static Encoding>,
        fields: Fields,
    ) -> Result<Self> {
        let source = match format {
            Format::Parquet => Source::Parquet(ParquetRows::new(input, &fields)?.into()),
            Format::Json => Source::Json(JsonArray::new(input, encoding)?.into()),
            _ => Source::Lines(input.lines(encoding)?.into(), format),
        };
        Ok(Self { source, fields, oddities: Oddities::default() })
    }

    /// A `Syntax` error is about one record, and the next call goes on after that. Any other error
    /// is about the file.
    pub fn read(&mut self) -> Result<Option<Record>> {
        let Self { source, fields, oddities } = self;
        match source {
            Source::Parquet(rows) => rows.read(fields, oddities),
            Source::Json(array) => array.read(fields, oddities),
            Source::Lines(lines, Format::Fasta) => sequences::fasta(lines),
            Source::Lines(lines, Format::Fastq) => sequences::fastq(lines),
            Source::Lines(lines, Format::Jsonl) => json::read_line(lines, fields, oddities),
            Source::Lines(lines, _) => Ok(lines.advance()?.then(|| Record {
                bytes: lines.line.clone(),
                number: lines.number,
                ..Record::default()
            })),
        }
    }
}
