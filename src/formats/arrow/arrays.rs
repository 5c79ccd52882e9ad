//! Values of JSON as an Arrow array of a given type, if every one of them fits that without loss.

use std::{borrow::Cow, collections::HashMap};

use arrow_array::{Array, BinaryViewArray, StringViewArray};
use arrow_buffer::{Buffer, NullBuffer, i256};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::values::{DAY, nanoseconds_in};
use crate::fields::{Json, JsonKind, parse_instant, parse_time_of_day, with_nulls};

fn is_null(value: Json) -> bool {
    value.kind() == JsonKind::Null
}

fn number<T: std::str::FromStr>(value: Json) -> Option<T> {
    str::from_utf8(value.0).ok().filter(|_| value.kind() == JsonKind::Number)?.parse().ok()
}

/// Its digits, with the point moved by `scale`.
fn unscaled(value: Json, precision: u8, scale: i8) -> Option<i256> {
    let written = str::from_utf8(value.0).ok()?;
    let (whole, fraction) = written.split_once('.').unwrap_or((written, ""));
    let (mut digits, shift) =
        (format!("{whole}{fraction}"), isize::from(scale) - fraction.len() as isize);
    digits += &"0".repeat(shift.max(0) as usize);
    let digits = if digits == "0" {
        "0"
    } else {
        digits.strip_suffix(&"0".repeat((-shift).max(0) as usize))?
    };
    (digits.trim_start_matches(['-', '0']).len() <= precision.into())
        .then(|| i256::from_string(digits))?
}

/// As the little-endian bytes of a wider number.
fn fixed(value: Json, kind: &DataType, width: usize) -> Option<i256> {
    let in_units = |parse: fn(&[u8]) -> Option<i128>, unit: i128| match value.kind() {
        JsonKind::Text => {
            parse(&value.text()).filter(|time| time % unit == 0).map(|time| time / unit)
        }
        _ => number(value),
    };
    let whole: i128 = match kind {
        DataType::Float16 => {
            return Some(i256::from_i128(half::f16::from_f32(number(value)?).to_bits().into()));
        }
        DataType::Float32 => return Some(i256::from_i128(number::<f32>(value)?.to_bits().into())),
        DataType::Float64 => return Some(i256::from_i128(number::<f64>(value)?.to_bits().into())),
        DataType::Decimal32(precision, scale)
        | DataType::Decimal64(precision, scale)
        | DataType::Decimal128(precision, scale)
        | DataType::Decimal256(precision, scale) => {
            return unscaled(value, *precision, *scale);
        }
        DataType::Timestamp(unit, _) => in_units(parse_instant, nanoseconds_in(*unit))?,
        DataType::Date32 => in_units(parse_instant, DAY)?,
        DataType::Date64 => in_units(parse_instant, nanoseconds_in(TimeUnit::Millisecond))?,
        DataType::Time32(unit) | DataType::Time64(unit) => {
            in_units(parse_time_of_day, nanoseconds_in(*unit))?
        }
        _ => number(value)?,
    };
    let count = 1i128 << (8 * width.min(8));
    let least = if kind.is_unsigned_integer() { 0 } else { -count / 2 };
    (least..least + count).contains(&whole).then(|| i256::from_i128(whole))
}

/// A column of strings takes any value, as it is written.
pub(in crate::formats) fn as_text(value: Json<'_>) -> Cow<'_, [u8]> {
    let text = match value.kind() {
        JsonKind::List | JsonKind::Object => with_nulls(value.0).into(),
        _ => value.text(),
    };
    if str::from_utf8(&text).is_ok() {
        text
    } else {
        String::from_utf8_lossy(&text).into_owned().into_bytes().into()
    }
}

fn as_bytes<'a>(value: Json<'a>, field: &Field) -> Option<Cow<'a, [u8]>> {
    match value.kind() {
        JsonKind::Text if field.extension_type_name() == Some("arrow.uuid") => {
            let digits = String::from_utf8_lossy(&value.text()).replace('-', "");
            Some(
                u128::from_str_radix(&digits, 16)
                    .ok()
                    .filter(|_| digits.len() == 32)?
                    .to_be_bytes()
                    .to_vec()
                    .into(),
            )
        }
        JsonKind::Text => Some(value.text()),
        _ => BASE64_STANDARD.decode(value.at(b"base64")?.text()).ok().map(Cow::Owned),
    }
}

fn offsets(lengths: impl Iterator<Item = usize>, is_large: bool) -> Option<Buffer> {
    let ends = [0].into_iter().chain(lengths).scan(0, |end, length| {
        *end += length as i64;
        Some(*end)
    });
    match is_large {
        true => Some(Buffer::from_iter(ends)),
        false => ends
            .map(|end| i32::try_from(end).ok())
            .collect::<Option<Vec<_>>>()
            .map(Buffer::from_vec),
    }
}

/// Each row's value of each of the members. None if a row has another that is not null.
pub(in crate::formats) fn by_member<'a>(
    rows: &[Json<'a>],
    names: &[&str],
    may_have_others: bool,
) -> Option<Vec<Vec<Json<'a>>>> {
    let mut columns = vec![vec![Json::NULL; rows.len()]; names.len()];
    for (row, object) in rows.iter().enumerate() {
        let mut expected = 0;
        for (name, value) in object.members() {
            let name = as_text(name);
            match (expected..names.len())
                .chain(0..expected)
                .find(|&place| *names[place].as_bytes() == *name)
            {
                Some(place) => (columns[place][row], expected) = (value, place + 1),
                None if may_have_others || is_null(value) => {}
                None => return None,
            }
        }
    }
    Some(columns)
}

pub(super) fn array_of(values: &[Json], field: &Field) -> Option<ArrayData> {
    let (kind, present) = (field.data_type(), || values.iter().copied().filter(|&it| !is_null(it)));
    let all_are = |wanted: JsonKind| present().all(|it| it.kind() == wanted).then_some(());
    let nulls = NullBuffer::from_iter(values.iter().map(|&it| !is_null(it)));
    let builder =
        ArrayData::builder(kind.clone()).len(values.len()).nulls(Some(nulls)).align_buffers(true);
    let is_large =
        matches!(kind, DataType::LargeUtf8 | DataType::LargeBinary | DataType::LargeList(_));
    let builder = match kind {
        DataType::Null => {
            return all_are(JsonKind::Null).map(|()| ArrayData::new_null(kind, values.len()));
        }
        DataType::Boolean => all_are(JsonKind::Bool)
            .map(|()| builder.add_buffer(values.iter().map(|it| it.0 == b"true").collect()))?,
        DataType::Utf8View => {
            return Some(
                StringViewArray::from_iter(values.iter().map(|&it| {
                    (!is_null(it)).then(|| String::from_utf8_lossy(&as_text(it)).into_owned())
                }))
                .to_data(),
            );
        }
        DataType::Utf8
        | DataType::LargeUtf8
        | DataType::Binary
        | DataType::LargeBinary
        | DataType::BinaryView
        | DataType::FixedSizeBinary(_) => {
            let is_text = matches!(kind, DataType::Utf8 | DataType::LargeUtf8);
            let each = values.iter().map(|&value| match kind {
                DataType::FixedSizeBinary(length) if is_null(value) => {
                    Some(vec![0; *length as usize].into())
                }
                DataType::FixedSizeBinary(length) => {
                    as_bytes(value, field).filter(|it| it.len() == *length as usize)
                }
                _ if is_null(value) => Some(Cow::default()),
                _ => {
                    if is_text {
                        Some(as_text(value))
                    } else {
                        as_bytes(value, field)
                    }
                }
            });
            let each = each.collect::<Option<Vec<Cow<[u8]>>>>()?;
            match kind {
                DataType::BinaryView => {
                    return Some(
                        BinaryViewArray::from_iter(
                            values
                                .iter()
                                .zip(each)
                                .map(|(&value, bytes)| (!is_null(value)).then_some(bytes)),
                        )
                        .to_data(),
                    );
                }
                DataType::FixedSizeBinary(_) => builder,
                _ => builder.add_buffer(offsets(each.iter().map(|it| it.len()), is_large)?),
            }
            .add_buffer(Buffer::from_vec(each.concat()))
        }
        DataType::List(item) | DataType::LargeList(item) => {
            let items = all_are(JsonKind::List)
                .map(|()| Vec::from_iter(values.iter().flat_map(|it| it.items())))?;
            builder
                .add_buffer(offsets(values.iter().map(|it| it.items().count()), is_large)?)
                .add_child_data(array_of(&items, item)?)
        }
        DataType::FixedSizeList(item, length) => {
            all_are(JsonKind::List)
                .filter(|()| present().all(|it| it.items().count() == *length as usize))?;
            let items = values.iter().flat_map(|it| {
                it.items().chain(std::iter::repeat(Json::NULL)).take(*length as usize)
            });
            builder.add_child_data(array_of(&Vec::from_iter(items), item)?)
        }
        DataType::Struct(members) => {
            let columns = all_are(JsonKind::Object).and_then(|()| {
                by_member(
                    values,
                    &Vec::from_iter(members.iter().map(|it| it.name().as_str())),
                    false,
                )
            })?;
            builder.child_data(
                columns
                    .iter()
                    .zip(members)
                    .map(|(column, member)| array_of(column, member))
                    .collect::<Option<_>>()?,
            )
        }
        DataType::Map(entry, _) => {
            let (DataType::Struct(pair), ()) = (entry.data_type(), all_are(JsonKind::Object)?)
            else {
                return None;
            };
            let (names, items): (Vec<Json>, Vec<Json>) =
                values.iter().flat_map(|it| it.members()).unzip();
            let texts = Vec::from_iter(names.iter().map(|name| name.text()));
            let keys = array_of(&names, pair.first()?).or_else(|| {
                array_of(&Vec::from_iter(texts.iter().map(|it| Json(it))), pair.first()?)
            })?;
            let entries = ArrayData::builder(entry.data_type().clone())
                .len(names.len())
                .child_data(vec![keys, array_of(&items, pair.get(1)?)?]);
            builder
                .add_buffer(offsets(values.iter().map(|it| it.members().count()), false)?)
                .add_child_data(entries.build().ok()?)
        }
        DataType::Dictionary(key, value) => {
            let (mut places, mut distinct, width, mut keys) =
                (HashMap::new(), Vec::new(), key.primitive_width()?, Vec::<u8>::new());
            for &own in values {
                let place = if is_null(own) {
                    0
                } else {
                    *places.entry(own).or_insert_with(|| {
                        distinct.push(own);
                        distinct.len() - 1
                    })
                };
                keys.extend(&(place as u64).to_le_bytes()[..width]);
            }
            fixed(Json(distinct.len().saturating_sub(1).to_string().as_bytes()), key, width)?;
            builder
                .add_buffer(Buffer::from_vec(keys))
                .add_child_data(array_of(&distinct, &Field::new("", (**value).clone(), true))?)
        }
        _ => {
            let (width, mut bytes) = (kind.primitive_width()?, Vec::<u8>::new());
            for &value in values {
                bytes.extend(
                    &if is_null(value) { i256::ZERO } else { fixed(value, kind, width)? }
                        .to_le_bytes()[..width],
                );
            }
            builder.add_buffer(Buffer::from_vec(bytes))
        }
    };
    builder.build().ok()
}
