//! Writing bundles into a new sled database, once, and finding where sled has put them.
//!
//! sled 0.34.7 can deadlock when it gives back the end of its file and then needs it again. It
//! gives back only segments whose records have all been replaced. Here no value is ever replaced or
//! removed, and a closed database is never opened again, so that cannot come about.
//!
//! It rewrites a node's values whenever the node splits. So all keys go in first with empty values,
//! and are filled afterwards: then each bundle is written once.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    path::Path,
};

use super::{
    bundles::{Bundle, Bundles},
    disk::DiskFile,
};
use crate::{
    error::{IoContext, Result, error},
    pages::PageKind,
    work::heartbeat::{self, Activity},
};

pub(super) const TREES: [&str; 3] = ["text", "words", "counts"];
/// sled's default. No value lies across two segments.
const SEGMENT_BYTES: usize = 512 << 10;
/// sled buffers without limit, so it is given this much and then awaited.
const FLUSHED_BYTES: usize = 8 << 20;
/// The node of a tree's last keys has not been split off, and would be rewritten as it fills.
/// These take its place.
const SPARE_KEYS: u64 = 17;

fn tree_of(kind: PageKind) -> &'static str {
    use PageKind::*;
    match kind {
        Text | Fingerprints | Pieces | Documents => TREES[0],
        Occurrences | Deltas => TREES[1],
        Counts | Catalog => TREES[2],
    }
}

/// All that a database remembers of its settings is as by default, so plain `sled::open` takes it.
pub(super) fn settings(folder: &Path) -> sled::Config {
    sled::Config::new().path(folder).flush_every_ms(None)
}

pub(super) fn write(folder: &Path, bundles: &Bundles) -> Result<()> {
    let work = || heartbeat::watched(Activity::DiskCall, || fill(folder, &bundles.bundles));
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome.map_err(|it| error!(Io, "cannot write {}: {it}", folder.display())),
        // It does so when its last sync fails.
        Err(_) => Err(error!(Io, "cannot write {}: sled panicked", folder.display())),
    }
}

fn fill(folder: &Path, bundles: &[Bundle]) -> sled::Result<()> {
    let database = settings(folder).open()?;
    let mut trees = Vec::new();
    for name in TREES {
        let tree = database.open_tree(name)?;
        let own: Vec<&Bundle> = bundles.iter().filter(|it| tree_of(it.kind) == name).collect();
        if own.is_empty() {
            continue;
        }
        for bundle in &own {
            tree.insert(bundle.key(), &[])?;
        }
        for spare in u64::MAX - SPARE_KEYS..u64::MAX {
            tree.insert(spare.to_be_bytes(), &[])?;
        }
        trees.push((tree, own));
    }
    let mut unflushed = 0;
    for (tree, own) in &trees {
        for bundle in own {
            tree.insert(bundle.key(), &bundle.bytes[..])?;
            unflushed += bundle.bytes.len();
            if unflushed >= FLUSHED_BYTES {
                unflushed = 0;
                database.flush()?;
                heartbeat::beat();
            }
        }
    }
    database.flush().map(drop)
}

/// The offset of each bundle in the database's file. Each is compared with what it should be.
pub(super) fn locate(file: &dyn DiskFile, path: &Path, bundles: &Bundles) -> Result<Vec<u32>> {
    let numbers: HashMap<&[u8], usize> = bundles.bundles.iter().map(Bundle::key).zip(0..).collect();
    let (marker, length) =
        (bundles.id.to_be_bytes(), file.identify().cannot("read", path)?.1 as usize);
    let mut offsets = vec![None; numbers.len()];
    let mut buffer = vec![0; length.min(SEGMENT_BYTES)];
    for start in (0..length).step_by(SEGMENT_BYTES) {
        let segment = &mut buffer[..SEGMENT_BYTES.min(length - start)];
        file.read(start as u64, segment).cannot("read", path)?;
        let mut next = 0;
        while let Some(distance) = memchr::memmem::find(&segment[next..], &marker) {
            let rest = &segment[next + distance..];
            let number =
                rest.get(marker.len()..Bundle::HEADER_BYTES).and_then(|it| numbers.get(it));
            next += distance;
            match number.filter(|&&number| rest.starts_with(&bundles.bundles[number].bytes)) {
                Some(&number) => {
                    offsets[number] = Some((start + next) as u32);
                    next += bundles.bundles[number].bytes.len();
                }
                None => next += 1,
            }
        }
    }
    let offsets: Option<Vec<u32>> = offsets.into_iter().collect();
    offsets.ok_or_else(|| error!(Io, "{} does not hold what was written to it", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{model, pages::PageKind};

    /// This pins what is assumed of sled's insides.
    #[test]
    fn each_bundle_is_a_value_in_its_tree_and_is_written_once() {
        let (folder, mut bundles) = (tempfile::tempdir().unwrap(), Bundles::new());
        for id in 0..2000 {
            let kind =
                [PageKind::Text, PageKind::Occurrences, PageKind::Counts][id as usize % 5 % 3];
            bundles.push(id, kind, &model::random_text(id, 16_000, b"ab"), 1);
        }
        write(folder.path(), &bundles).unwrap();
        let path = folder.path().join("db");
        let bytes = std::fs::read(&path).unwrap();
        assert_eq!(memchr::memmem::find_iter(&bytes, &bundles.id.to_be_bytes()).count(), 2000);
        assert!(bytes.len() as u64 <= bundles.bytes * 104 / 100);
        let offsets = locate(&std::fs::File::open(&path).unwrap(), &path, &bundles).unwrap();

        // sled's threads may hold its lock for a moment longer.
        let copy = tempfile::tempdir().unwrap();
        std::fs::write(copy.path().join("db"), &bytes).unwrap();
        std::fs::copy(folder.path().join("conf"), copy.path().join("conf")).unwrap();
        let database = sled::open(copy.path()).unwrap();
        for (bundle, offset) in bundles.bundles.iter().zip(offsets) {
            let tree = database.open_tree(tree_of(bundle.kind)).unwrap();
            assert!(tree.get(bundle.key()).unwrap().unwrap() == bundle.bytes);
            assert!(bytes[offset as usize..].starts_with(&bundle.bytes));
        }
    }
}
