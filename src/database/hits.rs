//! What a search has found, in the terms of its document.

use std::sync::Arc;

use super::{Document, Stream, Text};
use crate::{error::Result, position::Offset};

/// Which strand of DNA holds a pattern.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strand {
    /// The text has the pattern itself.
    #[default]
    Forward,
    /// The text has its reverse complement.
    Reverse,
}

/// One place that a search has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// The document that holds it.
    pub document: Arc<Document>,
    /// Where it starts in the whole text.
    pub offset: Offset,
    /// How many bytes it covers. For a match with edits, this is the pattern's length.
    pub length: u64,
    /// `Forward`, unless both strands were searched.
    pub strand: Strand,
    /// Its mismatches or edits; 0 unless the search was approximate.
    pub distance: u64,
}

impl Hit {
    /// Where it starts within its document, counted from 0.
    pub fn offset_in_document(&self) -> u64 {
        self.offset - self.document.offset
    }
}

/// A hit whose document has yet to be looked up. They sort by place.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Found {
    pub offset: Offset,
    pub strand: Strand,
    pub length: u64,
    pub distance: u64,
}

/// Looks up documents in a snapshot. Ascending places mostly share theirs.
pub(super) struct Locator {
    text: Text,
    latest: Option<Arc<Document>>,
}

impl Locator {
    pub fn new(snapshot: &Text) -> Self {
        Self { text: snapshot.clone(), latest: None }
    }

    pub fn hit(&mut self, Found { offset, strand, length, distance }: Found) -> Result<Hit> {
        let document = match self.latest.take().filter(|it| (it.offset..it.end()).contains(&offset))
        {
            Some(known) => known,
            None => Arc::new(self.text.document_at(offset)?),
        };
        self.latest = Some(document.clone());
        Ok(Hit { document, offset, length, strand, distance })
    }

    pub fn hits(mut self, found: Stream<Found>) -> Stream<Hit> {
        found.try_map(move |found| self.hit(found))
    }
}

impl Text {
    /// A hit's bytes, with up to `reach` more of its document on either side. Search and ask this
    /// through one [snapshot](Text::snapshot), so that no edit comes between.
    ///
    /// Costs O(log n + its length). Fails with `Range` if the text has become too short.
    pub fn context(&self, hit: &Hit, reach: u64) -> Result<Vec<u8>> {
        let start = hit.offset - reach.min(hit.offset_in_document());
        let end = Offset((hit.offset + hit.length).0.saturating_add(reach)).min(hit.document.end());
        self.read(start, end - start)
    }
}
