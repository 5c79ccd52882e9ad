//! A command's arguments, taken one by one, with errors that name the argument and its value.

use std::sync::Arc;

use super::request::Request;
use crate::{
    engine::Key,
    error::{Error, Result, error, quoted},
};

/// A clone reads the same arguments again, and copies none.
#[derive(Clone)]
pub(crate) struct Arguments {
    command: &'static str,
    request: Arc<Request>,
    taken: usize,
}

pub(crate) fn wrong_arity(command: &str) -> Error {
    error!(Syntax, "wrong number of arguments for '{}' command", command.to_lowercase())
}

pub(crate) fn unknown_subcommand(command: &str, subcommand: &str, known: &str) -> Error {
    let subcommand = quoted(subcommand.as_bytes());
    error!(Syntax, "unknown subcommand {subcommand}. {command} takes {known}")
}

/// Redis's own wording, for its own commands.
pub(crate) fn redis_syntax_error() -> Error {
    error!(Syntax, "syntax error")
}

impl Iterator for Arguments {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let argument = match Arc::get_mut(&mut self.request) {
            Some(own) => std::mem::take(own.get_mut(self.taken)?),
            None => self.request.get(self.taken)?.clone(),
        };
        self.taken += 1;
        Some(argument)
    }
}

impl Arguments {
    /// The request starts with the command's name.
    pub fn new(command: &'static str, request: Request) -> Self {
        Self { command, request: Arc::new(request), taken: 1 }
    }

    pub fn rest(&self) -> &[Vec<u8>] {
        &self.request[self.taken..]
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        self.next().ok_or_else(|| wrong_arity(self.command))
    }

    pub fn key(&mut self) -> Result<Key> {
        Ok(Key::new(&self.bytes()?))
    }

    /// The next argument in upper case: the name of an option or a subcommand.
    pub fn keyword(&mut self) -> Option<String> {
        self.next().map(|word| String::from_utf8_lossy(&word).to_ascii_uppercase())
    }

    pub fn unknown(&self, option: &str) -> Error {
        error!(Syntax, "{} has no option {}", self.command, quoted(option.as_bytes()))
    }

    pub fn is_used_up(&self) -> bool {
        self.rest().is_empty()
    }

    pub fn finish(&mut self) -> Result<()> {
        self.next().map_or(Ok(()), |_| Err(wrong_arity(self.command)))
    }

    /// An integer as Redis's own commands read it: with no sign of plus and no leading zeros.
    pub fn redis_integer(&mut self) -> Result<i64> {
        let bytes = self.next().ok_or_else(redis_syntax_error)?;
        let number = str::from_utf8(&bytes).ok().and_then(|text| text.parse::<i64>().ok());
        let number = number.filter(|number| number.to_string().as_bytes() == bytes);
        number.ok_or_else(|| error!(Syntax, "value is not an integer or out of range"))
    }

    pub fn value(&mut self, what: &str) -> Result<Vec<u8>> {
        self.next().ok_or_else(|| error!(Syntax, "{} lacks its {what}", self.command))
    }

    /// A whole number from 0 to 2^63 - 1.
    pub fn number(&mut self, what: &str) -> Result<u64> {
        let bytes = self.value(what)?;
        let digits = bytes.strip_prefix(b"-").unwrap_or(&bytes);
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(error!(
                Syntax,
                "the {what} must be a whole number, not {}",
                quoted(&bytes)
            ));
        }
        let number = String::from_utf8_lossy(&bytes).parse::<i64>().ok();
        number.and_then(|number| number.try_into().ok()).ok_or_else(|| {
            error!(Range, "the {what} must be from 0 to {}, not {}", i64::MAX, quoted(&bytes))
        })
    }

    pub fn fraction(&mut self, what: &str) -> Result<f64> {
        let bytes = self.value(what)?;
        let number = String::from_utf8_lossy(&bytes).parse().ok();
        number.ok_or_else(|| error!(Syntax, "the {what} must be a number, not {}", quoted(&bytes)))
    }
}
