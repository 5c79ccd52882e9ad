//! Documents and places, as replies show them.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::value::RawValue;

use super::asking::{AskedText, Written};
use crate::{
    database::{Document, Hit, Strand},
    error::Result,
    position::Offset,
};

/// Of a long match, only so many symbols are shown.
pub(super) const MOST_SHOWN: u64 = 2000;
const MOST_FIELD_BYTES: usize = 8 << 10;

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownDocument {
    /// A plain text's is its key.
    name: Written,
    /// Where it starts in the whole text.
    start: u64,
    length: u64,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    description: String,
    /// The rest of its record. In a list they are left out if they take over 8 KiB.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<serde_json::Map<String, serde_json::Value>>")]
    fields: Option<Box<RawValue>>,
}

/// A stretch of a document, with what stands around it.
#[derive(Serialize, JsonSchema)]
pub(super) struct Excerpt {
    before: String,
    text: String,
    after: String,
    /// Where in the document all three together start and end.
    pub from: u64,
    to: u64,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownHit {
    document: ShownDocument,
    /// Within the document, in symbols.
    offset: u64,
    length: u64,
    /// "+", or "-" where the text has the reverse complement.
    strand: &'static str,
    /// Its mismatches or edits.
    distance: u64,
    #[serde(flatten)]
    excerpt: Excerpt,
}

pub(super) fn sign_of(strand: Strand) -> &'static str {
    if strand == Strand::Reverse { "-" } else { "+" }
}

pub(super) fn is_within_character(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

impl ShownDocument {
    pub fn whole(document: &Document) -> Self {
        let fields = (!document.fields.is_empty()).then(|| document.fields.to_json());
        Self {
            name: document.name.clone().into(),
            start: document.offset.0,
            length: document.length,
            description: String::from_utf8_lossy(&document.description).into(),
            fields: fields.and_then(|json| RawValue::from_string(json).ok()),
        }
    }

    pub fn listed(document: &Document) -> Self {
        let mut shown = Self::whole(document);
        shown.fields.take_if(|it| it.get().len() > MOST_FIELD_BYTES);
        shown
    }
}

impl Excerpt {
    pub fn line_feeds_before(&self) -> u64 {
        self.before.matches('\n').count() as u64
    }
}

impl AskedText {
    /// So many symbols from an offset of the document on, as far as it goes. No cut falls within a character.
    pub fn excerpt(
        &self,
        document: &Document,
        offset: u64,
        length: u64,
        context: u64,
    ) -> Result<Excerpt> {
        let (width, end) = (self.info.width, document.length.min(offset.saturating_add(length)));
        let mut cuts = [
            offset.saturating_sub(context),
            offset.min(end),
            end,
            document.length.min(end + context),
        ];
        let first = cuts[0].min(end).saturating_sub(3);
        let bytes = self
            .text
            .read(Offset(document.offset.0 + first), document.length.min(cuts[3] + 1) - first)?;
        for cut in cuts.iter_mut().filter(|_| !width.is_wide()) {
            let is_cut = |at: &u64| {
                !bytes.get((at - first) as usize).is_some_and(|&it| is_within_character(it))
            };
            *cut = (cut.saturating_sub(3).max(first)..=*cut).rfind(is_cut).unwrap_or(*cut);
        }
        let part = |number: usize| {
            self.shown(
                &bytes[width.span(cuts[number] - first) as usize
                    ..width.span(cuts[number + 1] - first) as usize],
            )
        };
        Ok(Excerpt {
            before: part(0)?,
            text: part(1)?,
            after: part(2)?,
            from: cuts[0],
            to: cuts[3],
        })
    }

    pub fn hit(&self, hit: &Hit, context: u64) -> Result<ShownHit> {
        let (offset, length) = (hit.offset_in_document(), hit.length);
        let excerpt = self.excerpt(&hit.document, offset, length.min(MOST_SHOWN), context)?;
        Ok(ShownHit {
            document: ShownDocument::listed(&hit.document),
            offset,
            length,
            strand: sign_of(hit.strand),
            distance: hit.distance,
            excerpt,
        })
    }

    /// About as much text, whatever a symbol is.
    pub fn usual_context(&self) -> u64 {
        if self.info.width.is_wide() { 16 } else { 60 }
    }

    /// A byte that is no whole character is shown by its number.
    pub fn symbol(&self, id: u32) -> Result<String> {
        match id {
            128.. if !self.info.width.is_wide() => Ok(format!("\\x{id:02x}")),
            _ => self.shown(&self.info.width.packed(id)),
        }
    }

    pub fn is_separator(&self, id: u32) -> bool {
        self.info.collection.as_ref().is_some_and(|it| it.separator == id)
    }
}
