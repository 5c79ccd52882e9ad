//! Applying edits, one or many at a time.
//!
//! The text takes them one by one, and the k-words tree all at once.

use std::{mem::replace, sync::Arc};

use super::{Index, Splice, splice::joined};
use crate::{
    documents::Documents,
    error::Result,
    substring::Block,
    text::{Patch, Text},
    words::{Folding, Plan},
    work::interrupt,
};

/// Edits whose work is done, but for putting it in place.
pub(crate) struct PreparedEdits {
    text: Text,
    documents: Option<Documents>,
    blocks: Arc<Block>,
    words: Plan,
}

/// Edits all of an index but the k-words tree of the whole text, and returns what that must follow.
fn edit_text<'a>(
    text: &mut Text,
    documents: Option<&mut Documents>,
    blocks: &mut Arc<Block>,
    splices: impl IntoIterator<Item = &'a Splice>,
    folding: Folding,
) -> Result<Vec<Patch>> {
    let edits = joined(text.len(), text.width(), documents, splices)?;
    let mut patches = Vec::with_capacity(edits.len());
    for edit in edits {
        interrupt::check()?;
        let patch = text.splice(edit.offset, edit.length, &text.width().stored(&edit.bytes)?)?;
        Arc::make_mut(blocks).apply(text.heap(), &patch, folding)?;
        patches.push(patch);
    }
    Ok(patches)
}

impl Index {
    /// An edit, never by rebuilding. After an error the index must be discarded.
    pub(crate) fn patch(&mut self, splice: &Splice) -> Result<()> {
        self.patch_all([splice], Folding::Prompt, u64::MAX)
    }

    /// The same for each edit in turn, with that much memory for sorting their words.
    pub(crate) fn patch_all<'a>(
        &mut self,
        splices: impl IntoIterator<Item = &'a Splice>,
        folding: Folding,
        sort_bytes: u64,
    ) -> Result<()> {
        let Self { text, documents, blocks, words, .. } = self;
        let patches = edit_text(text, documents.as_mut(), blocks, splices, folding)?;
        words.apply(text.heap(), &patches, folding, sort_bytes)
    }

    /// All of some edits' work that can fail. It changes nothing.
    pub(crate) fn prepare(&self, splices: &[Splice]) -> Result<PreparedEdits> {
        let (mut text, mut documents, mut blocks) =
            (self.text.clone(), self.documents.clone(), self.blocks.clone());
        let patches =
            edit_text(&mut text, documents.as_mut(), &mut blocks, splices, Folding::Prompt)?;
        let words = self.words.plan(text.heap(), &patches)?;
        Ok(PreparedEdits { text, documents, blocks, words })
    }

    /// The index must be as it was when the edits were prepared. Returns the parts that it replaces,
    /// to be freed when nobody waits.
    pub(crate) fn commit(&mut self, edits: PreparedEdits) -> impl Sized + use<> {
        let PreparedEdits { text, documents, blocks, words } = edits;
        self.words.commit(text.heap(), words);
        (
            replace(&mut self.text, text),
            replace(&mut self.documents, documents),
            replace(&mut self.blocks, blocks),
        )
    }
}
