//! A text as some edits of a relative's, which is how copies stay cheap in the log, in backups and through a purge.

use std::sync::Arc;

use super::{Key, storage::Storage};
use crate::{
    documents::Role,
    error::{Result, error, quoted},
    history::{Script, compared},
    index::{Index, Manuscript, Splice},
    store::{Action, Lineage, LoggedChange},
    words::Folding,
};

/// The edits may take this share of the text.
const EDITED_SHARE: u64 = 4;
const MOST_EDITED_BYTES: u64 = 256 << 20;
/// A shorter text is not worth the comparison.
pub(crate) const LEAST_SHARED_BYTES: u64 = if cfg!(test) { 60 } else { 16 << 10 };

impl Storage {
    /// The edits that make `text` of `relative`, if they are few, and take at most so many bytes. It reads both.
    pub fn derivation(
        &self,
        relative: &Index,
        text: &Index,
        most_bytes: u64,
    ) -> Result<Option<Vec<Splice>>> {
        let (base, target) = (Manuscript::of_index(relative)?, Manuscript::of_index(text)?);
        let budget = (text.byte_length() / EDITED_SHARE)
            .min(self.options.sort_bytes / 8)
            .min(MOST_EDITED_BYTES);
        let Some(difference) = compared(&base, &target, budget.min(most_bytes))? else {
            return Ok(None);
        };
        let script = Script::new(difference, &base)?;
        let is_few = !relative.prefers_rebuild(
            script.sizes().0 + script.sizes().1 + script.count() * relative.bytes_around_edit(),
        );
        is_few.then(|| script.splices().collect()).transpose()
    }

    /// A clone of `relative` with those edits.
    pub fn derived(&self, relative: &Index, splices: &[Splice]) -> Result<Index> {
        let (mut index, words) = (
            relative.clone(),
            splices.iter().map(|it| it.size() + relative.bytes_around_edit()).sum(),
        );
        self.patch(&mut index, splices.iter().cloned().map(Ok), words, Folding::Prompt)
            .map(|()| index)
    }
}

/// For edits that come from outside: whether they fit, and leave every document whole and with a name of its own.
pub(super) fn check_derivation(relative: &Index, splices: &[Splice]) -> Result<()> {
    let (width, mut length, mut documents) =
        (relative.width(), relative.byte_length(), relative.documents().cloned());
    for splice in splices {
        if let Some(all) = &documents {
            let mut body = Some(&splice.bytes[..]);
            if let Role::Adds(label) = &splice.role {
                body = splice.bytes.strip_suffix(&width.packed(all.rules().separator)[..]);
                body = body.filter(|_| all.named(&label.name).is_ok_and(|it| it.is_none()));
            }
            let misshapen =
                || error!(Corrupt, "the document {} cannot be added", quoted(&splice.bytes));
            crate::documents::check_lacks_separator(
                body.ok_or_else(misshapen)?,
                all.rules().separator,
                width,
            )?;
        }
        splice.begin(length, width, documents.as_mut())?;
        length = length - splice.length + splice.bytes.len() as u64;
    }
    Ok(())
}

/// What the log needs to give `key` that version and lineage.
pub(super) fn derived_changes(
    key: &Key,
    version: u64,
    lineage: Lineage,
    relative: &Key,
    splices: Vec<Splice>,
) -> impl Iterator<Item = LoggedChange> + use<> {
    let lineage = Lineage { edits: lineage.edits.wrapping_sub(splices.len() as u64), ..lineage };
    let (copy, key) =
        (Action::Copy { from: relative.bytes().into(), lineage }, Arc::<[u8]>::from(key.bytes()));
    [copy]
        .into_iter()
        .chain(splices.into_iter().map(Action::Splice))
        .map(move |action| LoggedChange { key: key.to_vec(), version, action })
}
