//! Which fields of a record are its document and its name, and which others are kept. Every reader of records
//! gives them here as JSON.

use std::borrow::Cow;

use super::{Oddities, Record, record::MOST_NESTING};
use crate::{
    error::quoted,
    fields::{Fields, Hole, Json, JsonKind, push_compact},
    wording::{ENCODING, FORMAT, TEXT_FIELD},
};

/// Which of their fields the documents of a load keep.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeptFields {
    /// Every one.
    #[default]
    All,
    /// None, nor the names of the columns of the text and the id.
    None,
    /// These, each of which may be a path such as `meta.set`. Some record must have each.
    Only(Vec<String>),
}

#[derive(Clone, Default)]
pub(crate) struct FieldChoice {
    pub text: Option<String>,
    pub id: Option<String>,
    pub kept: KeptFields,
}

type ObjectMembers<'a> = [(Cow<'a, [u8]>, Json<'a>)];

/// What a path has led to. An error is the cause, without its place.
#[derive(Default)]
struct PathEnd<'a> {
    texts: Vec<(Json<'a>, Vec<u8>)>,
    ids: Option<(Json<'a>, Vec<u32>)>,
    /// The first null or empty list.
    blank: Option<Json<'a>>,
    had_half_characters: bool,
}

/// Writes a record, with holes in the place of some values.
struct Cutter<'a> {
    /// In the order of the record.
    holes: Vec<(Json<'a>, Vec<u8>)>,
    out: Vec<u8>,
}

fn members_of(object: Json<'_>) -> Vec<(Cow<'_, [u8]>, Json<'_>)> {
    object.members().map(|(name, value)| (name.text(), value)).collect()
}

fn member<'a>(members: &ObjectMembers<'a>, name: &str) -> Option<Json<'a>> {
    members.iter().rev().find(|member| *member.0 == *name.as_bytes()).map(|member| member.1)
}

/// Python writes what pandas lacks as `NaN`.
fn is_null(value: Json) -> bool {
    matches!(value.0, b"null" | b"NaN" | b"Infinity" | b"-Infinity")
}

fn is_scalar(value: Json) -> bool {
    matches!(value.kind(), JsonKind::Number | JsonKind::Bool) && !is_null(value)
}

/// Half of a surrogate pair comes as three bytes that are not UTF-8.
fn with_whole_characters(bytes: &[u8]) -> Vec<u8> {
    let mut whole = Vec::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        whole.extend_from_slice(chunk.valid().as_bytes());
        if chunk.invalid().first() == Some(&0xed) {
            whole.extend_from_slice("\u{fffd}".as_bytes());
        }
    }
    whole
}

/// What is left of each path that leads through a member of that name. None if one ends there, and so wants all of it.
pub(super) fn paths_within<'p>(paths: &[&'p str], name: &[u8]) -> Option<Vec<&'p str>> {
    let rests = paths.iter().filter_map(|&path| match first_step(path) {
        _ if path.as_bytes() == name => Some(""),
        (first, rest) => (first.as_bytes() == name).then_some(rest),
    });
    rests.map(|rest| (!rest.is_empty()).then_some(rest)).collect()
}

/// The name with which a path such as `messages[].content` starts, and the rest of it.
pub(super) fn first_step(path: &str) -> (&str, &str) {
    let (name, rest) = path.split_once('.').unwrap_or((path, ""));
    (name.trim_end_matches("[]"), rest)
}

fn ids_in(list: Json) -> Result<Vec<u32>, String> {
    let id = |item: Json| {
        let written = String::from_utf8_lossy(item.0);
        match is_scalar(item) {
            true => {
                written.parse().map_err(|_| format!("is a list of numbers, but {written} is no id"))
            }
            false => Err("has numbers, but is not one list of ids".into()),
        }
    };
    list.items().map(id).collect()
}

impl<'a> PathEnd<'a> {
    /// A field that has the very name of the path comes before any that the path leads into.
    fn enter(
        &mut self,
        members: &ObjectMembers<'a>,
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
    fn follow(&mut self, value: Json<'a>, path: &str, depth: usize) -> Result<(), String> {
        if depth > MOST_NESTING {
            return Err(format!("is nested more than {MOST_NESTING} deep"));
        }
        match (value.kind(), value.items().next()) {
            (JsonKind::Object, first) if path.is_empty() => {
                let example = first.map(|it| format!(", such as {}", quoted(&it.text())));
                return Err(format!(
                    "is not a string; name a field within it{}",
                    example.unwrap_or_default()
                ));
            }
            (JsonKind::Object, _) => return self.enter(&members_of(value), path, depth),
            (JsonKind::List, Some(first))
                if is_scalar(first) && path.is_empty() && self.ids.is_none() =>
            {
                self.ids = Some((value, ids_in(value)?))
            }
            (JsonKind::List, Some(_)) => {
                for item in value.items() {
                    if is_scalar(item) {
                        return Err("has numbers, but is not one list of ids".into());
                    }
                    self.follow(item, path, depth + 1)?;
                }
            }
            (JsonKind::Text, _) if !path.is_empty() && depth < 2 => {}
            (JsonKind::Text, _) => {
                let text = value.text();
                let is_halved = matches!(text, Cow::Owned(_))
                    && str::from_utf8(&text).is_err()
                    && str::from_utf8(value.0).is_ok();
                self.texts.push((
                    value,
                    if is_halved { with_whole_characters(&text) } else { text.into() },
                ));
                self.had_half_characters |= is_halved;
            }
            _ if is_scalar(value) => {
                self.texts.extend(path.is_empty().then(|| (value, value.0.into())))
            }
            _ => _ = self.blank.get_or_insert(value),
        }
        Ok(())
    }

    fn at(members: &ObjectMembers<'a>, path: &str) -> Result<Self, String> {
        let mut found = Self::default();
        let named = |cause| format!("the field {} {cause}", quoted(path.as_bytes()));
        found.enter(members, path, 0).map_err(named).map(|()| found)
    }

    fn holes(&self) -> Vec<(Json<'a>, Vec<u8>)> {
        let one = |value, hole: Hole| vec![(value, vec![hole as u8])];
        match (&self.texts[..], &self.ids, self.blank) {
            ([], Some((list, _)), _) => one(*list, Hole::Ids),
            ([], _, Some(blank)) => {
                one(blank, if is_null(blank) { Hole::TextOrNull } else { Hole::Ids })
            }
            ([(value, _)], ..) if is_scalar(*value) => one(*value, Hole::BareText),
            ([earlier @ .., (last, _)], ..) => {
                let counted = earlier.iter().map(|(value, text)| {
                    let lines = 1 + memchr::memchr_iter(b'\n', text).count();
                    (*value, [&[Hole::Text as u8], lines.to_string().as_bytes()].concat())
                });
                counted.chain(one(*last, Hole::Text)).collect()
            }
            ([], None, None) => Vec::new(),
        }
    }
}

impl Cutter<'_> {
    fn push_whole(&mut self, Json(mut rest): Json) {
        let first = self.holes.partition_point(|hole| hole.0.0.as_ptr() < rest.as_ptr());
        for (Json(value), hole) in &self.holes[first..] {
            let start = value.as_ptr().addr() - rest.as_ptr().addr();
            let Some(after) = rest.get(start + value.len()..) else { break };
            push_compact(&mut self.out, &rest[..start]);
            self.out.extend_from_slice(hole);
            rest = after;
        }
        push_compact(&mut self.out, rest);
    }

    /// With `paths`, only what those lead to.
    fn push(&mut self, value: Json, paths: Option<&[&str]>, dropped: &[Json]) {
        let is_hole = self.holes.iter().any(|hole| std::ptr::eq(hole.0.0, value.0));
        let is_object = value.kind() == JsonKind::Object;
        let is_list_of_objects = !is_object
            && value.items().all(|it| it.kind() != JsonKind::List)
            && value.kind() == JsonKind::List;
        if is_hole || paths.is_none() && dropped.is_empty() || !is_object && !is_list_of_objects {
            return self.push_whole(value);
        }
        self.out.push(value.0[0]);
        let start = self.out.len();
        let items = value.items().filter(|_| !is_object).map(|item| (None, item));
        for (name, item) in value.members().map(|(name, item)| (Some(name), item)).chain(items) {
            let within = paths.and_then(|paths| {
                name.map_or(Some(paths.into()), |name| paths_within(paths, &name.text()))
            });
            if within.as_ref().is_some_and(Vec::is_empty)
                || dropped.iter().any(|it| std::ptr::eq(it.0, item.0))
            {
                continue;
            }
            self.out.extend((self.out.len() > start).then_some(b','));
            name.iter().for_each(|name| self.out.extend(name.0.iter().chain(b":")));
            self.push(item, within.as_deref(), &[]);
        }
        self.out.push(if is_object { b'}' } else { b']' });
    }
}

/// `export` writes bytes that are not UTF-8 as a list of numbers, beside their nearest text.
fn exact_bytes<'a>(members: &ObjectMembers<'a>, field: &str) -> Option<(Json<'a>, Vec<u8>)> {
    let list =
        members.iter().find(|it| it.0.strip_suffix(b"_as_bytes") == Some(field.as_bytes()))?.1;
    let bytes = list.items().map(|item| str::from_utf8(item.0).ok()?.parse().ok());
    (list.kind() == JsonKind::List).then_some(list).zip(bytes.collect())
}

impl FieldChoice {
    pub fn text(&self) -> &str {
        self.text.as_deref().unwrap_or("text")
    }

    /// Unless one was asked for, a record without `text` may have the ids of its tokens.
    pub(super) fn text_among<'a>(&self, mut names: impl Iterator<Item = &'a str> + Clone) -> &str {
        let has_ids = self.text.is_none()
            && !names.clone().any(|it| it == "text")
            && names.any(|it| it == "input_ids");
        if has_ids { "input_ids" } else { self.text() }
    }

    pub fn id(&self) -> &str {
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

    /// The paths of all that a reader needs. None is everything.
    pub(super) fn paths<'a>(&'a self, text: &'a str) -> Option<Vec<&'a str>> {
        let others = match &self.kept {
            KeptFields::All => return None,
            KeptFields::None => &[][..],
            KeptFields::Only(paths) => paths,
        };
        Some(others.iter().map(String::as_str).chain([text, self.id()]).collect())
    }

    /// Those that are kept of fields which come beside a document, and not around it.
    pub fn kept_of(&self, fields: Fields) -> Fields {
        let KeptFields::Only(paths) = &self.kept else {
            return if self.kept == KeptFields::All { fields } else { Fields::default() };
        };
        let paths =
            Vec::from_iter(paths.iter().map(String::as_str).chain([self.text(), self.id()]));
        let mut cutter = Cutter { holes: Vec::new(), out: Vec::new() };
        cutter.push(fields.record(), Some(&paths), &[]);
        Fields::of_checked(&cutter.out).unwrap_or_default()
    }

    /// Several strings are joined by line feeds. The object must have been checked.
    pub(super) fn record(
        &self,
        object: Json,
        number: u64,
        oddities: &mut Oddities,
    ) -> Result<Record, String> {
        let members = &members_of(object);
        let names = members.iter().map(|member| str::from_utf8(&member.0).unwrap_or("?"));
        let text_path = self.text_among(names.clone());
        let mut text = PathEnd::at(members, text_path)?;
        if text.texts.is_empty() && text.ids.is_none() && text.blank.is_none() {
            return Err(self.lacking(names) + &format!(", or read the file with another {FORMAT}"));
        } else if text.ids.is_some() && !text.texts.is_empty() {
            return Err(format!(
                "the field {} has both text and ids",
                quoted(self.text().as_bytes())
            ));
        }
        let mut id = match PathEnd::at(members, self.id()) {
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
        oddities.other_values += u64::from(text.texts.iter().any(|it| is_scalar(it.0)));
        oddities.several_texts += u64::from(text.texts.len() > 1);
        let (name, exact) =
            (id.texts.pop(), [self.id(), self.text()].map(|it| exact_bytes(members, it)));
        let mut fields = Fields::default();
        if self.kept != KeptFields::None {
            let mut cutter = Cutter { holes: text.holes(), out: Vec::new() };
            let is_own = |it: &&(Json, Vec<u8>)| {
                !it.1.is_empty()
                    && self.id() != text_path
                    && member(members, self.id()) == Some(it.0)
            };
            let hole_for = |value| {
                (value, vec![if is_scalar(value) { Hole::BareName } else { Hole::Name } as u8])
            };
            cutter.holes.extend(name.as_ref().filter(is_own).map(|it| hole_for(it.0)));
            cutter.holes.sort_by_key(|hole| hole.0.0.as_ptr());
            let dropped = Vec::from_iter(exact.iter().flatten().map(|it| it.0));
            cutter.push(object, self.paths(text_path).as_deref(), &dropped);
            fields = Fields::of_checked(&cutter.out).map_err(|_| {
                format!("a field is not UTF-8; name the file's encoding with {ENCODING}")
            })?;
        }
        let [exact_name, exact_text] = exact.map(|it| it.map(|it| it.1));
        let bytes = match text.texts.len() {
            1 => text.texts.remove(0).1,
            _ => Vec::from_iter(text.texts.into_iter().map(|it| it.1)).join(&b'\n'),
        };
        Ok(Record {
            name: exact_name.or(name.map(|it| it.1)),
            description: Vec::new(),
            fields,
            bytes: exact_text.unwrap_or(bytes),
            ids: text.ids.map(|it| it.1),
            number,
        })
    }
}
