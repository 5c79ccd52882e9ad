//! The fields in a FASTA or FASTQ header: `key=value`, `key="a b"`, NCBI's `[key=a b]`, and UniProt's `OS=a b OX=1`.

use super::{FieldChoice, KeptFields, Record};
use crate::fields::{Fields, Json, push_string};

/// The key that the words start with, and what follows its `=`.
fn key_at(words: &str) -> Option<(&str, &str)> {
    let end = words.find(|it: char| !it.is_alphanumeric() && !"_-.".contains(it))?;
    let rest = words[end..].strip_prefix('=')?;
    words.starts_with(|it: char| it.is_alphabetic() || it == '_').then(|| (&words[..end], rest))
}

fn is_uniprot_key(key: &str) -> bool {
    ["OS", "OX", "GN", "PE", "SV"].contains(&key)
}

fn pairs_in(mut words: &str) -> Vec<(&str, &str)> {
    let mut pairs = Vec::new();
    while !words.is_empty() {
        let word_end = |words: &str| words.find(char::is_whitespace).unwrap_or(words.len());
        let bracketed = words.strip_prefix('[').and_then(key_at).and_then(|(key, rest)| {
            let mut depth = 1;
            let end = rest.find(|it| {
                depth += i32::from(it == '[') - i32::from(it == ']');
                depth == 0
            })?;
            Some((key, &rest[..end], &rest[end + 1..]))
        });
        let found = bracketed.or_else(|| {
            let (key, rest) = key_at(words)?;
            if let Some((value, rest)) = rest.strip_prefix('"').and_then(|it| it.split_once('"')) {
                return Some((key, value, rest));
            }
            let next_key = || {
                rest.match_indices(' ').map(|it| it.0).find(|&at| key_at(&rest[at + 1..]).is_some())
            };
            let end =
                if is_uniprot_key(key) { next_key().unwrap_or(rest.len()) } else { word_end(rest) };
            let end = rest[..end]
                .match_indices([';', '|'])
                .map(|it| it.0)
                .find(|&at| key_at(&rest[at + 1..]).is_some())
                .unwrap_or(end);
            Some((key, rest[..end].trim_end_matches([';', ',']), &rest[end..]))
        });
        pairs.extend(found.map(|(key, value, _)| (key, value)));
        words = found
            .map_or(&words[word_end(words)..], |it| it.2)
            .trim_start_matches(|it: char| it.is_whitespace() || ";|".contains(it));
    }
    pairs
}

/// `id` and `text` are the columns of the name and the sequence, so such a key gets `header_` before it.
pub(super) fn with_header_fields(record: Record, choice: &FieldChoice) -> Record {
    if choice.kept == KeptFields::None || !record.description.contains(&b'=') {
        return record;
    }
    let (description, mut members) =
        (String::from_utf8_lossy(&record.description), Vec::<(String, Vec<u8>)>::new());
    for (key, value) in pairs_in(&description) {
        let key = if ["id", "text"].contains(&key) { format!("header_{key}") } else { key.into() };
        let mut json = Vec::new();
        match value.as_bytes() {
            b"" => json.extend(b"null"),
            value if Json::is_number(value) => json.extend(value),
            value => push_string(&mut json, value),
        }
        members.retain(|member| member.0 != key);
        members.push((key, json));
    }
    let fields =
        Fields::of_members(members.iter().map(|(key, value)| (key.as_bytes(), &value[..])));
    Record { fields: choice.kept_of(fields.unwrap_or_default()), ..record }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_database_s_way_of_writing_them_is_read() {
        for (header, json) in [
            (
                "date=2020-03-01 country=Peru complete genome n=07 depth=1.50",
                r#"{"date":"2020-03-01","country":"Peru","n":"07","depth":1.50}"#,
            ),
            (
                "[organism=Homo sapiens] [location=join[1..5]] x",
                r#"{"organism":"Homo sapiens","location":"join[1..5]"}"#,
            ),
            (
                "Insulin OS=Homo sapiens OX=9606 GN=INS",
                r#"{"OS":"Homo sapiens","OX":9606,"GN":"INS"}"#,
            ),
            (
                "type=gene; id=4;size=12; note=\"a b\" host= 2=3 a = b",
                r#"{"type":"gene","header_id":4,"size":12,"note":"a b","host":null}"#,
            ),
        ] {
            let record = Record { description: header.into(), ..Record::default() };
            assert_eq!(with_header_fields(record, &FieldChoice::default()).fields.to_json(), json);
        }
    }
}
