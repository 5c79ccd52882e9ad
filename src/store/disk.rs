//! File operations, behind a trait so that tests can make them fail.

use std::{
    fs::{self, File, OpenOptions},
    io,
    os::unix::fs::{FileExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::{
    error::{Error, IoContext, Result, error},
    work::heartbeat::{Work, watched},
};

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

    /// A folder within it, whose files have names with a slash. `remove` takes it whole.
    fn create_subfolder(&self, _name: &str) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn sync_subfolder(&self, _name: &str) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Room on the disk, where that is known.
    fn free_bytes(&self) -> Option<u64> {
        None
    }
}

/// Writes and truncations are durable only after `sync`.
pub(crate) trait DiskFile: Send + Sync {
    fn length(&self) -> io::Result<u64>;
    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, length: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;

    /// A hint that these bytes will soon be read.
    fn read_ahead(&self, _offset: u64, _length: u64) {}
}

/// The two folders of a data directory.
#[derive(Clone)]
pub(crate) struct Folders {
    pub log: Arc<dyn Disk>,
    pub sled: Arc<dyn Disk>,
}

pub(crate) struct RealDisk {
    folder: PathBuf,
    /// The directory's lock, which so lasts for as long as any thread can reach its files.
    _lock: Arc<dyn Send + Sync>,
}

impl RealDisk {
    pub fn new(folder: PathBuf, lock: Arc<dyn Send + Sync>) -> Self {
        Self { folder, _lock: lock }
    }

    fn open_file(&self, name: &str, anew: bool) -> io::Result<Box<dyn DiskFile>> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(anew).truncate(anew).mode(0o600);
        Ok(Box::new(call(|| options.open(self.folder.join(name)))?))
    }
}

impl Disk for RealDisk {
    fn folder(&self) -> &Path {
        &self.folder
    }

    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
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
        call(|| fs::rename(self.folder.join(from), self.folder.join(to)))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.folder.join(name);
        call(|| if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) })
    }

    fn sync_folder(&self) -> io::Result<()> {
        sync_path(&self.folder)
    }

    fn create_subfolder(&self, name: &str) -> io::Result<()> {
        call(|| fs::create_dir(self.folder.join(name)))
    }

    fn sync_subfolder(&self, name: &str) -> io::Result<()> {
        sync_path(&self.folder.join(name))
    }

    fn free_bytes(&self) -> Option<u64> {
        rustix::fs::statvfs(&self.folder).ok().map(|disk| disk.f_bavail * disk.f_frsize)
    }
}

impl DiskFile for File {
    fn read_ahead(&self, offset: u64, length: u64) {
        let advice = rustix::fs::Advice::WillNeed;
        call(|| rustix::fs::fadvise(self, offset, length.try_into().ok(), advice)).unwrap_or(());
    }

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

/// Removes a file or a folder, unless it is gone already.
pub(super) fn remove(disk: &dyn Disk, name: &str) -> Result<()> {
    match disk.remove(name) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome.cannot("remove", &disk.folder().join(name)),
    }
}

/// For a file that must be there: it is damage if it is missing or too short, and trouble if the
/// system refuses for any other reason.
pub(super) fn failed_read(cause: io::Error, path: &Path) -> Error {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound, UnexpectedEof};
    let path = path.display();
    match cause.kind() {
        NotFound | NotADirectory | IsADirectory => error!(Corrupt, "{path} is missing"),
        UnexpectedEof => error!(Corrupt, "{path} has been cut short"),
        _ => error!(Io, "cannot read {path}: {cause}"),
    }
}
