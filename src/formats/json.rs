//! One JSON value as a record. It also takes what Python writes and JSON forbids: `NaN`, `Infinity`,
//! and half of a surrogate pair.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::{
    Fields, Oddities, Record,
    fields::{FieldValue, Tree},
    user_text::Lines,
};
use crate::{
    error::{Result, printable},
    wording::ENCODING,
};

/// serde_json's message ends in its own line and column, and its line is nearly always 1.
fn explain(cause: serde_json::Error) -> String {
    printable(cause.to_string().replace(" at line 1 column ", " at column ").as_bytes())
}

/// serde_json gives half of a pair as three bytes that are not UTF-8.
fn with_whole_characters(bytes: Vec<u8>) -> FieldValue<&'static RawValue> {
    if str::from_utf8(&bytes).is_ok() {
        return FieldValue::Text { bytes, had_half_characters: false };
    }
    let mut whole = Vec::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        whole.extend_from_slice(chunk.valid().as_bytes());
        if chunk.invalid().first() == Some(&0xed) {
            whole.extend_from_slice("\u{fffd}".as_bytes());
        }
    }
    FieldValue::Text { bytes: whole, had_half_characters: true }
}

impl Tree for &RawValue {
    fn open(self) -> Result<FieldValue<Self>, String> {
        let json = self.get();
        Ok(match json.as_bytes()[0] {
            b'n' => FieldValue::Null,
            b'"' => {
                let bytes: serde_bytes::ByteBuf = serde_json::from_str(json).map_err(explain)?;
                with_whole_characters(bytes.into_vec())
            }
            b'[' => FieldValue::List(serde_json::from_str(json).map_err(explain)?),
            b'{' => FieldValue::Object(members(json).map_err(explain)?),
            // A number keeps its digits, however many.
            _ => FieldValue::Scalar(json.into()),
        })
    }
}

fn members(json: &str) -> serde_json::Result<Vec<(String, &RawValue)>> {
    let members: BTreeMap<serde_bytes::ByteBuf, &RawValue> = serde_json::from_str(json)?;
    Ok(members
        .into_iter()
        .map(|(name, value)| (String::from_utf8_lossy(&name).into(), value))
        .collect())
}

/// The same with a null for each number that JSON has no way to write.
pub(super) fn with_nulls(json: &[u8]) -> Vec<u8> {
    let (mut out, mut rest, mut is_in_string) = (Vec::with_capacity(json.len()), json, false);
    while let Some(&byte) = rest.first() {
        let words = [&b"NaN"[..], b"Infinity", b"-Infinity"];
        if let Some(after) =
            words.iter().find_map(|word| rest.strip_prefix(*word).filter(|_| !is_in_string))
        {
            out.extend_from_slice(b"null");
            rest = after;
            continue;
        }
        is_in_string ^= byte == b'"';
        let (taken, after) = rest.split_at(if byte == b'\\' { rest.len().min(2) } else { 1 });
        out.extend_from_slice(taken);
        rest = after;
    }
    out
}

/// An error is the cause, without its place.
pub(super) fn record(
    json: &[u8],
    number: u64,
    fields: &Fields,
    oddities: &mut Oddities,
) -> Result<Record, String> {
    let text = str::from_utf8(json).map_err(|cause| {
        format!(
            "column {} is not UTF-8; name the file's encoding with {ENCODING}",
            cause.valid_up_to() + 1
        )
    })?;
    let cause = match members(text) {
        Ok(members) => return fields.record(&members, number, oddities),
        Err(cause) => cause,
    };
    // A string by itself is the document.
    if let Ok(string) = serde_json::from_str::<&RawValue>(text)
        && string.get().starts_with('"')
    {
        return fields.record(&[(fields.text().into(), string)], number, oddities);
    }
    let mended = String::from_utf8_lossy(&with_nulls(json)).into_owned();
    let members =
        members(&mended).map_err(|_| format!("this is not a JSON object: {}", explain(cause)))?;
    fields.record(&members, number, oddities)
}

pub(super) fn read_line(
    lines: &mut Lines,
    fields: &Fields,
    oddities: &mut Oddities,
) -> Result<Option<Record>> {
    if !lines.advance_past_blanks()? {
        return Ok(None);
    }
    record(&lines.line, lines.number, fields, oddities)
        .map(Some)
        .map_err(|cause| lines.error(cause))
}
