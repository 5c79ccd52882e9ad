//! Deleting every repeat but its first occurrence, as one change of any size.

use super::{
    Draft, Engine, Entry, Key,
    rewriter::{Rewriter, Rewritten},
};
use crate::error::{Result, error};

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
}

impl Engine {
    /// Edits go on while the repeats are found, and those to other texts while they are deleted too.
    pub fn dedup(
        &self,
        key: &Key,
        least: u64,
        is_dry_run: bool,
        if_version: Option<u64>,
    ) -> Result<Deduplicated> {
        let (found, rewritten) = self.despite_damage(|| {
            let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
            key.check_version(entry.version, if_version)?;
            self.find_duplicates(&entry, least, is_dry_run)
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
            draft.rewrite(&own, &rewritten)
        };
        let (version, renumbering) = self.revise(std::slice::from_ref(key), None, delete)?;
        Ok(Deduplicated { version: renumbering.of(version), ..found })
    }

    fn find_duplicates(
        &self,
        entry: &Entry,
        least: u64,
        is_dry_run: bool,
    ) -> Result<(Deduplicated, Rewritten)> {
        let (index, mut rewriter) =
            (&entry.index, Rewriter::new(self.storage(), &entry.index, &[]));
        let mut found = Deduplicated { stretches: 0, length: 0, version: entry.version };
        let (_grant, workspace) = self.storage().workspace_for(index);
        index.each_duplicate(least, &workspace, |stretch| {
            found.stretches += 1;
            found.length += index.width().count(stretch.end - stretch.start);
            if is_dry_run { Ok(()) } else { rewriter.replace(stretch) }
        })?;
        Ok((found, rewriter.finish()?))
    }
}
