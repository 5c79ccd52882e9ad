//! Deleting every repeat but its first occurrence, as one change of any size.

use super::{
    Draft, Engine, Entry, Key,
    rewriter::{Rewriter, Rewritten},
};
use crate::{
    error::{Result, error},
    fields::Filter,
    search::Unit,
};

/// What [`Text::dedup`](crate::Text::dedup) has deleted, or would.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deduplicated {
    /// How many stretches.
    pub stretches: u64,
    /// Their lengths together.
    pub length: u64,
    /// The text's version afterwards.
    pub version: u64,
    /// How many documents were removed whole.
    pub documents: u64,
}

#[derive(Default)]
pub(crate) struct Dedup {
    pub key: Key,
    pub least: u64,
    pub unit: Unit,
    /// It limits what may be deleted. A first occurrence may lie anywhere.
    pub filter: Filter,
    pub is_dry_run: bool,
    pub if_version: Option<u64>,
}

impl Engine {
    /// Edits go on while the repeats are found, and those to other texts while they are deleted too.
    pub fn dedup(&self, dedup: &Dedup) -> Result<Deduplicated> {
        let Dedup { ref key, is_dry_run, if_version, .. } = *dedup;
        let (found, rewritten) = self.despite_damage(|| {
            let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
            key.check_version(entry.version, if_version)?;
            self.find_duplicates(&entry, dedup)
        })?;
        if is_dry_run || found.stretches == 0 {
            return Ok(found);
        }
        let own = key.clone();
        let delete = move |draft: &mut Draft| {
            if draft.staged(&own)?.0.state().version != found.version {
                return Err(error!(
                    Conflict,
                    "{own} was changed meanwhile, so nothing was done; try again"
                ));
            }
            draft.name_deed(&own, "dedup");
            draft.rewrite(&own, &rewritten)
        };
        let (version, renumbering) = self.revise(std::slice::from_ref(key), None, delete)?;
        Ok(Deduplicated { version: renumbering.of(version), ..found })
    }

    fn find_duplicates(&self, entry: &Entry, dedup: &Dedup) -> Result<(Deduplicated, Rewritten)> {
        let (index, mut rewriter) =
            (&entry.index, Rewriter::new(self.storage(), &entry.index, &[]));
        let mut found =
            Deduplicated { stretches: 0, length: 0, version: entry.version, documents: 0 };
        let verdicts = entry.judged(&dedup.key, &dedup.filter)?;
        let (_grant, workspace) = self.storage().workspace_for(index);
        let lens = index.lens(verdicts.as_ref().map(|it| &it.subset));
        lens.each_duplicate(dedup.least, dedup.unit, &workspace, &mut |deletion| {
            let is_document = u64::from(deletion.document.is_some());
            found.stretches += 1;
            found.length +=
                index.width().count(deletion.stretch.end - deletion.stretch.start) - is_document;
            found.documents += is_document;
            if dedup.is_dry_run { Ok(()) } else { rewriter.take(deletion) }
        })?;
        Ok((found, rewriter.finish()?))
    }
}
