//! Results that may be too many to hold at once, as pages of tuples.

use pyo3::prelude::*;
use suffixd::{Document, Hit, Line, Strand, Stream};

use crate::{call::Exclusive, name::Name};

const ROWS_PER_PAGE: usize = 1024;

/// Each is the fields of the class of its name in `suffixd.results`. The last is JSON, or empty.
#[derive(IntoPyObject)]
pub enum Row {
    Document(Name, Name, u64, u64, String),
    Hit(Name, u64, u64, &'static str, u64, String),
    Line(Name, u64, Name, Vec<(usize, usize)>, String),
    /// This one is only a pair.
    Kmer(Name, u64),
}

pub fn fields_of(document: &Document) -> String {
    if document.fields.is_empty() { String::new() } else { document.fields.to_json() }
}

pub fn sign_of(strand: Strand) -> &'static str {
    if strand == Strand::Reverse { "-" } else { "+" }
}

impl From<Document> for Row {
    fn from(document: Document) -> Self {
        let fields = fields_of(&document);
        Self::Document(
            Name(document.name),
            Name(document.description),
            document.offset.0,
            document.length,
            fields,
        )
    }
}

impl From<Hit> for Row {
    fn from(hit: Hit) -> Self {
        let strand = sign_of(hit.strand);
        Self::Hit(
            Name(hit.document.name.clone()),
            hit.offset_in_document(),
            hit.length,
            strand,
            hit.distance,
            fields_of(&hit.document),
        )
    }
}

impl From<(Vec<u8>, u64)> for Row {
    fn from((kmer, count): (Vec<u8>, u64)) -> Self {
        Self::Kmer(Name(kmer), count)
    }
}

impl From<Line> for Row {
    fn from(line: Line) -> Self {
        let matches = line.matches.iter().map(|it| (it.start, it.end)).collect();
        Self::Line(
            Name(line.document.name.clone()),
            line.number,
            Name(line.bytes),
            matches,
            fields_of(&line.document),
        )
    }
}

#[pyclass(frozen, module = "suffixd._native")]
pub struct Rows(Exclusive<Box<dyn Iterator<Item = suffixd::Result<Row>> + Send>>);

impl<T: Into<Row> + Send + 'static> From<Stream<T>> for Rows {
    fn from(stream: Stream<T>) -> Self {
        Self(Exclusive::new(Box::new(stream.map(|item| item.map(Into::into)))))
    }
}

#[pymethods]
impl Rows {
    /// It is empty at the end.
    fn next_page(&self, py: Python) -> PyResult<Vec<Row>> {
        self.0.call(py, |rows| Ok(rows.take(ROWS_PER_PAGE).collect::<Result<_, _>>()?))
    }
}
