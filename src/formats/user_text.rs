//! Text as people save it: with a byte-order mark, in UTF-16, with any line ending.

use std::{
    fmt::Display,
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, IoContext, Result, error, quoted};

pub(crate) type Reader = Box<dyn Read + Send>;

const BUFFER_BYTES: usize = 1 << 16;
const UTF_8_MARK: &[u8] = "\u{feff}".as_bytes();

/// Returns the first bytes, and leaves them to be read again.
pub(crate) fn peek(reader: &mut Reader) -> io::Result<Vec<u8>> {
    let mut opening = Vec::new();
    reader.take(BUFFER_BYTES as u64).read_to_end(&mut opening)?;
    let rest = std::mem::replace(reader, Box::new(io::empty()));
    *reader = Box::new(io::Cursor::new(opening.clone()).chain(rest));
    Ok(opening)
}

pub(crate) fn encoding_named(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        error!(
            Usage,
            "{} is not an encoding such as utf-16le or windows-1252",
            quoted(label.as_bytes())
        )
    })
}

/// Which kind of UTF-16 a file that starts like this is in, if either.
pub(crate) fn utf_16(opening: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(opening) {
        return (encoding != UTF_8).then_some(encoding);
    }
    // Without a mark it shows as a zero in most units, nearly always in the same half.
    let zeros = |half: usize| opening.iter().skip(half).step_by(2).filter(|&&it| it == 0).count();
    let is_high =
        |half: usize| zeros(half) * 4 > opening.len() && zeros(1 - half) * 16 < zeros(half);
    let is_even = opening.len() > 2 && opening.len().is_multiple_of(2);
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|it| is_even && is_high(it.0)).map(|it| it.1)
}

/// Turns an encoding into UTF-8. What is not valid is an error, never a replacement character.
struct Decoding {
    inner: BufReader<Reader>,
    decoder: Option<Decoder>,
    decoded: io::Cursor<Vec<u8>>,
    invalid: Option<&'static Encoding>,
}

impl Read for Decoding {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            if let Some(encoding) = self.invalid {
                return Err(io::Error::other(format!("it is not valid {}", encoding.name())));
            }
            let Some(decoder) = &mut self.decoder else { break };
            let (input, mut bytes) = (self.inner.fill_buf()?, vec![0; BUFFER_BYTES]);
            let is_last = input.is_empty();
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(input, &mut bytes, is_last);
            self.inner.consume(read);
            self.invalid =
                matches!(outcome, DecoderResult::Malformed(..)).then(|| decoder.encoding());
            self.decoder.take_if(|_| is_last);
            bytes.truncate(written);
            self.decoded = io::Cursor::new(bytes);
        }
        self.decoded.read(out)
    }
}

pub(crate) fn decoded(reader: Reader, encoding: &'static Encoding) -> Reader {
    let (inner, decoder) = (BufReader::new(reader), Some(encoding.new_decoder()));
    Box::new(Decoding { inner, decoder, decoded: io::Cursor::default(), invalid: None })
}

/// Converts from `encoding`, or from UTF-16 if the bytes look like that.
pub(super) fn as_utf_8(
    mut reader: Reader,
    name: &str,
    encoding: Option<&'static Encoding>,
) -> Result<BufReader<Reader>> {
    let opening = peek(&mut reader).cannot("read", Path::new(name))?;
    if let Some(encoding) = encoding.or_else(|| utf_16(&opening)) {
        reader = decoded(reader, encoding);
    }
    Ok(BufReader::with_capacity(BUFFER_BYTES, reader))
}

pub(super) fn without_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(UTF_8_MARK).unwrap_or(bytes)
}

/// All of it, converted in that way, and without a byte-order mark.
pub(super) fn read_whole(
    reader: Reader,
    name: &str,
    encoding: Option<&'static Encoding>,
) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    as_utf_8(reader, name, encoding)?.read_to_end(&mut bytes).cannot("read", Path::new(name))?;
    bytes.drain(..bytes.len() - without_mark(&bytes).len());
    Ok(bytes)
}

/// Lines without their endings. UTF-16 becomes UTF-8; other bytes stay as they are.
pub(crate) struct Lines {
    reader: BufReader<Reader>,
    /// For messages.
    pub name: String,
    pub line: Vec<u8>,
    /// That line's, from 1.
    pub number: u64,
    /// Empty lines that a row of carriage returns has ended.
    owed: u64,
    stays: bool,
}

impl Lines {
    pub fn new(reader: Reader, name: &str, encoding: Option<&'static Encoding>) -> Result<Self> {
        let reader = as_utf_8(reader, name, encoding)?;
        Ok(Self { reader, name: name.into(), line: Vec::new(), number: 0, owed: 0, stays: false })
    }

    /// Makes the next move give the same line again.
    pub fn step_back(&mut self) {
        self.stays = true;
    }

    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).cannot("read", path)?;
        Self::new(Box::new(file), &path.to_string_lossy(), None)
    }

    /// Moves to the next line, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.stays) {
            return Ok(true);
        }
        self.line.clear();
        self.number += 1;
        let has_line = self.read_line().map_err(|cause| {
            error!(Io, "cannot read {} at line {}: {cause}", self.name, self.number)
        })?;
        // Joining files leaves marks in the middle too.
        while self.line.starts_with(UTF_8_MARK) {
            self.line.drain(..UTF_8_MARK.len());
        }
        Ok(has_line || !self.line.is_empty())
    }

    /// Moves to the next line that is not blank, and drops the spaces at its end.
    pub fn advance_past_blanks(&mut self) -> Result<bool> {
        while self.advance()? {
            self.line.truncate(self.line.trim_ascii_end().len());
            if !self.line.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Returns whether the line has an ending.
    fn read_line(&mut self) -> io::Result<bool> {
        if self.owed > 0 {
            self.owed -= 1;
            return Ok(true);
        }
        loop {
            let buffer = self.reader.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            self.line.extend_from_slice(&buffer[..length]);
            self.reader.consume(length);
            if end.is_some() {
                break;
            } else if length == 0 {
                return Ok(false);
            }
        }
        // Returns before a line feed are all part of it: converting twice leaves two.
        while self.skip(b'\r')? {
            self.owed += 1;
        }
        self.owed = if self.skip(b'\n')? { 0 } else { self.owed - 1 };
        Ok(true)
    }

    fn skip(&mut self, byte: u8) -> io::Result<bool> {
        let is_next = self.reader.fill_buf()?.first() == Some(&byte);
        self.reader.consume(is_next.into());
        Ok(is_next)
    }

    pub fn error(&self, cause: impl Display) -> Error {
        error!(Syntax, "{}, line {}: {cause}", self.name, self.number)
    }

    pub fn all(mut self) -> Result<Vec<Vec<u8>>> {
        let mut lines = Vec::new();
        while self.advance()? {
            lines.push(self.line.clone());
        }
        Ok(lines)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    fn lines(bytes: Vec<u8>) -> Result<Vec<Vec<u8>>> {
        Lines::new(Box::new(io::Cursor::new(bytes)), "file", None)?.all()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_lines() {
        let files: [Vec<u8>; 7] = [
            "ab \n\né\n".into(),
            "ab \r\n\r\né".into(),
            "ab \r\ré\r".into(),
            "\u{feff}ab \r\r\n\r\r\né".into(),
            utf16("\u{feff}ab \r\n\r\né", u16::to_le_bytes),
            utf16("\u{feff}ab \n\né", u16::to_be_bytes),
            utf16("ab \n\né\n", u16::to_le_bytes),
        ];
        for bytes in files {
            assert_eq!(
                lines(bytes.clone()).unwrap(),
                ["ab ", "", "é"].map(str::as_bytes),
                "{bytes:?}"
            );
        }
    }

    #[test]
    fn broken_utf_16_is_named_with_its_line() {
        let bytes = [utf16("\u{feff}a\nb", u16::to_le_bytes), vec![0, 0xd8]].concat();
        let message = lines(bytes).unwrap_err().to_string();
        assert!(message.ends_with("at line 2: it is not valid UTF-16LE"), "{message}");
    }
}
