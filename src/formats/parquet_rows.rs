//! Parquet, a row at a time. Only the columns of the document and its name are read, page by page.

use std::{
    fs::File,
    io::{self, Seek},
    os::unix::fs::FileExt,
    path::Path,
    sync::Arc,
};

use parquet::{
    basic::{ConvertedType, LogicalType},
    file::reader::{FileReader, SerializedFileReader},
    record::{Field, reader::RowIter},
    schema::types::Type,
};

use super::{
    Fields, InputFile, Oddities, Record,
    fields::{FieldValue, Tree, first_step},
    record::{MOST_NESTING, MOST_RECORD_BYTES},
};
use crate::{
    error::{Error, IoContext, Result, error, quoted, without_panic},
    wording::{ID_FIELD, TEXT_FIELD},
};

const ROWS_PER_BATCH: usize = 256;
const MOST_FOOTER_BYTES: usize = 256 << 20;
/// The crate builds a schema by recursion, and a few bytes of the footer make one level.
const STACK_PER_FOOTER_BYTE: usize = 256;
const STACK_BYTES: std::ops::Range<usize> = 8 << 20..4 << 30;

pub(super) struct ParquetRows {
    rows: RowIter<'static>,
    name: String,
    count: u64,
    is_named_by_uuid: bool,
}

impl Tree for &Field {
    fn open(self) -> Result<FieldValue<Self>, String> {
        let text =
            |bytes: &[u8]| FieldValue::Text { bytes: bytes.into(), had_half_characters: false };
        Ok(match self {
            Field::Null => FieldValue::Null,
            Field::Str(string) => text(string.as_bytes()),
            Field::Bytes(bytes) => text(bytes.data()),
            Field::Group(row) => {
                FieldValue::Object(row.get_column_iter().map(|it| (it.0.clone(), it.1)).collect())
            }
            Field::ListInternal(list) => FieldValue::List(list.elements().iter().collect()),
            Field::MapInternal(map) => {
                let name = |key: &Field| {
                    if let Field::Str(name) = key { name.clone() } else { key.to_string() }
                };
                FieldValue::Object(
                    map.entries().iter().map(|(key, value)| (name(key), value)).collect(),
                )
            }
            other => FieldValue::Scalar(other.to_string()),
        })
    }
}

fn unreadable(name: &str, cause: impl std::fmt::Display) -> Error {
    error!(Io, "cannot read {name} as Parquet: {cause}")
}

/// The crate panics at some kinds of damage, and at types that it does not know.
fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = without_panic(|| Ok(work()));
    outcome
        .map_err(|panic| unreadable(name, std::error::Error::source(&panic).unwrap_or(&panic)))?
}

/// Parquet is read from its end, so what is no plain file is first put into one.
fn seekable(mut input: InputFile) -> io::Result<File> {
    if let Some(path) = input.path.filter(|path| input.compression.is_none() && path.is_file()) {
        return File::open(path);
    }
    let mut file = tempfile::tempfile()?;
    io::copy(&mut input.reader, &mut file)?;
    file.rewind().map(|()| file)
}

fn footer_bytes(file: &File) -> io::Result<usize> {
    let mut tail = [0; 8];
    let start = file.metadata()?.len().saturating_sub(8);
    file.read_at(&mut tail, start)?;
    Ok(if tail.ends_with(b"PAR1") { u32::from_le_bytes(tail.as_chunks().0[0]) as usize } else { 0 })
}

fn nests_beyond(schema: &Type, levels: usize) -> bool {
    schema.is_group()
        && (levels == 0 || schema.get_fields().iter().any(|it| nests_beyond(it, levels - 1)))
}

fn has_leaf(column: &Type, is_such: &impl Fn(&Type) -> bool) -> bool {
    if column.is_group() {
        column.get_fields().iter().any(|it| has_leaf(it, is_such))
    } else {
        is_such(column)
    }
}

/// Whether the path, whose first step is this column, leads to a UUID.
fn leads_to_uuid(column: &Type, path: &str) -> bool {
    if !column.is_group() {
        return column.get_basic_info().logical_type_ref() == Some(&LogicalType::Uuid);
    }
    let rest = first_step(path).1;
    column.get_fields().iter().any(|it| it.name() == first_step(rest).0 && leads_to_uuid(it, rest))
}

fn spelled_uuid(bytes: [u8; 16]) -> Vec<u8> {
    let digits = format!("{:032x}", u128::from_be_bytes(bytes));
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &digits[part]).join("-").into()
}

/// Also returns whether the names are UUIDs.
fn open(file: File, name: &str, fields: &Fields) -> Result<(RowIter<'static>, bool)> {
    let reader = SerializedFileReader::new(file).map_err(|cause| unreadable(name, cause))?;
    let schema = reader.metadata().file_metadata().schema();
    if nests_beyond(schema, MOST_NESTING) {
        return Err(error!(Limit, "the schema of {name} nests more than {MOST_NESTING} deep"));
    }
    let columns = schema.get_fields();
    let column_of = |path: &str| {
        let named = |name: &str| columns.iter().find(|column| column.name() == name);
        named(path).or_else(|| named(first_step(path).0))
    };
    let Some(text) = column_of(fields.text_among(columns.iter().map(|it| it.name()))) else {
        return Err(error!(
            Syntax,
            "{name}: {}",
            fields.lacking(columns.iter().map(|it| it.name()))
        ));
    };
    let id = column_of(fields.id()).filter(|id| !Arc::ptr_eq(id, text));
    let is_interval =
        |leaf: &Type| leaf.get_basic_info().converted_type() == ConvertedType::INTERVAL;
    if let Some(column) = id.into_iter().chain([text]).find(|it| has_leaf(it, &is_interval)) {
        let (column, advice) = (
            quoted(column.name().as_bytes()),
            &format!("name others with {TEXT_FIELD} and {ID_FIELD}"),
        );
        return Err(error!(
            Syntax,
            "{name}: the column {column} holds intervals, which cannot be read; {advice}"
        ));
    }
    let is_named_by_uuid = column_of(fields.id()).is_some_and(|id| leads_to_uuid(id, fields.id()));
    let wanted = Type::group_type_builder(schema.name())
        .with_fields(id.into_iter().chain([text]).cloned().collect());
    let wanted = wanted.build().map_err(|cause| unreadable(name, cause))?;
    let rows = RowIter::from_file_into(Box::new(reader)).project(Some(wanted));
    Ok((
        rows.map_err(|cause| unreadable(name, cause))?.with_batch_size(ROWS_PER_BATCH),
        is_named_by_uuid,
    ))
}

impl ParquetRows {
    pub fn new(input: InputFile, fields: &Fields) -> Result<Self> {
        let name = input.name.clone();
        let file = seekable(input).cannot("read", Path::new(&name))?;
        let footer = footer_bytes(&file).cannot("read", Path::new(&name))?;
        if footer > MOST_FOOTER_BYTES {
            return Err(error!(
                Limit,
                "the footer of {name} claims over {MOST_FOOTER_BYTES} bytes"
            ));
        }
        let stack = (footer * STACK_PER_FOOTER_BYTE).clamp(STACK_BYTES.start, STACK_BYTES.end);
        let (rows, is_named_by_uuid) = std::thread::scope(|scope| {
            let work = || guarded(&name, || open(file, &name, fields));
            let thread = std::thread::Builder::new().stack_size(stack).spawn_scoped(scope, work);
            let joined = thread.cannot("read", Path::new(&name))?.join();
            joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        Ok(Self { rows, name, count: 0, is_named_by_uuid })
    }

    pub fn read(&mut self, fields: &Fields, oddities: &mut Oddities) -> Result<Option<Record>> {
        let Self { rows, name, count, is_named_by_uuid } = self;
        let row =
            guarded(name, || rows.next().transpose().map_err(|cause| unreadable(name, cause)))?;
        let Some(row) = row else { return Ok(None) };
        *count += 1;
        let members: Vec<_> = row.get_column_iter().map(|(name, it)| (name.clone(), it)).collect();
        match fields.record(&members, *count, oddities) {
            Ok(record) if record.bytes.len() > MOST_RECORD_BYTES => {
                Err(error!(Limit, "{name}, row {count}: it has over {MOST_RECORD_BYTES} bytes"))
            }
            Ok(mut record) => {
                let uuid = record
                    .name
                    .as_deref()
                    .filter(|_| *is_named_by_uuid)
                    .and_then(|it| it.try_into().ok());
                record.name = uuid.map(spelled_uuid).or(record.name);
                Ok(Some(record))
            }
            Err(cause) => Err(error!(Syntax, "{name}, row {count}: {cause}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use parquet::{file::writer::SerializedFileWriter, schema::parser::parse_message_type};

    use super::*;
    use crate::ErrorKind;

    /// Of a file without rows, whose schema has these columns beside `text`.
    fn refusal(columns: &str) -> Option<Error> {
        let schema =
            parse_message_type(&format!("message m {{ required binary text; {columns} }}"));
        let file = tempfile::NamedTempFile::new().unwrap();
        let writer =
            SerializedFileWriter::new(file.as_file(), schema.unwrap().into(), Arc::default());
        writer.unwrap().close().unwrap();
        ParquetRows::new(InputFile::open(file.path(), true, |it| it).unwrap(), &Fields::default())
            .err()
    }

    #[test]
    fn a_schema_that_nests_too_deep_or_has_an_interval_for_a_name_is_refused() {
        let nested = |depth| {
            "required group g { ".repeat(depth) + "required int32 n; " + &"} ".repeat(depth)
        };
        assert_eq!(refusal(&nested(MOST_NESTING - 1)), None);
        assert_eq!(refusal(&nested(MOST_NESTING)).unwrap().kind(), ErrorKind::Limit);
        let interval =
            |name| refusal(&format!("required fixed_len_byte_array(12) {name} (INTERVAL);"));
        assert!(interval("id").unwrap().message().contains("intervals"));
        assert_eq!(interval("age"), None);
    }
}
