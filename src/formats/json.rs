//! JSON lines: an object on each line, of which one field is the document and another its name.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::{Record, user_text::Lines};
use crate::error::{Result, printable, quoted};

#[derive(Default)]
pub(crate) struct JsonFields {
    pub text_field: Option<String>,
    pub id_field: Option<String>,
}

impl JsonFields {
    pub(super) fn read(&self, lines: &mut Lines) -> Result<Option<Record>> {
        if !lines.advance_past_blanks()? {
            return Ok(None);
        }
        if let Err(cause) = str::from_utf8(&lines.line) {
            let column = cause.valid_up_to() + 1;
            return Err(lines.error(format!(
                "column {column} is not UTF-8; name the file's encoding with --encoding"
            )));
        }
        // serde_json's message ends in its own line and column, and its line is always 1.
        let invalid = |cause: serde_json::Error| {
            let cause = cause.to_string().replace(" at line 1 column ", " at column ");
            lines.error(format!("this is not a JSON object: {}", printable(cause.as_bytes())))
        };
        let object: BTreeMap<String, &RawValue> =
            serde_json::from_slice(&lines.line).map_err(invalid)?;
        let string = |field: &str, value: &RawValue| {
            serde_json::from_str::<String>(value.get()).map(String::into_bytes).map_err(|_| {
                let (field, value) = (quoted(field.as_bytes()), quoted(value.get().as_bytes()));
                lines.error(format!("the field {field} is not a valid string: {value}"))
            })
        };
        let text_field = self.text_field.as_deref().unwrap_or("text");
        let Some(text) = object.get(text_field) else {
            let fields: Vec<String> =
                object.keys().take(8).map(|it| quoted(it.as_bytes())).collect();
            return Err(lines.error(format!(
                "there is no field {}, only [{}]; name one with --text-field, or give --format raw",
                quoted(text_field.as_bytes()),
                fields.join(", ")
            )));
        };
        let id_field = self.id_field.as_deref().unwrap_or("id");
        let name = match object.get(id_field).filter(|id| id.get() != "null") {
            // A number keeps its digits, however many.
            Some(id) if id.get().parse::<f64>().is_ok() => Some(id.get().into()),
            Some(id) => Some(string(id_field, id)?),
            None => None,
        };
        let bytes = string(text_field, text)?;
        Ok(Some(Record { name, description: Vec::new(), bytes, line: lines.number }))
    }
}
