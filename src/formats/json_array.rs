//! A JSON array, an element at a time. Values that merely follow one another count as elements too,
//! which is what `jq` writes.

use std::io::{BufRead, BufReader};

use encoding_rs::Encoding;

use super::{
    FieldChoice, InputFile, Oddities, Record, json,
    record::{MOST_NESTING, MOST_RECORD_BYTES},
    user_text::{self, Reader},
};
use crate::error::{Error, ErrorKind, Result, error};

pub(super) struct JsonArray {
    reader: BufReader<Reader>,
    name: String,
    line: u64,
    count: u64,
    is_in_array: bool,
    element: Vec<u8>,
}

/// Where within an element the reading stands.
#[derive(Default)]
struct Nesting {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    /// Where in these bytes the element ends, if it does. It stops early where they nest too deep.
    fn end_in(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut place = 0;
        while place < bytes.len() && self.depth <= MOST_NESTING {
            if std::mem::take(&mut self.is_escaped) {
                place += 1;
                continue;
            }
            if self.is_in_string {
                place += memchr::memchr2(b'"', b'\\', &bytes[place..])?;
            }
            let byte = bytes[place];
            match byte {
                b'"' => self.is_in_string = !self.is_in_string,
                b'\\' => self.is_escaped = self.is_in_string,
                b'{' | b'[' => self.depth += 1,
                b',' | b']' | b'\n' if self.depth == 0 => return Some(place),
                b'}' | b']' => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
            place += 1;
            if b"\"}]".contains(&byte) && self.depth == 0 && !self.is_in_string {
                return Some(place);
            }
        }
        None
    }
}

impl JsonArray {
    pub fn new(input: InputFile, encoding: Option<&'static Encoding>) -> Result<Self> {
        let reader = user_text::as_utf_8(input.reader, &input.name, encoding)?;
        Ok(Self {
            reader,
            name: input.name,
            line: 1,
            count: 0,
            is_in_array: false,
            element: Vec::new(),
        })
    }

    fn error(&self, kind: ErrorKind, cause: impl std::fmt::Display) -> Error {
        Error::new(kind, format!("{}, line {}: {cause}", self.name, self.line))
    }

    fn fill(&mut self) -> Result<&[u8]> {
        let (name, line) = (&self.name, self.line);
        let failed =
            |cause| error!(Io, "cannot read {name} at line {line}: {cause}").caused_by(cause);
        self.reader.fill_buf().map_err(failed)
    }

    /// Returns whether an element follows.
    fn skip_to_element(&mut self) -> Result<bool> {
        while let Some(&byte) = self.fill()?.first() {
            match byte {
                b'\n' => self.line += 1,
                b'[' if !self.is_in_array => self.is_in_array = true,
                b']' => self.is_in_array = false,
                // The last three are the bytes of a byte-order mark.
                b',' | b' ' | b'\t' | b'\r' | 0xef | 0xbb | 0xbf => {}
                _ => return Ok(true),
            }
            self.reader.consume(1);
        }
        match std::mem::take(&mut self.is_in_array) {
            true => Err(self.error(ErrorKind::Syntax, "the file ends within its array")),
            false => Ok(false),
        }
    }

    pub fn read(
        &mut self,
        fields: &FieldChoice,
        oddities: &mut Oddities,
    ) -> Result<Option<Record>> {
        if !self.skip_to_element()? {
            return Ok(None);
        }
        let (mut element, mut nesting) = (std::mem::take(&mut self.element), Nesting::default());
        element.clear();
        loop {
            let buffer = self.fill()?;
            let end = nesting.end_in(buffer);
            let taken = end.unwrap_or(buffer.len());
            element.extend_from_slice(&buffer[..taken]);
            self.reader.consume(taken);
            if nesting.depth > MOST_NESTING {
                return Err(self.error(
                    ErrorKind::Limit,
                    format!("an element nests more than {MOST_NESTING} deep"),
                ));
            } else if element.len() > MOST_RECORD_BYTES {
                return Err(self.error(
                    ErrorKind::Limit,
                    format!("an element has over {MOST_RECORD_BYTES} bytes"),
                ));
            } else if end.is_some() || taken == 0 {
                break;
            }
        }
        self.count += 1;
        let record = json::record(&element, self.count, fields, oddities);
        let record = record.map_err(|it| {
            self.error(ErrorKind::Syntax, format!("in element {}, {it}", self.count))
        });
        self.line += memchr::memchr_iter(b'\n', &element).count() as u64;
        self.element = element;
        record.map(Some)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Read};

    use super::*;

    /// Gives one byte at a time, so that every element crosses the ends of buffers.
    struct Trickle(Cursor<Vec<u8>>);

    impl Read for Trickle {
        fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(&mut out[..1])
        }
    }

    fn texts(json: &str) -> Result<Vec<String>> {
        let reader = BufReader::new(Box::new(Trickle(Cursor::new(json.into()))) as Reader);
        let (name, element) = Default::default();
        let mut array = JsonArray { reader, name, line: 1, count: 0, is_in_array: false, element };
        let records = std::iter::from_fn(|| {
            array.read(&FieldChoice::default(), &mut Oddities::default()).transpose()
        });
        records.map(|record| Ok(String::from_utf8(record?.bytes).unwrap())).collect()
    }

    #[test]
    fn elements_are_told_apart_whatever_their_strings_hold() {
        let json = r#"[{"text":"a\\","x":[{"y":"]}"}]} , "b\"[" ] {"text":"c"}{"text":"d"} []"#;
        assert_eq!(texts(json).unwrap(), ["a\\", "b\"[", "c", "d"]);
        assert!(texts(r#"[{"text":"a"}"#).unwrap_err().message().contains("ends within its array"));
    }

    #[test]
    fn an_element_beyond_what_is_real_is_refused() {
        for json in ["[".repeat(200), format!("[\"{}", "a".repeat(2000))] {
            assert_eq!(texts(&json).unwrap_err().kind(), ErrorKind::Limit);
        }
    }
}
