//! The log's file operations, behind a trait so that tests can make them fail.

use std::{
    fs::{self, File, OpenOptions},
    io,
    os::unix::fs::{FileExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use crate::heartbeat::{Work, watched};

fn call<T>(action: impl FnOnce() -> T) -> T {
    watched(Work::DiskCall, action)
}

/// One folder. A new, renamed or removed name is durable only after `sync_folder`.
pub(crate) trait Disk: Send + Sync {
    /// For messages.
    fn folder(&self) -> &Path;
    /// Each file's name and length.
    fn list(&self) -> io::Result<Vec<(String, u64)>>;
    /// Makes the file, or empties it.
    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>>;
    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn sync_folder(&self) -> io::Result<()>;
}

/// Writes and truncations are durable only after `sync`.
pub(crate) trait DiskFile: Send {
    fn length(&self) -> io::Result<u64>;
    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, length: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

pub(crate) struct RealDisk(pub PathBuf);

impl RealDisk {
    fn open_file(&self, name: &str, anew: bool) -> io::Result<Box<dyn DiskFile>> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(anew).truncate(anew).mode(0o600);
        Ok(Box::new(call(|| options.open(self.0.join(name)))?))
    }
}

impl Disk for RealDisk {
    fn folder(&self) -> &Path {
        &self.0
    }

    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.0)? {
            let entry = entry?;
            match entry.metadata() {
                Ok(file) => files.push((entry.file_name().to_string_lossy().into(), file.len())),
                // Another thread has just renamed or removed it.
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                Err(cause) => return Err(cause),
            }
        }
        Ok(files)
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.open_file(name, true)
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.open_file(name, false)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        call(|| fs::rename(self.0.join(from), self.0.join(to)))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        call(|| fs::remove_file(self.0.join(name)))
    }

    fn sync_folder(&self) -> io::Result<()> {
        sync_path(&self.0)
    }
}

impl DiskFile for File {
    fn length(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        call(|| self.read_exact_at(bytes, offset))
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        call(|| self.write_all_at(bytes, offset))
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        call(|| self.set_len(length))
    }

    fn sync(&self) -> io::Result<()> {
        call(|| self.sync_data())
    }
}

/// Syncs a file or a folder.
pub(super) fn sync_path(path: &Path) -> io::Result<()> {
    call(|| File::open(path)?.sync_all())
}
