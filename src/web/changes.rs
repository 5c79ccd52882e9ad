//! The routes that change a text. A server has them only if it is writable.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::asking::{Ask, GivenMoment, Written, parsed_if_any};
use crate::{
    database::{Edit, Text},
    error::Result,
    formats::Spelling,
    position::Offset,
};

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownVersion {
    /// The text's, afterwards.
    version: u64,
}

/// Deletes some symbols at an offset, and inserts others there.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskEdit {
    /// Count the offset within this document.
    document: Option<Written>,
    offset: u64,
    /// How many symbols to delete.
    #[serde(default)]
    length: u64,
    /// What to insert.
    text: Option<Written>,
    /// Fail unless the text is at this version.
    if_version: Option<u64>,
}

impl Ask for AskEdit {
    const NAME: &'static str = "edit";
    const CHANGES: bool = true;
    type Of = Text;
    type Answer = ShownVersion;

    fn answer(self, text: &Text) -> Result<ShownVersion> {
        let new = self
            .text
            .as_ref()
            .map(|it| text.spell(&[(it.as_ref(), Spelling::at(self.offset))]))
            .transpose()?;
        let edit = Edit::splice(Offset(self.offset), self.length, new.unwrap_or_default().concat());
        let edit = self.document.iter().fold(edit, |edit, name| edit.in_document(name.as_ref()));
        Ok(ShownVersion {
            version: text.edit(self.if_version.into_iter().fold(edit, Edit::if_version))?,
        })
    }
}

/// Puts a text back as it was, as a new change.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskUndo {
    /// A version, a tag or a time. By default it goes back by one change.
    to: Option<GivenMoment>,
    /// Fail unless the text is at this version.
    if_version: Option<u64>,
}

impl Ask for AskUndo {
    const NAME: &'static str = "undo";
    const CHANGES: bool = true;
    type Of = Text;
    type Answer = ShownVersion;

    fn answer(self, text: &Text) -> Result<ShownVersion> {
        Ok(ShownVersion {
            version: text.undo_if(parsed_if_any(&self.to)?.as_ref(), self.if_version)?,
        })
    }
}

/// Names a text's version, and keeps it; or deletes such a name.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskTag {
    name: String,
    #[serde(default)]
    delete: bool,
}

impl Ask for AskTag {
    const NAME: &'static str = "tag";
    const CHANGES: bool = true;
    type Of = Text;
    type Answer = ShownVersion;

    fn answer(self, text: &Text) -> Result<ShownVersion> {
        Ok(ShownVersion {
            version: if self.delete { text.delete_tag(&self.name)? } else { text.tag(&self.name)? },
        })
    }
}
