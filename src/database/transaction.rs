//! Several changes, to any texts, as one.

use std::sync::Arc;

use super::{Database, Edit, connection::Peer};
use crate::{
    engine::{Key, Keyspace},
    error::{Error, ErrorKind, Result, error},
    operations::{
        Change, CopyOptions, Duplicate, Intend, Query, Remove, Rename, Session, Set, Step,
        StepTask, Version, View, check_transaction_size,
    },
    protocol::{
        Command, DaemonLink, EditCommand, Output, Reply, Request, edit_request, request_of,
    },
};

/// Changes that are gathered here, and then made all together or not at all.
///
/// To change a text according to what it holds, read a [snapshot](crate::Text::snapshot), require
/// its version, and try again on `Conflict`.
///
/// ```
/// use suffixd::{Edit, Offset};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let database = suffixd::Database::open(folder.path())?;
/// let inbox = database.set("inbox", "first second")?.snapshot()?;
/// let mut transaction = database.transaction();
/// transaction.require_version("inbox", inbox.info()?.version);
/// transaction.edit("inbox", Edit::delete(Offset(0), 6));
/// transaction.edit("done", Edit::append(inbox.read(Offset(0), 5)?));
/// transaction.commit()?;
/// assert_eq!(database.text("done").count("first")?, 1);
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "nothing is changed until it is committed"]
pub struct Transaction {
    database: Database,
    required: Vec<(Key, u64)>,
    steps: Vec<Queued>,
    name: Option<String>,
}

#[derive(Debug)]
enum Queued {
    Edit(Key, Edit),
    Set(Set),
    Remove(Remove),
    Rename(Rename),
    /// Fails unless the key has a text.
    Require(Key),
    Copy(Duplicate),
}

impl Queued {
    fn request(self) -> Result<Request> {
        Ok(match self {
            Self::Edit(key, edit) => edit_request(edit.of_key(&key)?),
            Self::Set(change) => request_of(None, &change),
            Self::Remove(change) => request_of(None, &change),
            Self::Rename(change) => request_of(None, &change),
            Self::Require(key) => request_of(Some(&key), &Version),
            Self::Copy(change) => request_of(None, &change),
        })
    }

    /// An edit's output is its version.
    fn step(self, session: &mut Session) -> Step<u64> {
        fn of_change<C: Command + Change>(change: C, session: &mut Session) -> Step<u64> {
            let task = change
                .prepare(session)
                .map(|work| StepTask::Other(Box::new(|draft| work(draft).map(|_| 0))));
            Step { name: C::NAME, task }
        }
        match self {
            Self::Edit(key, edit) => {
                let edit = edit.of_key(&key);
                let name = edit.as_ref().map_or(EditCommand::SetDocument, EditCommand::of).name();
                Step { name, task: edit.map(|edit| StepTask::Edit(edit, |state| state.version)) }
            }
            Self::Set(change) => of_change(change, session),
            Self::Remove(change) => of_change(change, session),
            Self::Rename(change) => of_change(change, session),
            Self::Require(key) => {
                let task = StepTask::Other(Box::new(move |draft| {
                    Version.run(&View::of_draft(draft, u64::MAX)?.text(&key)?)
                }));
                Step { name: Version::NAME, task: Ok(task) }
            }
            Self::Copy(change) => of_change(change, session),
        }
    }

    fn bytes(&self) -> u64 {
        match self {
            Self::Edit(_, edit) => edit.size(),
            Self::Set(set) => set.bytes.len() as u64,
            _ => 0,
        }
    }
}

fn changed() -> Error {
    error!(Conflict, "the text was changed meanwhile, so nothing was done; try again")
}

impl Database {
    /// An empty transaction. Nothing is locked or sent until it is committed.
    pub fn transaction(&self) -> Transaction {
        let database = self.clone();
        Transaction { database, required: Vec::new(), steps: Vec::new(), name: None }
    }
}

impl Transaction {
    /// Makes it depend on the text of `key` being at `version`.
    pub fn require_version(&mut self, key: impl AsRef<[u8]>, version: u64) -> &mut Self {
        self.required.push((Key::new(key.as_ref()), version));
        self
    }

    /// Says what [`Text::log`](crate::Text::log) is to call it, in up to 100 bytes.
    pub fn name(&mut self, name: impl Into<String>) -> &mut Self {
        self.name = Some(name.into());
        self
    }

    /// Adds an edit. Its offsets are those that the steps before it leave.
    pub fn edit(&mut self, key: impl AsRef<[u8]>, edit: Edit) -> &mut Self {
        self.add(Queued::Edit(Key::new(key.as_ref()), edit))
    }

    /// Stores a plain text, in the place of any other.
    pub fn set(&mut self, key: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.add(Queued::Set(Set {
            key: Key::new(key.as_ref()),
            bytes: bytes.as_ref().into(),
            ..Set::default()
        }))
    }

    /// Removes a text, if there is one.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) -> &mut Self {
        self.add(Queued::Remove(Remove { keys: vec![Key::new(key.as_ref())] }))
    }

    /// Moves a text, which must exist, to the place of any other.
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> &mut Self {
        self.add(Queued::Rename(Rename {
            from: Key::new(from.as_ref()),
            to: Key::new(to.as_ref()),
        }))
    }

    /// Copies a text, which must exist, to the place of any other.
    pub fn copy(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> &mut Self {
        let (from, to) = (Key::new(from.as_ref()), Key::new(to.as_ref()));
        // Without its source, a copy would do nothing and not say so.
        self.add(Queued::Require(from.clone()));
        self.add(Queued::Copy(Duplicate {
            from,
            to,
            options: CopyOptions { replaces: true, at: None },
        }))
    }

    fn add(&mut self, step: Queued) -> &mut Self {
        self.steps.push(step);
        self
    }

    /// Makes the changes, and returns the version that each edit gave its text.
    ///
    /// Costs what its steps do, in bulk, and one sync. Fails with
    /// `Conflict` if a required version is not the text's, with `ExecAbort` and the cause if a step
    /// fails, and with `Limit` beyond the setting `max_transaction`.
    pub fn commit(self) -> Result<Vec<u64>> {
        let is_edit =
            Vec::from_iter(self.steps.iter().map(|step| matches!(step, Queued::Edit(..))));
        let mut connection = self.database.backend.lease()?;
        connection.is_stateful = true;
        if let Some(what) = self.name.clone() {
            // An older daemon keeps no log.
            connection.run(Intend { what }).or_else(|it| {
                if it.message().starts_with("unknown command") { Ok(()) } else { Err(it) }
            })?;
        }
        let outputs = match &mut connection.peer {
            Peer::Daemon(link) => self.commit_through(link)?,
            Peer::Local(session) => self.commit_in(session)?,
        };
        connection.is_stateful = false;
        Ok(outputs.into_iter().zip(is_edit).filter(|it| it.1).map(|it| it.0).collect())
    }

    fn commit_in(self, session: &mut Session) -> Result<Vec<u64>> {
        check_transaction_size(
            self.steps.iter().map(Queued::bytes).sum(),
            &session.service.settings,
        )?;
        let (required, steps) =
            (self.required, self.steps.into_iter().map(|it| it.step(session)).collect());
        let condition = move |keyspace: &Keyspace| {
            required
                .iter()
                .all(|(key, version)| keyspace.version(key) == Some(*version))
                .then_some(())
                .ok_or_else(changed)
        };
        crate::work::interrupt::check_now()
            .and_then(|()| session.commit(Arc::new(condition), steps))
    }

    fn commit_through(self, link: &mut DaemonLink) -> Result<Vec<u64>> {
        for (key, version) in &self.required {
            link.call::<()>(vec!["WATCH".into(), key.bytes().into()])?;
            match link.call::<u64>(request_of(Some(key), &Version)) {
                Ok(current) if current == *version => {}
                Err(cause) if cause.kind() != ErrorKind::NoKey => return Err(cause),
                _ => return Err(changed()),
            }
        }
        let steps = self.steps.into_iter().map(Queued::request).collect::<Result<Vec<_>>>()?;
        link.pipeline::<()>([vec!["MULTI".into()]].into_iter().chain(steps))?;
        let replies = link.call::<Option<Vec<Reply>>>(vec!["EXEC".into()])?.ok_or_else(changed)?;
        Ok(replies.into_iter().map(|reply| u64::from_reply(reply).unwrap_or(0)).collect())
    }
}
