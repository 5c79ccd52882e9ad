//! What the log says that each text is: a starting point, and the edits since.
//!
//! Changes are folded into plans first, so a text that is later dropped or replaced is never
//! built, and its image need not exist any more.

use std::collections::HashMap;

use super::{Entry, Key, storage::Storage};
use crate::{
    error::{Result, error},
    index::{Index, check_stretch},
    pages::Shelf,
    position::Offset,
    shape::Shape,
    store::{Action, Change, Content, KChoice, Lineage, LogPosition, Splice},
    text::Text,
    words::Folding,
};

pub(super) enum Start {
    /// As the checkpoint has it, or why it cannot be had from there.
    Index(Result<Box<Index>>),
    /// The same, but reindexed since.
    Outdated(Result<Box<Index>>),
    Bytes(Lineage, Content),
}

pub(super) struct Plan {
    pub start: Start,
    pub edits: Vec<Splice>,
    pub lineage: Lineage,
    pub version: u64,
    pub k: KChoice,
}

#[derive(Default)]
pub(super) struct Plans {
    pub texts: HashMap<Key, Plan>,
    pub last_version: u64,
    pub changes: u64,
}

impl Plans {
    /// From the log alone. Also returns where it ends.
    pub fn from_log(storage: &Storage) -> Result<(Self, LogPosition)> {
        let (mut plans, start) = (Self::default(), storage.log.start()?);
        plans.last_version = storage.log.read_base(start, |change| plans.fold(change))?;
        let end = storage.log.read_changes(start, |change| plans.fold(change))?;
        Ok((plans, end))
    }

    pub fn fold(&mut self, change: Change) -> Result<()> {
        let (key, version) = (Key::new(&change.key), change.version);
        let absent =
            |key: &Key| error!(Corrupt, "version {version} changes {key}, which does not exist");
        self.last_version = self.last_version.max(version);
        self.changes += 1;
        match change.action {
            Action::Put { lineage, k, content } => {
                let start = Start::Bytes(lineage, content);
                self.texts.insert(key, Plan { start, edits: Vec::new(), lineage, version, k });
            }
            Action::Splice(splice) => {
                let plan = self.texts.get_mut(&key).ok_or_else(|| absent(&key))?;
                plan.edits.push(splice);
                plan.lineage.edits += 1;
                plan.version = version;
            }
            Action::Reindex(k) => {
                let plan = self.texts.remove(&key).ok_or_else(|| absent(&key))?;
                let start = match plan.start {
                    Start::Index(index) => Start::Outdated(index),
                    other => other,
                };
                self.texts.insert(key, Plan { start, k, ..plan });
            }
            Action::Delete => drop(self.texts.remove(&key).ok_or_else(|| absent(&key))?),
            Action::Rename { from } => {
                let from = Key::new(&from);
                let plan = self.texts.remove(&from).ok_or_else(|| absent(&from))?;
                self.texts.insert(key, Plan { version, ..plan });
            }
        }
        Ok(())
    }
}

impl Plan {
    pub fn needs_sorting(&self) -> bool {
        matches!(self.start, Start::Bytes(..))
    }

    pub fn carry_out(self, storage: &Storage) -> Result<Entry> {
        let reworks = matches!(self.start, Start::Outdated(_)).into();
        let index = match self.start {
            Start::Outdated(index) => {
                let index = index?;
                let bytes = index.read(Offset(0), index.len())?;
                storage.build(&spliced(bytes, &self.edits)?, self.k)?
            }
            Start::Index(index) => {
                let mut index = *index?;
                for splice in &self.edits {
                    check_logged(splice, index.len())?;
                    index.patch(
                        Offset(splice.offset),
                        splice.length,
                        &splice.bytes,
                        Folding::Late,
                    )?;
                }
                index
            }
            Start::Bytes(lineage, content) => {
                let bytes = match content {
                    Content::Inline(bytes) => bytes,
                    Content::Image { length } => storage.log.read_image(lineage, length)?,
                };
                storage.build(&spliced(bytes, &self.edits)?, self.k)?
            }
        };
        Ok(Entry { reworks, ..Entry::new(index, self.version, self.k, self.lineage) })
    }
}

fn check_logged(splice: &Splice, text_length: u64) -> Result<()> {
    check_stretch(Offset(splice.offset), splice.length, text_length).map_err(|cause| {
        error!(Corrupt, "the log has an edit that does not fit: {}", cause.message())
    })
}

/// Edits go through a piece tree, since each would move half of a plain vector.
fn spliced(mut bytes: Vec<u8>, edits: &[Splice]) -> Result<Vec<u8>> {
    if edits.is_empty() {
        return Ok(bytes);
    }
    let mut text = Text::new(&Shelf::in_memory(u64::MAX), Shape::STANDARD, 1, &bytes)?;
    for splice in edits {
        check_logged(splice, text.len())?;
        text.splice(Offset(splice.offset), splice.length, &splice.bytes)?;
    }
    bytes.clear();
    text.read(Offset(0), text.len(), &mut bytes)?;
    Ok(bytes)
}
