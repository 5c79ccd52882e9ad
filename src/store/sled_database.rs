//! One sled database, opened on first use, with its errors and panics turned into ours.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::Mutex;

use super::disk::sync_path;
use crate::error::{IoContext, Result, error};

type Open = (sled::Db, Vec<sled::Tree>);

pub(super) struct SledDatabase {
    path: PathBuf,
    tree_names: &'static [&'static str],
    cache_bytes: u64,
    open: Mutex<Option<Arc<Open>>>,
}

impl SledDatabase {
    pub fn new(path: PathBuf, tree_names: &'static [&'static str], cache_bytes: u64) -> Self {
        Self { path, tree_names, cache_bytes, open: Mutex::new(None) }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs `action` on the trees, which come in the order of their names.
    pub fn with<T>(&self, action: impl FnOnce(&[sled::Tree]) -> sled::Result<T>) -> Result<T> {
        let path = self.path.display();
        // sled panics on some damaged files.
        match catch_unwind(AssertUnwindSafe(|| action(&self.opened()?.1))) {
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
        let config = sled::Config::new().path(&self.path).cache_capacity(self.cache_bytes);
        let database = config.flush_every_ms(None).open()?;
        let trees = self.tree_names.iter().map(|name| database.open_tree(name));
        let trees = trees.collect::<sled::Result<_>>()?;
        Ok(open.insert(Arc::new((database, trees))).clone())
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
