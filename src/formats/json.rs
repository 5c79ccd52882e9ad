//! One JSON value as a record. It also takes what Python writes and JSON forbids: `NaN`, `Infinity`,
//! and half of a surrogate pair.

use serde::de::IgnoredAny;

use super::{FieldChoice, Oddities, Record, user_text::Lines};
use crate::{
    error::{Result, printable},
    fields::{Json, JsonKind, push_string, with_nulls},
    wording::ENCODING,
};

/// serde_json's message ends in its own line and column, and its line is nearly always 1.
fn explain(cause: serde_json::Error) -> String {
    printable(cause.to_string().replace(" at line 1 column ", " at column ").as_bytes())
}

/// An error is the cause, without its place.
pub(super) fn record(
    json: &[u8],
    number: u64,
    fields: &FieldChoice,
    oddities: &mut Oddities,
) -> Result<Record, String> {
    str::from_utf8(json).map_err(|cause| {
        format!(
            "column {} is not UTF-8; name the file's encoding with {ENCODING}",
            cause.valid_up_to() + 1
        )
    })?;
    let check = |json: &[u8]| serde_json::from_slice::<IgnoredAny>(json);
    let checked = check(json).or_else(|cause| check(&with_nulls(json)).map_err(|_| cause));
    let value = checked
        .map(|_| Json(json.trim_ascii()))
        .map_err(|cause| format!("this is not a JSON object: {}", explain(cause)))?;
    match value.kind() {
        JsonKind::Object => fields.record(value, number, oddities),
        // A string by itself is the document.
        JsonKind::Text => {
            let mut object = vec![b'{'];
            push_string(&mut object, fields.text().as_bytes());
            fields.record(Json(&[&object[..], b":", value.0, b"}"].concat()), number, oddities)
        }
        JsonKind::List => Err("this is not a JSON object, but a list".into()),
        _ => Err(format!("this is not a JSON object, but {}", crate::error::quoted(value.0))),
    }
}

pub(super) fn read_line(
    lines: &mut Lines,
    fields: &FieldChoice,
    oddities: &mut Oddities,
) -> Result<Option<Record>> {
    if !lines.advance_past_blanks()? {
        return Ok(None);
    }
    record(&lines.line, lines.number, fields, oddities)
        .map(Some)
        .map_err(|cause| lines.error(cause))
}
