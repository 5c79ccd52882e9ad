//! What the records of a collection have in common.

use serde::{Deserialize, Serialize};

use super::Fields;
use crate::error::{Result, error, quoted};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Columns {
    /// The fields that held the text and the name, unless those are the usual ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Whether the records that were loaded had nothing but a `text`. As JSON they are exported with an `id`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub are_bare: bool,
    /// The types that the files gave: an Arrow schema as Parquet's metadata holds one. Only clients look at it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
}

impl Columns {
    /// Nothing at all stands for the usual ones.
    pub fn parse(json: &str) -> Result<Self> {
        let parsed = if json.is_empty() { Ok(Self::default()) } else { serde_json::from_str(json) };
        parsed.map_err(|_| {
            error!(
                Syntax,
                "the columns must be as SA.COLUMNS gives them, not {}",
                quoted(json.as_bytes())
            )
        })
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("it holds only strings")
    }

    pub fn text(&self) -> &str {
        self.text.as_deref().unwrap_or("text")
    }

    pub fn id(&self) -> &str {
        self.id.as_deref().unwrap_or("id")
    }

    /// An export could not write both.
    pub fn check_leaves_text_alone(&self, fields: &Fields) -> Result<()> {
        match fields.members().any(|(name, _)| *name.text() == *self.text().as_bytes()) {
            true => Err(error!(
                Syntax,
                "{} is the column of the text, so no field may have that name",
                quoted(self.text().as_bytes())
            )),
            false => Ok(()),
        }
    }
}
