//! One value of an Arrow array as JSON, from which `arrays` makes the same again.
//!
//! Times are written as in RFC 3339, or as their numbers beyond the year 9999. Bytes are a string if they are UTF-8,
//! and otherwise `{"base64":"…"}`. A map is an object, whose names are its keys' JSON unless those are strings.

use std::io::Write;

use arrow_array::{Array, cast::AsArray, types::*};
use arrow_schema::{DataType, Field, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};

use crate::fields::{push_exact_string, push_string, spell_date, spell_instant, spell_time_of_day};

pub(super) const DAY: i128 = 86_400_000_000_000;

pub(super) fn nanoseconds_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

fn whole_number(array: &dyn Array, row: usize) -> Option<i128> {
    macro_rules! first_of {
($($kind:ty),*) => { None$(.or_else(|| array.as_primitive_opt::<$kind>().map(|it| it.value(row).into())))* };
}
    first_of!(
        Int64Type,
        Int32Type,
        Int16Type,
        Int8Type,
        UInt64Type,
        UInt32Type,
        UInt16Type,
        UInt8Type,
        TimestampMicrosecondType,
        TimestampNanosecondType,
        TimestampMillisecondType,
        TimestampSecondType,
        Date32Type,
        Date64Type,
        Time32SecondType,
        Time32MillisecondType,
        Time64MicrosecondType,
        Time64NanosecondType,
        DurationSecondType,
        DurationMillisecondType,
        DurationMicrosecondType,
        DurationNanosecondType
    )
}

fn bytes_at(array: &dyn Array, row: usize) -> Option<&[u8]> {
    Some(match array.data_type() {
        DataType::Utf8 => array.as_string::<i32>().value(row).as_bytes(),
        DataType::LargeUtf8 => array.as_string::<i64>().value(row).as_bytes(),
        DataType::Utf8View => array.as_string_view().value(row).as_bytes(),
        DataType::Binary => array.as_binary::<i32>().value(row),
        DataType::LargeBinary => array.as_binary::<i64>().value(row),
        DataType::BinaryView => array.as_binary_view().value(row),
        DataType::FixedSizeBinary(_) => array.as_fixed_size_binary().value(row),
        _ => return None,
    })
}

fn push_float(out: &mut Vec<u8>, number: impl Into<f64> + Copy + std::fmt::Debug) {
    match number.into() {
        f64::INFINITY => out.extend(b"Infinity"),
        f64::NEG_INFINITY => out.extend(b"-Infinity"),
        _ => drop(write!(out, "{number:?}")),
    }
}

fn push_each(
    out: &mut Vec<u8>,
    [open, close]: [u8; 2],
    count: usize,
    mut push: impl FnMut(&mut Vec<u8>, usize),
) {
    out.push(open);
    for place in 0..count {
        out.extend((place > 0).then_some(b','));
        push(out, place);
    }
    out.push(close);
}

/// With `is_exact`, bytes are a string whatever they are. That is for the text and the name, which leave the record.
pub(super) fn push_cell(
    out: &mut Vec<u8>,
    array: &dyn Array,
    field: &Field,
    row: usize,
    is_exact: bool,
) {
    let list = |out: &mut Vec<u8>, items: &dyn Array, item: &Field| {
        push_each(out, *b"[]", items.len(), |out, place| push_cell(out, items, item, place, false))
    };
    match array.data_type() {
        kind if kind.is_null() || array.is_null(row) => out.extend(b"null"),
        DataType::Boolean => drop(write!(out, "{}", array.as_boolean().value(row))),
        DataType::Float16 => {
            push_float(out, array.as_primitive::<Float16Type>().value(row).to_f32())
        }
        DataType::Float32 => push_float(out, array.as_primitive::<Float32Type>().value(row)),
        DataType::Float64 => push_float(out, array.as_primitive::<Float64Type>().value(row)),
        DataType::Decimal32(..) => {
            out.extend(array.as_primitive::<Decimal32Type>().value_as_string(row).bytes())
        }
        DataType::Decimal64(..) => {
            out.extend(array.as_primitive::<Decimal64Type>().value_as_string(row).bytes())
        }
        DataType::Decimal128(..) => {
            out.extend(array.as_primitive::<Decimal128Type>().value_as_string(row).bytes())
        }
        DataType::Decimal256(..) => {
            out.extend(array.as_primitive::<Decimal256Type>().value_as_string(row).bytes())
        }
        DataType::List(item) => list(out, &array.as_list::<i32>().value(row), item),
        DataType::LargeList(item) => list(out, &array.as_list::<i64>().value(row), item),
        DataType::FixedSizeList(item, _) => list(out, &array.as_fixed_size_list().value(row), item),
        DataType::Struct(members) => push_each(out, *b"{}", members.len(), |out, place| {
            push_string(out, members[place].name().as_bytes());
            out.push(b':');
            push_cell(out, array.as_struct().column(place), &members[place], row, false);
        }),
        DataType::Map(..) => {
            let entries = array.as_map().value(row);
            push_each(out, *b"{}", entries.len(), |out, place| {
                let mut key = Vec::new();
                push_cell(&mut key, entries.column(0), &entries.fields()[0], place, false);
                if key.starts_with(b"\"") {
                    out.extend(key)
                } else {
                    push_string(out, &key)
                }
                out.push(b':');
                push_cell(out, entries.column(1), &entries.fields()[1], place, false);
            });
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            push_cell(
                out,
                dictionary.values(),
                field,
                whole_number(dictionary.keys(), row).unwrap_or(0) as usize,
                is_exact,
            );
        }
        kind => match (bytes_at(array, row), field.extension_type_name()) {
            (Some(bytes), Some("arrow.uuid")) if bytes.len() == 16 => {
                let digits = String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
                drop(write!(
                    out,
                    "\"{}\"",
                    [0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &digits[part]).join("-")
                ));
            }
            (Some(bytes), _) if is_exact || str::from_utf8(bytes).is_ok() => {
                push_exact_string(out, bytes)
            }
            (Some(bytes), _) => {
                drop(write!(out, "{{\"base64\":\"{}\"}}", BASE64_STANDARD.encode(bytes)))
            }
            (None, _) => push_whole_number(out, whole_number(array, row), kind),
        },
    }
}

fn push_whole_number(out: &mut Vec<u8>, number: Option<i128>, kind: &DataType) {
    let Some(number) = number else { return out.extend(b"null") };
    let spelled = match kind {
        DataType::Timestamp(unit, zone) => {
            spell_instant(number * nanoseconds_in(*unit), zone.is_some())
        }
        DataType::Date32 => spell_date(number * DAY),
        DataType::Date64 => spell_date(number * nanoseconds_in(TimeUnit::Millisecond)),
        DataType::Time32(unit) | DataType::Time64(unit) => {
            spell_time_of_day(number * nanoseconds_in(*unit))
        }
        _ => None,
    };
    match spelled {
        Some(time) => push_string(out, time.as_bytes()),
        None => out.extend(itoa::Buffer::new().format(number).bytes()),
    }
}
