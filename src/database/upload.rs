//! Sending a whole text in requests of a good size, since the daemon opens no path.

use std::mem::take;

use super::{
    Database, WordLength,
    backend::Lease,
    connection::{Request, request},
};
use crate::{
    documents::{Rules, check_lacks_separator},
    error::Result,
    index::Layout,
    symbols::{Symbols, Width},
};

const NAMES_PER_REQUEST: usize = 8192;

pub(super) struct Upload {
    connection: Lease,
    bytes: Vec<u8>,
    /// Names and descriptions in turn.
    labels: Vec<Vec<u8>>,
    /// In bytes.
    pub length: u64,
}

/// The options of `SA.LOAD` that make a text of this kind.
pub(super) fn load_options(
    k: Option<WordLength>,
    layout: Option<Layout>,
    symbols: &Symbols,
    rules: Option<&Rules>,
) -> Request {
    let mut options = k.map(WordLength::arguments).unwrap_or_default();
    options.extend(layout.iter().flat_map(|layout| request!["LAYOUT", layout.to_string()]));
    options.extend(request!["WIDTH", symbols.width.bytes()]);
    options.extend(symbols.tokenizer.iter().flat_map(|json| request!["TOKENIZER", json]));
    if let Some(Rules { separator, is_upper_case, format }) = rules {
        options.extend(request!["SEPARATOR", symbols.width.packed(*separator), "FORMAT", format]);
        options.extend(is_upper_case.then(|| "UPPERCASE".into()));
    }
    options
}

pub(super) fn check_document(
    name: &[u8],
    packed: &[u8],
    separator: u32,
    width: Width,
) -> Result<()> {
    let checked = width
        .count_whole(packed.len() as u64)
        .and_then(|_| check_lacks_separator(packed, separator, width));
    checked.map_err(|cause| cause.in_document(name))
}

impl Upload {
    pub fn new(database: &Database) -> Result<Self> {
        let mut connection = database.backend.lease()?;
        connection.is_stateful = true;
        Ok(Self { connection, bytes: Vec::new(), labels: Vec::new(), length: 0 })
    }

    pub fn add_bytes(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        let chunk_bytes = self.connection.request_bytes as usize;
        while let Some((filling, rest)) = bytes.split_at_checked(chunk_bytes - self.bytes.len()) {
            self.bytes.extend_from_slice(filling);
            self.flush()?;
            bytes = rest;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub fn add_name(&mut self, name: Vec<u8>, description: Vec<u8>) -> Result<()> {
        self.labels.extend([name, description]);
        if self.labels.len() >= 2 * NAMES_PER_REQUEST { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            self.connection.call::<()>(vec!["SA.UPLOAD".into(), take(&mut self.bytes)])?;
        }
        if !self.labels.is_empty() {
            let request = std::iter::once("SA.UPLOADNAMES".into()).chain(self.labels.drain(..));
            self.connection.call::<()>(request.collect())?;
        }
        Ok(())
    }

    /// Sends a command that uses what has been added, and returns its number.
    pub fn send(&mut self, command: Request) -> Result<u64> {
        self.flush()?;
        self.connection.call(command)
    }

    /// The same for the last such command, after which the connection is free.
    pub fn finish(mut self, command: Request) -> Result<u64> {
        self.send(command).inspect(|_| self.connection.is_stateful = false)
    }
}
