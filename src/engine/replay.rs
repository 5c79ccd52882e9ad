//! What the log says that each text is: a starting point, and the edits since.
//!
//! Changes are folded into plans first, so a text that is later dropped or replaced is never
//! built, and its image need not exist any more.

use std::{
    cell::{Cell, OnceCell},
    collections::{HashMap, HashSet},
    rc::Rc,
    sync::Arc,
};

use super::{Entry, Key, Value, storage::Storage};
use crate::{
    documents::Source,
    error::{Result, error},
    index::{Index, KChoice, Splice, spliced},
    store::{Action, Change, Content, Lineage, Log, LogPosition},
    words::{BYTES_PER_SORTED_WORD, Folding},
};

pub(super) enum Origin {
    /// As the checkpoint has it, or why it cannot be had from there.
    Checkpoint(Result<Value>),
    Bytes(Lineage, Content),
}

/// Copies have one start, so that they go on sharing its pages.
struct Start {
    origin: Origin,
    is_copied: Cell<bool>,
    sorted: OnceCell<Result<Index>>,
}

#[derive(Clone)]
pub(crate) struct Plan {
    start: Rc<Start>,
    edits: imbl::Vector<Splice>,
    is_reindexed: bool,
    lineage: Lineage,
    version: u64,
    k: KChoice,
}

#[derive(Default)]
pub(crate) struct Plans {
    pub texts: HashMap<Key, Plan>,
    /// The keys that changes have named.
    pub touched: HashSet<Key>,
    pub last_version: u64,
    pub changes: u64,
}

impl Plans {
    /// The log's base, and where the changes after it start.
    pub fn of_base(log: &Log) -> Result<(Self, LogPosition)> {
        let (mut plans, start) = (Self::default(), log.start()?);
        plans.last_version = log.read_base(start, |change| plans.fold(change))?;
        Ok((plans, start))
    }

    /// From the log alone, `until` a place that it is known to reach.
    pub fn from_log(log: &Log, until: LogPosition) -> Result<Self> {
        let (mut plans, start) = Self::of_base(log)?;
        log.read_changes(start, until, |change| plans.fold(change)).map(|()| plans)
    }

    pub fn fold(&mut self, change: Change) -> Result<()> {
        let (key, version) = (Key::new(&change.key), change.version);
        let absent =
            |key: &Key| error!(Corrupt, "version {version} changes {key}, which does not exist");
        self.last_version = self.last_version.max(version);
        self.changes += 1;
        self.touched.insert(key.clone());
        match change.action {
            Action::Put { lineage, k, content } => {
                self.texts
                    .insert(key, Plan::new(Origin::Bytes(lineage, content), lineage, version, k));
            }
            Action::Splice(splice) => {
                let plan = self.texts.get_mut(&key).ok_or_else(|| absent(&key))?;
                plan.edits.push_back(splice);
                plan.lineage.edits = plan.lineage.edits.wrapping_add(1);
                plan.version = version;
            }
            Action::Reindex(k) => {
                let plan = self.texts.get_mut(&key).ok_or_else(|| absent(&key))?;
                (plan.k, plan.is_reindexed) = (k, true);
            }
            Action::Reserve => {}
            Action::Delete => drop(self.texts.remove(&key).ok_or_else(|| absent(&key))?),
            Action::Rename { from } => {
                let from = Key::new(&from);
                let plan = self.texts.remove(&from).ok_or_else(|| absent(&from))?;
                self.touched.insert(from);
                self.texts.insert(key, Plan { version, ..plan });
            }
            Action::Copy { from, lineage } => {
                let from = Key::new(&from);
                let plan = self.texts.get(&from).ok_or_else(|| absent(&from))?.clone();
                plan.start.is_copied.set(true);
                self.texts.insert(key, Plan { version, lineage, ..plan });
            }
        }
        Ok(())
    }
}

impl Origin {
    fn source(&self, log: &Log) -> Result<Source> {
        match self {
            Self::Checkpoint(value) => value.as_ref().map_err(Clone::clone)?.source(),
            Self::Bytes(_, Content::Inline(source)) => Ok(source.clone()),
            Self::Bytes(lineage, Content::Image { length }) => log.read_image(*lineage, *length),
        }
    }
}

impl Plan {
    pub(super) fn new(origin: Origin, lineage: Lineage, version: u64, k: KChoice) -> Self {
        let start = Rc::new(Start { origin, is_copied: Cell::new(false), sorted: OnceCell::new() });
        Self { start, edits: imbl::Vector::new(), is_reindexed: false, lineage, version, k }
    }

    pub fn needs_sorting(&self) -> bool {
        matches!(self.start.origin, Origin::Bytes(..))
    }

    pub fn check_image(&self, log: &Log) -> Result<()> {
        let Origin::Bytes(lineage, Content::Image { length }) = self.start.origin else {
            return Ok(());
        };
        log.scan_image(lineage, length, |_| ()).map(drop)
    }

    pub fn source(&self, log: &Log) -> Result<Source> {
        spliced(self.start.origin.source(log)?, &self.edits)
    }

    /// About how many words its edits move in an index of that k.
    fn words(&self, k: u64) -> u64 {
        self.edits.iter().map(|splice| splice.size() + 2 * k).sum()
    }

    /// The start under this text's version and lineage, if editing that is the way to this text.
    fn editable(&self, storage: &Storage) -> Result<Option<Value>> {
        let Self { version, k, lineage, .. } = *self;
        let Start { origin, is_copied, sorted } = &*self.start;
        match origin {
            _ if self.is_reindexed => Ok(None),
            Origin::Checkpoint(value) => Ok(Some(value.clone()?.relabelled(version, lineage))),
            Origin::Bytes(..) if !is_copied.get() => Ok(None),
            Origin::Bytes(..) => {
                let sort = || storage.build(&origin.source(&storage.log)?, k);
                let index = sorted.get_or_init(sort).clone()?;
                let is_worth_editing = !index.prefers_rebuild(self.words(index.k()));
                Ok(is_worth_editing.then(|| Entry::new(index, version, k, lineage).into()))
            }
        }
    }

    pub(super) fn carry_out(self, storage: &Storage) -> Result<Value> {
        let Self { version, k, lineage, .. } = self;
        let entry = match self.editable(storage)? {
            Some(value) if self.edits.is_empty() => return Ok(value),
            Some(value) => {
                let mut entry = Arc::unwrap_or_clone(value.open(storage)?);
                let grant = storage.sorts.take(self.words(entry.index.k()) * BYTES_PER_SORTED_WORD);
                drop(self.start);
                entry.index.patch_all(&self.edits, Folding::Late, grant.bytes)?;
                entry
            }
            None => Entry::new(storage.build(&self.source(&storage.log)?, k)?, version, k, lineage),
        };
        let value = Value::from(entry);
        Ok(value.packed(storage).unwrap_or(value))
    }
}
