//! Spells a `tokenizer.json` of version 2.0 as one of version 1.0.
//!
//! The `tokenizers` crate reads 2.0 only from its release 1.0 on, and that gives no offsets, which a
//! trace needs. What has no exact counterpart is refused.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::{Result, error};

/// Any other text comes back as it is, for the crate to judge.
pub(super) fn as_version_1(json: &str) -> Result<Cow<'_, str>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: String,
    }
    if !serde_json::from_str(json).is_ok_and(|it: Versioned| it.version == "2.0") {
        return Ok(json.into());
    }
    let Ok(mut file @ Value::Object(_)) = serde_json::from_str(json) else {
        return Ok(json.into());
    };
    let mut part = |name: &str| file[name].take();
    let (mut model, added) = (part("model"), part("added_tokens"));
    let (mut normalizer, mut decoder) = (part("normalizer"), part("decoder"));
    let (pieces, mut splitter) = (part("piece_normalizer"), part("pre_tokenizer"));
    for component in [&mut normalizer, &mut splitter, &mut decoder] {
        respell(component)?;
    }
    let mut steps = piece_steps(&pieces, &splitter)?;
    steps.extend((!splitter.is_null()).then_some(splitter));
    if model["byte_level"] == true {
        steps.push(byte_level());
    }
    if model["type"] == "WordPiece" && model["max_input_chars_per_word"].is_null() {
        model["max_input_chars_per_word"] = u32::MAX.into();
    }
    // Padding, truncation and the post-processor are left out, since they are never used.
    let older = json!({
        "version": "1.0",
        "added_tokens": if added.is_null() { json!([]) } else { added },
        "normalizer": normalizer,
        "pre_tokenizer": {"type": "Sequence", "pretokenizers": steps},
        "decoder": decoder,
        "model": model,
    });
    Ok(older.to_string().into())
}

/// The pre-tokenizers that do what a piece normalizer does.
fn piece_steps(pieces: &Value, splitter: &Value) -> Result<Vec<Value>> {
    let (mark, scheme) = (&pieces["replacement"], &pieces["prepend"]);
    let splits_before_marks = splitter["pattern"]["String"] == *mark
        && splitter["behavior"] == "MergedWithNext"
        && splitter["invert"] == false;
    match (pieces["type"].as_str(), pieces["whitespace_match"].as_str()) {
        _ if pieces.is_null() => Ok(Vec::new()),
        (Some("PrefixSpace"), _) => Ok(vec![marking(&json!(" "), &json!("always"))]),
        (Some("Metaspace"), Some("only_space") | None) => Ok(vec![marking(mark, scheme)]),
        // `WhitespaceSplit` cuts as well, which is harmless only where `splitter` cuts anyway.
        (Some("Metaspace"), Some("any_unicode")) if scheme == "always" && splits_before_marks => {
            Ok(vec![json!({"type": "WhitespaceSplit"}), marking(mark, scheme)])
        }
        _ => Err(cannot_run("piece normalizer", pieces)),
    }
}

fn marking(mark: &Value, scheme: &Value) -> Value {
    json!({"type": "Metaspace", "replacement": mark, "prepend_scheme": scheme, "split": false})
}

fn byte_level() -> Value {
    json!({"type": "ByteLevel", "add_prefix_space": false, "trim_offsets": false, "use_regex": false})
}

/// Writes out the defaults that version 1.0 lacks, here and in every member of a sequence.
fn respell(component: &mut Value) -> Result<()> {
    let Some(fields) = component.as_object_mut() else { return Ok(()) };
    match fields.get("type").and_then(Value::as_str) {
        Some("ByteLevel") => *component = byte_level(),
        Some("Sequence") => {
            fields.values_mut().filter_map(Value::as_array_mut).flatten().try_for_each(respell)?;
        }
        Some("Split" | "Replace") => {
            fields.entry("behavior").or_insert("Isolated".into());
            fields.entry("invert").or_insert(false.into());
            if let Some(regex) = component.pointer_mut("/pattern/Regex")
                && let Some(pattern) = regex["pattern"].as_str()
            {
                if regex["syntax"] != "oniguruma" && depends_on_dialect(pattern) {
                    return Err(cannot_run("expression", regex));
                }
                *regex = pattern.into();
            }
        }
        _ => {}
    }
    Ok(())
}

/// Whether Oniguruma, which runs it here, may read an expression otherwise than `fancy-regex`.
fn depends_on_dialect(pattern: &str) -> bool {
    let (mut rest, mut depth) = (pattern, 0usize);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '\\' if rest.starts_with("\\p{") || rest.starts_with("\\P{") => {
                rest.find('}').map_or(rest.len(), |end| end + 1)
            }
            '\\' => rest.chars().take(2).map(char::len_utf8).sum(),
            _ => first.len_utf8(),
        };
        let differing: &[&str] = match depth {
            0 => &["^", "$", "}+", "}?", "(?m", "(?s", "\\<", "\\>"],
            _ => &["[:", "--", "~~"],
        };
        if differing.iter().any(|start| rest.starts_with(start)) {
            return true;
        }
        depth = (depth + usize::from(first == '[')).saturating_sub(usize::from(first == ']'));
        rest = &rest[length..];
    }
    false
}

fn cannot_run(what: &str, value: &Value) -> crate::Error {
    error!(
        Syntax,
        "suffixd cannot run this tokenizer's {what} {value} exactly; \
         give it a tokenizer.json of version 1.0, or load the ids"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn anchors_count_only_where_they_are_anchors() {
        for same in [r" ?[^\s\p{L}$]+|\s+(?!\S)", r"\$\^é\", r"\p{N}+|\p{N}{1,3}", "(?i:'s)"] {
            assert!(!depends_on_dialect(same), "{same}");
        }
        for other in [r"\s+$", "[a]|^b", r"\p{N}{1,3}+", "(?s:.)", "[[:alpha:]]"] {
            assert!(depends_on_dialect(other), "{other}");
        }
    }

    #[test]
    fn odd_files_are_passed_on_or_refused() {
        for odd in ["", "[\"2.0\"]", r#"{"version": "1.0"}"#] {
            assert_eq!(as_version_1(odd).unwrap(), odd);
        }
        let unknown = r#"{"version": "2.0", "model": 1, "piece_normalizer": {"type": "New"}}"#;
        assert!(as_version_1(unknown).unwrap_err().message().contains("New"));
    }
}
