//! The data directory: making it, checking its format, and keeping other processes out.

use std::{
    ffi::OsStr,
    fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError},
    io::{self, Write},
    os::unix::{
        ffi::OsStrExt,
        fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt},
    },
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    Folders, RealDisk,
    disk::{Tenure, sync_path},
    migrate::{CURRENT_FORMAT, migrate, read_format, write_format},
    migrations::STEPS,
};
use crate::error::{Error, ErrorKind, IoContext, Result, error};

const FOLDERS: [&str; 2] = ["log", "sled"];

/// Follows the socket's path in the lock file, once the daemon listens.
const LISTENING: &[u8] = b"\0";

/// Who has the directory open.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Holder {
    /// One verb of the command line, or a daemon that is stopping. It will let go.
    Verb,
    Daemon {
        socket: PathBuf,
        is_listening: bool,
    },
    /// One whose lock file has been removed.
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Opening {
    /// Damage that would cost acknowledged changes ends it.
    #[default]
    Whole,
    /// What cannot be read is given up.
    Salvage,
}

pub(crate) enum Opened {
    Ours(DataDirectory),
    LockedBy(Holder),
}

/// Locked for as long as this value or a clone of it lives.
#[derive(Clone)]
pub(crate) struct DataDirectory(Arc<Locks>);

struct Locks {
    path: PathBuf,
    /// It says who holds it, and it is the only lock that suffixd of format 1 knows.
    file: File,
    /// Nobody can remove this one.
    directory: File,
    opening: Opening,
}

impl Tenure for Locks {
    fn check(&self) -> io::Result<()> {
        let ours = self.directory.metadata()?;
        match fs::metadata(&self.path) {
            Ok(named) if (named.dev(), named.ino()) == (ours.dev(), ours.ino()) => Ok(()),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
            _ => Err(io::Error::other("the data directory was moved or removed while it was open")),
        }
    }
}

/// A child that has been forked shares these files, so closing them would not free the locks.
impl Drop for Locks {
    fn drop(&mut self) {
        drop((self.file.unlock(), self.directory.unlock()));
    }
}

impl Holder {
    fn note(&self) -> Vec<u8> {
        let Self::Daemon { socket, is_listening } = self else { return Vec::new() };
        [socket.as_os_str().as_bytes(), if *is_listening { LISTENING } else { b"" }].concat()
    }

    fn of_note(note: &[u8]) -> Self {
        let socket = note.strip_suffix(LISTENING).unwrap_or(note);
        let is_listening = socket != note;
        match socket {
            [] => Self::Verb,
            _ => Self::Daemon { socket: OsStr::from_bytes(socket).into(), is_listening },
        }
    }
}

/// Whether the lock was free.
fn take_lock(file: &File, path: &Path) -> Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(cause)) => Err(cause).cannot("lock", path),
    }
}

/// Makes a new folder's name durable. Its parent may be one that this user cannot open.
fn sync_name(path: &Path) -> io::Result<()> {
    match sync_path(&path.join("..")) {
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
            Ok(rustix::fs::syncfs(File::open(path)?)?)
        }
        outcome => outcome,
    }
}

fn has_entries(path: &Path) -> bool {
    fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some())
}

fn create_private(path: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path).cannot("create", path)
}

impl DataDirectory {
    /// Whether opening it would not make it.
    pub fn exists(path: &Path) -> bool {
        let is_missing = |it: io::Error| it.kind() == io::ErrorKind::NotFound;
        !read_format(path, CURRENT_FORMAT).is_ok_and(|format| format.is_none())
            || FOLDERS.iter().any(|it| !fs::metadata(path.join(it)).is_err_and(is_missing))
    }

    pub fn open(path: &Path, holder: &Holder, opening: Opening) -> Result<Opened> {
        // Looked at before the format, which another process writes before it fills these.
        let is_taken = FOLDERS.iter().any(|folder| has_entries(&path.join(folder)));
        if read_format(path, CURRENT_FORMAT)?.is_none() {
            if is_taken {
                let path = path.display();
                return Err(error!(
                    Conflict,
                    "{path} has a log or sled folder but no format file, so it may not be suffixd's"
                ));
            }
            create_private(path)?;
            // A folder that holds other things is someone else's to set the mode of.
            if !has_entries(path) {
                fs::set_permissions(path, Permissions::from_mode(0o700)).cannot("protect", path)?;
            }
            sync_name(path).cannot("sync the parent of", path)?;
        }
        let lock_path = path.join("lock");
        let mut options = OpenOptions::new();
        options.append(true).create(true).mode(0o600);
        let file = options.open(&lock_path).cannot("open", &lock_path)?;
        if !take_lock(&file, &lock_path)? {
            let note = fs::read(&lock_path).cannot("read", &lock_path)?;
            return Ok(Opened::LockedBy(Holder::of_note(&note)));
        }
        let directory = File::open(path).cannot("open", path)?;
        if !take_lock(&directory, path)? {
            return Ok(Opened::LockedBy(Holder::Unknown));
        }
        let ours = Self(Arc::new(Locks { path: path.into(), file, directory, opening }));
        ours.announce(holder);
        let format = read_format(path, CURRENT_FORMAT)?;
        if format.is_none() {
            write_format(path, CURRENT_FORMAT)?;
        }
        FOLDERS.iter().try_for_each(|folder| create_private(&path.join(folder)))?;
        sync_path(path).cannot("sync", path)?;
        migrate(path, &ours.folders(), format.unwrap_or(CURRENT_FORMAT), STEPS)
            .map_err(with_advice)?;
        Ok(Opened::Ours(ours))
    }

    /// The note only tells others whether to wait, and a full disk must not keep readers out.
    pub fn announce(&self, holder: &Holder) {
        let mut file = &self.0.file;
        drop(file.set_len(0).and_then(|()| file.write_all(&holder.note())));
    }

    /// The directory stays locked for as long as they are in use.
    pub fn folders(&self) -> Folders {
        let disk = |path| Arc::new(RealDisk::new(path, self.0.clone()));
        let [log, sled] = FOLDERS.map(|name| disk(self.0.path.join(name)));
        let is_salvaged = self.0.opening == Opening::Salvage;
        Folders {
            top: disk(self.0.path.clone()),
            log,
            sled,
            history: disk(self.0.path.join("history")),
            is_salvaged,
        }
    }
}

/// For a start that damage has ended.
pub(crate) fn with_advice(cause: Error) -> Error {
    let advice = "Nothing was removed, so keep this directory. `suffixd restore` fills a new one from \
                  a backup, and `suffixd salvage` on a copy of this one gives up what cannot be read";
    match cause.kind() {
        ErrorKind::Corrupt => error!(Corrupt, "{}. {advice}", cause.message()),
        _ => cause,
    }
}
