//! Several changes, to any texts, as one.

use super::{
    Database, Edit,
    connection::{Request, request},
    replies::FromReply,
};
use crate::{
    engine::Key,
    error::{ErrorKind, Result, error},
    server::Reply,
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
    steps: Vec<Request>,
    is_edit: Vec<bool>,
}

impl Database {
    /// An empty transaction. Nothing is locked or sent until it is committed.
    pub fn transaction(&self) -> Transaction {
        let database = self.clone();
        Transaction { database, required: Vec::new(), steps: Vec::new(), is_edit: Vec::new() }
    }
}

impl Transaction {
    /// Makes it depend on the text of `key` being at `version`.
    pub fn require_version(&mut self, key: impl AsRef<[u8]>, version: u64) -> &mut Self {
        self.required.push((Key::new(key.as_ref()), version));
        self
    }

    /// Adds an edit. Its offsets are those that the steps before it leave.
    pub fn edit(&mut self, key: impl AsRef<[u8]>, edit: Edit) -> &mut Self {
        self.steps.push(edit.request(&Key::new(key.as_ref())));
        self.is_edit.push(true);
        self
    }

    /// Stores a plain text, in the place of any other.
    pub fn set(&mut self, key: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.step(request!["SET", key.as_ref(), bytes.as_ref()])
    }

    /// Removes a text, if there is one.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) -> &mut Self {
        self.step(request!["DEL", key.as_ref()])
    }

    /// Moves a text, which must exist, to the place of any other.
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> &mut Self {
        self.step(request!["RENAME", from.as_ref(), to.as_ref()])
    }

    /// Copies a text, which must exist, to the place of any other.
    pub fn copy(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> &mut Self {
        // Without its source, a copy would do nothing and not say so.
        self.step(request!["SA.VERSION", from.as_ref()]);
        self.step(request!["COPY", from.as_ref(), to.as_ref(), "REPLACE"])
    }

    fn step(&mut self, request: Request) -> &mut Self {
        self.steps.push(request);
        self.is_edit.push(false);
        self
    }

    /// Makes the changes, and returns the version that each edit gave its text.
    ///
    /// Costs what its steps do, in bulk, and one sync; other changes wait meanwhile. Fails with
    /// `Conflict` if a required version is not the text's, with `ExecAbort` and the cause if a step
    /// fails, and with `Limit` beyond the setting `max_transaction`.
    pub fn commit(self) -> Result<Vec<u64>> {
        let changed =
            || error!(Conflict, "the text was changed meanwhile, so nothing was done; try again");
        let mut connection = self.database.backend.lease()?;
        connection.is_stateful = true;
        for (key, version) in &self.required {
            connection.call::<()>(request!["WATCH", key])?;
            match connection.call::<u64>(request!["SA.VERSION", key]) {
                Ok(current) if current == *version => {}
                Err(cause) if cause.kind() != ErrorKind::NoKey => return Err(cause),
                _ => return Err(changed()),
            }
        }
        connection.pipeline::<()>([request!["MULTI"]].into_iter().chain(self.steps))?;
        let replies: Option<Vec<Reply>> = connection.call(request!["EXEC"])?;
        connection.is_stateful = false;
        let replies = replies.ok_or_else(changed)?.into_iter().zip(self.is_edit);
        replies.filter(|(_, is_edit)| *is_edit).map(|(reply, _)| u64::from_reply(reply)).collect()
    }
}
