//! Reading a volume's bundles through sled itself. sled writes to whatever it opens, so it gets a copy.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{
    Disk,
    bundles::Bundles,
    change::random_id,
    disk::{self, failed_read},
    names::volume_name,
    sled_writer::{TREES, settings},
};
use crate::{
    error::{IoContext, Result, error},
    work::heartbeat::{self, Activity},
};

const COPIED_BYTES: u64 = 1 << 20;

/// Fails with `Corrupt` if sled cannot make sense of the volume.
pub(super) fn read(disk: &dyn Disk, id: u64) -> Result<Bundles> {
    // No checkpoint lists a volume of this name, so a start removes what a crash leaves of it.
    let (name, copy) = (volume_name(id), volume_name(random_id()));
    let values = copy_database(disk, &name, &copy).and_then(|()| {
        let (path, original) = (disk.folder().join(&copy), disk.folder().join(&name));
        let work = || heartbeat::watched(Activity::DiskCall, || values_of(&path));
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(values)) => Ok(values),
            Ok(Err(sled::Error::Io(cause))) if cause.raw_os_error().is_some() => {
                Err(cause).cannot("read", &path)
            }
            Ok(Err(cause)) => Err(error!(Corrupt, "sled refuses {}: {cause}", original.display())),
            Err(_) => Err(error!(Corrupt, "sled fails on {}", original.display())),
        }
    });
    disk::remove(disk, &copy)?;
    let misshapen = || {
        error!(Corrupt, "sled does not show the pages of {}", disk.folder().join(&name).display())
    };
    Bundles::of_values(id, values?).ok_or_else(misshapen)
}

fn copy_database(disk: &dyn Disk, from: &str, to: &str) -> Result<()> {
    let path = disk.folder().join(to);
    disk.create_subfolder(to).cannot("create", &path)?;
    for file in ["conf", "db"] {
        let name = format!("{from}/{file}");
        let failure = |cause| failed_read(cause, &disk.folder().join(&name));
        let original = disk.open(&name).map_err(failure)?;
        let (_, length) = original.identify().map_err(failure)?;
        let copy = disk.create(&format!("{to}/{file}")).cannot("create", &path)?;
        for start in (0..length).step_by(COPIED_BYTES as usize) {
            let mut bytes = vec![0; COPIED_BYTES.min(length - start) as usize];
            original.read(start, &mut bytes).map_err(failure)?;
            copy.write(start, &bytes).cannot("write", &path)?;
        }
    }
    Ok(())
}

fn values_of(folder: &std::path::Path) -> sled::Result<Vec<Vec<u8>>> {
    let (database, mut values) = (settings(folder).open()?, Vec::new());
    for name in TREES {
        for value in database.open_tree(name)?.iter().values() {
            let value = value?;
            values.extend((!value.is_empty()).then(|| value.to_vec()));
        }
    }
    Ok(values)
}
