//! How is a collection kept in line with its folder?
//!
//! The owner of a [`Watcher`] has it follow the events. A thread of its own answers the readers who
//! wait for it, so that none depends on what the owner is doing.

mod growth;
mod mirror;
mod news;
mod readers;
mod signals;

use std::{
    fmt,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use mirror::{Cause, Mirror};
use news::News;
use parking_lot::Mutex;
use readers::Readers;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::{
    database::{Database, Text},
    error::{IoContext, Result, error},
    formats::Format,
    loading::{LoadMode, LoadOptions, Updated},
    wording::{UNPACK, UPDATE},
};

/// A save is several events. They are gathered until this long a pause, but for no longer than that.
const PAUSE: Duration = Duration::from_millis(5);
const MOST_GATHERING: Duration = Duration::from_millis(30);
/// How often it looks for a folder that has been moved or remade.
const LOOKING_INTERVAL: Duration = Duration::from_secs(1);

/// Watches a folder, and keeps a collection in line with it: whenever [`Watcher::update`] is called,
/// and before each query of the collection, from whichever thread or process that comes.
pub struct Watcher {
    text: Text,
    folder: PathBuf,
    mirror: Arc<Mutex<Mirror>>,
    events: Arc<OwnedFd>,
    news: Arc<News>,
    _readers: Readers,
}

impl Database {
    /// Loads a folder under `key`, or updates the collection from it, and returns once that is
    /// current. Of the options it heeds `no_ignore`, `unpack`, `encoding`, and for a new collection `k`.
    ///
    /// It takes one of the kernel's watches for each folder that is not ignored, and one for each file
    /// while half of them are left. Fails as [`Database::load`] does, with `Usage` unless each file is
    /// to be a document, with `Conflict` if the key is watched for another folder, and with `Limit` if
    /// the watches run out.
    ///
    /// ```
    /// # let (data, folder) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    /// # let database = suffixd::Database::open(data.path())?;
    /// let watcher = database.watch("code", folder.path(), &Default::default())?;
    /// std::fs::write(folder.path().join("main.c"), "int main;").unwrap();
    /// assert_eq!(watcher.text().count("main")?, 1);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn watch(
        &self,
        key: impl AsRef<[u8]>,
        folder: impl AsRef<Path>,
        options: &LoadOptions,
    ) -> Result<Watcher> {
        let (text, given) = (self.text(key), folder.as_ref());
        let root = given.canonicalize().cannot("read", given)?;
        self.check_watchable(&text, &root, options)?;
        let news = Arc::new(News::new(self.observer.clone()).cannot("watch", &root)?);
        let own = Self { observer: news.observer(), ..self.allowing_stale() }.text(text.key());
        let scope = options.scope(std::slice::from_ref(&root), self.backend.data());
        if scope.list()?.has_only_packed_shards() && !options.unpack {
            let advice = format!("{UNPACK} takes each file as a document");
            return Err(error!(
                Usage,
                "the folder has only packed records, which cannot be watched; {advice}"
            ));
        }
        let folder = std::path::absolute(given).cannot("find", given)?;
        let options = LoadOptions { mode: LoadMode::Update, ..options.clone() };
        let mut mirror = Mirror::new(own.clone(), folder, scope, options)?;
        mirror.load()?;
        news.start_gathering();
        let (events, mirror) = (mirror.signals.queue.clone(), Arc::new(Mutex::new(mirror)));
        let _readers = Readers::serve(own, &root, mirror.clone(), news.clone())?;
        Ok(Watcher { text, folder: root, mirror, events, news, _readers })
    }

    fn check_watchable(&self, text: &Text, root: &Path, options: &LoadOptions) -> Result<()> {
        if !root.is_dir() || options.format != Format::Auto || options.text_field.is_some() {
            return Err(error!(
                Usage,
                "only a folder whose files are the documents can be watched"
            ));
        }
        if options.tokenizer.is_some() || self.contains(text.key())? && text.width()?.is_wide() {
            return Err(error!(Usage, "tokens cannot be watched; load {UPDATE} loads them anew"));
        }
        let mut watched = self.watched()?.into_iter();
        let other = watched.find(|it| it.key == text.key() && it.has_watcher && it.folder != root);
        other.map_or(Ok(()), |other| {
            Err(error!(Conflict, "{} follows {} already", text.key, other.folder.display()))
        })
    }
}

/// Returns whether any of them has something to read within that time.
fn await_any<const N: usize>(files: [BorrowedFd; N], patience: Duration) -> bool {
    let mut files = files.map(|file| PollFd::from_borrowed_fd(file, PollFlags::IN));
    poll(&mut files, Timespec::try_from(patience).ok().as_ref()).is_ok_and(|ready| ready > 0)
}

impl Watcher {
    /// A handle on the collection.
    pub fn text(&self) -> &Text {
        &self.text
    }

    /// Waits up to `patience` for the folder to change, and makes the differences as one change.
    /// Returns what has been done since the last call, also for queries, or `None` if nothing has.
    ///
    /// It reads the files that have changed, and of a large one that has grown only the new end.
    /// After an error nothing is forgotten, and the next call tries again. It waits for a folder that
    /// has gone, and loads a key that was dropped again at the folder's next change.
    pub fn update(&mut self, patience: Duration) -> Result<Option<Updated>> {
        let start = Instant::now();
        loop {
            let is_woken = self.gather_events(patience.saturating_sub(start.elapsed()));
            let caught_up = self.mirror.lock().catch_up(Cause::Events).map(|it| self.news.add(it));
            self.news.deliver_notes();
            let updated = caught_up.map(|()| self.news.take_updates())?;
            if updated.is_some() || is_woken || start.elapsed() >= patience {
                return Ok(updated);
            }
        }
    }

    /// Returns whether anything has happened.
    fn gather_events(&self, patience: Duration) -> bool {
        let (has_work, next_check) = {
            let mirror = self.mirror.lock();
            (mirror.has_work(), mirror.growth.next_check())
        };
        let until_check =
            next_check.map_or(patience, |it| it.saturating_duration_since(Instant::now()));
        let wait = if has_work { PAUSE } else { patience.min(until_check).min(LOOKING_INTERVAL) };
        if !await_any([self.events.as_fd(), self.news.bell.as_fd()], wait) {
            return has_work;
        }
        let first = Instant::now();
        self.mirror.lock().listen();
        while first.elapsed() < MOST_GATHERING && await_any([self.events.as_fd()], PAUSE) {
            self.mirror.lock().listen();
        }
        true
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Watcher").field(&self.text).field(&self.folder).finish()
    }
}
