//! An edit as the log holds it: in bytes and offsets, with nothing of the index.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::check_stretch;
use crate::{
    documents::{Documents, Role},
    error::{Result, error},
    position::Offset,
    symbols::Width,
    text::{common_prefix, common_suffix},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Splice {
    pub offset: u64,
    pub length: u64,
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    pub role: Role,
}

impl Splice {
    /// The edit that makes `new` of the `old` symbols at `offset`, and leaves their common ends alone.
    pub fn between(offset: Offset, old: &[u8], new: &[u8], width: Width) -> Self {
        let start = width.floor(common_prefix(old, new) as u64) as usize;
        let end = width.floor(common_suffix(&old[start..], &new[start..]) as u64) as usize;
        Self {
            offset: width.span(offset.0) + start as u64,
            length: (old.len() - start - end) as u64,
            bytes: new[start..new.len() - end].to_vec(),
            role: Role::Edits,
        }
    }

    /// The edit that replaces `length` symbols at `offset`.
    pub fn of_symbols(
        offset: Offset,
        length: u64,
        bytes: Vec<u8>,
        role: Role,
        width: Width,
    ) -> Self {
        Self { offset: width.span(offset.0), length: width.span(length), bytes, role }
    }

    /// One that leaves the bytes alone.
    pub fn of_role(offset: u64, role: Role) -> Self {
        Self { offset, length: 0, bytes: Vec::new(), role }
    }

    /// Bytes deleted and inserted.
    pub fn size(&self) -> u64 {
        self.length + self.bytes.len() as u64
    }

    /// Checks that it fits a text, and does to that text's documents what it does to its bytes.
    pub fn begin(
        &self,
        text_length: u64,
        width: Width,
        documents: Option<&mut Documents>,
    ) -> Result<()> {
        self.begin_with(self.bytes.len() as u64, text_length, width, documents)
    }

    /// The same if it inserts so many bytes, which lie elsewhere.
    pub fn begin_with(
        &self,
        inserted: u64,
        text_length: u64,
        width: Width,
        documents: Option<&mut Documents>,
    ) -> Result<()> {
        let unfit =
            |cause: crate::Error| error!(Corrupt, "an edit does not fit: {}", cause.message());
        let symbols = |bytes: u64| width.count_whole(bytes).map_err(unfit);
        let (offset, length) = (Offset(symbols(self.offset)?), symbols(self.length)?);
        let inserted = symbols(inserted)?;
        check_stretch(offset, length, width.count(text_length), width).map_err(unfit)?;
        documents.map_or(Ok(()), |it| it.apply(offset, length, inserted, &self.role))
    }
}

/// What one or more splices do to the bytes.
pub(super) struct Effect<'a> {
    pub offset: Offset,
    pub length: u64,
    pub bytes: Cow<'a, [u8]>,
}

/// Begins each splice. One that starts where the one before has ended is joined to that, so that
/// many appended lines or documents make one patch.
pub(super) fn joined<'a>(
    mut text_length: u64,
    width: Width,
    mut documents: Option<&mut Documents>,
    splices: impl IntoIterator<Item = &'a Splice>,
) -> Result<Vec<Effect<'a>>> {
    let mut stretches = Vec::<Effect>::new();
    for splice in splices {
        splice.begin(text_length, width, documents.as_deref_mut())?;
        text_length = text_length - splice.length + splice.bytes.len() as u64;
        let (offset, length) = (Offset(splice.offset), splice.length);
        match stretches.last_mut() {
            _ if splice.size() == 0 => {}
            Some(last) if last.offset + last.bytes.len() as u64 == offset => {
                last.length += length;
                last.bytes.to_mut().extend_from_slice(&splice.bytes);
            }
            _ => stretches.push(Effect { offset, length, bytes: splice.bytes[..].into() }),
        }
    }
    Ok(stretches)
}
