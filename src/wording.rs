//! Sentences for people. They name parameters by marks, which each front end words in its own terms.

use std::{cell::Cell, fmt};

/// Unicode keeps these two for a program's own use, and `printable` escapes them in users' text.
const OPENING: char = '\u{fdd0}';
const CLOSING: char = '\u{fdd1}';

/// A parameter that a sentence speaks of, such as the one that would get past an error.
///
/// It is displayed as the command line's flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter<'a> {
    /// Mostly that of a field of the call's options, such as `text_field`.
    pub name: &'a str,
    /// The value that is meant, if any is. A switch has `true`.
    pub value: Option<&'a str>,
}

/// How a front end writes a parameter.
pub type Wording = fn(Parameter) -> String;

thread_local! {
    static WORDING: Cell<Wording> = const { Cell::new(as_flag) };
}

/// Runs `work`. The callbacks that are given to this crate meanwhile get their notes in that wording,
/// and not in the command line's. [`Error::worded`](crate::Error::worded) does the same for an error.
pub fn with_wording<T>(wording: Wording, work: impl FnOnce() -> T) -> T {
    struct Restore(Wording);
    impl Drop for Restore {
        fn drop(&mut self) {
            WORDING.set(self.0);
        }
    }
    let _restore = Restore(WORDING.replace(wording));
    work()
}

pub(crate) fn current() -> Wording {
    WORDING.get()
}

pub(crate) fn as_flag(parameter: Parameter) -> String {
    parameter.to_string()
}

impl fmt::Display for Parameter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name, self.value) {
            ("mode", Some(mode)) => write!(f, "--{mode}"),
            ("degenerate", _) => f.write_str("-d (--degenerate)"),
            ("multiline", _) => f.write_str("-U"),
            (name, None | Some("true")) => write!(f, "--{}", name.replace('_', "-")),
            (name, Some(value)) => write!(f, "--{} {value}", name.replace('_', "-")),
        }
    }
}

pub(crate) fn worded(mut sentence: &str, wording: Wording) -> String {
    let mut text = String::new();
    while let Some((before, rest)) = sentence.split_once(OPENING)
        && let Some((mark, after)) = rest.split_once(CLOSING)
    {
        let (name, value) = mark.split_once('=').map_or((mark, None), |it| (it.0, Some(it.1)));
        text.extend([before, &wording(Parameter { name, value })]);
        sentence = after;
    }
    text + sentence
}

pub(crate) fn mark(name: &str, value: impl fmt::Display) -> String {
    format!("{OPENING}{name}={value}{CLOSING}")
}

macro_rules! marked {
    ($mark:literal) => {
        concat!('\u{fdd0}', $mark, '\u{fdd1}')
    };
}
pub(crate) use marked;

macro_rules! marks {
    ($($name:ident = $mark:literal),* $(,)?) => {
        $(pub(crate) const $name: &str = marked!($mark);)*
    };
}

marks! {
    REPLACE = "mode=replace",
    APPEND = "mode=append",
    UPDATE = "mode=update",
    REPLACING = "replace=true",
    FORMAT = "format",
    FORMAT_RAW = "format=raw",
    FORMAT_CSV = "format=csv",
    FORMAT_JSON = "format=json",
    FORMAT_U16 = "format=u16",


    TEXT_FIELD = "text_field",
    ID_FIELD = "id_field",
    ENCODING = "encoding",
    TOKENIZER = "tokenizer",
    SEPARATOR = "separator",
    SKIP_BAD = "skip_bad=true",
    NO_IGNORE = "no_ignore=true",
    KEEP_CASE = "keep_case=true",
    UNPACK = "unpack=true",
    AGAINST = "against",
    CHAIN = "chain",
    SAMPLE = "sample",
    HAPLOTYPE = "haplotype",
    SKIP_ABSENT = "skip_absent=true",
    SKIP_SYMBOLIC = "skip_symbolic=true",
    DEGENERATE = "degenerate=true",
    MULTILINE = "multiline=true",
    LINES = "lines=true",
    FOLD = "fold=true",
    FIELDS = "fields",
    WHERE = "where",
    DATA = "data",
    SOCKET = "socket",
}

/// Users' bytes for a message: quoted, on one line, free of control characters, cut short.
pub(crate) fn quoted(bytes: &[u8]) -> String {
    const SHOWN: usize = 128;
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("'{}{more}'", printable(&bytes[..bytes.len().min(SHOWN)]))
}

/// Readable UTF-8 as it is; backslashes, control characters and other bytes as escapes.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() || ['\\', OPENING, CLOSING].contains(&character) {
                text += &character.to_string().as_bytes().escape_ascii().to_string();
            } else {
                text.push(character);
            }
        }
        text += &chunk.invalid().escape_ascii().to_string();
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_are_worded_and_users_text_is_not() {
        let name = quoted(format!("--skip-bad {SKIP_BAD}").as_bytes());
        let sentence = format!("{name}: {SKIP_BAD}, {APPEND}, {FORMAT_RAW} or {TEXT_FIELD}");
        let flags = format!("{name}: --skip-bad, --append, --format raw or --text-field");
        assert_eq!(worded(&sentence, as_flag), flags);
        let names = format!("{name}: skip_bad, mode, format or text_field");
        assert_eq!(worded(&sentence, |it| it.name.into()), names);
    }
}
