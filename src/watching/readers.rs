//! The thread that answers the readers who wait for a watcher.

use std::{
    os::unix::ffi::OsStrExt,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::JoinHandle,
    time::Duration,
};

use parking_lot::Mutex;

use super::{
    mirror::{Cause, Mirror},
    news::News,
};
use crate::{
    database::{Text, backend::LentConnection},
    error::{IoContext, Result},
    operations::{AwaitWatcher, Follow},
};

/// How often it tries to reach a daemon that has gone.
const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// Dropping it ends the thread.
pub(super) struct Readers {
    text: Text,
    is_ending: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

struct Answering {
    text: Text,
    folder: Vec<u8>,
    mirror: Arc<Mutex<Mirror>>,
    news: Arc<News>,
    is_ending: Arc<AtomicBool>,
}

impl Readers {
    /// Readers wait for the watcher from the moment at which this returns.
    pub fn serve(
        text: Text,
        folder: &Path,
        mirror: Arc<Mutex<Mirror>>,
        news: Arc<News>,
    ) -> Result<Self> {
        let (is_ending, bytes) = (Arc::<AtomicBool>::default(), folder.as_os_str().as_bytes());
        let answering = Answering {
            text: text.clone(),
            folder: bytes.into(),
            mirror,
            news,
            is_ending: is_ending.clone(),
        };
        let first = answering.register()?;
        let thread = std::thread::Builder::new().name("watcher".into());
        let thread = thread.spawn(move || answering.run(first)).cannot("watch", folder)?;
        Ok(Self { text, is_ending, thread: Some(thread) })
    }
}

impl Drop for Readers {
    fn drop(&mut self) {
        self.is_ending.store(true, Relaxed);
        // A ticket wakes the thread.
        drop(
            self.text
                .database
                .run(AwaitWatcher { key: self.text.key.clone(), milliseconds: Some(0) }),
        );
        drop(self.thread.take().map(JoinHandle::join));
    }
}

impl Answering {
    fn register(&self) -> Result<LentConnection> {
        let mut connection = self.text.database.backend.lease()?;
        connection.is_stateful = true;
        self.next_ticket(&mut connection, 0, None).map(|_| connection)
    }

    /// Also gives the collection's version.
    fn next_ticket(
        &self,
        connection: &mut LentConnection,
        done: u64,
        doubt: Option<String>,
    ) -> Result<(u64, u64)> {
        connection.run(Follow {
            key: self.text.key.clone(),
            folder: self.folder.clone(),
            done,
            trouble: doubt,
        })
    }

    fn goes_on(&self) -> bool {
        !self.is_ending.load(Relaxed) && self.text.database.backend.check_open().is_ok()
    }

    fn run(self, first: LentConnection) {
        let mut connection = Ok(first);
        // The owner hears of a failure from its own next update.
        while connection.and_then(|it| self.answer(it)).is_err() && self.goes_on() {
            std::thread::sleep(RETRY_INTERVAL);
            connection = self.register();
        }
    }

    fn answer(&self, mut connection: LentConnection) -> Result<()> {
        let (mut done, mut doubt, mut last_version) = (0, None, 0);
        while self.goes_on() {
            let (ticket, version) = self.next_ticket(&mut connection, done, doubt.take())?;
            if !self.goes_on() {
                break;
            }
            let mut mirror = self.mirror.lock();
            let doubts_version = mirror.may_have_been_changed(version);
            // Without a reader, each version is tried only once.
            let is_new = std::mem::replace(&mut last_version, version) != version;
            let cause = match ticket != done {
                true => Cause::Reader { doubts_version },
                false if doubts_version && is_new => Cause::Version,
                false => continue,
            };
            doubt = match mirror.catch_up(cause).map(|updated| self.news.add(updated)) {
                Ok(()) => mirror.doubt(),
                Err(cause) => Some(format!("its watcher has failed: {}", cause.message())),
            };
            done = ticket;
        }
        Ok(())
    }
}
