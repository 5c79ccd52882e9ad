//! What watchers of folders and the readers of their keys tell each other.

use std::time::Duration;

use super::{Errand, Session};
use crate::{
    engine::{Key, SYNC_PATIENCE, Watched},
    error::Result,
    work::interrupt,
};

/// A watcher that hears of no reader is answered this often, and so learns of others' changes.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct AwaitWatcher {
    pub key: Key,
    pub milliseconds: Option<u64>,
}

impl Errand for AwaitWatcher {
    type Output = ();

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let engine = &session.service.engine;
        if engine.followers().has_any() {
            let sync = || {
                engine
                    .followers()
                    .sync(&self.key, self.milliseconds.map_or(SYNC_PATIENCE, Duration::from_millis))
            };
            interrupt::within(Duration::MAX, session.is_abandoned.clone(), sync)?;
        }
        engine.version(&self.key).map(drop).ok_or_else(|| self.key.missing())
    }
}

#[derive(Default)]
pub(crate) struct ListWatched {
    pub key: Option<Key>,
}

impl Errand for ListWatched {
    type Output = Vec<Watched>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        Ok(session.service.engine.followers().watched(self.key.as_ref()))
    }
}

/// Hands a ticket back. Its output is the next, and the text's version.
#[derive(Default)]
pub(crate) struct Follow {
    pub key: Key,
    pub folder: Vec<u8>,
    pub done: u64,
    pub trouble: Option<String>,
}

impl Errand for Follow {
    type Output = (u64, u64);

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let (Self { key, folder, done, trouble }, engine) = (self, &session.service.engine);
        let ticket = match session.following.as_ref().filter(|following| following.key == key) {
            Some(following) => following.next_ticket(done, trouble, LONGEST_SILENCE),
            None => {
                let following = engine.followers().follow(key.clone(), folder)?;
                session.following.insert(following).next_ticket(0, None, Duration::ZERO)
            }
        };
        Ok((ticket, engine.version(&key).unwrap_or(0)))
    }
}

#[derive(Default)]
pub(crate) struct Unfollow {
    pub key: Key,
}

impl Errand for Unfollow {
    type Output = bool;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        Ok(session.service.engine.followers().forget(&self.key))
    }
}
