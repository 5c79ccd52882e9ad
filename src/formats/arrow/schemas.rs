//! The types of a collection's columns, as they are stored with it.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};

use crate::formats::field_choice::paths_within;

pub(crate) fn encoded(schema: &Schema) -> String {
    parquet::arrow::encode_arrow_schema(schema)
}

/// One that cannot be read has no columns, whose types are then told from their values.
pub(crate) fn decoded(schema: Option<&str>) -> Schema {
    let bytes = schema.and_then(|it| BASE64_STANDARD.decode(it).ok());
    let read = |bytes: Vec<u8>| {
        crate::error::without_panic(|| {
            Ok(arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok())
        })
        .ok()?
    };
    bytes.and_then(read).unwrap_or_else(Schema::empty)
}

/// A column keeps the first type that it has had, unless all its values were null then.
pub(crate) fn joined(first: &Schema, later: &Schema) -> Schema {
    if first.fields().is_empty() {
        return later.clone();
    }
    let mut columns = first.fields().to_vec();
    for column in later.fields() {
        match columns.iter_mut().find(|known| known.name() == column.name()) {
            Some(known) if has_part(known, &|it| it.data_type().is_null()) => {
                *known = column.clone()
            }
            Some(_) => {}
            None => columns.push(column.clone()),
        }
    }
    if columns[..] == first.fields()[..] { first.clone() } else { Schema::new(columns) }
}

/// Those of a folder's files that are kept.
pub(crate) fn of_files(is_kept: impl Fn(&str) -> bool) -> Schema {
    let time = DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()));
    let columns = [
        ("id", DataType::Utf8),
        ("text", DataType::Utf8),
        ("size", DataType::Int64),
        ("time", time),
    ];
    let kept =
        columns.into_iter().enumerate().filter(|(place, column)| *place < 2 || is_kept(column.0));
    Schema::new(Vec::from_iter(kept.map(|(_, (name, kind))| Field::new(name, kind, true))))
}

/// The same type, with each field that it holds directly changed.
pub(super) fn with_parts(kind: &DataType, mut change: impl FnMut(&FieldRef) -> Field) -> DataType {
    let mut change = |part: &FieldRef| Arc::new(change(part));
    match kind {
        DataType::List(item) => DataType::List(change(item)),
        DataType::LargeList(item) => DataType::LargeList(change(item)),
        DataType::FixedSizeList(item, length) => DataType::FixedSizeList(change(item), *length),
        DataType::Map(entries, is_sorted) => DataType::Map(change(entries), *is_sorted),
        DataType::Struct(members) => DataType::Struct(members.iter().map(change).collect()),
        other => other.clone(),
    }
}

pub(super) fn has_part(field: &Field, is_such: &dyn Fn(&Field) -> bool) -> bool {
    let mut has = is_such(field);
    with_parts(field.data_type(), |part| {
        has |= has_part(part, is_such);
        Field::new("", DataType::Null, true)
    });
    has
}

/// Only what the paths lead to.
pub(super) fn pruned(fields: &Fields, paths: &[&str]) -> Fields {
    fn within(field: &Field, paths: &[&str]) -> Field {
        field.clone().with_data_type(match field.data_type() {
            DataType::Struct(members) => DataType::Struct(pruned(members, paths)),
            map @ DataType::Map(..) => map.clone(),
            other => with_parts(other, |item| within(item, paths)),
        })
    }
    let kept =
        fields.iter().filter_map(|field| match paths_within(paths, field.name().as_bytes()) {
            None => Some(field.clone()),
            Some(rests) => (!rests.is_empty()).then(|| within(field, &rests).into()),
        });
    kept.collect()
}
