//! The data directory: making it, checking its format, and keeping other processes out.

use std::{
    ffi::OsStr,
    fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError},
    io::Write,
    os::unix::{
        ffi::OsStrExt,
        fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt},
    },
    path::{Path, PathBuf},
};

use super::{
    disk::sync_path,
    migrate::{CURRENT_FORMAT, migrate, read_format, write_format},
    migrations::STEPS,
};
use crate::error::{IoContext, Result, error};

const FOLDERS: [&str; 2] = ["log", "sled"];

/// Who has the directory open.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Holder {
    /// One verb of the command line, which will let go.
    Verb,
    Daemon {
        socket: PathBuf,
    },
}

pub(crate) enum Opened {
    Ours(DataDirectory),
    HeldBy(Holder),
}

/// Locked for as long as this value lives.
pub(crate) struct DataDirectory {
    path: PathBuf,
    _lock: File,
}

fn has_entries(path: &Path) -> bool {
    fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some())
}

fn create_private(path: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path).cannot("create", path)
}

impl DataDirectory {
    pub fn open(path: &Path, holder: &Holder) -> Result<Opened> {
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
            sync_path(&path.join("..")).cannot("sync the parent of", path)?;
        }
        let lock_path = path.join("lock");
        let mut options = OpenOptions::new();
        options.append(true).create(true).mode(0o600);
        let mut lock = options.open(&lock_path).cannot("open", &lock_path)?;
        match lock.try_lock() {
            Ok(()) => lock.set_len(0).cannot("write", &lock_path)?,
            Err(TryLockError::Error(cause)) => Err(cause).cannot("lock", &lock_path)?,
            Err(TryLockError::WouldBlock) => {
                let note = fs::read(&lock_path).cannot("read", &lock_path)?;
                let daemon = Holder::Daemon { socket: OsStr::from_bytes(&note).into() };
                return Ok(Opened::HeldBy(if note.is_empty() { Holder::Verb } else { daemon }));
            }
        }
        if let Holder::Daemon { socket } = holder {
            // The note only improves a message, and a full disk must not keep readers out.
            drop(lock.write_all(socket.as_os_str().as_bytes()));
        }
        match read_format(path, CURRENT_FORMAT)? {
            Some(format) => migrate(path, format, STEPS)?,
            None => write_format(path, CURRENT_FORMAT)?,
        }
        FOLDERS.iter().try_for_each(|folder| create_private(&path.join(folder)))?;
        sync_path(path).cannot("sync", path)?;
        Ok(Opened::Ours(Self { path: path.into(), _lock: lock }))
    }

    pub fn log_folder(&self) -> PathBuf {
        self.path.join(FOLDERS[0])
    }

    pub fn sled_folder(&self) -> PathBuf {
        self.path.join(FOLDERS[1])
    }
}
