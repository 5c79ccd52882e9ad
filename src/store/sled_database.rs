//! One sled database, opened on first use, with its errors and panics turned into ours.

use std::{
    io,
    ops::RangeInclusive,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::disk::sync_path;
use crate::error::{IoContext, Result, error};

/// sled writes a snapshot only when it is opened, and at the next opening reads all that was written
/// since. So after this much it is reopened, which holds up reads for a moment and not a restart.
const REOPENING_BYTES: u64 = if cfg!(test) { 1 << 20 } else { 192 << 20 };
/// An opening costs time with the file's size, so a quiet database is reopened after this share of it.
const QUIET_SHARE: u64 = 32;
const LEAST_QUIET_BYTES: u64 = if cfg!(test) { 1 << 19 } else { 2 << 20 };
/// sled's threads may hold its lock a little longer than its last user does.
const CLOSING_TIME: Duration = Duration::from_secs(30);

/// sled's own choice, and the most that is worth the memory of its write buffers.
const SEGMENT_BYTES: RangeInclusive<u64> = 512 << 10..=8 << 20;
/// Each opening takes time with the square of their number: 1.4 s for 20,000.
const USUAL_SEGMENTS: u64 = 4096;

type Open = (sled::Db, Vec<sled::Tree>);

pub(super) struct SledDatabase {
    path: PathBuf,
    tree_names: &'static [&'static str],
    cache_bytes: u64,
    /// How large its file is likely to grow, if it is new.
    expected_bytes: u64,
    open: Mutex<Option<Arc<Open>>>,
    /// Since it was opened.
    written_bytes: AtomicU64,
}

impl SledDatabase {
    pub fn new(path: PathBuf, tree_names: &'static [&'static str], cache_bytes: u64) -> Self {
        Self {
            path,
            tree_names,
            cache_bytes,
            expected_bytes: 0,
            open: Mutex::new(None),
            written_bytes: AtomicU64::new(0),
        }
    }

    pub fn expecting(self, expected_bytes: u64) -> Self {
        Self { expected_bytes, ..self }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs `action` on the trees, which come in the order of their names.
    pub fn with<T>(&self, action: impl FnOnce(&[sled::Tree]) -> sled::Result<T>) -> Result<T> {
        self.guarded(|| action(&self.opened()?.1))
    }

    fn guarded<T>(&self, action: impl FnOnce() -> sled::Result<T>) -> Result<T> {
        let path = self.path.display();
        // sled panics on some damaged files.
        match catch_unwind(AssertUnwindSafe(action)) {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(sled::Error::Io(cause))) => Err(error!(Io, "cannot use {path}: {cause}")),
            Ok(Err(cause)) => Err(error!(Corrupt, "{path} is damaged: {cause}")),
            Err(_) => Err(error!(Corrupt, "{path} is damaged: sled panicked on it")),
        }
    }

    fn opened(&self) -> sled::Result<Arc<Open>> {
        let mut open = self.open.lock();
        if let Some(open) = &*open {
            return Ok(open.clone());
        }
        Ok(open.insert(self.open_anew()?).clone())
    }

    fn open_anew(&self) -> sled::Result<Arc<Open>> {
        let config = sled::Config::new().path(&self.path).cache_capacity(self.cache_bytes);
        let database = config.segment_size(self.segment_bytes()).flush_every_ms(None).open()?;
        let trees = self.tree_names.iter().map(|name| database.open_tree(name));
        let trees = trees.collect::<sled::Result<_>>()?;
        Ok(Arc::new((database, trees)))
    }

    /// sled refuses any size but the one that a database was made with, and tells it only in a file.
    fn segment_bytes(&self) -> usize {
        let settings = std::fs::read(self.path.join("conf")).unwrap_or_default();
        let settings = String::from_utf8_lossy(&settings);
        let stored =
            settings.lines().find_map(|it| it.strip_prefix("segment_size: ")?.parse().ok());
        let bytes: u64 = stored.unwrap_or(self.expected_bytes / USUAL_SEGMENTS);
        bytes.clamp(*SEGMENT_BYTES.start(), *SEGMENT_BYTES.end()).next_power_of_two() as usize
    }

    /// Counts a write, and reopens the database if it is time.
    pub fn note_written(&self, bytes: u64) -> Result<()> {
        let before = self.written_bytes.fetch_add(bytes, Relaxed);
        if !(before + 1..=before + bytes).contains(&REOPENING_BYTES) {
            return Ok(());
        }
        self.reopen()
    }

    /// For a quiet moment: shortens the next start, and frees the nodes that sled keeps in memory.
    pub fn settle(&self) -> Result<()> {
        let written = self.written_bytes.load(Relaxed);
        let size = || std::fs::metadata(self.path.join("db")).map_or(0, |file| file.len());
        if written < LEAST_QUIET_BYTES || written < size() / QUIET_SHARE {
            return Ok(());
        }
        self.reopen()
    }

    fn reopen(&self) -> Result<()> {
        self.written_bytes.store(0, Relaxed);
        // Most of the flushing is done here, while others can still read.
        self.flush()?;
        let mut open = self.open.lock();
        let Some(old) = open.take() else { return Ok(()) };
        while Arc::strong_count(&old) > 1 {
            std::thread::yield_now();
        }
        self.guarded(|| {
            old.0.flush()?;
            drop(old);
            let (file, start) = (std::fs::File::open(self.path.join("db"))?, Instant::now());
            while file.try_lock().is_err() && start.elapsed() < CLOSING_TIME {
                std::thread::sleep(Duration::from_millis(1));
            }
            file.unlock()?;
            self.open_anew().map(|new| *open = Some(new))
        })
    }

    /// Makes a power cut unlikely to cost a rebuild. sled's own flush stops short of an fsync.
    pub fn flush(&self) -> Result<()> {
        if self.open.lock().is_none() || self.with(|trees| trees[0].flush())? == 0 {
            return Ok(());
        }
        sync_path(&self.path.join("db")).cannot("sync", &self.path)
    }

    /// Closes the database and removes its folder. The next use finds it empty.
    pub fn destroy(&self) -> Result<()> {
        let open = self.open.lock().take();
        if catch_unwind(AssertUnwindSafe(|| drop(open))).is_err() {
            tracing::warn!("sled panicked while closing {}", self.path.display());
        }
        remove_folder(&self.path)
    }
}

pub(super) fn remove_folder(path: &Path) -> Result<()> {
    match std::fs::remove_dir_all(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(cause) if cause.kind() == io::ErrorKind::NotADirectory => std::fs::remove_file(path),
        outcome => outcome,
    }
    .cannot("remove", path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_database_keeps_the_segments_that_it_was_made_with() {
        let folder = tempfile::tempdir().unwrap();
        let database = || SledDatabase::new(folder.path().into(), &["pages"], 1 << 16);
        let large = database().expecting(10 << 30);
        large.with(|trees| trees[0].insert("key", "page")).unwrap();
        large.note_written(REOPENING_BYTES).unwrap();
        assert_eq!(database().segment_bytes(), 4 << 20);
        assert_eq!(large.with(|trees| trees[0].get("key")).unwrap().unwrap(), "page");
    }

    #[test]
    fn reopening_writes_a_snapshot_and_loses_nothing_under_readers_and_writers() {
        let folder = tempfile::tempdir().unwrap();
        let database = &SledDatabase::new(folder.path().into(), &["pages"], 1 << 16);
        let page = |id: u32| id.to_le_bytes().repeat(1024);
        let read = |id: u32| database.with(|trees| trees[0].get(id.to_be_bytes())).unwrap();
        std::thread::scope(|scope| {
            for ids in [0..500u32, 500..1000] {
                scope.spawn(move || {
                    for id in ids.clone() {
                        database.with(|trees| trees[0].insert(id.to_be_bytes(), page(id))).unwrap();
                        database.note_written(4096).unwrap();
                        let earlier = ids.start.midpoint(id);
                        assert_eq!(read(earlier).unwrap(), page(earlier));
                    }
                });
            }
        });
        assert!((0..1000).all(|id| read(id).unwrap() == page(id)));
        assert!(covered_by_snapshot(folder.path()) > 3 * REOPENING_BYTES);
    }

    #[test]
    fn settling_writes_a_snapshot_only_after_enough_has_been_written() {
        let folder = tempfile::tempdir().unwrap();
        let database = SledDatabase::new(folder.path().into(), &["pages"], 1 << 16);
        for (ids, is_enough) in [(0..10u8, false), (10..200, true)] {
            for id in ids {
                database.with(|trees| trees[0].insert([id], vec![id; 4096])).unwrap();
                database.note_written(4096).unwrap();
            }
            database.settle().unwrap();
            assert_eq!(covered_by_snapshot(folder.path()) > 4096, is_enough);
        }
    }

    fn covered_by_snapshot(folder: &Path) -> u64 {
        let names = std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name());
        let covered = names
            .filter_map(|it| u64::from_str_radix(it.to_str()?.strip_prefix("snap.")?, 16).ok());
        covered.max().unwrap_or(0)
    }
}
