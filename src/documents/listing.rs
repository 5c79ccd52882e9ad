//! A collection apart from its index: its rules, and its documents' names in order.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    error::{Result, error, quoted},
    symbols::Width,
};

/// The columns of records of which nothing more is known.
pub(crate) const NO_COLUMNS: &str = "{}";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredRules<u32>", into = "StoredRules<u32>")]
pub(crate) struct Rules {
    /// Follows each document, and is in none.
    pub separator: u32,
    /// Whether patterns and edits are put in upper case, as the text was.
    pub is_upper_case: bool,
    /// Whether searches go to a folded twin of the text.
    pub is_folded: bool,
    /// What it was loaded from. Only clients look at it.
    pub format: Arc<str>,
    /// What its records have in common, as JSON. It is empty only if no document has had a record.
    pub columns: Arc<str>,
}

/// Logs and backups give a collection of bytes a separator of one byte.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredRules<Separator>(Separator, Matching, Arc<str>);

/// The first two are encoded as the `is_upper_case` of formats 1 and 2.
#[derive(Clone, Serialize, Deserialize)]
enum Matching {
    Exact,
    UpperCase,
    Described { is_upper_case: bool, is_folded: bool, columns: Arc<str> },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredLabel", into = "StoredLabel")]
pub(crate) struct Label {
    pub name: Arc<[u8]>,
    pub description: Option<Arc<[u8]>>,
    /// Its fields, as `fields/` writes them.
    pub record: Option<Arc<str>>,
}

#[derive(Serialize, Deserialize)]
struct StoredLabel(Arc<[u8]>, LabelRest);

/// The first two are encoded as the optional description of formats 1 and 2.
#[derive(Serialize, Deserialize)]
enum LabelRest {
    Nothing,
    Description(Arc<[u8]>),
    Record(Option<Arc<[u8]>>, Arc<str>),
}

/// A label where it lies.
#[derive(Clone, Copy)]
pub(crate) struct LabelView<'a> {
    pub name: &'a [u8],
    pub description: &'a [u8],
    pub record: &'a [u8],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Listing {
    pub rules: Rules,
    pub labels: Vec<Label>,
}

/// What a splice does to the list of documents.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// It lies within a document, or the text is plain.
    #[default]
    Edits,
    /// It lies between two documents, or at the end.
    Adds(Label),
    Removes,
    /// It lies within a document, which gets this label. No other document may have its name.
    Relabels(Label),
    /// It is empty, and the collection gets these columns.
    Describes(Arc<str>),
    /// It is empty, and only tells what is about to be added: before the document of each of these ascending
    /// ranks, so many others.
    Spreads(Arc<[(u64, u64)]>),
}

impl<Separator: Into<u32>> From<StoredRules<Separator>> for Rules {
    fn from(StoredRules(separator, matching, format): StoredRules<Separator>) -> Self {
        let exact = Self { separator: separator.into(), format, ..Self::default() };
        match matching {
            Matching::Exact => exact,
            Matching::UpperCase => Self { is_upper_case: true, ..exact },
            Matching::Described { is_upper_case, is_folded, columns } => {
                Self { is_upper_case, is_folded, columns, ..exact }
            }
        }
    }
}

impl From<Rules> for StoredRules<u32> {
    fn from(rules: Rules) -> Self {
        let (is_described, Rules { separator, is_upper_case, is_folded, format, columns }) =
            (rules.is_described(), rules);
        let matching = match is_upper_case {
            _ if is_described => Matching::Described { is_upper_case, is_folded, columns },
            true => Matching::UpperCase,
            false => Matching::Exact,
        };
        Self(separator, matching, format)
    }
}

impl From<Rules> for StoredRules<u8> {
    fn from(rules: Rules) -> Self {
        let StoredRules::<u32>(separator, matching, format) = rules.into();
        Self(separator as u8, matching, format)
    }
}

impl From<StoredLabel> for Label {
    fn from(StoredLabel(name, rest): StoredLabel) -> Self {
        let (description, record) = match rest {
            LabelRest::Nothing => (None, None),
            LabelRest::Description(description) => (Some(description), None),
            LabelRest::Record(description, record) => (description, Some(record)),
        };
        Self { name, description, record }
    }
}

impl From<Label> for StoredLabel {
    fn from(Label { name, description, record }: Label) -> Self {
        Self(
            name,
            match record {
                Some(record) => LabelRest::Record(description, record),
                None => description.map_or(LabelRest::Nothing, LabelRest::Description),
            },
        )
    }
}

impl Role {
    /// About what it takes.
    pub fn memory(&self) -> usize {
        match self {
            Self::Edits | Self::Removes => 0,
            Self::Adds(label) | Self::Relabels(label) => label.memory(),
            Self::Describes(columns) => columns.len(),
            Self::Spreads(wanted) => size_of_val(&**wanted),
        }
    }
}

impl<'a> LabelView<'a> {
    pub fn decode(mut bytes: &'a [u8]) -> Option<Self> {
        let first = *bytes.split_off_first()?;
        let mut number =
            || Some(u32::from_le_bytes(*bytes.split_off(..4)?.first_chunk()?) as usize);
        let (name, described) =
            if first == 255 { (number()?, number()?) } else { (first.into(), 0) };
        let (name, rest) = bytes.split_at_checked(name)?;
        let (description, record) =
            rest.split_at_checked(described.checked_sub(1).unwrap_or(rest.len()))?;
        Some(Self { name, description, record })
    }
}

impl Label {
    pub fn new(name: &[u8], description: &[u8]) -> Self {
        Self {
            name: name.into(),
            description: (!description.is_empty()).then(|| description.into()),
            record: None,
        }
    }

    /// Those of each batch in turn, or why it cannot be read.
    pub fn of_batches(
        batches: impl Iterator<Item = Result<Vec<Self>>>,
    ) -> impl Iterator<Item = Result<Self>> {
        batches.flat_map(|batch| {
            let failure = batch.as_ref().err().cloned();
            batch.into_iter().flatten().map(Ok).chain(failure.map(Err))
        })
    }

    /// About what it takes.
    pub fn memory(&self) -> usize {
        64 + self.name.len() + self.description().len() + self.record().len()
    }

    /// The name's length in a byte; the name; the description; the record. With a long name or a record, that
    /// byte is 255, and two numbers of four bytes follow it: the name's length, and if there is a record, one
    /// more than the description's.
    pub fn encode(&self) -> Vec<u8> {
        let described = if self.record.is_some() { self.description().len() + 1 } else { 0 };
        let [name, rest] = [self.name.len(), described].map(|it| (it as u32).to_le_bytes());
        let head = if self.name.len() < 255 && described == 0 {
            [&name[..1], &[], &[]]
        } else {
            [&[255][..], &name, &rest]
        };
        [head[0], head[1], head[2], &self.name, self.description(), self.record().as_bytes()]
            .concat()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let LabelView { name, description, record } = LabelView::decode(bytes)?;
        let record = str::from_utf8(record).ok()?;
        Some(Self {
            record: (!record.is_empty()).then(|| record.into()),
            ..Self::new(name, description)
        })
    }

    pub fn record(&self) -> &str {
        self.record.as_deref().unwrap_or_default()
    }

    pub fn description(&self) -> &[u8] {
        self.description.as_deref().unwrap_or_default()
    }
}

impl Rules {
    pub fn note_records(&mut self) {
        if self.columns.is_empty() {
            self.columns = NO_COLUMNS.into();
        }
    }

    /// Whether it says more than formats 1 and 2 can.
    pub fn is_described(&self) -> bool {
        self.is_folded || !self.columns.is_empty()
    }

    pub fn ignores_case(&self) -> bool {
        self.is_upper_case || self.is_folded
    }

    /// Makes packed symbols fit to go into a document.
    pub fn admit(&self, bytes: &mut [u8], width: Width) -> Result<()> {
        if self.is_upper_case {
            bytes.make_ascii_uppercase();
        }
        check_lacks_separator(bytes, self.separator, width)
    }
}

pub(crate) fn check_lacks_separator(packed: &[u8], separator: u32, width: Width) -> Result<()> {
    let Some(place) = width.places_of(separator, packed).into_iter().next() else { return Ok(()) };
    let (unit, separator) = match width {
        Width::One => ("byte", quoted(&[separator as u8])),
        _ => ("symbol", separator.to_string()),
    };
    Err(error!(Syntax, "{unit} {place} is the separator {separator}, which no document may hold"))
}
