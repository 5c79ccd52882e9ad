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
    /// How many bytes it covers. For an approximate match, this is the pattern's length.
    pub length: u64,
    /// `Forward`, unless both strands were searched.
    pub strand: Strand,
    /// Its mismatches or edits; 0 unless the search was approximate.
    pub distance: u64,
    /// Whether it runs over its document's end into its start.
    pub is_circular: bool,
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
    /// Otherwise only a folded pattern can seem to: it may be longer than what it matches.
    pub may_wrap: bool,
}

impl Locator {
    pub fn new(snapshot: &Text) -> Self {
        Self { text: snapshot.clone(), latest: None, may_wrap: false }
    }

    pub fn hit(&mut self, Found { offset, strand, length, distance }: Found) -> Result<Hit> {
        let document = match self.latest.take().filter(|it| (it.offset..it.end()).contains(&offset))
        {
            Some(known) => known,
            None => Arc::new(self.text.document_at(offset)?),
        };
        self.latest = Some(document.clone());
        // A match with edits may be shorter than its pattern.
        let is_circular = distance == 0 && offset + length > document.end();
        let (length, is_circular) = match is_circular && !self.may_wrap {
            true => (document.end() - offset, false),
            false => (length, is_circular),
        };
        Ok(Hit { document, offset, length, strand, distance, is_circular })
    }

    /// Up to `most` places of a pattern, in order, each like `found`.
    pub fn some_hits(&mut self, pattern: &[u8], found: Found, most: u64) -> Result<Vec<Hit>> {
        let mut spots = if most > 0 { self.text.some_places(pattern, most)? } else { Vec::new() };
        spots.sort_unstable();
        spots
            .into_iter()
            .map(|(offset, length)| self.hit(Found { offset, length, ..found }))
            .collect()
    }

    pub fn hits(mut self, found: Stream<Found>) -> Stream<Hit> {
        found.try_map(move |found| self.hit(found))
    }
}

impl Text {
    /// A hit's bytes, with up to `reach` more of its document on either side. In UTF-8 that is
    /// shortened to whole characters. Search and ask this through one [snapshot](Text::snapshot), so
    /// that no edit comes between.
    ///
    /// Costs O(log n + its length). Fails with `Range` if the text has become too short.
    pub fn context(&self, hit: &Hit, reach: u64) -> Result<Vec<u8>> {
        let (document, before) = (&hit.document, reach.min(hit.offset_in_document()));
        let wanted_end = Offset((hit.offset + hit.length).0.saturating_add(reach));
        let mut bytes =
            self.read(hit.offset - before, before + (wanted_end.min(document.end()) - hit.offset))?;
        if hit.is_circular {
            bytes.extend(self.read(
                document.offset,
                (wanted_end - document.end()).min(hit.offset_in_document()),
            )?);
        }
        if self.info()?.width.is_wide() {
            return Ok(bytes);
        }
        let skipped =
            bytes.iter().take(3.min(before as usize)).take_while(|&&it| it & 0xc0 == 0x80).count();
        let end = match str::from_utf8(&bytes[skipped..]) {
            Ok(_) => bytes.len(),
            Err(cut) if cut.error_len().is_none() => skipped + cut.valid_up_to(),
            Err(_) => return Ok(bytes),
        };
        let cuts_hit = end < bytes.len().min((before + hit.length) as usize);
        Ok(if cuts_hit { bytes } else { bytes[skipped..end].into() })
    }
}
