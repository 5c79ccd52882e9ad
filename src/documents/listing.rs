//! A collection apart from its index: its rules, and its documents' names in order.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Result, error, quoted};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rules {
    /// Follows each document, and is in none.
    pub separator: u8,
    /// Whether patterns and edits are put in upper case, as the text was.
    pub is_upper_case: bool,
    /// What it was loaded from. Only clients look at it.
    pub format: Arc<str>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Label {
    pub name: Arc<[u8]>,
    pub description: Option<Arc<[u8]>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Listing {
    pub rules: Rules,
    pub labels: Vec<Label>,
}

/// All that an index is built from. The separators tell the documents' lengths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    pub listing: Option<Listing>,
}

/// What a splice does to the list of documents.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// It lies within a document, or the text is plain.
    #[default]
    Edits,
    Adds(Label),
    Removes,
}

impl Label {
    pub fn new(name: &[u8], description: &[u8]) -> Self {
        Self {
            name: name.into(),
            description: (!description.is_empty()).then(|| description.into()),
        }
    }

    pub fn description(&self) -> &[u8] {
        self.description.as_deref().unwrap_or_default()
    }
}

impl Rules {
    /// Makes bytes fit to go into a document.
    pub fn admit(&self, bytes: &mut [u8]) -> Result<()> {
        if self.is_upper_case {
            bytes.make_ascii_uppercase();
        }
        memchr::memchr(self.separator, bytes).map_or(Ok(()), |place| {
            let separator = quoted(&[self.separator]);
            Err(error!(
                Syntax,
                "byte {place} is the separator {separator}, which no document may hold"
            ))
        })
    }
}

impl From<Vec<u8>> for Source {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, listing: None }
    }
}
