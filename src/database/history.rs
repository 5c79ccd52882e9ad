//! A text's past: reading it, comparing with it, and going back to it.

use std::{collections::BTreeMap, fmt::Display, sync::Arc};

use super::{Database, IfExists, Stream, Text};
use crate::{
    engine::{Key, Undo},
    error::{ErrorKind, Result, error},
    history::{Hunk, Moment},
    operations::{Diff, Foresee, HistorySizes, Lift, ListTags, LogEntry, ReadLog, SetTag, Tag},
    position::Offset,
};

const ENTRIES_PER_PAGE: u64 = 4096;
const OFFSETS_PER_REQUEST: usize = 1 << 18;

/// History keeps each change for a while, as the settings `history_seconds` and `history_size` say. A
/// moment that it no longer has fails with `Range` and [`Reason::NotKept`](crate::Reason), and an unknown tag with
/// `NoKey`.
impl Text {
    /// A [snapshot](Text::snapshot) of the text as it stood at that moment. The key need have no text now.
    ///
    /// It costs the edits since then, and nothing for a tag. Only a text that has been dropped or wholly
    /// replaced since, or mostly rewritten, is sorted. Queries then run at their usual speed.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let fruit = database.set("fruit", "banana")?;
    /// let version = fruit.info()?.version;
    /// fruit.replace("an", "")?;
    /// assert_eq!(fruit.at(&version.into())?.count("an")?, 2);
    /// fruit.undo(None)?;
    /// assert_eq!(fruit.count("an")?, 2);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn at(&self, moment: &Moment) -> Result<Self> {
        self.pinned_at(Some(moment))
    }

    /// The changes that history has, the newest first.
    pub fn log(&self) -> Result<Stream<LogEntry>> {
        let (database, key, mut from, mut is_done) =
            (self.database.clone(), self.key.clone(), None, false);
        Stream::starting_now(move || {
            if is_done {
                return Ok(None);
            }
            let mut page = database.run(ReadLog {
                key: key.clone(),
                from,
                count: Some(ENTRIES_PER_PAGE + 1),
            })?;
            // The last of a full page is the first of the next.
            from =
                page.drain(page.len().min(ENTRIES_PER_PAGE as usize)..).next().map(|it| it.version);
            is_done = from.is_none();
            Ok(Some(page))
        })
    }

    fn between(&self, from: &Moment, to: Option<&Moment>) -> Result<Diff> {
        let to = to.cloned().or(self.pinned_version()?.map(Moment::Version));
        Ok(Diff { key: self.key.clone(), from: from.clone(), to, ..Diff::default() })
    }

    fn note_if_inexact(&self, is_exact: bool) {
        if !is_exact {
            self.database.observer.note(
                "history lacks the edits between these moments, so the texts were aligned; in a repeat a change may be placed elsewhere than it was made",
            );
        }
    }

    /// What differs between two moments, in the text's order. Without `to` that is the present, or this
    /// snapshot's version.
    ///
    /// It costs the edits between them. If history lacks those, as across a new load, it reads and aligns
    /// both texts, and leaves a note. Fails with `Conflict` if they are of different kinds.
    pub fn diff(&self, from: &Moment, to: Option<&Moment>) -> Result<Stream<Hunk>> {
        self.hunks(self.between(from, to)?)
    }

    /// The same, but no hunk has its bytes.
    pub fn diff_briefly(&self, from: &Moment, to: Option<&Moment>) -> Result<Stream<Hunk>> {
        self.hunks(Diff { is_brief: true, ..self.between(from, to)? })
    }

    fn hunks(&self, mut diff: Diff) -> Result<Stream<Hunk>> {
        let (text, mut lease, mut total) = (self.clone(), self.database.backend.lease()?, u64::MAX);
        Stream::starting_now(move || {
            if diff.limit.skip >= total {
                return Ok(None);
            }
            let page = lease.run(diff.clone())?;
            text.note_if_inexact(page.is_exact || total != u64::MAX);
            (diff.from, diff.to, total) = (page.from.into(), Some(page.to.into()), page.total);
            diff.limit.skip += page.hunks.len() as u64;
            lease.is_stateful = diff.limit.skip < total;
            Ok(Some(page.hunks))
        })
    }

    /// Where the symbols at some offsets of the past are now, or none for one that is gone. One that was
    /// overwritten keeps its place. With a document's name of then, both count within that document.
    ///
    /// Costs as [`Text::diff`] does. Fails with `Range` for an offset that the text did not have.
    pub fn lift(
        &self,
        from: &Moment,
        document: Option<&[u8]>,
        offsets: &[Offset],
    ) -> Result<Vec<Option<Offset>>> {
        let (between, mut all) = (self.snapshot()?.between(from, None)?, Vec::new());
        for some in offsets.chunks(OFFSETS_PER_REQUEST) {
            let lift = Lift {
                between: between.clone(),
                document: document.map(Into::into),
                offsets: some.into(),
            };
            let (is_exact, lifted) = self.database.run(lift)?;
            self.note_if_inexact(is_exact || !all.is_empty());
            all.extend(lifted);
        }
        Ok(all)
    }

    /// Puts the text back as it was at that moment, or else before its last change, and returns the new version.
    ///
    /// That is a change like any other, so a second undo takes it back. It brings back a text that was dropped,
    /// and drops one whose last change made it. It costs the edits that it takes back.
    pub fn undo(&self, to: Option<&Moment>) -> Result<u64> {
        self.undo_if(to, self.pinned_version()?)
    }

    /// The same, but it fails with `Conflict` unless the text is at `version`, if that is given.
    pub fn undo_if(&self, to: Option<&Moment>, version: Option<u64>) -> Result<u64> {
        let (version, has_text) = self.database.run(Undo {
            key: self.key.clone(),
            to: to.cloned(),
            if_version: version,
        })?;
        if !has_text {
            self.database.observer.note(format_args!(
                "the last change made {}, so it is gone now; another undo brings it back",
                self.key
            ));
        }
        self.note_change(version);
        Ok(version)
    }

    /// Gives the present version a name, and returns that version. It is kept until the tag is deleted, whatever the
    /// settings say and even if the text is dropped, and it goes into backups. It is a copy, and costs as little.
    ///
    /// Fails with `Conflict` if another version has the name, and with `Syntax` if that looks like a version or a time.
    pub fn tag(&self, name: &str) -> Result<u64> {
        if self
            .pinned_version()?
            .is_some_and(|it| self.unpinned().info().is_ok_and(|live| live.version != it))
        {
            return Err(error!(Conflict, "only the present version of {} can be tagged", self.key));
        }
        self.database.make(SetTag { key: self.key.clone(), name: name.into(), deletes: false })
    }

    /// Deletes a tag, and returns the version that it had.
    pub fn delete_tag(&self, name: &str) -> Result<u64> {
        self.database.make(SetTag { key: self.key.clone(), name: name.into(), deletes: true })
    }

    /// Its tags, in the order of their names.
    pub fn tags(&self) -> Result<Vec<Tag>> {
        self.database.survey(&ListTags { key: Some(self.key.clone()) })
    }

    /// Copies the text as it was at that moment. The copy shares its pages as far as [`Text::at`] does.
    pub fn copy_at(
        &self,
        moment: &Moment,
        to: impl AsRef<[u8]>,
        if_exists: IfExists,
    ) -> Result<Self> {
        self.database.copy_of(&self.key, Some(moment), to.as_ref(), if_exists)
    }

    pub(crate) fn unpinned(&self) -> Self {
        Self { pin: None, ..self.clone() }
    }

    /// Before so many symbols, or all, are removed. Whatever goes wrong here, the change itself will say.
    pub(crate) fn note_if_final(&self, length: Option<u64>) {
        let sentence = self.database.run(Foresee { key: self.key.clone(), length });
        sentence.into_iter().flatten().for_each(|it| self.database.observer.note(it));
    }

    /// After a change whose size could not be known before, if it has given the text a version from this one on.
    pub(crate) fn note_change(&self, least_version: u64) {
        self.note_files_are_unchanged();
        let last = self.database.run(ReadLog { key: self.key.clone(), from: None, count: Some(1) });
        if last.into_iter().flatten().any(|it| !it.can_be_undone && it.version >= least_version) {
            self.note("this change was too large for history, and cannot be undone; history_size sets the bound");
        }
    }

    pub(crate) fn note(&self, sentence: impl Display) {
        self.database.observer.note(sentence);
    }
}

impl Database {
    /// The tags of all texts, dropped ones too.
    pub fn tags(&self) -> Result<Vec<Tag>> {
        self.survey(&ListTags::default())
    }

    /// What each key's history takes, in bytes. Keys that have been dropped are among them, and tags are not.
    pub fn history_sizes(&self) -> Result<BTreeMap<Vec<u8>, u64>> {
        match self.run(HistorySizes) {
            Err(older_daemon) if older_daemon.kind() == ErrorKind::Syntax => Ok(BTreeMap::new()),
            outcome => outcome.map(BTreeMap::from_iter),
        }
    }

    /// Another handle, whose [`Database::text`] gives these keys' texts as they were.
    pub(crate) fn looking_back(&self, keys: Vec<Vec<u8>>, moment: &Moment) -> Result<Self> {
        let pins = keys.iter().map(|key| Ok((Key::new(key), self.text(key).at(moment)?.pin)));
        Ok(Self { pins: Some(Arc::new(pins.collect::<Result<_>>()?)), ..self.clone() })
    }
}
