//! A real folder on which one call, or all from one on, can be made to fail for a passing reason.

use std::{io, path::Path, sync::Arc};

use parking_lot::Mutex;
use rustix::io::Errno;

use super::{
    RealDisk,
    disk::{Disk, DiskFile},
};

/// None of these says anything about the data.
const TROUBLES: [Errno; 5] = [Errno::IO, Errno::MFILE, Errno::NOMEM, Errno::ACCESS, Errno::NOSPC];

#[derive(Default)]
struct Faults {
    calls: u64,
    failing: std::ops::Range<u64>,
}

#[derive(Clone)]
pub(crate) struct FlakyDisk(Arc<RealDisk>, Arc<Mutex<Faults>>);

struct FlakyFile(Box<dyn DiskFile>, FlakyDisk);

impl FlakyDisk {
    pub fn new(folder: &Path) -> Self {
        Self(Arc::new(RealDisk::new(folder.into(), Arc::new(()))), Arc::default())
    }

    /// Makes `count` calls fail, after the next `calls`.
    pub fn fail_after(&self, calls: u64, count: u64) {
        let mut state = self.1.lock();
        state.failing = state.calls + calls..(state.calls + calls).saturating_add(count);
    }

    /// Returns whether any call has failed.
    pub fn heal(&self) -> bool {
        let mut state = self.1.lock();
        let failing = std::mem::take(&mut state.failing);
        !failing.is_empty() && state.calls > failing.start
    }

    fn call<T>(&self, action: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let mut state = self.1.lock();
        let call = state.calls;
        state.calls += 1;
        if state.failing.contains(&call) {
            return Err(TROUBLES[call as usize % TROUBLES.len()].into());
        }
        drop(state);
        action()
    }

    fn wrap(&self, file: Box<dyn DiskFile>) -> Box<dyn DiskFile> {
        Box::new(FlakyFile(file, self.clone()))
    }
}

impl Disk for FlakyDisk {
    fn folder(&self) -> &Path {
        self.0.folder()
    }

    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        self.call(|| self.0.list())
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.call(|| self.0.create(name)).map(|file| self.wrap(file))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.call(|| self.0.open(name)).map(|file| self.wrap(file))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.call(|| self.0.rename(from, to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.call(|| self.0.remove(name))
    }

    fn sync_folder(&self) -> io::Result<()> {
        self.call(|| self.0.sync_folder())
    }

    fn identify(&self, name: &str) -> io::Result<(u64, u64)> {
        self.call(|| self.0.identify(name))
    }

    fn boot(&self) -> u64 {
        self.0.boot()
    }

    fn create_subfolder(&self, name: &str) -> io::Result<()> {
        self.0.create_subfolder(name)?;
        // sled opens its files itself. A folder in the place of one makes that fail.
        self.call(|| Ok(())).or_else(|_| self.0.create_subfolder(&format!("{name}/db")))
    }

    fn sync_subfolder(&self, name: &str) -> io::Result<()> {
        self.call(|| self.0.sync_subfolder(name))
    }
}

impl DiskFile for FlakyFile {
    fn identify(&self) -> io::Result<(u64, u64)> {
        self.1.call(|| self.0.identify())
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.1.call(|| self.0.read(offset, bytes))
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.1.call(|| self.0.write(offset, bytes))
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.1.call(|| self.0.truncate(length))
    }

    fn sync(&self) -> io::Result<()> {
        self.1.call(|| self.0.sync())
    }
}
