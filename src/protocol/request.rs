//! The request parser: arrays of bulk strings, or inline lines.
//!
//! It takes bytes as they come, and holds only what has arrived, never what a length claims.
//! After an error the stream cannot be followed any further.

use crate::{
    error::{Result, error, quoted},
    settings::Settings,
};

/// No number has more digits than fit in this.
const HEADER_BYTES: usize = 32;

pub(crate) type Request = Vec<Vec<u8>>;

pub(crate) struct Parser {
    most_value: u64,
    most_arguments: u64,
    most_inline: u64,
    most_request: u64,
    /// An unfinished line.
    line: Vec<u8>,
    arguments: Request,
    missing_arguments: u64,
    request_bytes: u64,
    /// What the last argument still lacks, its line ending included.
    missing_bytes: u64,
}

impl Parser {
    pub fn new(settings: &Settings) -> Self {
        Self {
            most_value: settings.max_value.0,
            most_arguments: settings.max_arguments.get(),
            most_inline: settings.max_inline.0,
            most_request: settings.max_transaction.0,
            line: Vec::new(),
            arguments: Vec::new(),
            missing_arguments: 0,
            request_bytes: 0,
            missing_bytes: 0,
        }
    }

    /// The next whole request, which is never empty; none once `input` has been used up.
    pub fn next(&mut self, input: &mut &[u8]) -> Result<Option<Request>> {
        while !input.is_empty() {
            if self.missing_bytes > 0 {
                self.take_bulk(input)?;
            } else if !self.take_whole_bulk(input)? && self.take_line(input)? {
                let mut line = std::mem::take(&mut self.line);
                self.read_line(&line)?;
                line.clear();
                self.line = line;
            }
            if self.missing_arguments == 0 && self.missing_bytes == 0 && !self.arguments.is_empty()
            {
                return Ok(Some(std::mem::take(&mut self.arguments)));
            }
        }
        Ok(None)
    }

    /// The quick way for a short argument that has arrived whole. Returns whether it was one.
    #[inline]
    fn take_whole_bulk(&mut self, input: &mut &[u8]) -> Result<bool> {
        let (length, rest) = match **input {
            _ if self.missing_arguments == 0 || !self.line.is_empty() => return Ok(false),
            [b'$', ones @ b'0'..=b'9', b'\r', b'\n', ref rest @ ..] => (ones - b'0', rest),
            [b'$', tens @ b'0'..=b'9', ones @ b'0'..=b'9', b'\r', b'\n', ref rest @ ..] => {
                (10 * (tens - b'0') + (ones - b'0'), rest)
            }
            _ => return Ok(false),
        };
        let Some((argument, [b'\r', b'\n', rest @ ..])) = rest.split_at_checked(length.into())
        else {
            return Ok(false);
        };
        self.count_argument(length.into())?;
        self.arguments.push(argument.to_vec());
        *input = rest;
        Ok(true)
    }

    fn take_bulk(&mut self, input: &mut &[u8]) -> Result<()> {
        let (taken, rest) = input.split_at(self.missing_bytes.min(input.len() as u64) as usize);
        *input = rest;
        self.missing_bytes -= taken.len() as u64;
        let Some(argument) = self.arguments.last_mut() else { return Ok(()) };
        argument.extend_from_slice(taken);
        if self.missing_bytes == 0 {
            if !argument.ends_with(b"\r\n") {
                return Err(error!(Syntax, "Protocol error: a bulk string is longer than it says"));
            }
            argument.truncate(argument.len() - 2);
        }
        Ok(())
    }

    /// Whether the line is whole. Its ending is dropped.
    fn take_line(&mut self, input: &mut &[u8]) -> Result<bool> {
        let end = input.iter().position(|&byte| byte == b'\n');
        self.line.extend_from_slice(&input[..end.unwrap_or(input.len())]);
        *input = &input[end.map_or(input.len(), |end| end + 1)..];
        let length = self.line.len() - usize::from(self.line.ends_with(b"\r"));
        if self.missing_arguments > 0 || self.line.starts_with(b"*") {
            if length > HEADER_BYTES {
                return Err(error!(Syntax, "Protocol error: expected a length, got a longer line"));
            }
        } else if length as u64 > self.most_inline {
            return Err(error!(
                Limit,
                "an inline request may have at most {} bytes", self.most_inline
            ));
        }
        if end.is_some() {
            self.line.truncate(length);
        }
        Ok(end.is_some())
    }

    fn read_line(&mut self, line: &[u8]) -> Result<()> {
        let number = |digits: &[u8], what: &str| {
            let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse::<i128>().ok());
            number.ok_or_else(|| {
                error!(Syntax, "Protocol error: invalid {what} length {}", quoted(digits))
            })
        };
        match line {
            [b'$', digits @ ..] if self.missing_arguments > 0 => {
                self.start_bulk(number(digits, "bulk")?)?
            }
            _ if self.missing_arguments > 0 => {
                return Err(error!(Syntax, "Protocol error: expected '$', got {}", quoted(line)));
            }
            [b'*', digits @ ..] => {
                self.missing_arguments = self.check_count(number(digits, "multibulk")?.max(0))?;
                self.request_bytes = 0;
            }
            _ => {
                let unbalanced = || error!(Syntax, "Protocol error: unbalanced quotes in request");
                self.arguments = split_inline(line).ok_or_else(unbalanced)?;
                self.check_count(self.arguments.len() as i128)?;
                self.check_value(self.arguments.iter().map(Vec::len).max().unwrap_or(0) as i128)?;
            }
        }
        Ok(())
    }

    fn check_count(&self, count: i128) -> Result<u64> {
        let most = self.most_arguments;
        let allowed = u64::try_from(count).ok().filter(|&count| count <= most);
        allowed.ok_or_else(|| {
            error!(Limit, "a request may have at most {most} arguments, not {count}")
        })
    }

    fn check_value(&self, length: i128) -> Result<u64> {
        let most = self.most_value;
        let allowed = u64::try_from(length).ok().filter(|&length| length <= most);
        allowed.ok_or_else(|| error!(Limit, "a value may have at most {most} bytes, not {length}"))
    }

    fn start_bulk(&mut self, length: i128) -> Result<()> {
        if length < 0 {
            return Err(error!(Syntax, "Protocol error: invalid bulk length '{length}'"));
        }
        self.missing_bytes = self.count_argument(length)?.saturating_add(2);
        self.arguments.push(Vec::new());
        Ok(())
    }

    #[inline]
    fn count_argument(&mut self, length: i128) -> Result<u64> {
        let length = self.check_value(length)?;
        self.request_bytes = self.request_bytes.saturating_add(length);
        if self.request_bytes > self.most_request {
            return Err(error!(Limit, "a request may have at most {} bytes", self.most_request));
        }
        self.missing_arguments -= 1;
        Ok(length)
    }
}

/// Words, quoted as Redis quotes them: `"…"` with backslash escapes, or `'…'` with only `\'`.
fn split_inline(mut line: &[u8]) -> Option<Request> {
    let mut words = Vec::new();
    loop {
        line = line.trim_ascii_start();
        if line.is_empty() {
            return Some(words);
        }
        let mut word = Vec::new();
        while let [byte, rest @ ..] = line
            && !byte.is_ascii_whitespace()
        {
            line = rest;
            if let b'"' | b'\'' = byte {
                line = unquote(rest, *byte, &mut word)?;
                line.first().is_none_or(u8::is_ascii_whitespace).then_some(())?;
            } else {
                word.push(*byte);
            }
        }
        words.push(word);
    }
}

/// Returns what follows the closing quote.
fn unquote<'a>(mut rest: &'a [u8], quote: u8, word: &mut Vec<u8>) -> Option<&'a [u8]> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16).unwrap_or(0) as u8;
    loop {
        let byte;
        (byte, rest) = match (quote, rest) {
            (b'"', [b'\\', b'x', high, low, rest @ ..])
                if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() =>
            {
                (digit(high) << 4 | digit(low), rest)
            }
            (b'"', [b'\\', escaped, rest @ ..]) => {
                let named = b"nrtba".iter().position(|name| name == escaped);
                (named.map_or(*escaped, |index| b"\n\r\t\x08\x07"[index]), rest)
            }
            (b'\'', [b'\\', b'\'', rest @ ..]) => (b'\'', rest),
            (_, [byte, rest @ ..]) if *byte == quote => return Some(rest),
            (_, [byte, rest @ ..]) => (*byte, rest),
            (_, []) => return None,
        };
        word.push(byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind::{Limit, Syntax};

    fn parse(stream: &[u8], piece: usize) -> Result<Vec<Request>> {
        let (mut parser, mut requests) = (Parser::new(&Settings::default()), Vec::new());
        for mut input in stream.chunks(piece) {
            while let Some(request) = parser.next(&mut input)? {
                requests.push(request);
            }
        }
        Ok(requests)
    }

    #[test]
    fn requests_are_the_same_however_the_bytes_arrive() {
        let stream = b"*2\r\n$4\r\na\r\nb\r\n$0\r\n\r\n*0\r\n\r\n  set \"a b\\x00\\n\\\"\" 'c\\'\\n' \"\"\nPING\r\n*1\r\n$9";
        let expected: [&[&[u8]]; 3] =
            [&[b"a\r\nb", b""], &[b"set", b"a b\0\n\"", b"c'\\n", b""], &[b"PING"]];
        for piece in 1..=stream.len() {
            assert_eq!(parse(stream, piece).unwrap(), expected);
        }
    }

    #[test]
    fn broken_and_oversized_requests_are_refused() {
        let long_line = vec![b'a'; 65 * 1024];
        for (stream, kind) in [
            (&b"*x\r\n"[..], Syntax),
            (b"*1\r\n*1\r\n", Syntax),
            (b"*1\r\n$-1\r\n", Syntax),
            (b"*1\r\n$1\r\nab\r\n", Syntax),
            (b"*1\r\n$1111111111111111111111111111111111111111", Syntax),
            (b"get \"a\r\n", Syntax),
            (b"get \"a\"b\r\n", Syntax),
            (b"*1048577\r\n", Limit),
            (b"*1\r\n$536870913\r\n", Limit),
            (b"*1\r\n$99999999999999999999\r\n", Limit),
            (&long_line, Limit),
        ] {
            assert_eq!(parse(stream, 7).unwrap_err().kind(), kind, "{}", quoted(stream));
        }
    }

    #[test]
    fn a_claimed_length_takes_no_memory() {
        let mut parser = Parser::new(&Settings::default());
        assert_eq!(parser.next(&mut &b"*1048576\r\n$536870912\r\nabc"[..]), Ok(None));
        assert!(parser.arguments.capacity() < 16 && parser.arguments[0].capacity() < 16);
    }
}
