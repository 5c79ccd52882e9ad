//! Reading a text, and a collection's documents.

use super::{Filtering, Limit, Query, Stretch, TextView};
use crate::{
    documents::{self, Documents},
    error::Result,
    fields::{Datum, Fields},
    position::Offset,
};

/// Where a document lies in one version of its collection. A plain text counts as one document,
/// whose name is its key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Document {
    /// No other document of the collection has it.
    pub name: Vec<u8>,
    /// The rest of a FASTA or FASTQ header. It is often empty.
    pub description: Vec<u8>,
    /// Where it starts in the whole text.
    pub offset: Offset,
    /// Without the separator that follows it.
    pub length: u64,
    /// The rest of its record.
    pub fields: Fields,
}

impl Document {
    /// The offset just after its last byte.
    pub fn end(&self) -> Offset {
        self.offset + self.length
    }

    /// The value of one field as JSON, or none if it has no such field. `meta.set` is a path, and `id` is its
    /// name unless its record has another.
    pub fn field(&self, path: &str) -> Option<String> {
        let (value, mut json) =
            (Datum::of(self.fields.record(), &self.name, path, "id"), Vec::new());
        value.push_json(&mut json);
        (value != Datum::Missing).then(|| String::from_utf8_lossy(&json).into())
    }

    pub(crate) fn of_plain_text(key: &[u8], length: u64) -> Self {
        Self {
            name: key.into(),
            description: Vec::new(),
            offset: Offset(0),
            length,
            fields: Fields::default(),
        }
    }

    pub(super) fn among(
        all: &Documents,
        stored: documents::StoredDocument,
        with_record: bool,
    ) -> Result<Self> {
        let (label, documents::StoredDocument { offset, length, .. }) =
            (all.label(&stored)?, stored);
        Ok(Self {
            name: label.name.to_vec(),
            description: label.description().into(),
            offset,
            length,
            fields: if with_record { Fields::of(&label) } else { Fields::default() },
        })
    }
}

#[derive(Default)]
pub(crate) struct Read {
    pub stretch: Stretch,
}

impl Query for Read {
    type Output = Vec<u8>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let bytes = text.index().bytes_of(self.stretch.0, self.stretch.1)?;
        text.bytes(bytes.start.0, bytes.end - bytes.start)
    }
}

#[derive(Default)]
pub(crate) struct ReadDocument {
    pub name: Vec<u8>,
    pub stretch: Option<Stretch>,
}

impl Query for ReadDocument {
    type Output = Vec<u8>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let document =
            text.documents()?.named(&self.name)?.ok_or_else(|| text.key.lacks(&self.name))?;
        let (offset, length) = self.stretch.unwrap_or((Offset(0), document.length));
        Read {
            stretch: (document.locate(&self.name, offset, length, text.index().width())?, length),
        }
        .run(text)
    }
}

#[derive(Default)]
pub(crate) struct DocumentNamed {
    pub name: Vec<u8>,
    pub with_record: bool,
}

impl Query for DocumentNamed {
    type Output = Option<Document>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let all = text.documents()?;
        all.named(&self.name)?.map(|it| Document::among(all, it, self.with_record)).transpose()
    }
}

#[derive(Default)]
pub(crate) struct DocumentAt {
    pub offset: Offset,
    pub with_record: bool,
}

impl Query for DocumentAt {
    type Output = Option<Document>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let all = text.documents()?;
        text.index().check_position("offset", self.offset.0)?;
        all.at(self.offset)?.map(|it| Document::among(all, it, self.with_record)).transpose()
    }
}

#[derive(Default)]
pub(crate) struct ListDocuments {
    pub limit: Limit,
    pub with_descriptions: bool,
    pub with_records: bool,
    /// Those that end before it are passed over at once, where a filter would have each looked at.
    pub from: Offset,
}

impl Query for ListDocuments {
    type Output = Vec<Document>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let all = text.documents()?;
        let (subset, Limit { skip, count }) = (text.lens().subset, self.limit);
        let (passed, skipped) = if subset.is_some() { (0, skip) } else { (skip, 0) };
        let members = all.members_from(subset, all.count_before(self.from)?.saturating_add(passed));
        let page = Limit { skip: skipped, count }.of(members).map(|stored| {
            let mut document = Document::among(all, stored?, self.with_records)?;
            document.description.retain(|_| self.with_descriptions);
            Ok(document)
        });
        text.view.gather(page, |it| {
            (it.name.len() + it.description.len() + it.fields.record().0.len() + 16) as u64
        })
    }
}

/// How many documents end before an offset.
#[derive(Default)]
pub(crate) struct DocumentRank {
    pub offset: Offset,
}

impl Query for DocumentRank {
    type Output = u64;
    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().check_position("offset", self.offset.0)?;
        text.documents()?.count_before(self.offset)
    }
}
