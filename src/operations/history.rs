//! A text's past: its log, its tags, how two moments differ, and going back.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use super::{Change, Errand, Limit, Session, Survey, TextView, Work};
use crate::{
    engine::{Key, Keyspace, Undo},
    error::{Result, error, quoted},
    history::{Hunk, Moment, WayBack, time_of},
    pages::codec,
    position::Offset,
    work::interrupt,
};

/// A page of a diff ends once it has so many bytes.
const PAGE_BYTES: u64 = 4 << 20;
const BYTES_PER_HUNK: u64 = 128;
const MOST_INTENT_BYTES: usize = 100;

/// One change to a text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogEntry {
    /// The version that it gave the text.
    pub version: u64,
    /// When it was made.
    pub time: SystemTime,
    /// What it was, such as `load`, `insert`, `replace`, `apply`, `undo` or `drop`.
    pub what: String,
    /// How many symbols it removed, with any separators.
    pub removed: u64,
    /// How many it added.
    pub added: u64,
    /// Whether history has the text as it was before. It lacks that if the change was too large, or was purged.
    pub can_be_undone: bool,
}

/// A name for one version of a text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tag {
    /// The text's key, which may have been dropped since.
    pub key: Vec<u8>,
    /// No other tag of that key has it.
    pub name: String,
    /// The version that it keeps.
    pub version: u64,
}

/// Like a load it may take any time, but it ends if its client hangs up first.
pub(super) fn patiently<T>(session: &Session, work: impl FnOnce() -> Result<T>) -> Result<T> {
    interrupt::within(Duration::MAX, session.is_abandoned.clone(), work)
}

#[derive(Default)]
pub(crate) struct ReadLog {
    pub key: Key,
    pub from: Option<u64>,
    pub count: Option<u64>,
}

impl Errand for ReadLog {
    type Output = Vec<LogEntry>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let view = session.view();
        let count = self.count.unwrap_or(u64::MAX).min(view.most_bytes / 64 + 1);
        let entries = patiently(session, || {
            session.service.engine.changes(&self.key, self.from, count, |change| LogEntry {
                version: change.version,
                time: time_of(change.told.chapter.time),
                what: change.happening.deed.clone().into(),
                removed: change.happening.removed,
                added: change.happening.added,
                can_be_undone: change.happening.way_back != WayBack::Lost,
            })
        })?;
        view.check_size(64 * entries.len() as u64, "page it with FROM and COUNT").map(|()| entries)
    }
}

#[derive(Default)]
pub(crate) struct ListTags {
    pub key: Option<Key>,
}

impl Survey for ListTags {
    type Output = Vec<Tag>;

    fn run(&self, keyspace: &Keyspace) -> Result<Self::Output> {
        let tag = |tag: &Key| {
            let (key, name) = tag.as_tag()?;
            Some(Tag { key: key.into(), name: name.into(), version: keyspace.version(tag)? })
        };
        Ok(keyspace.tags(self.key.as_ref()).filter_map(tag).collect())
    }
}

/// Its output is the tag's version.
#[derive(Default)]
pub(crate) struct SetTag {
    pub key: Key,
    pub name: String,
    pub deletes: bool,
}

impl Change for SetTag {
    type Output = u64;

    fn prepare(self, _: &mut Session) -> Result<Work<u64>> {
        let Self { key, name, deletes } = self;
        Ok(Box::new(
            move |draft| if deletes { draft.untag(&key, &name) } else { draft.tag(&key, &name) },
        ))
    }
}

impl Errand for Undo {
    type Output = (u64, bool);

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        interrupt::uncounted(|| session.service.engine.undo(self))
    }
}

pub(crate) struct DiffPage {
    pub from: u64,
    pub to: u64,
    pub is_exact: bool,
    /// How many hunks there are in all.
    pub total: u64,
    pub hunks: Vec<Hunk>,
}

/// A page may have fewer hunks than are asked for. The next goes on from the same comparison if it names the versions.
#[derive(Clone)]
pub(crate) struct Diff {
    pub key: Key,
    pub from: Moment,
    pub to: Option<Moment>,
    /// Whether to leave the bytes out.
    pub is_brief: bool,
    pub limit: Limit,
}

impl Default for Diff {
    fn default() -> Self {
        Self {
            key: Key::default(),
            from: Moment::Version(0),
            to: None,
            is_brief: false,
            limit: Limit::default(),
        }
    }
}

impl Errand for Diff {
    type Output = DiffPage;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let Self { key, from, to, is_brief, limit: Limit { skip, count } } = self;
        let open = session.comparison.take().filter(|(own, it)| {
            (own, &from, &to) == (&key, &it.versions[0].into(), &Some(it.versions[1].into()))
        });
        let compare = || session.service.engine.compare(&key, &from, to.as_ref()).map(Arc::new);
        let comparison = open.map_or_else(|| patiently(session, compare), |it| Ok(it.1))?;
        let (view, total, mut hunks, mut bytes) =
            (session.view(), comparison.count(), Vec::new(), 0);
        for number in skip..total.min(skip.saturating_add(count)) {
            bytes += BYTES_PER_HUNK + if is_brief { 0 } else { comparison.bytes_of(number) };
            if number > skip && bytes > PAGE_BYTES.min(view.most_bytes) {
                break;
            }
            view.check_size(bytes - BYTES_PER_HUNK, "leave the bytes out with BRIEF")?;
            hunks.push(comparison.hunk(number, key.bytes(), !is_brief)?);
        }
        let ([from, to], is_exact) = (comparison.versions, comparison.is_exact);
        session.comparison = (skip + (hunks.len() as u64) < total && count >= u64::MAX >> 1)
            .then_some((key, comparison));
        Ok(DiffPage { from, to, is_exact, total, hunks })
    }
}

/// Its output tells whether it follows the edits that were made, and has each new offset.
#[derive(Default)]
pub(crate) struct Lift {
    pub between: Diff,
    pub document: Option<Vec<u8>>,
    pub offsets: Vec<Offset>,
}

impl Errand for Lift {
    type Output = (bool, Vec<Option<Offset>>);

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let Diff { key, from, to, .. } = &self.between;
        let comparison =
            patiently(session, || session.service.engine.compare(key, from, to.as_ref()))?;
        let lifted =
            self.offsets.iter().map(|&offset| comparison.lift(self.document.as_deref(), offset));
        Ok((comparison.is_exact, lifted.collect::<Result<_>>()?))
    }
}

/// Its output is a sentence if history is on, and has no room for so many symbols of the text, or for all of it.
#[derive(Default)]
pub(crate) struct Foresee {
    pub key: Key,
    pub length: Option<u64>,
}

impl Errand for Foresee {
    type Output = Option<String>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let (Self { key, length }, engine) = (self, &session.service.engine);
        let annals = &engine.storage().annals;
        let bytes = engine
            .keyspace()
            .bytes_of(&key, length)
            .filter(|&it| annals.is_on() && !annals.has_room_for(it));
        Ok(bytes.map(|bytes| {
            let room = annals.room();
            format!("this change cannot be undone: it takes {bytes} bytes from {key}, and history has room for {room}. A tag would keep them, and so would a larger history_size")
        }))
    }
}

/// What history is to call the session's next transaction.
#[derive(Default)]
pub(crate) struct Intend {
    pub what: String,
}

impl Errand for Intend {
    type Output = ();

    fn run(self, session: &mut Session) -> Result<()> {
        if !(1..=MOST_INTENT_BYTES).contains(&self.what.len()) {
            let what = quoted(self.what.as_bytes());
            return Err(error!(
                Syntax,
                "a change's name has from 1 to {MOST_INTENT_BYTES} bytes, unlike {what}"
            ));
        }
        session.intent = Some(self.what.into());
        Ok(())
    }
}

/// Its output has each key that history knows, with its bytes there.
#[derive(Default)]
pub(crate) struct HistorySizes;

impl Errand for HistorySizes {
    type Output = Vec<(Vec<u8>, u64)>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let mut all = Vec::from_iter(session.service.engine.storage().annals.bytes_by_key()?);
        all.sort_unstable();
        Ok(all)
    }
}

/// For a backup. Its output is the record of the edits that make one snapshot of another, if they are few.
#[derive(Default)]
pub(crate) struct Derive {
    pub key: Key,
    pub relative: Key,
}

impl Derive {
    pub fn between(text: &TextView, relative: &TextView) -> Result<Option<Vec<u8>>> {
        let splices = text.view.storage().derivation(
            relative.index(),
            text.index(),
            text.view.most_bytes / 2,
        )?;
        Ok(splices.map(|splices| codec::encode(&splices)))
    }
}

impl Errand for Derive {
    type Output = Option<Vec<u8>>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let view = session.view();
        patiently(session, || Self::between(&view.text(&self.key)?, &view.text(&self.relative)?))
    }
}
