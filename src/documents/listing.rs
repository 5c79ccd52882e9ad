//! A collection apart from its index: its rules, and its documents' names in order.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    error::{Result, error, quoted},
    symbols::Width,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rules {
    /// Follows each document, and is in none.
    pub separator: u32,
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
