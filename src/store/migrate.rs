//! The data directory's format number, and the runner that brings an old one up to date.

use std::{fs, io, path::Path};

use super::{
    Folders,
    disk::sync_path,
    migrations::{MigrationStep, STEPS},
};
use crate::error::{IoContext, Result, error};

const FORMAT_FILE: &str = "format";
const LABEL: &str = "suffixd format ";

pub(super) const CURRENT_FORMAT: usize = STEPS.len() + 1;

/// The directory's format, or none if it is new. Refuses one that is too new, and writes nothing.
pub(super) fn read_format(directory: &Path, newest: usize) -> Result<Option<usize>> {
    let path = directory.join(FORMAT_FILE);
    let content = match fs::read(&path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        content => content.cannot("read", &path)?,
    };
    let number = str::from_utf8(&content).ok().and_then(|text| text.trim().strip_prefix(LABEL));
    match number.and_then(|number| number.parse().ok()) {
        None | Some(0) => {
            Err(error!(Corrupt, "{} should hold a line such as '{LABEL}{newest}'", path.display()))
        }
        Some(format) if format > newest => Err(error!(
            Conflict,
            "{} has format {format}, and this suffixd reads formats up to {newest}; use a newer suffixd",
            directory.display()
        )),
        Some(format) => Ok(Some(format)),
    }
}

pub(super) fn write_format(directory: &Path, format: usize) -> Result<()> {
    let (partial, path) = (directory.join("format.partial"), directory.join(FORMAT_FILE));
    fs::write(&partial, format!("{LABEL}{format}\n"))
        .and_then(|()| sync_path(&partial))
        .and_then(|()| fs::rename(&partial, &path))
        .and_then(|()| sync_path(directory))
        .cannot("write", &path)
}

/// Runs the steps that a directory of `format` lacks, recording each as it ends.
pub(super) fn migrate(
    directory: &Path,
    folders: &Folders,
    format: usize,
    steps: &[MigrationStep],
) -> Result<()> {
    for (next, step) in (2..).zip(steps).skip(format - 1) {
        tracing::info!("migrating {} to format {next}", directory.display());
        step(folders)?;
        write_format(directory, next)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn note(folders: &Folders, step: &str) -> Result<()> {
        let path = folders.log.folder().join("steps");
        fs::write(&path, fs::read_to_string(&path).unwrap_or_default() + step)
            .cannot("write", &path)
    }

    #[test]
    fn an_interrupted_migration_goes_on_from_the_step_that_failed() {
        let folder = tempfile::tempdir().unwrap();
        let (directory, format) =
            (folder.path(), || read_format(folder.path(), 4).unwrap().unwrap());
        let disk = std::sync::Arc::new(crate::store::flaky_disk::FlakyDisk::new(directory));
        let folders = &Folders {
            top: disk.clone(),
            log: disk.clone(),
            history: disk.clone(),
            sled: disk,
            is_salvaged: false,
        };
        write_format(directory, 1).unwrap();
        let mut steps: [MigrationStep; 3] =
            [|at| note(at, "a"), |_| Err(error!(Io, "full")), |at| note(at, "c")];
        assert!(migrate(directory, folders, format(), &steps).is_err());
        assert_eq!(format(), 2);
        steps[1] = |at| note(at, "b");
        for _ in 0..2 {
            migrate(directory, folders, format(), &steps).unwrap();
        }
        assert_eq!(format(), 4);
        assert_eq!(fs::read_to_string(directory.join("steps")).unwrap(), "abc");
    }
}
