//! The pages of one tablespace: volumes in the order of their pages' ids, and the newest in memory.
//!
//! No volume ever changes. Space comes back when the live pages of some neighbours are copied into
//! a new volume, under the same ids, so nothing that refers to them need change either.

use std::{
    ops::Range,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use super::{
    bundles::Bundles,
    disk,
    names::volume_name,
    page_entry::{PageEntry, find_page},
    volume::{Volume, VolumeFolder},
};
use crate::{
    error::{Result, error},
    pages::{Ownership, PageKind, PageSpan, PageStore},
    work::heartbeat,
};

/// Garbage is left alone until it is more than this share of what is live, and is a third of some
/// volume. So freeing a byte copies at most two, and garbage stays within half of what is live.
const GARBAGE_SHARE: u64 = 16;
const LEAST_GARBAGE_BYTES: u64 = if cfg!(test) { 1000 } else { 256 << 10 };
/// Each checkpoint adds a volume, however small. A tablespace may have this many more than its size asks.
const SPARE_VOLUMES: u64 = if cfg!(test) { 4 } else { 16 };
const MERGED_AT_ONCE: usize = 4;

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredVolumes {
    next_id: u64,
    pub(super) volumes: Vec<u64>,
}

pub(super) struct Volumes {
    folder: Arc<VolumeFolder>,
    /// The next page's id. It is held to add pages, and to change which volumes there are.
    writer: Mutex<u64>,
    contents: RwLock<Holdings>,
    /// Volumes that are not read any more, but that the last checkpoint may list.
    retired: Mutex<Vec<u64>>,
}

struct Holdings {
    sealed: Vec<Arc<Volume>>,
    newest: Bundles,
}

impl Holdings {
    /// The page, and its volume if it is in one.
    fn find(&self, id: u64) -> Option<(&PageEntry, Option<&Arc<Volume>>)> {
        if let Some(page) = find_page(&self.newest.pages, id) {
            return Some((page, None));
        }
        let volume =
            self.sealed[..self.sealed.partition_point(|it| it.pages[0].id() <= id)].last()?;
        Some((find_page(&volume.pages, id)?, Some(volume)))
    }
}

impl Volumes {
    pub fn new(folder: Arc<VolumeFolder>) -> Self {
        let contents = RwLock::new(Holdings { sealed: Vec::new(), newest: Bundles::new() });
        Self { folder, writer: Mutex::new(0), contents, retired: Mutex::default() }
    }

    /// Reads the volumes' tables. After an error it has no pages, but can still remove its files.
    pub fn open(&self, stored: &StoredVolumes) -> Result<()> {
        *self.writer.lock() = stored.next_id;
        let volumes = stored.volumes.iter().map(|&id| self.folder.open(id).map(Arc::new));
        let volumes = volumes.collect::<Result<_>>();
        self.contents.write().sealed =
            volumes.inspect_err(|_| self.retired.lock().clone_from(&stored.volumes))?;
        Ok(())
    }

    /// What a checkpoint says of it. Pages that have not been flushed are no part of that.
    pub fn stored(&self) -> StoredVolumes {
        let next_id = heartbeat::lock(&self.writer);
        StoredVolumes {
            next_id: *next_id,
            volumes: self.contents.read().sealed.iter().map(|it| it.id).collect(),
        }
    }

    pub fn flush(&self) -> Result<()> {
        let _writer = heartbeat::lock(&self.writer);
        self.seal()
    }

    /// Makes a volume of the newest pages. If that fails they stay where they are.
    fn seal(&self) -> Result<()> {
        let contents = self.contents.read();
        if contents.newest.pages.is_empty() {
            return Ok(());
        }
        let volume = self.folder.write(&contents.newest)?;
        drop(contents);
        let mut contents = self.contents.write();
        volume.take_owners(|id| contents.find(id).map_or(0, |(page, _)| page.owners()));
        contents.sealed.push(Arc::new(volume));
        let _written = std::mem::replace(&mut contents.newest, Bundles::new());
        drop(contents);
        Ok(())
    }

    /// The memory of the volumes' tables, and that of the pages which are in no volume yet.
    pub fn memory(&self) -> (u64, u64) {
        let contents = self.contents.read();
        let tables = contents.sealed.iter().map(|it| size_of_val(&it.pages[..]) as u64).sum();
        (tables, contents.newest.bytes)
    }

    /// With the pages that are on their way there.
    pub fn disk_bytes(&self) -> u64 {
        let contents = self.contents.read();
        contents.newest.bytes + contents.sealed.iter().map(|volume| volume.disk_bytes).sum::<u64>()
    }

    /// The neighbours that it would pay most to replace by one volume, if it pays at all.
    pub fn worth_merging(&self) -> Option<Range<usize>> {
        let sealed = &self.contents.read().sealed;
        let live: Vec<u64> = sealed.iter().map(|volume| volume.live_bytes.load(Relaxed)).collect();
        let all_live: u64 = live.iter().sum();
        let garbage = sealed.iter().map(|volume| volume.bytes).sum::<u64>() - all_live;
        let emptiest =
            (0..live.len()).min_by_key(|&it| (live[it] << 20) / sealed[it].bytes.max(1))?;
        let is_cheap = 3 * live[emptiest] < 2 * sealed[emptiest].bytes;
        if live[emptiest] == 0
            || is_cheap && garbage > LEAST_GARBAGE_BYTES.max(all_live / GARBAGE_SHARE)
        {
            return Some(emptiest..emptiest + 1);
        }
        let windows = live.windows(MERGED_AT_ONCE).map(|window| window.iter().sum::<u64>());
        let (_, smallest) = windows.zip(0..).min()?;
        let usual = SPARE_VOLUMES + MERGED_AT_ONCE as u64 * all_live / self.folder.volume_bytes;
        (live.len() as u64 > usual).then_some(smallest..smallest + MERGED_AT_ONCE)
    }

    /// Replaces neighbours by one volume of their live pages. Their files stay until `remove_retired`.
    pub fn merge(&self, neighbours: Range<usize>) -> Result<()> {
        let _writer = heartbeat::lock(&self.writer);
        let old = self.contents.read().sealed.get(neighbours.clone()).unwrap_or_default().to_vec();
        let mut live = Bundles::new();
        for volume in &old {
            for page in volume.pages.iter().filter(|page| page.owners() > 0) {
                live.push(page.id(), page.kind(), &self.folder.read(volume, page)?, 0);
            }
        }
        let new = (!live.pages.is_empty()).then(|| self.folder.write(&live)).transpose()?;
        let mut contents = self.contents.write();
        if let Some(new) = &new {
            new.take_owners(|id| contents.find(id).map_or(0, |(page, _)| page.owners()));
        }
        if !old.is_empty() {
            contents.sealed.splice(neighbours, new.map(Arc::new));
        }
        self.retired.lock().extend(old.iter().map(|volume| volume.id));
        Ok(())
    }

    /// Reads each volume through sled. Returns a line for each table that it has had to make again.
    pub fn verify(&self) -> Result<Vec<String>> {
        let (sealed, mut lines) = (self.contents.read().sealed.clone(), Vec::new());
        for volume in sealed {
            // With this held, no merge retires it meanwhile.
            let _writer = heartbeat::lock(&self.writer);
            if self.contents.read().sealed.iter().any(|it| Arc::ptr_eq(it, &volume)) {
                lines.extend(self.folder.verify(&volume)?);
            }
        }
        Ok(lines)
    }

    pub fn has_retired(&self) -> bool {
        !self.retired.lock().is_empty()
    }

    /// No durable checkpoint may list them.
    pub fn remove_retired(&self) -> Result<()> {
        let mut retired = self.retired.lock();
        while let Some(&id) = retired.last() {
            disk::remove(&*self.folder.disk, &volume_name(id))?;
            retired.pop();
        }
        Ok(())
    }

    /// Removes all of its pages and files.
    pub fn destroy(&self) -> Result<()> {
        let _writer = heartbeat::lock(&self.writer);
        let empty = Holdings { sealed: Vec::new(), newest: Bundles::new() };
        let Holdings { sealed, newest } = std::mem::replace(&mut *self.contents.write(), empty);
        let attempted = (!newest.pages.is_empty()).then_some(newest.id);
        self.retired.lock().extend(sealed.into_iter().map(|volume| volume.id).chain(attempted));
        self.remove_retired()
    }
}

impl PageStore for Volumes {
    fn read(&self, id: u64) -> Result<Box<[u8]>> {
        let contents = self.contents.read();
        match contents.find(id) {
            Some((page, Some(volume))) => self.folder.read(volume, page),
            Some((page, None)) => Ok(contents.newest.read(page).into()),
            None => Err(error!(Corrupt, "page {id} is missing")),
        }
    }

    fn write(&self, kind: PageKind, pages: &mut dyn Iterator<Item = &[u8]>) -> Result<u64> {
        let mut next_id = heartbeat::lock(&self.writer);
        let first = *next_id;
        for page in pages {
            let is_full = self.contents.read().newest.bytes >= self.folder.volume_bytes;
            if is_full && let Err(cause) = self.seal() {
                self.count_owner(PageSpan { first, count: *next_id - first }, Ownership::Lost);
                return Err(cause);
            }
            self.contents.write().newest.push(*next_id, kind, page, 1);
            *next_id += 1;
        }
        Ok(first)
    }

    fn count_owner(&self, span: PageSpan, change: Ownership) {
        let contents = self.contents.read();
        for (page, volume) in span.ids().filter_map(|id| contents.find(id)) {
            match volume {
                Some(volume) => volume.count_owner(page, change),
                None => drop(page.count_owner(change)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::{model, store::RealDisk};

    #[test]
    fn pages_outlive_merges_and_restarts_while_garbage_and_volumes_stay_few() {
        let (scratch, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let disk = Arc::new(RealDisk::new(scratch.path().into(), Arc::new(())));
        let folder = Arc::new(VolumeFolder::new(disk, 2, 0));
        let (mut volumes, mut expected) = (Volumes::new(folder.clone()), BTreeMap::new());
        let one = |first| PageSpan { first, count: 1 };
        for round in 0..60 {
            for _ in 0..[3, 3, 150][round % 3] {
                let page = model::random_text(random.u64(..), random.usize(1..700), b"ab");
                let id = volumes.write(PageKind::Text, &mut [&page[..]].into_iter()).unwrap();
                expected.insert(id, page);
            }
            let dropped: Vec<u64> =
                expected.keys().copied().filter(|_| random.u8(..6) == 0).collect();
            for id in dropped {
                expected.remove(&id);
                volumes.count_owner(one(id), Ownership::Lost);
            }
            volumes.flush().unwrap();
            while let Some(neighbours) = volumes.worth_merging() {
                volumes.merge(neighbours).unwrap();
            }
            volumes.remove_retired().unwrap();
            if round % 7 == 0 {
                let stored = volumes.stored();
                volumes = Volumes::new(folder.clone());
                volumes.open(&stored).unwrap();
                expected.keys().for_each(|&id| volumes.count_owner(one(id), Ownership::Gained));
            }
            assert!(expected.iter().all(|(&id, page)| *volumes.read(id).unwrap() == **page));
            let live: u64 = expected.values().map(|page| page.len() as u64).sum();
            let stored: u64 = volumes.contents.read().sealed.iter().map(|it| it.bytes).sum();
            assert!(stored <= live + live / 2 + LEAST_GARBAGE_BYTES);
            assert!(std::fs::read_dir(scratch.path()).unwrap().count() as u64 <= 4 + live / 5000);
        }
    }
}
