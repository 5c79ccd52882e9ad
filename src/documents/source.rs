//! A whole text in memory, and how the log holds it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Label, Listing, Rules};
use crate::symbols::Symbols;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    /// Packed. The separators tell the documents' lengths.
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
    pub schema: Schema,
}

/// What a text is besides its bytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredSchema", into = "StoredSchema")]
pub(crate) struct Schema {
    pub symbols: Symbols,
    pub listing: Option<Listing>,
}

/// The first two are encoded as the `Option<Listing>` of format 1.
#[derive(Serialize, Deserialize)]
enum StoredSchema {
    Plain,
    Collection(ByteRules, Vec<Label>),
    Wide(Symbols, Option<Listing>),
}

/// The rules of a collection of bytes, as logs and backups hold them.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ByteRules {
    separator: u8,
    is_upper_case: bool,
    format: Arc<str>,
}

impl From<ByteRules> for Rules {
    fn from(ByteRules { separator, is_upper_case, format }: ByteRules) -> Self {
        Self { separator: separator.into(), is_upper_case, format }
    }
}

impl From<Rules> for ByteRules {
    fn from(Rules { separator, is_upper_case, format }: Rules) -> Self {
        Self { separator: separator as u8, is_upper_case, format }
    }
}

impl From<StoredSchema> for Schema {
    fn from(stored: StoredSchema) -> Self {
        match stored {
            StoredSchema::Plain => Self::default(),
            StoredSchema::Collection(rules, labels) => {
                Listing { rules: rules.into(), labels }.into()
            }
            StoredSchema::Wide(symbols, listing) => Self { symbols, listing },
        }
    }
}

impl From<Schema> for StoredSchema {
    fn from(Schema { symbols, listing }: Schema) -> Self {
        match listing {
            _ if symbols != Symbols::default() => Self::Wide(symbols, listing),
            Some(Listing { rules, labels }) => Self::Collection(rules.into(), labels),
            None => Self::Plain,
        }
    }
}

impl From<Listing> for Schema {
    fn from(listing: Listing) -> Self {
        Self { symbols: Symbols::default(), listing: Some(listing) }
    }
}

impl Source {
    /// About what it takes in the log, without the documents' names.
    pub fn logged_bytes(&self) -> usize {
        self.bytes.len() + self.schema.symbols.tokenizer.as_ref().map_or(0, |json| json.len())
    }
}

impl From<Vec<u8>> for Source {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, schema: Schema::default() }
    }
}
