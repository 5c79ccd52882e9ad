//! Results that may be too many to hold at once, as pages of tuples.

use pyo3::prelude::*;
use suffixd::{Document, Hit, Line, Strand, Stream};

use crate::{call::Exclusive, name::Name};

const ROWS_PER_PAGE: usize = 1024;

/// Each is the fields of the class of its name in `suffixd.results`.
#[derive(IntoPyObject)]
pub enum Row {
    Document(Name, Name, u64, u64),
    Hit(Name, u64, u64, &'static str, u64),
    Line(Name, u64, Name, Vec<(usize, usize)>),
}

impl From<Document> for Row {
    fn from(document: Document) -> Self {
        Self::Document(
            Name(document.name),
            Name(document.description),
            document.offset.0,
            document.length,
        )
    }
}

impl From<Hit> for Row {
    fn from(hit: Hit) -> Self {
        let strand = if hit.strand == Strand::Reverse { "-" } else { "+" };
        Self::Hit(
            Name(hit.document.name.clone()),
            hit.offset_in_document(),
            hit.length,
            strand,
            hit.distance,
        )
    }
}

impl From<Line> for Row {
    fn from(line: Line) -> Self {
        let matches = line.matches.iter().map(|it| (it.start, it.end)).collect();
        Self::Line(Name(line.document.name.clone()), line.number, Name(line.bytes), matches)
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
