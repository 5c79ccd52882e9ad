//! Replies, written as RESP2 or RESP3 by the daemon and read back by its clients.

use std::io::{self, BufRead, Read};

use crate::error::Error;

const PLAIN_TEXT: &[u8] = b"txt:";

/// What a client gives `CLIENT SETINFO` to get that. An older daemon accepts and ignores it.
pub(crate) const ERROR_DETAILS: [&str; 2] = ["error-details", "json"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protocol {
    Resp2,
    Resp3,
    /// RESP3, in which an error is a blob: its line, and after a line feed all of it as JSON.
    Detailed,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reply {
    Status(String),
    Error(Error),
    /// An error that only the protocol has: a code, a space and a sentence.
    Refusal(String),
    Integer(u64),
    Signed(i64),
    Bytes(Vec<u8>),
    /// Lines for people to read. RESP3 marks them as such, and they are read back as `Bytes`.
    Verbatim(String),
    /// A value of JSON. It travels as a string, and the command line prints it as the value.
    Json(String),
    Nil,
    NilArray,
    Array(Vec<Reply>),
    /// An array of integers, in a quarter of the memory.
    Integers(Vec<u64>),
    Map(Vec<(Reply, Reply)>),
}

impl From<Error> for Reply {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

fn write_line(out: &mut Vec<u8>, kind: u8, number: impl itoa::Integer) {
    out.push(kind);
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    out.extend_from_slice(b"\r\n");
}

impl Reply {
    pub fn ok() -> Self {
        Self::Status("OK".into())
    }

    pub fn text(text: impl AsRef<[u8]>) -> Self {
        Self::Bytes(text.as_ref().to_vec())
    }

    pub fn fields<'a>(fields: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Map(fields.into_iter().map(|(name, value)| (Self::text(name), value)).collect())
    }

    /// A map's value.
    pub fn field(&self, name: &str) -> Option<&Self> {
        let Self::Map(pairs) = self else { return None };
        pairs.iter().find(|pair| pair.0 == Self::text(name)).map(|pair| &pair.1)
    }

    /// What counts against the limit on a reply: its strings, and 8 bytes for each other value.
    pub fn size(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Verbatim(text) | Self::Json(text) => text.len() as u64,
            Self::Integers(numbers) => 8 * numbers.len() as u64,
            Self::Array(items) => items.iter().map(Self::size).sum(),
            Self::Map(pairs) => pairs.iter().map(|(name, value)| name.size() + value.size()).sum(),
            _ => 8,
        }
    }

    pub fn write(&self, protocol: Protocol, out: &mut Vec<u8>) {
        match self {
            Self::Error(error) if protocol == Protocol::Detailed => {
                let json = serde_json::to_string(error).unwrap_or_default();
                let blob = format!("{error}\n{json}");
                write_line(out, b'!', blob.len());
                out.extend([blob.as_bytes(), b"\r\n"].concat());
            }
            Self::Error(error) => Self::Refusal(error.to_string()).write(protocol, out),
            Self::Status(line) | Self::Refusal(line) => {
                out.push(if matches!(self, Self::Status(_)) { b'+' } else { b'-' });
                // A line break here would pass for the start of another reply.
                out.extend(
                    line.bytes().map(|byte| if b"\r\n".contains(&byte) { b' ' } else { byte }),
                );
                out.extend_from_slice(b"\r\n");
            }
            Self::Integer(number) => write_line(out, b':', *number),
            Self::Signed(number) => write_line(out, b':', *number),
            Self::Bytes(bytes) => {
                write_line(out, b'$', bytes.len());
                out.reserve(bytes.len() + 2);
                out.extend_from_slice(bytes);
                out.extend_from_slice(b"\r\n");
            }
            Self::Verbatim(text) if protocol != Protocol::Resp2 => {
                write_line(out, b'=', PLAIN_TEXT.len() + text.len());
                out.extend([PLAIN_TEXT, text.as_bytes(), b"\r\n"].concat());
            }
            Self::Verbatim(text) | Self::Json(text) => Self::text(text).write(protocol, out),
            Self::Nil | Self::NilArray if protocol != Protocol::Resp2 => out.extend(b"_\r\n"),
            Self::Nil => write_line(out, b'$', -1),
            Self::NilArray => write_line(out, b'*', -1),
            Self::Array(items) => {
                write_line(out, b'*', items.len());
                items.iter().for_each(|item| item.write(protocol, out));
            }
            Self::Integers(numbers) => {
                write_line(out, b'*', numbers.len());
                numbers.iter().for_each(|&number| write_line(out, b':', number));
            }
            Self::Map(pairs) => {
                match protocol {
                    Protocol::Resp2 => write_line(out, b'*', 2 * pairs.len()),
                    _ => write_line(out, b'%', pairs.len()),
                }
                for (name, value) in pairs {
                    name.write(protocol, out);
                    value.write(protocol, out);
                }
            }
        }
    }

    /// Reads what `write` wrote. An array of nothing but integers comes back as `Integers`.
    pub fn read(input: &mut impl BufRead) -> io::Result<Self> {
        let invalid = || io::Error::new(io::ErrorKind::InvalidData, "the reply is not suffixd's");
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line)?;
        let line = line.strip_suffix(b"\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
        let (kind, rest) = line.split_first().ok_or_else(invalid)?;
        let rest = String::from_utf8_lossy(rest);
        let number = || rest.parse::<u64>().map_err(|_| invalid());
        Ok(match kind {
            b'+' => Self::Status(rest.into()),
            b'-' => Self::Error(Error::from_line(&rest)),
            b':' if rest.starts_with('-') => Self::Signed(rest.parse().map_err(|_| invalid())?),
            b':' => Self::Integer(number()?),
            b'_' => Self::Nil,
            b'$' | b'*' if rest == "-1" => Self::Nil,
            b'$' | b'=' | b'!' => {
                let mut bytes = Vec::new();
                input.take(number()?).read_to_end(&mut bytes)?;
                input.read_exact(&mut [0; 2])?;
                bytes.drain(..if *kind == b'=' { PLAIN_TEXT.len().min(bytes.len()) } else { 0 });
                if *kind == b'!' { Self::Error(detailed_error(&bytes)) } else { Self::Bytes(bytes) }
            }
            b'*' => Self::read_array(input, number()?)?,
            b'%' => {
                let pairs = (0..number()?).map(|_| Ok((Self::read(input)?, Self::read(input)?)));
                Self::Map(pairs.collect::<io::Result<_>>()?)
            }
            _ => return Err(invalid()),
        })
    }

    fn read_array(input: &mut impl BufRead, length: u64) -> io::Result<Self> {
        let (mut numbers, mut rest) = (Vec::new(), Vec::new());
        for _ in 0..length {
            match buffered_integer(input)?.map_or_else(|| Self::read(input), Ok)? {
                Self::Integer(number) if rest.is_empty() => numbers.push(number),
                other => rest.push(other),
            }
        }
        if rest.is_empty() {
            return Ok(Self::Integers(numbers));
        }
        Ok(Self::Array(numbers.into_iter().map(Self::Integer).chain(rest).collect()))
    }
}

/// A newer daemon may have reasons that are unknown here.
fn detailed_error(blob: &[u8]) -> Error {
    let blob = String::from_utf8_lossy(blob);
    let (line, json) = blob.rsplit_once('\n').unwrap_or((&blob, ""));
    serde_json::from_str(json).unwrap_or_else(|_| Error::from_line(line))
}

/// The next reply, if that is a number and has arrived whole. Long arrays are mostly these.
fn buffered_integer(input: &mut impl BufRead) -> io::Result<Option<Reply>> {
    let [b':', rest @ ..] = input.fill_buf()? else { return Ok(None) };
    let digits = rest.iter().take(19).take_while(|byte| byte.is_ascii_digit()).count();
    if digits == 0 || !rest[digits..].starts_with(b"\r\n") {
        return Ok(None);
    }
    let number = rest[..digits].iter().fold(0, |all, digit| 10 * all + u64::from(digit - b'0'));
    input.consume(digits + 3);
    Ok(Some(Reply::Integer(number)))
}
