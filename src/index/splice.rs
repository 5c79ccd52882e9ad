//! An edit as the log holds it: in bytes and offsets, with nothing of the index.

use serde::{Deserialize, Serialize};

use super::check_stretch;
use crate::{
    documents::{Documents, Role, Source},
    error::{Result, error},
    pages::Shelf,
    position::Offset,
    shape::Shape,
    text::Text,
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
    /// Bytes deleted and inserted.
    pub fn size(&self) -> u64 {
        self.length + self.bytes.len() as u64
    }

    /// Checks that it fits a text, and does to that text's documents what it does to its bytes.
    pub fn begin(&self, text_length: u64, documents: Option<&mut Documents>) -> Result<()> {
        let (offset, inserted) = (Offset(self.offset), self.bytes.len() as u64);
        check_stretch(offset, self.length, text_length)
            .map_err(|cause| error!(Corrupt, "an edit does not fit: {}", cause.message()))?;
        documents.map_or(Ok(()), |it| it.apply(offset, self.length, inserted, &self.role))
    }
}

/// Edits go through a piece tree, since each would move half of a plain vector.
pub(crate) fn spliced(source: Source, edits: &imbl::Vector<Splice>) -> Result<Source> {
    if edits.is_empty() {
        return Ok(source);
    }
    let Source { mut bytes, listing } = source;
    let mut documents = listing.map(|listing| Documents::new(&listing, &bytes)).transpose()?;
    let mut text = Text::new(&Shelf::in_memory(u64::MAX), Shape::STANDARD, 1, &bytes, false)?;
    for splice in edits {
        splice.begin(text.len(), documents.as_mut())?;
        if splice.size() > 0 {
            text.splice(Offset(splice.offset), splice.length, &splice.bytes)?;
        }
    }
    bytes.clear();
    text.read(Offset(0), text.len(), &mut bytes)?;
    Ok(Source { bytes, listing: documents.as_ref().map(Documents::listing) })
}
