//! File operations, behind a trait so that tests can make them fail.

use std::{
    fs::{self, File, OpenOptions},
    io,
    os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::{Arc, LazyLock},
};

use rustix::fs::{AtFlags, CWD, StatxFlags, statx};

use crate::{
    error::{Error, IoContext, Result, error},
    work::heartbeat::{Activity, watched},
};

fn call<T>(action: impl FnOnce() -> T) -> T {
    watched(Activity::DiskCall, action)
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
    /// What [`DiskFile::identify`] gives for the file that has the name now.
    fn identify(&self, name: &str) -> io::Result<(u64, u64)>;
    /// It differs once writes that were not synced may have been lost.
    fn boot(&self) -> u64;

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
    /// A number that no other file of the folder has, and the length.
    fn identify(&self) -> io::Result<(u64, u64)>;
    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, length: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;

    /// A hint that these bytes will soon be read.
    fn read_ahead(&self, _offset: u64, _length: u64) {}
}

/// The folders of a data directory.
#[derive(Clone)]
pub(crate) struct Folders {
    /// The directory itself.
    pub top: Arc<dyn Disk>,
    pub log: Arc<dyn Disk>,
    pub sled: Arc<dyn Disk>,
    /// It is made when it gets its first file.
    pub history: Arc<dyn Disk>,
    /// Whether the user has agreed to give up what cannot be read.
    pub is_salvaged: bool,
}

/// A process's hold on a data directory.
pub(crate) trait Tenure: Send + Sync {
    /// Fails if its path leads to another directory by now, whose files must be left alone.
    fn check(&self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
impl Tenure for () {}

pub(crate) struct RealDisk {
    folder: PathBuf,
    /// With it the directory's lock lasts for as long as any thread can reach its files.
    tenure: Arc<dyn Tenure>,
}

impl RealDisk {
    pub fn new(folder: PathBuf, tenure: Arc<dyn Tenure>) -> Self {
        Self { folder, tenure }
    }

    fn call<T>(&self, action: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        call(|| self.tenure.check().and_then(|()| action()))
    }

    /// Makes the folder again if someone has removed it meanwhile.
    fn in_folder<T>(&self, create: impl Fn() -> io::Result<T>) -> io::Result<T> {
        create().or_else(|cause| {
            if cause.kind() != io::ErrorKind::NotFound || self.folder.exists() {
                return Err(cause);
            }
            self.call(|| fs::DirBuilder::new().mode(0o700).create(&self.folder))?;
            sync_path(&self.folder.join("..")).and_then(|()| create())
        })
    }

    fn open_file(&self, name: &str, anew: bool) -> io::Result<Box<dyn DiskFile>> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(anew).truncate(anew).mode(0o600);
        Ok(Box::new(self.call(|| options.open(self.folder.join(name)))?))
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
        self.in_folder(|| self.open_file(name, true))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.open_file(name, false)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.call(|| fs::rename(self.folder.join(from), self.folder.join(to)))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.folder.join(name);
        self.call(|| if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) })
    }

    fn sync_folder(&self) -> io::Result<()> {
        sync_path(&self.folder)
    }

    /// Once a file's times have been asked for, Linux updates them at its next write, which slows a
    /// commit. So this leaves them out where it can.
    fn identify(&self, name: &str) -> io::Result<(u64, u64)> {
        let (path, wanted) = (self.folder.join(name), StatxFlags::INO | StatxFlags::SIZE);
        call(|| match statx(CWD, &path, AtFlags::empty(), wanted) {
            Ok(file) => Ok((file.stx_ino, file.stx_size)),
            Err(_) => fs::metadata(&path).map(|file| (file.ino(), file.len())),
        })
    }

    /// Where the kernel does not tell, each process takes it for a new one.
    fn boot(&self) -> u64 {
        static BOOT: LazyLock<u64> = LazyLock::new(|| {
            let id = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
            let digits: String = id.chars().filter(char::is_ascii_hexdigit).take(16).collect();
            u64::from_str_radix(&digits, 16).unwrap_or_else(|_| super::change::random_id())
        });
        *BOOT
    }

    fn create_subfolder(&self, name: &str) -> io::Result<()> {
        self.in_folder(|| self.call(|| fs::create_dir(self.folder.join(name))))
    }

    fn sync_subfolder(&self, name: &str) -> io::Result<()> {
        sync_path(&self.folder.join(name))
    }

    fn free_bytes(&self) -> Option<u64> {
        let disk = rustix::fs::statvfs(&self.folder)
            .or_else(|_| rustix::fs::statvfs(self.folder.with_file_name(".")));
        disk.ok().map(|disk| disk.f_bavail * disk.f_frsize)
    }
}

impl DiskFile for File {
    fn read_ahead(&self, offset: u64, length: u64) {
        let advice = rustix::fs::Advice::WillNeed;
        call(|| rustix::fs::fadvise(self, offset, length.try_into().ok(), advice)).unwrap_or(());
    }

    fn identify(&self) -> io::Result<(u64, u64)> {
        self.metadata().map(|file| (file.ino(), file.len()))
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
