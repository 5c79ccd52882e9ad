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
        64 + self.name.len() + self.description().len()
    }

    /// The name's length in a byte, or in eight after a byte of 255; the name; the description.
    pub fn encode(&self) -> Vec<u8> {
        let long = (self.name.len() as u64).to_le_bytes();
        let length = if self.name.len() < 255 { [&long[..1], &[]] } else { [&[255][..], &long] };
        [length[0], length[1], &self.name, self.description()].concat()
    }

    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let length = match *bytes.split_off_first()? {
            255 => u64::from_le_bytes(*bytes.split_off(..8)?.first_chunk()?) as usize,
            short => short.into(),
        };
        bytes.split_at_checked(length).map(|(name, description)| Self::new(name, description))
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
