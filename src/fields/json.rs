//! JSON that has been checked already, read where it lies. It may have holes, and Python's `NaN` and `Infinity`.
//!
//! On bytes that are no JSON it gives nonsense, but never panics.

use std::borrow::Cow;

/// One value, without space around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Json<'a>(pub &'a [u8]);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum JsonKind {
    Null,
    Bool,
    Number,
    Text,
    List,
    Object,
    Hole,
}

/// No JSON has these bytes outside a string, or within one.
pub(super) fn is_hole(byte: u8) -> bool {
    (1..=6).contains(&byte)
}

/// Of the string that the bytes start with, quotes included.
fn string_length(bytes: &[u8]) -> usize {
    let mut place = 1;
    while let Some(found) = bytes.get(place..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
        if bytes[place + found] == b'"' {
            return place + found + 1;
        }
        place += found + 2;
    }
    bytes.len()
}

fn value_length(bytes: &[u8]) -> usize {
    let (mut place, mut depth) = (0, 0usize);
    while let Some(&byte) = bytes.get(place) {
        match byte {
            b'"' if depth == 0 => return place + string_length(&bytes[place..]),
            b'"' => place += string_length(&bytes[place..]) - 1,
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return place + 1,
            b'}' | b']' if depth > 0 => depth -= 1,
            b',' | b'}' | b']' | b' ' | b'\t' | b'\r' | b'\n' if depth == 0 => break,
            _ => {}
        }
        place += 1;
    }
    place
}

impl<'a> Json<'a> {
    pub const NULL: Json<'static> = Json(b"null");

    pub fn kind(self) -> JsonKind {
        match self.0.first().copied().unwrap_or(b'n') {
            b'n' => JsonKind::Null,
            b't' | b'f' => JsonKind::Bool,
            b'"' => JsonKind::Text,
            b'[' => JsonKind::List,
            b'{' => JsonKind::Object,
            byte if is_hole(byte) => JsonKind::Hole,
            _ => JsonKind::Number,
        }
    }

    /// Whether the bytes are a number of JSON's. So `007` is none.
    pub fn is_number(bytes: &[u8]) -> bool {
        bytes.first().is_some_and(|it| it.is_ascii_digit() || *it == b'-')
            && bytes.last().is_some_and(u8::is_ascii_digit)
            && serde_json::from_slice::<serde::de::IgnoredAny>(bytes).is_ok()
    }

    /// A list's elements; or an object's names and values in turn.
    pub fn items(self) -> impl Iterator<Item = Json<'a>> + Clone {
        let is_nested = matches!(self.kind(), JsonKind::List | JsonKind::Object);
        let mut rest = if is_nested { &self.0[1..] } else { &[] };
        std::iter::from_fn(move || {
            rest = &rest[rest.iter().position(|byte| !b",: \t\r\n".contains(byte))?..];
            rest.split_off(..value_length(rest)).filter(|value| !value.is_empty()).map(Json)
        })
    }

    /// Each name is a string.
    pub fn members(self) -> impl Iterator<Item = (Json<'a>, Json<'a>)> + Clone {
        let mut items = if self.kind() == JsonKind::Object { self } else { Self::NULL }.items();
        std::iter::from_fn(move || items.next().zip(items.next()))
    }

    /// A string's content, in which half of a surrogate pair is three bytes that are not UTF-8. Any other
    /// value is as it is written.
    pub fn text(self) -> Cow<'a, [u8]> {
        match self.0 {
            [b'"', inner @ .., b'"'] if memchr::memchr(b'\\', inner).is_none() => inner.into(),
            [b'"', ..] => serde_json::from_slice::<serde_bytes::ByteBuf>(self.0)
                .unwrap_or_default()
                .into_vec()
                .into(),
            other => other.into(),
        }
    }

    /// What a path such as `meta.set` leads to. A name may have dots too. Of two alike, the later counts.
    pub fn at(self, path: &[u8]) -> Option<Json<'a>> {
        let (mut own, mut nested) = (None, None);
        for (name, value) in self.members() {
            match path.strip_prefix(&*name.text()) {
                Some([]) => own = Some(value),
                Some([b'.', rest @ ..]) => nested = value.at(rest).or(nested),
                _ => {}
            }
        }
        own.or(nested)
    }
}

/// Bytes that are not UTF-8 become U+FFFD.
pub(crate) fn push_string(out: &mut Vec<u8>, bytes: &[u8]) {
    serde_json::to_writer(out, &String::from_utf8_lossy(bytes)).expect("a vector takes any write");
}

/// Bytes that are not UTF-8 stay, so only this module can read it.
pub(crate) fn push_exact_string(out: &mut Vec<u8>, bytes: &[u8]) {
    out.push(b'"');
    for chunk in bytes.utf8_chunks() {
        // The chunk's opening quote takes the place of the byte before it for a moment.
        let (place, last) = (out.len() - 1, out.pop().unwrap_or_default());
        serde_json::to_writer(&mut *out, chunk.valid()).expect("a vector takes any write");
        out[place] = last;
        out.pop();
        out.extend_from_slice(chunk.invalid());
    }
    out.push(b'"');
}

/// Copies strings as they are, and has `push` deal with what lies between them.
fn push_around_strings(out: &mut Vec<u8>, mut json: &[u8], push: impl Fn(&mut Vec<u8>, &[u8])) {
    while let Some(start) = memchr::memchr(b'"', json) {
        let end = start + string_length(&json[start..]);
        push(out, &json[..start]);
        out.extend_from_slice(&json[start..end]);
        json = &json[end..];
    }
    push(out, json);
}

/// Without the space outside its strings. The bytes must not start within one.
pub(crate) fn push_compact(out: &mut Vec<u8>, json: &[u8]) {
    push_around_strings(out, json, |out, bytes| {
        out.extend(bytes.iter().filter(|it| !it.is_ascii_whitespace()))
    });
}

/// The same with a null for each number that JSON has no way to write.
pub(crate) fn with_nulls(json: &[u8]) -> Vec<u8> {
    as_strict(json, false)
}

pub(super) fn as_strict(json: &[u8], has_holes: bool) -> Vec<u8> {
    let mut out = Vec::with_capacity(json.len() + 8);
    push_around_strings(&mut out, json, |out, mut rest| {
        while let Some((&byte, after)) = rest.split_first() {
            let word = match byte {
                b'N' => rest.strip_prefix(b"NaN"),
                b'I' | b'-' => rest.strip_prefix(b"-").unwrap_or(rest).strip_prefix(b"Infinity"),
                _ if has_holes && is_hole(byte) => {
                    Some(&after[after.iter().take_while(|it| it.is_ascii_digit()).count()..])
                }
                _ => None,
            };
            out.extend_from_slice(if word.is_some() { b"null" } else { &rest[..1] });
            rest = word.unwrap_or(after);
        }
    });
    out
}
