//! Applying edits, one or many at a time.

use std::sync::Arc;

use super::{Index, Splice, splice::joined};
use crate::{error::Result, words::Folding};

/// Edits whose work is done, but for putting it in place.
pub(crate) struct PreparedEdits(Index);

impl Index {
    /// An edit, never by rebuilding. After an error the index must be discarded.
    pub(crate) fn patch(&mut self, splice: &Splice) -> Result<()> {
        self.patch_all([splice], Folding::Prompt, 0)
    }

    /// The same for each edit in turn.
    pub(crate) fn patch_all<'a>(
        &mut self,
        splices: impl IntoIterator<Item = &'a Splice>,
        folding: Folding,
        _sort_bytes: u64,
    ) -> Result<()> {
        for edit in joined(self.len(), self.documents.as_mut(), splices)? {
            let patch = self.text.splice(edit.offset, edit.length, &edit.bytes)?;
            self.words.apply(self.text.heap(), &patch, folding)?;
            Arc::make_mut(&mut self.blocks).apply(self.text.heap(), &patch, folding)?;
        }
        Ok(())
    }

    /// All of some edits' work that can fail. It changes nothing.
    pub(crate) fn prepare(&self, splices: &[Splice]) -> Result<PreparedEdits> {
        let mut index = self.clone();
        index.patch_all(splices, Folding::Prompt, 0).map(|()| PreparedEdits(index))
    }

    /// The index must be as it was when the edits were prepared.
    pub(crate) fn commit(&mut self, edits: PreparedEdits) -> impl Sized + use<> {
        std::mem::replace(self, edits.0)
    }
}
