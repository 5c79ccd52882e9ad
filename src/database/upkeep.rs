//! Looking after a data directory, and after its daemon.

use std::collections::BTreeMap;

use super::{
    Database, Watched,
    connection::request,
    replies::{FromReply, unexpected},
};
use crate::{
    error::{ErrorKind, Result},
    server::Reply,
};

/// One connection to the daemon.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClientInfo {
    /// For [`Database::disconnect`].
    pub id: u64,
    /// What it has called itself. It may be empty.
    pub name: String,
    /// How many snapshots it holds, each of which may keep disk space.
    pub snapshots: u64,
}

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
        let stall = self.send::<()>(request!["PING"]).err();
        let (statistics, texts) = (self.statistics()?, self.send(request!["DBSIZE"])?);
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
        self.send(request!["SA.CHECKPOINT"])
    }

    /// Checks the log and every index, and mends each from the other. Returns a sentence for each
    /// finding and each outcome, so none means that all is sound. It reads everything.
    pub fn verify(&self) -> Result<Vec<String>> {
        self.send(request!["SA.VERIFY"])
    }

    /// Makes all that dropped and replaced texts have left behind leave every file. It rewrites the
    /// log, and sorts the small texts anew. [`Text::purge`](crate::Text::purge) also covers edits.
    pub fn purge(&self) -> Result<()> {
        self.send(request!["SA.PURGE"])
    }

    /// The gauges and counters of the command `INFO`, by name, such as `used_memory`.
    pub fn statistics(&self) -> Result<BTreeMap<String, String>> {
        let lines: String = self.send(request!["INFO"])?;
        let fields = lines.lines().filter_map(|line| line.split_once(':'));
        Ok(fields.map(|(name, value)| (name.into(), value.into())).collect())
    }

    /// The settings that are in force, by name, with sizes in bytes.
    pub fn settings(&self) -> Result<BTreeMap<String, String>> {
        let reply: Reply = self.send(request!["CONFIG", "GET", "*"])?;
        let Reply::Map(pairs) = reply else { return Err(unexpected(&reply)) };
        let texts = |(name, value)| Ok((String::from_reply(name)?, String::from_reply(value)?));
        pairs.into_iter().map(texts).collect()
    }

    /// The daemon's connections, this handle's own among them.
    pub fn clients(&self) -> Result<Vec<ClientInfo>> {
        let lines: String = self.send(request!["CLIENT", "LIST"])?;
        let client = |line: &str| {
            let field = |name| line.split(' ').find_map(|field| field.strip_prefix(name));
            Some(ClientInfo {
                id: field("id=")?.parse().ok()?,
                name: field("name=")?.into(),
                snapshots: field("snapshots=")?.parse().ok()?,
            })
        };
        lines
            .lines()
            .map(|line| client(line).ok_or_else(|| unexpected(&Reply::text(line))))
            .collect()
    }

    /// Ends another connection to the daemon, and its snapshots. Returns whether there was one.
    pub fn disconnect(&self, client: u64) -> Result<bool> {
        self.send(request!["CLIENT", "KILL", "ID", client])
    }

    /// Stops the daemon, and returns once it has written a checkpoint and ended. In process, this
    /// is [`Database::close`].
    pub fn shut_down(&self) -> Result<()> {
        if !self.is_embedded() {
            self.call(request!["SHUTDOWN"])?;
        }
        self.close()
    }
}
