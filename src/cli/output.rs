//! Results on standard output: rows of tab-separated fields, or JSON lines.

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use serde_json::Value;

use super::{Failure, Outcome, failure::ClosedOutput};
use crate::{database::Strand, error::printable, fields::Json, protocol::Reply};

pub(super) struct Printer {
    out: BufWriter<Stdout>,
    pub is_json: bool,
    pub is_terminal: bool,
}

pub(super) fn strand_field(strand: Strand) -> (&'static str, Reply) {
    ("strand", Reply::text(if strand == Strand::Reverse { "-" } else { "+" }))
}

/// A line on standard error, which may be closed without harm.
pub(super) fn notice(message: impl std::fmt::Display) {
    drop(writeln!(io::stderr(), "{message}"));
}

/// Escapes all that is not text, a tab or a line feed.
pub(super) fn for_terminal(bytes: &[u8]) -> String {
    let stretches =
        bytes.split_inclusive(|byte| b"\t\n\\".contains(byte)).map(|stretch| match stretch {
            [text @ .., kept @ (b'\t' | b'\n' | b'\\')] => {
                format!("{}{}", printable(text), char::from(*kept))
            }
            text => printable(text),
        });
    stretches.collect()
}

/// JSON escapes only the first 32 control characters, and terminals know more.
fn without_controls(text: String) -> String {
    if !text.contains(char::is_control) {
        return text;
    }
    let escaped =
        |it: char| if it.is_control() { format!("\\u{:04x}", u32::from(it)) } else { it.into() };
    text.chars().map(escaped).collect()
}

/// A number in a field keeps all of its digits.
fn json_text(reply: &Reply) -> String {
    without_controls(if let Reply::Json(text) = reply {
        text.clone()
    } else {
        json(reply).to_string()
    })
}

/// A string without its quotes, and nothing for a null.
pub(super) fn plain_json(value: &str) -> String {
    if value == "null" { String::new() } else { printable(&Json(value.as_bytes()).text()) }
}

fn checked(outcome: io::Result<()>) -> Outcome {
    outcome.map_err(|cause| match cause.kind() {
        io::ErrorKind::BrokenPipe => Failure::OutputClosed,
        _ => Failure::Failed(format!("IOERR cannot write the results: {cause}")),
    })
}

/// Bytes that are not UTF-8 become an array of numbers, so that none is lost.
fn json(reply: &Reply) -> Value {
    match reply {
        Reply::Status(text) | Reply::Refusal(text) | Reply::Verbatim(text) => text.as_str().into(),
        Reply::Error(error) => error.to_string().into(),
        Reply::Json(text) => serde_json::from_str(text).unwrap_or_default(),
        Reply::Integer(number) => (*number).into(),
        Reply::Signed(number) => (*number).into(),
        Reply::Bytes(bytes) => {
            str::from_utf8(bytes).map_or_else(|_| bytes.as_slice().into(), Value::from)
        }
        Reply::Nil | Reply::NilArray => Value::Null,
        Reply::Array(items) => items.iter().map(json).collect(),
        Reply::Integers(numbers) => numbers.as_slice().into(),
        Reply::Map(pairs) => pairs.iter().map(|(name, value)| (plain(name), json(value))).collect(),
    }
}

/// On one line, with whatever is nested separated by tabs.
fn plain(reply: &Reply) -> String {
    let fields: Vec<String> = match reply {
        Reply::Status(text) | Reply::Refusal(text) => return text.clone(),
        Reply::Error(error) => return error.to_string(),
        Reply::Json(text) => return plain_json(text),
        Reply::Integer(number) => return number.to_string(),
        Reply::Signed(number) => return number.to_string(),
        Reply::Bytes(bytes) => return printable(bytes),
        Reply::Verbatim(text) => return printable(text.as_bytes()),
        Reply::Nil | Reply::NilArray => Vec::new(),
        Reply::Array(items) => items.iter().map(plain).collect(),
        Reply::Integers(numbers) => numbers.iter().map(u64::to_string).collect(),
        Reply::Map(pairs) => {
            pairs.iter().flat_map(|(name, value)| [plain(name), plain(value)]).collect()
        }
    };
    fields.join("\t")
}

impl Printer {
    pub fn new(is_json: bool) -> Self {
        let is_terminal = io::stdout().is_terminal();
        Self { out: BufWriter::with_capacity(1 << 16, io::stdout()), is_json, is_terminal }
    }

    /// The names are for JSON.
    pub fn row(&mut self, fields: &[(&str, Reply)]) -> Outcome {
        self.row_with_fields(fields, &[])
    }

    /// With a document's fields after it, each of which is JSON. In JSON they are one object, under `fields`.
    pub fn row_with_fields(
        &mut self,
        cells: &[(&str, Reply)],
        fields: &[(&str, String)],
    ) -> Outcome {
        let line = if self.is_json {
            let mut members = Vec::from_iter(
                cells.iter().map(|(name, value)| format!("\"{name}\":{}", json_text(value))),
            );
            let shown =
                Vec::from_iter(fields.iter().map(|(name, value)| {
                    without_controls(format!("{}:{value}", Value::from(*name)))
                }));
            members
                .extend((!shown.is_empty()).then(|| format!("\"fields\":{{{}}}", shown.join(","))));
            format!("{{{}}}", members.join(","))
        } else {
            let cells = cells.iter().map(|(_, value)| plain(value));
            Vec::from_iter(cells.chain(fields.iter().map(|(_, value)| plain_json(value))))
                .join("\t")
        };
        self.line(line)
    }

    pub fn loaded(&mut self, key: &[u8], length: u64, version: u64) -> Outcome {
        self.row(&[
            ("key", Reply::text(key)),
            ("length", Reply::Integer(length)),
            ("version", Reply::Integer(version)),
        ])
    }

    /// Any reply: a line for each item of an array or a map, and a lone string as it is.
    pub fn reply(&mut self, reply: &Reply) -> Outcome {
        match reply {
            _ if self.is_json => self.line(json_text(reply)),
            Reply::Bytes(bytes) => self.raw(bytes).and_then(|()| self.line("")),
            Reply::Verbatim(text) => self.reply(&Reply::text(text)),
            Reply::Array(items) => items.iter().try_for_each(|item| self.line(plain(item))),
            Reply::Integers(numbers) => numbers.iter().try_for_each(|number| self.line(number)),
            Reply::Map(pairs) => pairs
                .iter()
                .try_for_each(|(name, value)| self.line(plain(name) + "\t" + &plain(value))),
            _ => self.line(plain(reply)),
        }
    }

    pub fn line(&mut self, line: impl std::fmt::Display) -> Outcome {
        checked(writeln!(self.out, "{line}"))
    }

    /// Bytes as they are, except to a terminal, which would obey some of them.
    pub fn raw(&mut self, bytes: &[u8]) -> Outcome {
        checked(self.write_all(bytes))
    }

    /// Bytes that the caller has made safe for a terminal.
    pub fn escaped(&mut self, bytes: &[u8]) -> Outcome {
        checked(self.out.write_all(bytes))
    }

    pub fn finish(&mut self) -> Outcome {
        checked(self.out.flush())
    }
}

/// As `raw`, for the library to write to.
impl Write for Printer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match self.is_terminal {
            true => self.out.write_all(for_terminal(bytes).as_bytes()),
            false => self.out.write_all(bytes),
        };
        written.map(|()| bytes.len()).map_err(marked)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush().map_err(marked)
    }
}

fn marked(cause: io::Error) -> io::Error {
    match cause.kind() {
        kind @ io::ErrorKind::BrokenPipe => io::Error::new(kind, ClosedOutput),
        _ => cause,
    }
}
