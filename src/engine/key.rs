//! The name of a text, and the errors that speak of one.

use std::sync::Arc;

use crate::error::{Error, Reason, Result, error, quoted};

/// Keys sort by their hash first, so that one number is a cursor which no change invalidates.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub(super) hash: u32,
    bytes: Arc<[u8]>,
}

impl Key {
    pub fn new(bytes: &[u8]) -> Self {
        Self { hash: crc32fast::hash(bytes), bytes: bytes.into() }
    }

    pub(super) fn first_with_hash(hash: u32) -> Self {
        Self { hash, bytes: Arc::default() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn check_version(&self, version: u64, wanted: Option<u64>) -> Result<()> {
        let other = wanted.filter(|&wanted| wanted != version);
        other.map_or(Ok(()), |wanted| {
            let reason = Reason::OtherVersion { current: version, required: wanted };
            Err(error!(Conflict, "{self} is at version {version}, not {wanted}").because(reason))
        })
    }

    pub fn not_a_collection(&self) -> Error {
        error!(Syntax, "{self} is a plain text, not a collection")
    }

    pub fn lacks(&self, name: &[u8]) -> Error {
        error!(NoKey, "{self} has no document named {}", quoted(name))
            .because(Reason::MissingDocument(name.into()))
    }

    pub fn missing(&self) -> Error {
        error!(NoKey, "no text has the key {self}").because(Reason::MissingKey(self.bytes().into()))
    }

    /// `advice` goes on the sentence.
    pub fn taken(&self, advice: &str) -> Error {
        error!(Conflict, "the key {self} exists already{advice}")
            .because(Reason::KeyExists(self.bytes().into()))
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&quoted(&self.bytes))
    }
}
