//! The edits that bring a collection in line with some files.

use crate::{
    database::{Document, Edit, Text},
    error::Result,
    index::Splice,
    position::Offset,
    symbols::Width,
};

/// What has been done to bring a collection in line with its folder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Updated {
    /// How many documents were added.
    pub added: u64,
    /// How many were changed.
    pub changed: u64,
    /// How many were removed.
    pub removed: u64,
    /// The collection's version afterwards.
    pub version: u64,
}

#[derive(Default)]
pub(in crate::database) struct Differences {
    edits: Vec<Edit>,
    counts: Updated,
    /// The bytes that they delete and insert.
    pub size: u64,
}

impl Differences {
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }

    pub fn add(&mut self, name: &[u8], bytes: Vec<u8>) {
        self.counts.added += 1;
        self.size += bytes.len() as u64;
        self.edits.push(Edit::set_document(name, bytes));
    }

    pub fn remove(&mut self, document: &Document) {
        self.counts.removed += 1;
        self.size += document.length;
        self.edits.push(Edit::remove_document(&document.name[..]));
    }

    /// `old` is the document's bytes from `start` to its end.
    pub fn change(&mut self, name: &[u8], start: u64, old: &[u8], new: &[u8]) {
        if old != new {
            let splice = Splice::between(Offset(start), old, new, Width::One);
            self.counts.changed += 1;
            self.size += splice.size();
            self.edits.push(
                Edit::splice(Offset(splice.offset), splice.length, splice.bytes).in_document(name),
            );
        }
    }

    /// Makes them as one change, if the text is still at the version that they were found in.
    pub fn commit(self, text: &Text, version: u64) -> Result<Updated> {
        let mut transaction = text.database.transaction();
        transaction.require_version(text.key(), version);
        for edit in self.edits {
            transaction.edit(text.key(), edit);
        }
        Ok(Updated { version: transaction.commit()?.pop().unwrap_or(version), ..self.counts })
    }
}
