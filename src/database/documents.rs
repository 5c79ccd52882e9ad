//! A collection's documents, and regions as samtools reads them.

use std::ops::Range;

use super::{Stream, Text};
use crate::{
    error::{Result, error, quoted},
    operations::{Document, DocumentAt, DocumentNamed, Limit, ListDocuments},
    position::{Offset, check_position},
    symbols::Width,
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
        let mut skip = 0;
        Ok(Stream::of_pages(move || {
            let page =
                text.ask(&ListDocuments { limit: Limit { skip, count }, with_descriptions: true })?;
            skip += page.len() as u64;
            Ok(Some(page).filter(|page| !page.is_empty()))
        }))
    }

    /// The document of that name, if there is one. Costs O(log documents).
    pub fn document(&self, name: impl AsRef<[u8]>) -> Result<Option<Document>> {
        let (text, name) = (self.snapshot()?, name.as_ref());
        if let Some(whole) = text.as_one_document()? {
            return Ok(Some(whole).filter(|whole| whole.name == name));
        }
        text.ask(&DocumentNamed { name: name.into() })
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
        let found = text.ask(&DocumentAt { offset })?;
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
                let first = text.documents()?.next().transpose()?;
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
    chunks: Stream<Vec<u8>>,
    chunk: Vec<u8>,
    /// In bytes.
    chunk_start: u64,
    width: Width,
}

impl Scanner {
    pub fn new(text: &Text) -> Result<Self> {
        let chunks = text.chunks(Offset(0), text.info()?.length)?;
        Ok(Self { chunks, chunk: Vec::new(), chunk_start: 0, width: text.info()?.width })
    }

    /// Shows `visit` the document's bytes in parts.
    pub fn scan(
        &mut self,
        document: &Document,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let Range { start: mut offset, end } =
            self.width.span(document.offset.0)..self.width.span(document.end().0);
        while offset < end {
            while offset - self.chunk_start >= self.chunk.len() as u64 {
                self.chunk_start += self.chunk.len() as u64;
                let ended = || error!(Corrupt, "a document reaches past its text's end");
                self.chunk = self.chunks.next().ok_or_else(ended)??;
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
