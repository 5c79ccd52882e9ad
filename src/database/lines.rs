//! The lines in which hits lie.

use std::sync::Arc;

use super::{Document, Hit, Stream, Text};

/// The line in which a hit starts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The document that holds it.
    pub document: Arc<Document>,
    /// Its number within that, from 1.
    pub number: u64,
    /// The byte of it at which the hit starts, from 1.
    pub column: u64,
    /// Its bytes, without its ending.
    pub bytes: Vec<u8>,
}

impl Text {
    /// The line of each hit, which this snapshot has found. Reads each document that has a hit.
    pub fn lines_of(&self, hits: Stream<Hit>) -> Stream<Line> {
        let text = self.clone();
        let (mut read, mut bytes) = (None, Vec::new());
        let (mut number, mut start) = (1, 0);
        hits.try_map(move |hit| {
            if read.replace(hit.document.offset) != Some(hit.document.offset) {
                bytes = text.read(hit.document.offset, hit.document.length)?;
                (number, start) = (1, 0);
            }
            let (within, from) = (hit.offset_in_document() as usize, start);
            for newline in memchr::memchr_iter(b'\n', &bytes[from..within]) {
                (number, start) = (number + 1, from + newline + 1);
            }
            let end = memchr::memchr(b'\n', &bytes[within..]).map_or(bytes.len(), |at| within + at);
            let line = &bytes[start..end];
            Ok(Line {
                document: hit.document,
                number,
                column: (within - start + 1) as u64,
                bytes: line.strip_suffix(b"\r").unwrap_or(line).into(),
            })
        })
    }
}
