//! Snapshots, checkpoints, checks and clients.

use super::{Errand, Session, SlowCommand, history::patiently};
use crate::{
    engine::{Dedup, Deduplicated, Key},
    error::{Result, error},
    history::Moment,
    search::Unit,
    work::heartbeat,
};

fn count_snapshots(session: &Session) {
    session.with_presence(|presence| presence.snapshots = session.snapshots.len());
}

#[derive(Default)]
pub(crate) struct TakeSnapshot {
    pub key: Key,
    pub at: Option<Moment>,
}

impl Errand for TakeSnapshot {
    type Output = u64;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let pinned =
            patiently(session, || session.service.engine.pin(&self.key, self.at.as_ref()))?;
        let version = pinned.version();
        session.snapshots.insert(self.key, pinned);
        count_snapshots(session);
        Ok(version)
    }
}

/// Its output has the last version that had been given out.
#[derive(Default)]
pub(crate) struct TakeAllSnapshots {
    pub with_tags: bool,
}

impl Errand for TakeAllSnapshots {
    type Output = (u64, Vec<Key>);

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let (pinned, last_version) = session.service.engine.pin_all(self.with_tags)?;
        let keys = pinned.iter().map(|(key, _)| key.clone()).collect();
        session.snapshots = pinned.into_iter().collect();
        count_snapshots(session);
        Ok((last_version, keys))
    }
}

#[derive(Default)]
pub(crate) struct Release {
    pub key: Key,
}

impl Errand for Release {
    type Output = bool;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let was_held = session.snapshots.remove(&self.key).is_some();
        count_snapshots(session);
        Ok(was_held)
    }
}

/// Only a dedup that can remove documents tells how many.
pub(crate) struct DedupOutput(pub Deduplicated, pub Unit);

impl Errand for Dedup {
    type Output = DedupOutput;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let dedup = || session.service.engine.dedup(&self);
        Ok(DedupOutput(patiently(session, dedup)?, self.unit))
    }
}

#[derive(Default)]
pub(crate) struct WriteCheckpoint;

impl Errand for WriteCheckpoint {
    type Output = ();

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        session.service.engine.checkpoint()
    }
}

#[derive(Default)]
pub(crate) struct Purge {
    pub key: Option<Key>,
}

impl Errand for Purge {
    type Output = ();

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        session
            .service
            .engine
            .purge(self.key.as_ref())
            .inspect(|()| session.service.slow_log.clear())
    }
}

#[derive(Default)]
pub(crate) struct Verify;

impl Errand for Verify {
    type Output = Vec<String>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let engine = &session.service.engine;
        // A program that has opened the directory for itself has mended some damage by doing so.
        let mut lines =
            if session.service.is_daemon { Vec::new() } else { engine.damage_at_start() };
        if !lines.is_empty() {
            lines.push("mended: the directory was put in order when it was opened".into());
            engine.checkpoint()?;
        }
        lines.extend(engine.verify()?);
        Ok(lines)
    }
}

#[derive(Default)]
pub(crate) struct CheckHealth;

impl Errand for CheckHealth {
    type Output = ();

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        heartbeat::stall(session.service.settings.stall_seconds.0)
            .map_or(Ok(()), |stall| Err(error!(Io, "{stall}")))
    }
}

/// One connection to the daemon.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClientInfo {
    /// For [`Database::disconnect`](crate::Database::disconnect).
    pub id: u64,
    /// What it has called itself. It may be empty.
    pub name: String,
    /// How many snapshots it holds, each of which may keep disk space.
    pub snapshots: u64,
}

#[derive(Default)]
pub(crate) struct ListClients;

impl Errand for ListClients {
    type Output = Vec<ClientInfo>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let clients = session.service.clients.lock();
        let each = clients.iter().map(|(&id, it)| ClientInfo {
            id,
            name: String::from_utf8_lossy(&it.name).into(),
            snapshots: it.snapshots as u64,
        });
        Ok(each.collect())
    }
}

#[derive(Default)]
pub(crate) struct Disconnect {
    pub id: u64,
}

impl Errand for Disconnect {
    type Output = bool;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        Ok(self.id != session.id && session.service.disconnect(self.id))
    }
}

#[derive(Default)]
pub(crate) struct ReadSlowLog {
    pub count: u64,
}

impl Errand for ReadSlowLog {
    type Output = Vec<SlowCommand>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        Ok(session.service.slow_log.latest(self.count))
    }
}
