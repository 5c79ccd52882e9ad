//! A tablespace is a row of volumes, and the pager in front of it.
//!
//! Small texts share a tablespace. A large one has its own, so that dropping it frees the disk at once,
//! and damage to it costs no other text a sort.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{
    Disk, StoredVolumes,
    change::random_id,
    volume::{ROOM_FOR_A_COPY, VolumeFolder},
    volumes::Volumes,
};
use crate::{
    error::{Error, ErrorKind, Result},
    pages::{Cache, Pager},
};

/// Fewer released pages than this can wait for the next checkpoint that something else asks for.
const PAGES_WORTH_A_CHECKPOINT: u64 = 64;

/// An index that is being built beside the worker. It lives until that is in place, or given up.
#[derive(Clone, Copy)]
pub(crate) enum Building {
    NewText,
    /// Another index for a text of this family.
    Anew(u64),
}

#[derive(Clone)]
pub(crate) struct Tablespace {
    pub id: u64,
    pub pager: Arc<Pager>,
    volumes: Arc<Volumes>,
    is_known_damaged: bool,
    building: Weak<Building>,
}

impl Tablespace {
    /// What it was made for, while no text has it yet.
    pub fn building(&self) -> Option<Building> {
        self.building.upgrade().map(|building| *building)
    }

    /// Puts all its pages into volumes.
    pub fn flush(&self) -> Result<()> {
        self.volumes.flush()
    }

    pub fn stored(&self) -> StoredVolumes {
        self.volumes.stored()
    }

    /// Merges some volumes if that pays, and returns whether it did.
    pub fn compact(&self) -> Result<bool> {
        let worth = self.volumes.worth_merging().filter(|_| self.pager.damage().is_none());
        let Some(neighbours) = worth else { return Ok(false) };
        self.volumes.merge(neighbours).map(|()| true).map_err(|it| self.pager.note_failure(it))
    }

    /// Removes the volumes that `compact` has replaced. No durable checkpoint may list them.
    pub fn remove_retired(&self) -> Result<()> {
        self.volumes.remove_retired()
    }

    /// Removes its files now. Whoever still uses it gets `cause`.
    pub fn destroy(&self, cause: &Error) -> Result<()> {
        self.pager.report_damage(cause);
        self.volumes.destroy()
    }

    /// Whether a checkpoint would give back disk space.
    pub fn has_garbage(&self) -> bool {
        self.pager.damage().is_none()
            && (self.pager.released_pages() >= PAGES_WORTH_A_CHECKPOINT
                || self.volumes.has_retired()
                || self.volumes.worth_merging().is_some())
    }
}

/// What all tablespaces hold in memory besides the cache.
#[derive(Default)]
pub(crate) struct TablespaceMemory {
    pub table_bytes: u64,
    /// Pages that are on their way to sled.
    pub buffer_bytes: u64,
}

pub(crate) struct Tablespaces {
    folder: Arc<VolumeFolder>,
    cache: Arc<Cache>,
    open: Mutex<Vec<Tablespace>>,
    shared: Mutex<Weak<Pager>>,
}

impl Tablespaces {
    pub fn new(disk: Arc<dyn Disk>, cache: Arc<Cache>, most_open_files: usize) -> Self {
        let folder = Arc::new(VolumeFolder::new(disk, most_open_files, cache.usage().budget));
        Self { folder, cache, open: Mutex::default(), shared: Mutex::default() }
    }

    /// A tablespace whose tables are damaged is returned too, marked as such.
    pub fn open(&self, id: u64, stored: &StoredVolumes) -> Result<Tablespace> {
        let tablespace = self.add(id, Weak::new());
        match tablespace.volumes.open(stored).map_err(|cause| tablespace.pager.note_failure(cause))
        {
            Err(trouble) if trouble.kind() != ErrorKind::Corrupt => Err(trouble),
            _ => Ok(tablespace),
        }
    }

    fn add(&self, id: u64, building: Weak<Building>) -> Tablespace {
        let volumes = Arc::new(Volumes::new(self.folder.clone()));
        let pager = Pager::new(volumes.clone(), self.cache.clone());
        let tablespace = Tablespace { id, pager, volumes, is_known_damaged: false, building };
        self.open.lock().push(tablespace.clone());
        tablespace
    }

    /// Forgets the tablespaces that are open, and leaves their files alone.
    pub fn abandon_all(&self) {
        self.open.lock().clear();
    }

    /// It has no file until it is flushed.
    pub fn create(&self) -> Tablespace {
        self.create_for(Weak::new())
    }

    pub fn create_for(&self, building: Weak<Building>) -> Tablespace {
        self.add(random_id(), building)
    }

    /// The tablespace of small texts: a new one if the last is damaged or gone.
    pub fn shared(&self) -> Arc<Pager> {
        let mut shared = self.shared.lock();
        let pager = shared.upgrade().filter(|pager| pager.damage().is_none());
        let pager = pager.unwrap_or_else(|| self.create().pager);
        *shared = Arc::downgrade(&pager);
        pager
    }

    pub fn share(&self, pager: &Arc<Pager>) {
        *self.shared.lock() = Arc::downgrade(pager);
    }

    pub fn is_shared(&self, pager: &Arc<Pager>) -> bool {
        std::ptr::eq(self.shared.lock().as_ptr(), Arc::as_ptr(pager))
    }

    /// Reads the volumes through sled, and returns a line for each problem. A tablespace that has one is
    /// marked as damaged, unless only a table was.
    pub fn verify(&self) -> Result<Vec<String>> {
        if self.free_bytes().is_some_and(|free| free <= ROOM_FOR_A_COPY) {
            tracing::warn!(
                "the disk has no room for the copy of a volume, so none is read through sled"
            );
            return Ok(Vec::new());
        }
        let mut lines = Vec::new();
        for Tablespace { pager, volumes, .. } in
            self.all().iter().filter(|it| it.pager.damage().is_none())
        {
            match volumes.verify().map_err(|cause| pager.note_failure(cause)) {
                Err(damage) if damage.kind() == ErrorKind::Corrupt => {
                    lines.push(damage.message().into())
                }
                tables => lines.extend(tables?),
            }
        }
        Ok(lines)
    }

    pub fn has_damage(&self) -> bool {
        self.open.lock().iter().any(|tablespace| tablespace.pager.damage().is_some())
    }

    /// Whether a tablespace has proved damaged since this was last asked.
    pub fn has_new_damage(&self) -> bool {
        let mut has_new = false;
        for tablespace in
            self.open.lock().iter_mut().filter(|tablespace| tablespace.pager.damage().is_some())
        {
            has_new |= !std::mem::replace(&mut tablespace.is_known_damaged, true);
        }
        has_new
    }

    pub fn free_bytes(&self) -> Option<u64> {
        self.folder.disk.free_bytes()
    }

    pub fn memory(&self) -> TablespaceMemory {
        let mut memory = TablespaceMemory::default();
        for (tables, buffers) in self.all().iter().map(|tablespace| tablespace.volumes.memory()) {
            memory.table_bytes += tables;
            memory.buffer_bytes += buffers;
        }
        memory
    }

    pub fn disk_bytes(&self) -> u64 {
        self.all().iter().map(|tablespace| tablespace.volumes.disk_bytes()).sum()
    }

    /// The disk of a pager's tablespace, and the memory of its tables.
    pub fn bytes_behind(&self, pager: &Arc<Pager>) -> (u64, u64) {
        let own = self
            .open
            .lock()
            .iter()
            .find(|it| Arc::ptr_eq(&it.pager, pager))
            .map(|it| it.volumes.clone());
        own.map_or((0, 0), |volumes| (volumes.disk_bytes(), volumes.memory().0))
    }

    /// From here on small texts get a new tablespace, which is none of these.
    pub fn all_and_stop_sharing(&self) -> Vec<Tablespace> {
        let mut shared = self.shared.lock();
        *shared = Weak::new();
        self.all()
    }

    pub fn all(&self) -> Vec<Tablespace> {
        self.open.lock().clone()
    }

    /// Removes the tablespaces that nothing in memory uses and that `is_needed` does not claim.
    pub fn remove_unused(&self, is_needed: impl Fn(u64) -> bool) -> Result<()> {
        let unused: Vec<Tablespace> = {
            // With this held, `shared` cannot bring a tablespace back to life.
            let mut shared = self.shared.lock();
            let is_unused = |tablespace: &mut Tablespace| {
                Arc::strong_count(&tablespace.pager) == 1 && !is_needed(tablespace.id)
            };
            let unused: Vec<Tablespace> = self.open.lock().extract_if(.., is_unused).collect();
            if unused
                .iter()
                .any(|tablespace| std::ptr::eq(shared.as_ptr(), Arc::as_ptr(&tablespace.pager)))
            {
                *shared = Weak::new();
            }
            unused
        };
        let mut outcome = Ok(());
        for tablespace in unused {
            if let Err(cause) = tablespace.volumes.destroy() {
                // It is tried again next time.
                self.open.lock().push(tablespace);
                outcome = Err(cause);
            }
        }
        outcome
    }
}
