//! Opening a Parquet file, whatever its footer claims.

use std::{fs::File, io, os::unix::fs::FileExt, path::Path};

use parquet::{
    arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder},
    file::metadata::ParquetMetaDataReader,
    schema::types::Type,
};

use crate::{
    error::{Error, IoContext, Result, error, without_panic},
    formats::record::MOST_NESTING,
};

const MOST_FOOTER_BYTES: usize = 256 << 20;
/// The crate builds a schema by recursion, and a few bytes of the footer make one level.
const STACK_PER_FOOTER_BYTE: usize = 256;
const STACK_BYTES: std::ops::Range<usize> = 8 << 20..4 << 30;

pub(super) fn unreadable(name: &str, cause: impl std::fmt::Display) -> Error {
    error!(Io, "cannot read {name}: {cause}")
}

/// The crates panic at some kinds of damage, and at types that they do not know.
pub(super) fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = without_panic(|| Ok(work()));
    outcome
        .map_err(|panic| unreadable(name, std::error::Error::source(&panic).unwrap_or(&panic)))?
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

/// `name` is for messages.
pub(super) fn open(file: File, name: &str) -> Result<ParquetRecordBatchReaderBuilder<File>> {
    let footer = footer_bytes(&file).cannot("read", Path::new(name))?;
    if footer > MOST_FOOTER_BYTES {
        return Err(error!(
            Limit,
            "cannot read {name}: its footer claims over {MOST_FOOTER_BYTES} bytes"
        ));
    }
    let read = || {
        let metadata = ParquetMetaDataReader::new()
            .parse_and_finish(&file)
            .map_err(|cause| unreadable(name, cause))?;
        if nests_beyond(metadata.file_metadata().schema(), MOST_NESTING) {
            return Err(error!(
                Limit,
                "cannot read {name}: its schema nests more than {MOST_NESTING} deep"
            ));
        }
        let typed = ArrowReaderMetadata::try_new(metadata.into(), Default::default())
            .map_err(|cause| unreadable(name, cause))?;
        Ok(ParquetRecordBatchReaderBuilder::new_with_metadata(file, typed))
    };
    let stack = (footer * STACK_PER_FOOTER_BYTE).clamp(STACK_BYTES.start, STACK_BYTES.end);
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .stack_size(stack)
            .spawn_scoped(scope, || guarded(name, read));
        let joined = thread.cannot("read", Path::new(name))?.join();
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

#[cfg(test)]
mod tests {
    use parquet::{file::writer::SerializedFileWriter, schema::parser::parse_message_type};

    use super::*;
    use crate::{
        ErrorKind,
        formats::{FieldChoice, Format, InputFile, arrow::ArrowRows},
    };

    /// Of a file without rows, whose schema has these columns beside `text`.
    fn refusal(columns: &str) -> Option<Error> {
        let schema =
            parse_message_type(&format!("message m {{ required binary text; {columns} }}"));
        let file = tempfile::NamedTempFile::new().unwrap();
        let writer =
            SerializedFileWriter::new(file.as_file(), schema.unwrap().into(), Default::default());
        writer.unwrap().close().unwrap();
        ArrowRows::new(
            InputFile::open(file.path(), true, |it| it).unwrap(),
            Format::Parquet,
            &FieldChoice::default(),
        )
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
