//! Which fields of a record, in JSON or in Parquet, are its document and its name.

use super::{Oddities, Record};
use crate::{
    error::quoted,
    wording::{FORMAT, TEXT_FIELD},
};

#[derive(Clone, Default)]
pub(crate) struct Fields {
    pub text: Option<String>,
    pub id: Option<String>,
}

/// One level of a record. An error is the cause, without its place.
pub(super) enum FieldValue<T> {
    Null,
    Text {
        bytes: Vec<u8>,
        had_half_characters: bool,
    },
    /// A number, a truth value or a date, as it is written.
    Scalar(String),
    List(Vec<T>),
    Object(Vec<(String, T)>),
}

pub(super) trait Tree: Sized + Copy {
    fn open(self) -> Result<FieldValue<Self>, String>;
}

/// What a path has led to.
#[derive(Default)]
struct PathEnd {
    texts: Vec<Vec<u8>>,
    ids: Option<Vec<u32>>,
    /// Whether it has led anywhere, if only to a null or to an empty list.
    exists: bool,
    had_half_characters: bool,
    had_scalars: bool,
}

fn member<T: Copy>(members: &[(String, T)], name: &str) -> Option<T> {
    members.iter().rev().find(|member| member.0 == name).map(|member| member.1)
}

/// The name with which a path such as `messages[].content` starts, and the rest of it.
pub(super) fn first_step(path: &str) -> (&str, &str) {
    let (name, rest) = path.split_once('.').unwrap_or((path, ""));
    (name.trim_end_matches("[]"), rest)
}

fn ids_in<T: Tree>(items: Vec<T>) -> Result<Vec<u32>, String> {
    let id = |item: T| match item.open()? {
        FieldValue::Scalar(written) => {
            written.parse().map_err(|_| format!("is a list of numbers, but {written} is no id"))
        }
        _ => Err("has numbers, but is not one list of ids".into()),
    };
    items.into_iter().map(id).collect()
}

impl PathEnd {
    /// A field that has the very name of the path comes before any that the path leads into.
    fn enter<T: Tree>(
        &mut self,
        members: &[(String, T)],
        path: &str,
        depth: usize,
    ) -> Result<(), String> {
        let (name, rest) = first_step(path);
        match (member(members, path), member(members, name)) {
            (Some(value), _) => self.follow(value, "", depth + 1),
            (None, Some(value)) => self.follow(value, rest, depth + 1),
            (None, None) => Ok(()),
        }
    }

    /// A list stands for each of its elements, and a string for whatever was sought within it: a
    /// chat's content is a string in one message, and a list of parts in the next.
    fn follow<T: Tree>(&mut self, value: T, path: &str, depth: usize) -> Result<(), String> {
        if depth > super::record::MOST_NESTING {
            return Err(format!("is nested more than {} deep", super::record::MOST_NESTING));
        }
        match value.open()? {
            FieldValue::Object(members) if path.is_empty() => {
                let example =
                    members.first().map(|it| format!(", such as {}", quoted(it.0.as_bytes())));
                return Err(format!(
                    "is not a string; name a field within it{}",
                    example.unwrap_or_default()
                ));
            }
            FieldValue::Object(members) => return self.enter(&members, path, depth),
            FieldValue::List(items) if !items.is_empty() => {
                if matches!(items[0].open()?, FieldValue::Scalar(_))
                    && path.is_empty()
                    && self.ids.is_none()
                {
                    (self.ids, self.exists) = (Some(ids_in(items)?), true);
                    return Ok(());
                }
                for item in items {
                    if matches!(item.open()?, FieldValue::Scalar(_)) {
                        return Err("has numbers, but is not one list of ids".into());
                    }
                    self.follow(item, path, depth + 1)?;
                }
                return Ok(());
            }
            FieldValue::Text { .. } if !path.is_empty() && depth < 2 => return Ok(()),
            FieldValue::Text { bytes, had_half_characters } => {
                self.texts.push(bytes);
                self.had_half_characters |= had_half_characters;
            }
            FieldValue::Scalar(_) if !path.is_empty() => return Ok(()),
            FieldValue::Scalar(written) => {
                self.texts.push(written.into());
                self.had_scalars = true;
            }
            FieldValue::Null | FieldValue::List(_) => {}
        }
        self.exists = true;
        Ok(())
    }

    fn at<T: Tree>(members: &[(String, T)], path: &str) -> Result<Self, String> {
        let mut found = Self::default();
        let named = |cause| format!("the field {} {cause}", quoted(path.as_bytes()));
        found.enter(members, path, 0).map_err(named).map(|()| found)
    }
}

/// `export` writes bytes that are not UTF-8 as a list of numbers, beside their nearest text.
fn exact_bytes<T: Tree>(members: &[(String, T)], field: &str) -> Option<Vec<u8>> {
    let list = members.iter().find(|it| it.0.strip_suffix("_as_bytes") == Some(field))?.1;
    let Ok(FieldValue::List(items)) = list.open() else { return None };
    let byte =
        |item: T| if let Ok(FieldValue::Scalar(it)) = item.open() { it.parse().ok() } else { None };
    items.into_iter().map(byte).collect()
}

impl Fields {
    pub(super) fn text(&self) -> &str {
        self.text.as_deref().unwrap_or("text")
    }

    /// Unless one was asked for, a record without `text` may have the ids of its tokens.
    pub(super) fn text_among<'a>(&self, mut names: impl Iterator<Item = &'a str> + Clone) -> &str {
        let has_ids = self.text.is_none()
            && !names.clone().any(|it| it == "text")
            && names.any(|it| it == "input_ids");
        if has_ids { "input_ids" } else { self.text() }
    }

    pub(super) fn id(&self) -> &str {
        self.id.as_deref().unwrap_or("id")
    }

    pub(super) fn lacking<'a>(&self, names: impl Iterator<Item = &'a str>) -> String {
        let names: Vec<String> = names.take(8).map(|name| quoted(name.as_bytes())).collect();
        format!(
            "there is no field {}, only [{}]; name one with {TEXT_FIELD}",
            quoted(self.text().as_bytes()),
            names.join(", ")
        )
    }

    /// Several strings are joined by line feeds.
    pub(super) fn record<T: Tree>(
        &self,
        members: &[(String, T)],
        number: u64,
        oddities: &mut Oddities,
    ) -> Result<Record, String> {
        let names = members.iter().map(|member| member.0.as_str());
        let mut text = PathEnd::at(members, self.text_among(names.clone()))?;
        if !text.exists {
            return Err(self.lacking(names) + &format!(", or read the file with another {FORMAT}"));
        } else if text.ids.is_some() && !text.texts.is_empty() {
            return Err(format!(
                "the field {} has both text and ids",
                quoted(self.text().as_bytes())
            ));
        }
        let id = match PathEnd::at(members, self.id()) {
            Ok(id) if id.texts.len() <= 1 && id.ids.is_none() => id,
            _ if self.id.is_none() => PathEnd::default(),
            Ok(_) => {
                return Err(format!(
                    "the field {} has several values",
                    quoted(self.id().as_bytes())
                ));
            }
            Err(cause) => return Err(cause),
        };
        oddities.half_characters += u64::from(text.had_half_characters || id.had_half_characters);
        oddities.null_texts += u64::from(text.texts.is_empty() && text.ids.is_none());
        oddities.other_values += u64::from(text.had_scalars);
        oddities.several_texts += u64::from(text.texts.len() > 1);
        let bytes =
            if text.texts.len() == 1 { text.texts.remove(0) } else { text.texts.join(&b'\n') };
        Ok(Record {
            name: exact_bytes(members, self.id()).or(id.texts.into_iter().next()),
            description: Vec::new(),
            bytes: exact_bytes(members, self.text()).unwrap_or(bytes),
            ids: text.ids,
            number,
        })
    }
}
