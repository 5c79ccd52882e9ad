//! The name of a text, and the errors that speak of one.

use std::sync::Arc;

use crate::error::{Error, Reason, Result, error, quoted};

/// A tag is a copy under a key of its own: these bytes, its text's key after that key's length, and its name.
const TAG_MARK: &[u8] = b"\xff\0suffixd tag\0\xff";

/// Keys sort by their hash first, so that one number is a cursor which no change invalidates.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub(super) hash: u32,
    bytes: Arc<[u8]>,
}

impl Key {
    pub fn new(bytes: &[u8]) -> Self {
        // So that the tags of one text stand together.
        let hash = if bytes.starts_with(TAG_MARK) { 0 } else { crc32fast::hash(bytes) };
        Self { hash, bytes: bytes.into() }
    }

    /// The key of its tag of that name.
    pub fn tagged(&self, name: &str) -> Self {
        Self::new(
            &[TAG_MARK, &(self.bytes.len() as u64).to_be_bytes(), &self.bytes, name.as_bytes()]
                .concat(),
        )
    }

    /// For a tag: its text's key, and its name.
    pub fn as_tag(&self) -> Option<(&[u8], &str)> {
        let (length, rest) = self.bytes.strip_prefix(TAG_MARK)?.split_first_chunk()?;
        let (owner, name) = rest.split_at_checked(u64::from_be_bytes(*length).try_into().ok()?)?;
        Some((owner, str::from_utf8(name).ok()?))
    }

    pub fn is_tag(&self) -> bool {
        self.as_tag().is_some()
    }

    /// Its own bytes, or for a tag those of its text's key.
    pub fn owner(&self) -> &[u8] {
        self.as_tag().map_or(&self.bytes, |it| it.0)
    }

    pub fn lacks_tag(&self, name: &str) -> Error {
        error!(NoKey, "{self} has no tag {}", quoted(name.as_bytes()))
            .because(Reason::MissingTag(name.into()))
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
        match self.as_tag() {
            Some((owner, name)) => {
                write!(f, "the tag {} of {}", quoted(name.as_bytes()), quoted(owner))
            }
            None => f.write_str(&quoted(&self.bytes)),
        }
    }
}
