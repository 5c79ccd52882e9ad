//! Deleting every repeat but its first occurrence, as one change of any size.

use super::{Engine, Key};
use crate::{
    documents::Role,
    error::{Result, error},
    index::Splice,
};

/// What has been deleted, or would be.
pub(crate) struct Deletions {
    pub stretches: u64,
    pub symbols: u64,
    pub version: u64,
}

impl Engine {
    /// The repeats are found on this thread, so that other changes wait only for the deletions.
    pub fn dedup(
        &self,
        key: &Key,
        least: u64,
        is_dry_run: bool,
        if_version: Option<u64>,
    ) -> Result<Deletions> {
        let (stretches, width, version) = self.despite_damage(|| {
            let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
            key.check_version(entry.version, if_version)?;
            let (width, mut all) = (entry.index.width(), Vec::new());
            let (_grant, workspace) = self.shared.storage.workspace_for(&entry.index);
            entry.index.each_duplicate(least, &workspace, |it| {
                all.push(
                    crate::Offset(width.count(it.start.0))..crate::Offset(width.count(it.end.0)),
                );
                Ok(())
            })?;
            Ok((all, width, entry.version))
        })?;
        let symbols = stretches.iter().map(|stretch| stretch.end - stretch.start).sum();
        let found = Deletions { stretches: stretches.len() as u64, symbols, version };
        if is_dry_run || stretches.is_empty() {
            return Ok(found);
        }
        let key = key.clone();
        let deleted = self.transact(move |draft| {
            let (staged, last_version) = draft.staged(&key)?;
            if staged.state().version != version {
                return Err(error!(
                    Conflict,
                    "{key} was changed meanwhile, so nothing was done; try again"
                ));
            }
            // From the end, so that each offset still means what it did.
            for stretch in stretches.into_iter().rev() {
                let length = stretch.end - stretch.start;
                staged.add_splice(
                    Splice::of_symbols(stretch.start, length, Vec::new(), Role::Edits, width),
                    last_version,
                )?;
            }
            Ok(staged.state().version)
        });
        Ok(Deletions { version: deleted.wait()?, ..found })
    }
}
