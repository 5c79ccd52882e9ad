//! One document's record, and its holes.

use std::{fmt, sync::Arc};

use super::{
    Json, JsonKind,
    json::{as_strict, is_hole},
    push_compact, push_exact_string, push_string,
};
use crate::{
    documents::Label,
    error::{Result, error, printable, quoted},
};

/// What a document has besides its name and its text: the rest of its record, the `key=value` words of its FASTA
/// header, or its file's `size` and `time`.
///
/// ```
/// let fields = suffixd::Fields::from_json(r#"{"source": "web", "meta": {"words": 12}}"#)?;
/// assert_eq!(fields.to_json(), r#"{"source":"web","meta":{"words":12}}"#);
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Fields(pub(crate) Option<Arc<str>>);

/// Each is one byte of a record, in the place of a value.
#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub(crate) enum Hole {
    Name = 1,
    /// The name, which is written as a number or a truth value is.
    BareName,
    /// Where the text was joined from several strings, each but the last is followed by its number of lines.
    Text,
    /// It is null for as long as the text is empty.
    TextOrNull,
    /// It is without quotes for as long as the text is a number or a truth value.
    BareText,
    /// The list of the symbols.
    Ids,
}

/// What goes into a record's holes.
#[derive(Clone, Copy)]
pub(crate) struct Filling<'a> {
    pub name: &'a [u8],
    /// None if it has only ids.
    pub text: Option<&'a [u8]>,
    pub ids: Option<&'a [u32]>,
}

impl Hole {
    pub fn of(value: Json) -> Option<Self> {
        let all =
            [Self::Name, Self::BareName, Self::Text, Self::TextOrNull, Self::BareText, Self::Ids];
        all.get(usize::from(*value.0.first()?).wrapping_sub(1)).copied()
    }

    pub fn is_name(self) -> bool {
        matches!(self, Self::Name | Self::BareName)
    }
}

fn check_is_object(json: &[u8], has_holes: bool) -> Result<()> {
    let cause = match serde_json::from_slice::<serde::de::IgnoredAny>(&as_strict(json, has_holes)) {
        Ok(_) if json.trim_ascii_start().starts_with(b"{") => return Ok(()),
        Ok(_) => "it is another value".into(),
        Err(cause) => printable(cause.to_string().as_bytes()),
    };
    Err(error!(Syntax, "fields must be a JSON object, and {} is not: {cause}", quoted(json)))
}

fn is_bare_value(bytes: &[u8]) -> bool {
    Json::is_number(bytes) || matches!(bytes, b"true" | b"false")
}

/// The object is open, and is all that the vector holds.
pub(crate) fn push_member(object: &mut Vec<u8>, name: Json, value: &[u8]) {
    object.extend_from_slice(if object.len() > 1 { b"," } else { b"" });
    [name.0, b":", value].into_iter().for_each(|part| object.extend_from_slice(part));
}

impl Fields {
    /// Fails with `Syntax` unless it is a JSON object. `NaN` and `Infinity` are taken too, as Python writes them.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self> {
        check_is_object(json.as_ref(), false).and_then(|()| Self::compacted(json.as_ref()))
    }

    /// The same for what may have holes, or be empty.
    pub(crate) fn from_record(record: &[u8]) -> Result<Self> {
        if record.is_empty() {
            return Ok(Self::default());
        }
        check_is_object(record, true).and_then(|()| Self::compacted(record))
    }

    fn compacted(json: &[u8]) -> Result<Self> {
        let mut compact = Vec::with_capacity(json.len());
        push_compact(&mut compact, json);
        Self::of_checked(&compact)
    }

    /// It must be a compact object.
    pub(crate) fn of_checked(record: &[u8]) -> Result<Self> {
        let record = str::from_utf8(record)
            .map_err(|_| error!(Syntax, "the fields {} are not UTF-8", quoted(record)))?;
        Ok(Self((record != "{}").then(|| record.into())))
    }

    /// Each value is JSON.
    pub(crate) fn of_members<'a>(
        members: impl IntoIterator<Item = (&'a [u8], &'a [u8])>,
    ) -> Result<Self> {
        let (mut object, mut written) = (vec![b'{'], Vec::new());
        for (name, value) in members {
            written.clear();
            push_string(&mut written, name);
            push_member(&mut object, Json(&written), value);
        }
        object.push(b'}');
        Self::of_checked(&object)
    }

    pub(crate) fn of(label: &Label) -> Self {
        Self(label.record.clone())
    }

    pub(crate) fn record(&self) -> Json<'_> {
        Json(self.0.as_deref().unwrap_or("{}").as_bytes())
    }

    /// Those that are not the name or the text.
    pub(crate) fn members(&self) -> impl Iterator<Item = (Json<'_>, Json<'_>)> {
        self.record().members().filter(|member| member.1.kind() != JsonKind::Hole)
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.members().next().is_none()
    }

    /// As one JSON object. Times are written as in RFC 3339, and numbers with all of their digits. A number that
    /// JSON lacks is null here, and so is a part of the document's text that stood within a field.
    pub fn to_json(&self) -> String {
        let mut object = vec![b'{'];
        self.members().for_each(|(name, value)| push_member(&mut object, name, value.0));
        String::from_utf8_lossy(&as_strict(&object, true)).into_owned() + "}"
    }

    /// These in the place of `old`, with the name and the text where they stood there.
    pub(crate) fn over(&self, old: &Self) -> Result<Self> {
        if self.has_place_for_text() {
            return Ok(self.clone());
        }
        let is_kept = |(name, value): &(Json, Json)| {
            value.kind() == JsonKind::Hole && self.record().at(&name.text()).is_none()
        };
        let mut object = vec![b'{'];
        for (name, value) in old.record().members().filter(is_kept).chain(self.record().members()) {
            push_member(&mut object, name, value.0);
        }
        object.push(b'}');
        Self::of_checked(&object)
    }

    /// For a document that has been given another name than its record has.
    pub(crate) fn with_name_written(&self, name: &[u8]) -> Result<Self> {
        let mut object = vec![b'{'];
        for (field, value) in self.record().members() {
            let mut written = value.0.to_vec();
            if Hole::of(value).is_some_and(Hole::is_name) {
                written.clear();
                fill(
                    value.0,
                    Filling {
                        name: String::from_utf8_lossy(name).as_bytes(),
                        text: None,
                        ids: None,
                    },
                    &mut written,
                );
            }
            push_member(&mut object, field, &written);
        }
        object.push(b'}');
        Self::of_checked(&object)
    }

    /// If they have no place for the text, that and the name come first, under those names.
    pub(crate) fn with_holes(&self, [id, text]: [&str; 2], hole: Hole) -> Result<Self> {
        if self.has_place_for_text() {
            return Ok(self.clone());
        }
        let (holes, mut object) = ([[Hole::Name as u8], [hole as u8]], vec![b'{']);
        let added =
            Self::of_members([(id.as_bytes(), &holes[0][..]), (text.as_bytes(), &holes[1][..])])?;
        let lacking =
            added.record().members().filter(|(name, _)| self.record().at(&name.text()).is_none());
        lacking
            .chain(self.record().members())
            .for_each(|(name, value)| push_member(&mut object, name, value.0));
        object.push(b'}');
        Self::of_checked(&object)
    }

    /// The record that a document without one stands for.
    pub(crate) fn is_usual(&self) -> bool {
        self.record().0 == b"{\"id\":\x01,\"text\":\x03}"
    }

    pub(crate) fn is_bare_text(&self) -> bool {
        matches!(self.record().0.strip_prefix(b"{\"text\":"), Some([3..=6, b'}']))
    }

    pub(crate) fn has_place_for_text(&self) -> bool {
        self.record()
            .0
            .iter()
            .any(|&byte| Hole::of(Json(&[byte])).is_some_and(|hole| !hole.is_name()))
    }

    pub(crate) fn has_place_for_ids(&self) -> bool {
        self.record().0.contains(&(Hole::Ids as u8))
    }

    /// Appends the whole record. Returns false if the text was joined from several strings, and has not as
    /// many lines as would part it again.
    pub(crate) fn fill(&self, filling: Filling, out: &mut Vec<u8>) -> bool {
        fill(self.record().0, filling, out)
    }
}

fn fill(mut rest: &[u8], Filling { name, text, ids }: Filling, out: &mut Vec<u8>) -> bool {
    let (mut left, mut is_parted) = (text.unwrap_or_default(), true);
    while let Some(place) = rest.iter().position(|&byte| is_hole(byte)) {
        out.extend_from_slice(&rest[..place]);
        let (hole, after) = (Hole::of(Json(&rest[place..])), &rest[place + 1..]);
        let digits;
        (digits, rest) = after.split_at(after.iter().take_while(|it| it.is_ascii_digit()).count());
        let lines = str::from_utf8(digits).ok().and_then(|it| it.parse::<usize>().ok());
        match (hole, ids) {
            (Some(Hole::BareName), _) if is_bare_value(name) => out.extend_from_slice(name),
            (Some(Hole::Name | Hole::BareName), _) => push_exact_string(out, name),
            (Some(Hole::TextOrNull), _) if left.is_empty() && ids.is_none_or(<[u32]>::is_empty) => {
                out.extend_from_slice(b"null")
            }
            (_, Some(ids)) if text.is_none() || hole == Some(Hole::Ids) => {
                out.extend(serde_json::Value::from(ids).to_string().bytes())
            }
            (Some(Hole::Ids), _) if left.is_empty() => out.extend_from_slice(b"[]"),
            (Some(Hole::BareText), _) if is_bare_value(left) => out.extend_from_slice(left),
            _ => {
                let end = lines
                    .map(|lines| memchr::memchr_iter(b'\n', left).nth(lines.saturating_sub(1)));
                is_parted &= end != Some(None);
                push_exact_string(out, &left[..end.flatten().unwrap_or(left.len())]);
                left = end.flatten().map_or(&[], |end| &left[end + 1..]);
            }
        }
    }
    out.extend_from_slice(rest);
    is_parted
}

impl fmt::Debug for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Fields({})", self.to_json())
    }
}
