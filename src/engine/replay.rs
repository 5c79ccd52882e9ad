//! What the log says that each text is: a starting point, and the edits since.
//!
//! Changes are folded into plans first, so a text that is later dropped or replaced is never
//! built, and its image need not exist any more.

use std::collections::HashMap;

use super::{Entry, Key, storage::Storage};
use crate::{
    documents::Source,
    error::{Result, error},
    index::{Index, KChoice, Splice, spliced},
    store::{Action, Change, Content, Lineage, Log, LogPosition},
    words::Folding,
};

pub(crate) enum Start {
    /// As the checkpoint has it, or why it cannot be had from there.
    Index(Result<Box<Index>>),
    /// The same, but reindexed since.
    Outdated(Result<Box<Index>>),
    Bytes(Lineage, Content),
}

pub(crate) struct Plan {
    pub start: Start,
    pub edits: Vec<Splice>,
    pub lineage: Lineage,
    pub version: u64,
    pub k: KChoice,
}

#[derive(Default)]
pub(crate) struct Plans {
    pub texts: HashMap<Key, Plan>,
    pub last_version: u64,
    pub changes: u64,
}

impl Plans {
    /// From the log alone, without the changes after `last_version`. Also returns where it ends.
    pub fn from_log(log: &Log, last_version: u64) -> Result<(Self, LogPosition)> {
        let (mut plans, start) = (Self::default(), log.start()?);
        plans.last_version = log.read_base(start, |change| plans.fold(change))?;
        let fold = |it: Change| if it.version <= last_version { plans.fold(it) } else { Ok(()) };
        let end = log.read_changes(start, fold)?;
        Ok((plans, end))
    }

    /// The same when the log is known to reach `position`: damage there is no torn tail.
    pub fn up_to(log: &Log, position: LogPosition, last_version: u64) -> Result<Self> {
        let (plans, end) = Self::from_log(log, last_version)?;
        log.check_reaches(end, position).map(|()| plans)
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
                plan.lineage.edits = plan.lineage.edits.wrapping_add(1);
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
            Action::Reserve => {}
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

    pub fn check_image(&self, log: &Log) -> Result<()> {
        let Start::Bytes(lineage, Content::Image { length }) = self.start else { return Ok(()) };
        log.scan_image(lineage, length, |_| ()).map(drop)
    }

    pub fn source(self, log: &Log) -> Result<Source> {
        let source = match self.start {
            Start::Index(index) | Start::Outdated(index) => index?.source()?,
            Start::Bytes(_, Content::Inline(source)) => source,
            Start::Bytes(lineage, Content::Image { length }) => log.read_image(lineage, length)?,
        };
        spliced(source, &self.edits)
    }

    pub(super) fn carry_out(self, storage: &Storage) -> Result<Entry> {
        let Self { version, k, lineage, .. } = self;
        if let Start::Index(index) = self.start {
            let mut index = *index?;
            self.edits.iter().try_for_each(|splice| index.patch(splice, Folding::Late))?;
            return Ok(Entry::new(index, version, k, lineage));
        }
        // The count tells the checkpointer that this is not the index which it has saved.
        let index = storage.build(&self.source(&storage.log)?, k)?;
        Ok(Entry { reworks: 1, ..Entry::new(index, version, k, lineage) })
    }
}
