//! What the log says that each text is: a starting point, and the edits since.
//!
//! Changes are folded into plans first, so a text that is later dropped or replaced is never
//! built, and its image need not exist any more. The edits' bytes wait in a spool.

use std::{
    cell::{Cell, OnceCell},
    collections::{HashMap, HashSet},
    ops::Range,
    rc::Rc,
    sync::Arc,
};

use parking_lot::RwLock;

use super::{Entry, Key, Value, storage::Storage};
use crate::{
    documents::{Input, SymbolStream},
    error::{Result, error},
    index::{Choices, Index, Manuscript, Splice, Splicer},
    store::{Action, Lineage, Log, LogPosition, LoggedChange, LoggedText, Spool, Told},
    words::Folding,
};

/// What all edits insert.
struct Inserted(RwLock<Spool>);

/// A splice without its bytes, and where those are.
type Logged = (Splice, Range<u64>);

pub(super) enum Origin {
    /// As the checkpoint has it, or why it cannot be had from there.
    Checkpoint(Result<Value>),
    Bytes(Lineage, LoggedText),
}

/// Copies have one start, so that they go on sharing its pages.
struct Start {
    origin: Origin,
    is_copied: Cell<bool>,
    sorted: OnceCell<Result<Index>>,
}

#[derive(Clone)]
pub(crate) struct ReplayPlan {
    start: Rc<Start>,
    edits: imbl::Vector<Logged>,
    inserted: Arc<Inserted>,
    is_reindexed: bool,
    pub(super) lineage: Lineage,
    version: u64,
    choices: Choices,
}

pub(crate) struct Plans {
    inserted: Arc<Inserted>,
    pub texts: HashMap<Key, ReplayPlan>,
    /// The keys that changes have named.
    pub touched: HashSet<Key>,
    pub last_version: u64,
    pub changes: u64,
    /// History has the chapters up to this version.
    pub filed_version: u64,
    /// The later ones, each with the text that it replaces.
    pub unfiled: Vec<(Told, Option<ReplayPlan>)>,
}

impl SymbolStream for Inserted {
    fn size(&self) -> u64 {
        self.0.read().size()
    }

    fn read_to(&self, stretch: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        self.0.read().read_to(stretch, out)
    }
}

impl Plans {
    pub fn new(spool: Spool, last_version: u64) -> Self {
        let (texts, touched) = Default::default();
        Self {
            inserted: Arc::new(Inserted(spool.into())),
            texts,
            touched,
            last_version,
            changes: 0,
            filed_version: u64::MAX,
            unfiled: Vec::new(),
        }
    }

    pub(super) fn begin(
        &mut self,
        key: Key,
        origin: Origin,
        lineage: Lineage,
        version: u64,
        choices: Choices,
    ) {
        let start = Rc::new(Start { origin, is_copied: Cell::new(false), sorted: OnceCell::new() });
        let (edits, inserted) = (imbl::Vector::new(), self.inserted.clone());
        self.texts.insert(
            key,
            ReplayPlan { start, edits, inserted, is_reindexed: false, lineage, version, choices },
        );
    }

    /// The log's base, and where the changes after it start.
    pub fn of_base(log: &Log, spool: Spool) -> Result<(Self, LogPosition)> {
        let (mut plans, start) = (Self::new(spool, 0), log.start()?);
        plans.last_version = log.read_base(start, |change| plans.fold(change))?;
        Ok((plans, start))
    }

    /// From the log alone, `until` a place that it is known to reach.
    pub fn from_log(log: &Log, spool: Spool, until: LogPosition) -> Result<Self> {
        let (mut plans, start) = Self::of_base(log, spool)?;
        log.read_changes(start, until, |change| plans.fold(change)).map(|()| plans)
    }

    pub fn fold(&mut self, change: LoggedChange) -> Result<()> {
        let (key, version) = (Key::new(&change.key), change.version);
        let absent =
            |key: &Key| error!(Corrupt, "version {version} changes {key}, which does not exist");
        self.last_version = self.last_version.max(version);
        if let Action::Remembers(chapter) = change.action {
            let told = Told { key: change.key, version, chapter, remains: None, loose: Vec::new() };
            let replaced = self.texts.get(&key).filter(|_| told.awaits_remains()).cloned();
            self.unfiled.extend((version > self.filed_version).then_some((told, replaced)));
            return Ok(());
        }
        self.changes += 1;
        self.touched.insert(key.clone());
        match change.action {
            Action::Put { lineage, choices, content } => {
                self.begin(key, Origin::Bytes(lineage, content), lineage, version, choices);
            }
            Action::Splice(mut splice) => {
                let plan = self.texts.get_mut(&key).ok_or_else(|| absent(&key))?;
                let (mut spool, bytes) =
                    (self.inserted.0.write(), std::mem::take(&mut splice.bytes));
                // The log must be read even if the disk is full. The bytes then stay in memory.
                drop(spool.push(&bytes));
                plan.edits.push_back((splice, spool.size() - bytes.len() as u64..spool.size()));
                plan.lineage.edits = plan.lineage.edits.wrapping_add(1);
                plan.version = version;
            }
            Action::Reindex(choices) => {
                let plan = self.texts.get_mut(&key).ok_or_else(|| absent(&key))?;
                (plan.choices, plan.is_reindexed) = (choices, true);
            }
            Action::Remembers(_)
            | Action::Reserve
            | Action::Follows { .. }
            | Action::Attached { .. } => {}
            Action::Delete => drop(self.texts.remove(&key).ok_or_else(|| absent(&key))?),
            Action::Rename { from } => {
                let from = Key::new(&from);
                let plan = self.texts.remove(&from).ok_or_else(|| absent(&from))?;
                self.touched.insert(from);
                self.texts.insert(key, ReplayPlan { version, ..plan });
            }
            Action::Copy { from, lineage } => {
                let from = Key::new(&from);
                let plan = self.texts.get(&from).ok_or_else(|| absent(&from))?.clone();
                plan.start.is_copied.set(true);
                self.texts.insert(key, ReplayPlan { version, lineage, ..plan });
            }
        }
        Ok(())
    }
}

impl Origin {
    fn input(&self, log: &Log) -> Result<Input> {
        match self {
            Self::Checkpoint(value) => value.as_ref().map_err(Clone::clone)?.input(),
            Self::Bytes(_, LoggedText::Inline(source)) => Ok(source.clone().into()),
            Self::Bytes(lineage, LoggedText::Image { length }) => log.open_image(*lineage, *length),
        }
    }
}

impl ReplayPlan {
    pub fn needs_sorting(&self) -> bool {
        matches!(self.start.origin, Origin::Bytes(..))
    }

    pub fn check_image(&self, log: &Log) -> Result<()> {
        let Origin::Bytes(lineage, LoggedText::Image { length }) = self.start.origin else {
            return Ok(());
        };
        log.check_image(lineage, length)
    }

    pub fn input(&self, log: &Log, scratch: Spool) -> Result<Input> {
        let start = self.start.origin.input(log)?;
        if self.edits.is_empty() {
            return Ok(start);
        }
        let mut splicer = Splicer::new(Manuscript::new(start, &scratch.into_pager())?);
        self.edits.iter().try_for_each(|(splice, bytes)| splicer.add(splice, bytes.clone()))?;
        Ok(splicer.finish(self.inserted.clone()).into_input())
    }

    /// About how many words its edits move in an index of that k.
    fn words(&self, k: u64) -> u64 {
        self.edits
            .iter()
            .map(|(splice, bytes)| splice.length + bytes.end - bytes.start + 2 * k)
            .sum()
    }

    /// The start under this text's version and lineage, if editing that is the way to this text.
    fn editable(&self, storage: &Storage) -> Result<Option<Value>> {
        let Self { version, choices, lineage, .. } = *self;
        let Start { origin, is_copied, sorted } = &*self.start;
        match origin {
            _ if self.is_reindexed => Ok(None),
            Origin::Checkpoint(value) => Ok(Some(value.clone()?.relabelled(version, lineage))),
            Origin::Bytes(..) if !is_copied.get() => Ok(None),
            Origin::Bytes(..) => {
                let sort = || storage.build(&origin.input(&storage.log)?, choices);
                let index = sorted.get_or_init(sort).clone()?;
                let is_worth_editing = !index.prefers_rebuild(self.words(index.k()));
                Ok(is_worth_editing.then(|| Entry::new(index, version, choices, lineage).into()))
            }
        }
    }

    pub(super) fn carry_out(self, storage: &Storage) -> Result<Value> {
        let Self { version, choices, lineage, .. } = self;
        let entry = match self.editable(storage)? {
            Some(value) if self.edits.is_empty() => return Ok(value),
            Some(value) => {
                let mut entry = Arc::unwrap_or_clone(value.open(storage)?);
                let (words, inserted) =
                    (self.words(entry.index.k()), &*self.inserted as &dyn SymbolStream);
                drop(self.start);
                let whole = |(splice, stretch): &Logged| {
                    Ok(Splice { bytes: inserted.to_vec(stretch.clone())?, ..splice.clone() })
                };
                storage.patch(
                    &mut entry.index,
                    self.edits.iter().map(whole),
                    words,
                    Folding::Late,
                )?;
                entry
            }
            None => Entry::new(
                storage.build(&self.input(&storage.log, storage.spool())?, choices)?,
                version,
                choices,
                lineage,
            ),
        };
        let value = Value::from(entry);
        Ok(value.packed(storage).unwrap_or(value))
    }
}
