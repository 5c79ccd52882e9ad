//! A whole text in memory, and how the log holds it.

use serde::{Deserialize, Serialize};

use super::{Label, Listing, listing::StoredRules};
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
pub(crate) type ByteRules = StoredRules<u8>;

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
    /// About what it takes in the log.
    pub fn logged_bytes(&self) -> usize {
        let labels = self.schema.listing.iter().flat_map(|it| &it.labels);
        labels.map(|label| label.record().len()).sum::<usize>()
            + self.bytes.len()
            + self.schema.symbols.tokenizer.as_ref().map_or(0, |json| json.len())
    }
}

impl From<Vec<u8>> for Source {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, schema: Schema::default() }
    }
}
