//! Which keys follow a folder, and how a reader waits for their watchers.
//!
//! A watcher may live in another process. A reader draws a ticket, the watcher hears of it, looks at
//! its folder, and hands the ticket back. So it has then seen all that was saved before the drawing.

use std::{
    collections::BTreeMap,
    ffi::OsStr,
    os::unix::ffi::OsStrExt,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::Key;
use crate::{
    error::{ErrorKind, Result, error, quoted},
    store::{Action, Disk, LoggedChange, read_watched, write_watched},
    wording::UPDATE,
    work::interrupt,
};

/// How long a reader waits for a watcher, unless it says otherwise.
pub(crate) const SYNC_PATIENCE: Duration = Duration::from_secs(10);
/// How often a wait looks whether its caller has given up.
const WAKING_INTERVAL: Duration = Duration::from_millis(25);

#[derive(Default)]
struct FollowedFolder {
    folder: Vec<u8>,
    watchers: usize,
    drawn: u64,
    handed_back: u64,
    /// Why the watcher could not vouch for the latest ticket.
    trouble: Option<String>,
}

type Keys = BTreeMap<Key, FollowedFolder>;

pub(crate) struct Followers {
    disk: Arc<dyn Disk>,
    keys: Mutex<Keys>,
    changed: Condvar,
    /// It spares the queries of a directory without watched keys the lock.
    has_any: AtomicBool,
    is_closed: AtomicBool,
}

/// A key that follows a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Watched {
    /// The key.
    pub key: Vec<u8>,
    /// The folder.
    pub folder: PathBuf,
    /// Whether a watcher is running. If none is, each query says that its answer may be stale.
    pub has_watcher: bool,
}

/// One watcher's claim on a key. It ends when this is dropped.
pub(crate) struct Following {
    followers: Arc<Followers>,
    pub key: Key,
}

impl Followers {
    pub(super) fn open(disk: Arc<dyn Disk>, exists: impl Fn(&Key) -> bool) -> Result<Self> {
        let stored = read_watched(&*disk).or_else(|cause| match cause.kind() {
            ErrorKind::Corrupt => {
                tracing::warn!("{}; which keys were watched is forgotten", cause.message());
                Ok(Vec::new())
            }
            _ => Err(cause),
        })?;
        let followed = |(key, folder): (Vec<u8>, _)| {
            (Key::new(&key), FollowedFolder { folder, ..FollowedFolder::default() })
        };
        let keys: Keys = stored.into_iter().map(followed).filter(|(key, _)| exists(key)).collect();
        let (has_any, changed, is_closed) =
            ((!keys.is_empty()).into(), Condvar::new(), false.into());
        Ok(Self { disk, keys: keys.into(), changed, has_any, is_closed })
    }

    #[inline]
    pub fn has_any(&self) -> bool {
        self.has_any.load(Relaxed)
    }

    /// A full disk must not end a watcher, so a failure is only logged.
    fn save(&self, keys: &Keys) {
        self.has_any.store(!keys.is_empty(), Relaxed);
        let stored = keys.iter().map(|(key, it)| (key.bytes().into(), it.folder.clone())).collect();
        if let Err(cause) = write_watched(&*self.disk, &stored) {
            tracing::warn!("a restart will not know which keys are watched: {}", cause.message());
        }
    }

    pub fn follow(self: &Arc<Self>, key: Key, folder: Vec<u8>) -> Result<Following> {
        let mut keys = self.keys.lock();
        let followed = keys.entry(key.clone()).or_default();
        let is_new = followed.folder != folder;
        if is_new && followed.watchers > 0 {
            return Err(error!(Conflict, "{key} follows {} already", quoted(&followed.folder)));
        }
        (followed.folder, followed.watchers) = (folder, followed.watchers + 1);
        if is_new {
            self.save(&keys);
        }
        Ok(Following { followers: self.clone(), key })
    }

    /// Makes it an ordinary key, unless it has a watcher. Returns whether it did.
    pub fn forget(&self, key: &Key) -> bool {
        let mut keys = self.keys.lock();
        let is_forgotten = keys.get(key).is_some_and(|followed| followed.watchers == 0);
        if is_forgotten {
            keys.remove(key);
            self.save(&keys);
        }
        is_forgotten
    }

    /// Forgets the keys that have lost their texts.
    pub(super) fn note(&self, changes: &[LoggedChange]) {
        for change in changes.iter().filter(|_| self.has_any()) {
            if let Action::Rename { from } = &change.action {
                self.forget(&Key::new(from));
            }
            if matches!(change.action, Action::Delete | Action::Rename { .. } | Action::Copy { .. })
            {
                self.forget(&Key::new(&change.key));
            }
        }
    }

    pub fn watched(&self, only: Option<&Key>) -> Vec<Watched> {
        let keys = self.keys.lock();
        let wanted = keys.iter().filter(|(key, _)| only.is_none_or(|only| only == *key));
        let watched = |(key, it): (&Key, &FollowedFolder)| Watched {
            key: key.bytes().into(),
            folder: OsStr::from_bytes(&it.folder).into(),
            has_watcher: it.watchers > 0,
        };
        wanted.map(watched).collect()
    }

    pub fn folder_of(&self, key: &Key) -> Option<Vec<u8>> {
        self.has_any().then(|| Some(self.keys.lock().get(key)?.folder.clone()))?
    }

    /// Returns once the key has all that was saved before. The error says why it may not.
    pub fn sync(&self, key: &Key, patience: Duration) -> Result<()> {
        let (start, mut keys) = (Instant::now(), self.keys.lock());
        let Some(followed) = keys.get_mut(key) else { return Ok(()) };
        followed.drawn += 1;
        let ticket = followed.drawn;
        self.changed.notify_all();
        while let Some(followed) = keys.get(key) {
            if followed.handed_back >= ticket {
                let stale = |trouble| Err(error!(Io, "{key} may be stale, since {trouble}"));
                return followed.trouble.as_ref().map_or(Ok(()), stale);
            } else if followed.watchers == 0 {
                let folder = quoted(&followed.folder);
                let advice =
                    format!("Watch it again, or load it with {UPDATE} to make it an ordinary key");
                return Err(error!(
                    Io,
                    "{key} may be stale, since the watcher of {folder} has gone. {advice}"
                ));
            } else if start.elapsed() >= patience {
                return Err(error!(
                    Timeout,
                    "{key} may be stale, since its watcher has not caught up within {patience:?}"
                ));
            }
            self.changed.wait_for(&mut keys, WAKING_INTERVAL);
            MutexGuard::unlocked(&mut keys, interrupt::check_now)?;
        }
        Ok(())
    }

    pub(super) fn close(&self) {
        let _keys = self.keys.lock();
        self.is_closed.store(true, Relaxed);
        self.changed.notify_all();
    }
}

impl Following {
    /// Hands a ticket back, waits up to `patience` for a later one, and returns the latest.
    pub fn next_ticket(&self, done: u64, trouble: Option<String>, patience: Duration) -> u64 {
        let (followers, deadline) = (&self.followers, Instant::now() + patience);
        let mut keys = followers.keys.lock();
        let own =
            keys.get_mut(&self.key).filter(|it| (it.handed_back + 1..=it.drawn).contains(&done));
        if let Some(followed) = own {
            (followed.handed_back, followed.trouble) = (done, trouble);
            followers.changed.notify_all();
        }
        let drawn = |keys: &Keys| keys.get(&self.key).map_or(0, |followed| followed.drawn);
        let is_idle = |keys: &mut Keys| drawn(keys) == done && !followers.is_closed.load(Relaxed);
        followers.changed.wait_while_until(&mut keys, is_idle, deadline);
        drawn(&keys)
    }
}

impl Drop for Following {
    fn drop(&mut self) {
        self.followers.keys.lock().entry(self.key.clone()).and_modify(|it| it.watchers -= 1);
        self.followers.changed.notify_all();
    }
}
