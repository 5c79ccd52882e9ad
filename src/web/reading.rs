//! Reading a text: a stretch of a document, the list of documents, and their fields.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    asking::{Ask, AskedText, Paged, Portion, Written, bounded},
    showing::{Excerpt, ShownDocument},
};
use crate::{
    database::Document,
    error::{Result, error},
    index::check_stretch,
    operations::{Limit, LinesAt, ListDocuments},
    position::Offset,
};

const MOST_READ: u64 = 1 << 18;
const SCANNED_AT_ONCE: u64 = 1 << 18;

/// Reads a stretch of a document. The reply's "to" is the offset at which to go on.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskRead {
    /// Its name. Without it, the offset counts in the whole text, and picks the document.
    document: Option<Written>,
    /// In symbols, from 0.
    offset: Option<u64>,
    /// Start at this line of the document instead, counted from 1.
    line: Option<u64>,
    /// The most symbols to read; by default 4,000, or with a line that line.
    length: Option<u64>,
    /// Also read so many before and after.
    context: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownStretch {
    document: ShownDocument,
    /// Within the document.
    offset: u64,
    /// In a folder's file, the number of the line on which the excerpt starts.
    #[serde(skip_serializing_if = "Option::is_none")]
    first_line: Option<u64>,
    #[serde(flatten)]
    excerpt: Excerpt,
}

/// Where a line of the document starts, and how long it is.
fn find_line(asked: &AskedText, document: &Document, line: u64) -> Result<(u64, u64)> {
    asked.info.width.check_is_bytes("lines")?;
    let (mut number, mut start) = (1, 0);
    for first in (0..document.length).step_by(SCANNED_AT_ONCE as usize) {
        let bytes = asked
            .text
            .read(document.offset + first, SCANNED_AT_ONCE.min(document.length - first))?;
        for end in memchr::memchr_iter(b'\n', &bytes).map(|it| first + it as u64) {
            if number == line {
                return Ok((start, end - start));
            }
            (number, start) = (number + 1, end + 1);
        }
    }
    (number == line)
        .then_some((start, document.length - start))
        .ok_or_else(|| error!(Range, "there is no line {line}; the last is {number}"))
}

impl Ask for AskRead {
    const NAME: &'static str = "read";
    type Of = AskedText;
    type Answer = ShownStretch;

    fn answer(self, asked: &AskedText) -> Result<ShownStretch> {
        let (text, offset) = (&asked.text, self.offset.unwrap_or(0));
        let name = self.document.as_ref().map(AsRef::as_ref).or(asked
            .info
            .collection
            .is_none()
            .then(|| text.key()));
        let (document, offset) = match name {
            Some(name) => (text.document(name)?.ok_or_else(|| text.key.lacks(name))?, offset),
            None => {
                let document = text.document_at(Offset(offset))?;
                let within = offset - document.offset.0;
                (document, within)
            }
        };
        let (offset, usual) = match (self.line, self.offset) {
            (Some(_), Some(_)) => return Err(error!(Usage, "give an offset or a line, not both")),
            (Some(line), None) => find_line(asked, &document, line)?,
            _ => (offset, 4000),
        };
        check_stretch(Offset(offset), 0, document.length, asked.info.width)?;
        let (length, context) = (
            bounded("length", self.length, usual.min(MOST_READ), MOST_READ)?,
            bounded("context", self.context, 0, MOST_READ)?,
        );
        let excerpt = asked.excerpt(&document, offset, length, context)?;
        let has_lines = asked.info.format() == Some("folder")
            && !asked.info.width.is_wide()
            && offset < document.length;
        let line = has_lines
            .then(|| text.ask(&LinesAt { offsets: vec![document.offset + offset] }))
            .transpose()?;
        let first_line =
            line.and_then(|all| all.first()?.0.checked_sub(excerpt.line_feeds_before()));
        Ok(ShownStretch { document: ShownDocument::whole(&document), offset, first_line, excerpt })
    }
}

/// Lists a collection's documents, with their fields.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskDocuments {
    #[serde(flatten)]
    portion: Portion,
}

impl Ask for AskDocuments {
    const NAME: &'static str = "documents";
    type Of = AskedText;
    type Answer = Paged<ShownDocument>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        if asked.info.collection.is_none() {
            return self.portion.of(asked.text.documents()?, |it| Ok(ShownDocument::listed(&it)));
        }
        let (skip, count) = (self.portion.skip, self.portion.limit()?);
        let limit = Limit { skip, count: count + 1 };
        let all = asked.text.ask(&ListDocuments {
            limit,
            with_descriptions: true,
            with_records: true,
            from: Offset(0),
        })?;
        let items = all.iter().take(count as usize).map(ShownDocument::listed).collect();
        Ok(self.portion.fetched(items, skip.saturating_add(all.len() as u64)))
    }
}

/// Lists the names of the fields that documents have, which a filter can use.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskFields {}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownFields {
    fields: Vec<String>,
}

impl Ask for AskFields {
    const NAME: &'static str = "fields";
    type Of = AskedText;
    type Answer = ShownFields;

    fn answer(self, asked: &AskedText) -> Result<ShownFields> {
        Ok(ShownFields {
            fields: if asked.info.has_fields() { asked.text.field_names()? } else { Vec::new() },
        })
    }
}
