//! A collection's documents, and regions as samtools reads them.

use std::ops::Range;

use super::{Stream, Text, TextInfo};
use crate::{
    error::{ErrorKind, Result, error, quoted},
    operations::{Document, DocumentAt, DocumentNamed, Limit, ListDocuments},
    position::{Offset, check_position},
};

const DOCUMENTS_PER_PAGE: u64 = 4096;

impl Text {
    /// Its documents in order. Costs O(1) for each.
    pub fn documents(&self) -> Result<Stream<Document>> {
        let text = self.snapshot()?;
        if let Some(whole) = text.as_one_document()? {
            return Ok(Stream::of_all(vec![whole]));
        }
        let count = (text.chunk_bytes()? / 1024).clamp(1, DOCUMENTS_PER_PAGE);
        let (limit, with_records) = (Limit { skip: 0, count }, text.info()?.has_fields());
        let mut query =
            ListDocuments { limit, with_descriptions: true, with_records, from: Offset(0) };
        Ok(Stream::of_pages(move || {
            let page = match text.ask(&query) {
                Err(cause) if cause.kind() == ErrorKind::Limit && query.limit.count > 1 => {
                    query.limit.count /= 2;
                    return Ok(Some(Vec::new()));
                }
                page => page?,
            };
            match page.last().filter(|_| text.is_filtered()) {
                Some(last) => query.from = last.end() + 1,
                None => query.limit.skip += page.len() as u64,
            }
            Ok(Some(page).filter(|page| !page.is_empty()))
        }))
    }

    /// The document of that name, if there is one. Costs O(log documents).
    pub fn document(&self, name: impl AsRef<[u8]>) -> Result<Option<Document>> {
        let (text, name) = (self.snapshot()?, name.as_ref());
        if let Some(whole) = text.as_one_document()? {
            return Ok(Some(whole).filter(|whole| whole.name == name));
        }
        text.ask(&DocumentNamed { name: name.into(), with_record: text.info()?.has_fields() })
    }

    /// The document that has the byte or the separator at `offset`.
    ///
    /// Costs O(log documents). Fails with `Range` unless the offset is below the text's length.
    pub fn document_at(&self, offset: Offset) -> Result<Document> {
        let text = self.snapshot()?;
        let info = text.info()?;
        check_position("offset", offset.0, info.length, info.width)?;
        if let Some(whole) = text.as_one_document()? {
            return Ok(whole);
        }
        let found = text.ask(&DocumentAt { offset, with_record: info.has_fields() })?;
        found.ok_or_else(|| error!(Corrupt, "{offset:?} is in no document"))
    }

    /// A document's bytes. Costs O(log n + its length). Fails with `NoKey` if none has that name.
    pub fn read_document(&self, name: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        let text = self.snapshot()?;
        let document = text.document(&name)?.ok_or_else(|| self.key.lacks(name.as_ref()))?;
        text.read(document.offset, document.length)
    }

    /// The offsets in the whole text of `NAME`, `NAME:FROM` or `NAME:FROM-TO`, which count from 1
    /// and include both ends. A name may hold colons, and braces around it settle which is meant. A
    /// region that ends past its document is cut there, with a note.
    ///
    /// Costs O(log documents). Fails with `NoKey` for an unknown name, with `Range` if the region
    /// starts past the document's end, and with `Usage` if it is malformed or ambiguous.
    pub fn region(&self, region: impl AsRef<[u8]>) -> Result<Range<Offset>> {
        let (text, region) = (self.snapshot()?, region.as_ref());
        let shown = quoted(region);
        let named = |name: &[u8]| match (text.document(name)?, name) {
            (None, [b'{', inner @ .., b'}']) => text.document(inner),
            (found, _) => Ok(found),
        };
        let colon = region.iter().rposition(|&byte| byte == b':');
        let before_colon = colon.map(|colon| named(&region[..colon])).transpose()?.flatten();
        let span = colon.and_then(|colon| parse_span(&region[colon + 1..]));
        match (named(region)?, before_colon, span) {
            (Some(_), Some(document), Some(_)) => Err(error!(
                Usage,
                "the region {shown} is both a name and a part of {}; put the name in braces",
                quoted(&document.name)
            )),
            (Some(document), ..) => Ok(document.offset..document.end()),
            (None, Some(Document { offset, length, .. }), Some((from, to))) => {
                if from > length.max(1) {
                    let cause =
                        format!("starts past the end of {length} {}", text.info()?.width.unit());
                    return Err(error!(Range, "the region {shown} {cause}"));
                }
                if (length + 1..u64::MAX).contains(&to) {
                    let unit = text.info()?.width.unit();
                    self.database.observer.note(format_args!(
                        "the region {shown} was cut at the end of {length} {unit}"
                    ));
                }
                Ok(offset + (from - 1)..offset + to.min(length))
            }
            (None, Some(_), None) => {
                Err(error!(Usage, "the region {shown} is not NAME:FROM-TO with 1 <= FROM <= TO"))
            }
            (None, None, _) => {
                let first = text.unfiltered().documents()?.next().transpose()?;
                let example = first.map(|it| format!(", such as {}", quoted(&it.name)));
                let (key, example) = (&self.key, example.unwrap_or_default());
                Err(error!(NoKey, "the region {shown} starts with no name in {key}{example}"))
            }
        }
    }

    /// None for a collection.
    fn as_one_document(&self) -> Result<Option<Document>> {
        let info = self.info()?;
        Ok(info.collection.is_none().then(|| Document::of_plain_text(self.key(), info.length)))
    }
}

fn parse_span(span: &[u8]) -> Option<(u64, u64)> {
    let span = str::from_utf8(span).ok()?.replace(',', "");
    let (from, to) = span.split_once('-').unwrap_or((&span, ""));
    let number =
        |digits: &str, absent| if digits.is_empty() { Some(absent) } else { digits.parse().ok() };
    Some((number(from, 1)?, number(to, u64::MAX)?)).filter(|&(from, to)| 1 <= from && from <= to)
}

/// Reads stretches of a snapshot in ascending order, such as its documents, a chunk at a time.
pub(crate) struct Scanner {
    text: Text,
    chunk: Vec<u8>,
    /// In bytes.
    chunk_start: u64,
    most_bytes: u64,
}

impl Scanner {
    pub fn new(text: &Text) -> Result<Self> {
        Ok(Self {
            text: text.snapshot()?,
            chunk: Vec::new(),
            chunk_start: 0,
            most_bytes: text.chunk_bytes()?,
        })
    }

    /// Shows `visit` the document's bytes in parts.
    pub fn scan(
        &mut self,
        document: &Document,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let TextInfo { width, length, .. } = self.text.info()?;
        let Range { start: mut offset, end } =
            width.span(document.offset.0)..width.span(document.end().0);
        while offset < end {
            if let Some(gap) = (offset - self.chunk_start).checked_sub(self.chunk.len() as u64) {
                // Chunks grow for as long as little is passed over, as it is without a filter.
                let ahead =
                    if gap <= self.chunk.len() as u64 { 2 * self.chunk.len() as u64 } else { 0 };
                let (start, wanted) =
                    (width.count(offset), ahead.max(end - offset).min(self.most_bytes));
                self.chunk =
                    self.text.read(Offset(start), width.count(wanted).min(length - start))?;
                self.chunk_start = offset;
            }
            let rest = &self.chunk[(offset - self.chunk_start) as usize..];
            let taken = &rest[..rest.len().min((end - offset) as usize)];
            offset += taken.len() as u64;
            visit(taken)?;
        }
        Ok(())
    }

    pub fn read(&mut self, document: &Document) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(document.length as usize);
        self.scan(document, |part| {
            bytes.extend_from_slice(part);
            Ok(())
        })?;
        Ok(bytes)
    }
}
