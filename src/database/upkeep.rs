//! Looking after a data directory, and after its daemon.

use std::collections::BTreeMap;

use super::Database;
use crate::{
    engine::Watched,
    error::{ErrorKind, Result},
    operations::{
        CheckHealth, ClientInfo, CountTexts, Disconnect, ListClients, Purge, ReadSettings,
        ReadSlowLog, Report, SlowCommand, Verify, WriteCheckpoint,
    },
};

/// How a daemon, or the engine in this process, is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Why it is not healthy: it has stalled, or its latest write has failed. None if it is.
    pub trouble: Option<String>,
    /// The process that has the data directory.
    pub process_id: u32,
    /// How many texts there are.
    pub texts: u64,
    /// The keys that follow a folder.
    pub watched: Vec<Watched>,
}

impl Database {
    /// Whether it is healthy, and what it watches. It reads no text.
    pub fn status(&self) -> Result<Status> {
        let stall = self.run(CheckHealth).err();
        let (statistics, texts) = (self.statistics()?, self.survey(&CountTexts)?);
        let number = |name| statistics.get(name).and_then(|it| it.parse::<u32>().ok()).unwrap_or(0);
        let failures = [("log_failed", "write to the log"), ("checkpoint_failed", "checkpoint")];
        let failure = failures.into_iter().find(|(name, _)| number(*name) > 0);
        let failure = failure.map(|(_, what)| format!("the latest {what} has failed"));
        let watched = match self.watched() {
            Err(older_daemon) if older_daemon.kind() == ErrorKind::Syntax => Vec::new(),
            outcome => outcome?,
        };
        let trouble = stall.map(|it| it.message().into()).or(failure);
        Ok(Status { trouble, process_id: number("process_id"), texts, watched })
    }

    /// Returns once a restart would have nothing to replay. Durability does not depend on it.
    /// It writes the pages that have changed since the last one.
    pub fn checkpoint(&self) -> Result<()> {
        self.run(WriteCheckpoint)
    }

    /// Checks the log and every index, and mends each from the other. Returns a sentence for each
    /// finding and each outcome, so none means that all is sound. It reads everything.
    pub fn verify(&self) -> Result<Vec<String>> {
        self.run(Verify)
    }

    /// Makes all that dropped and replaced texts have left behind leave every file. It rewrites the
    /// log, and sorts the small texts anew. [`Text::purge`](crate::Text::purge) also covers edits.
    pub fn purge(&self) -> Result<()> {
        self.run(Purge::default())
    }

    /// The gauges and counters of the command `INFO`, by name, such as `used_memory`.
    pub fn statistics(&self) -> Result<BTreeMap<String, String>> {
        Ok(self.run(Report::default())?.into_iter().flat_map(|section| section.fields).collect())
    }

    /// The settings that are in force, by name, with sizes in bytes.
    pub fn settings(&self) -> Result<BTreeMap<String, String>> {
        self.run(ReadSettings { globs: vec!["*".into()] })
    }

    /// The latest commands that a daemon took long over, the newest first.
    pub fn slow_log(&self) -> Result<Vec<SlowCommand>> {
        self.run(ReadSlowLog { count: u64::MAX })
    }

    /// The daemon's connections, this handle's own among them.
    pub fn clients(&self) -> Result<Vec<ClientInfo>> {
        self.run(ListClients)
    }

    /// Ends another connection to the daemon, and its snapshots. Returns whether there was one.
    pub fn disconnect(&self, client: u64) -> Result<bool> {
        self.run(Disconnect { id: client })
    }

    /// Stops the daemon, and returns once it has written a checkpoint and ended. In process, this
    /// is [`Database::close`].
    pub fn shut_down(&self) -> Result<()> {
        if !self.is_embedded() {
            self.on_own_connection(|_| Ok(()), |link| link.call(vec!["SHUTDOWN".into()]))?;
        }
        self.close()
    }
}
