//! One field's value, and how two compare.

use std::{borrow::Cow, cmp::Ordering};

use super::{Hole, Json, JsonKind, json::as_strict, push_string, times::parse_any_instant};

#[derive(Clone, PartialEq)]
pub(crate) enum Datum<'a> {
    /// The record has no such field.
    Missing,
    Null,
    Bool(bool),
    /// As it is written.
    Number(Cow<'a, [u8]>),
    Text(Cow<'a, [u8]>),
    Nested(Json<'a>),
}

/// Values that are equal have the same.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Identity {
    Whole(i128),
    Fraction(u64),
    Instant(i128),
    Text(Vec<u8>),
    Bool(bool),
}

fn parsed<T: std::str::FromStr>(digits: &[u8]) -> Option<T> {
    str::from_utf8(digits).ok()?.parse().ok()
}

/// Exactly, if both are whole. A float would take neighbouring ids of 19 digits for one.
fn compare_numbers(a: &[u8], b: &[u8]) -> Option<Ordering> {
    match (parsed::<i128>(a), parsed::<i128>(b)) {
        (Some(a), Some(b)) => Some(a.cmp(&b)),
        _ => parsed::<f64>(a)?.partial_cmp(&parsed(b)?),
    }
}

impl<'a> Datum<'a> {
    /// The field of the ids is the document's name wherever the record has no other.
    pub fn of(record: Json<'a>, name: &'a [u8], path: &str, id_field: &str) -> Self {
        let Some(value) = record.at(path.as_bytes()) else {
            return if path == id_field { Self::Text(name.into()) } else { Self::Missing };
        };
        match (value.kind(), Hole::of(value)) {
            (_, Some(Hole::Name)) => Self::Text(name.into()),
            (_, Some(Hole::BareName)) => Self::Number(name.into()),
            (JsonKind::Hole, _) => Self::Missing,
            (JsonKind::Null, _) => Self::Null,
            (JsonKind::Bool, _) => Self::Bool(value.0 == b"true"),
            (JsonKind::Number, _) if value.0 == b"NaN" => Self::Null,
            (JsonKind::Number, _) => Self::Number(value.0.into()),
            (JsonKind::Text, _) => Self::Text(value.text()),
            (JsonKind::List | JsonKind::Object, _) => Self::Nested(value),
        }
    }

    /// Equal strings are written alike, whatever escapes they had.
    pub fn push_json(&self, out: &mut Vec<u8>) {
        match self {
            Self::Missing | Self::Null => out.extend_from_slice(b"null"),
            Self::Bool(truth) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
            Self::Number(digits) if digits.last().is_some_and(u8::is_ascii_digit) => {
                out.extend_from_slice(digits)
            }
            Self::Number(bytes) | Self::Text(bytes) => push_string(out, bytes),
            Self::Nested(value) => out.extend(as_strict(value.0, true)),
        }
    }

    /// None is SQL's unknown. Two times compare as instants. A field such as `clade` may have numbers among
    /// its words, so a number compares with a text as it is written.
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => Some(a.cmp(b)),
            (Self::Number(a), Self::Number(b)) => compare_numbers(a, b),
            (Self::Text(a) | Self::Number(a), Self::Text(b)) => {
                let instants =
                    parse_any_instant(b).and_then(|b| Some(parse_any_instant(a)?.cmp(&b)));
                Some(instants.unwrap_or_else(|| a.cmp(b)))
            }
            _ => None,
        }
    }

    pub(super) fn identity(&self) -> Option<Identity> {
        Some(match self {
            Self::Bool(truth) => Identity::Bool(*truth),
            Self::Number(digits) => match (parsed(digits), parsed::<f64>(digits)?) {
                (Some(whole), _) => Identity::Whole(whole),
                (None, number) if number.fract() == 0.0 && number.abs() < 1e38 => {
                    Identity::Whole(number as i128)
                }
                (None, number) => Identity::Fraction(number.to_bits()),
            },
            Self::Text(text) => parse_any_instant(text)
                .map_or_else(|| Identity::Text(text.to_vec()), Identity::Instant),
            _ => return None,
        })
    }
}
