//! A home is a row of volumes, and the shelf in front of it.
//!
//! Small texts share a home. A large one has its own, so that dropping it frees the disk at once,
//! and damage to it costs no other text a sort.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Disk, StoredVolumes, change::random_id, volume::VolumeFolder, volumes::Volumes};
use crate::{
    error::{Error, ErrorKind, Result},
    pages::{Cache, Shelf},
};

/// Fewer released pages than this can wait for the next checkpoint that something else asks for.
const PAGES_WORTH_A_CHECKPOINT: u64 = 64;

#[derive(Clone)]
pub(crate) struct Home {
    pub id: u64,
    pub shelf: Arc<Shelf>,
    volumes: Arc<Volumes>,
    is_known_damaged: bool,
}

impl Home {
    /// Puts all its pages into volumes.
    pub fn flush(&self) -> Result<()> {
        self.volumes.flush()
    }

    pub fn stored(&self) -> StoredVolumes {
        self.volumes.stored()
    }

    /// Merges some volumes if that pays, and returns whether it did.
    pub fn compact(&self) -> Result<bool> {
        let worth = self.volumes.worth_merging().filter(|_| self.shelf.damage().is_none());
        let Some(neighbours) = worth else { return Ok(false) };
        self.volumes.merge(neighbours).map(|()| true).map_err(|it| self.shelf.note_failure(it))
    }

    /// Removes the volumes that `compact` has replaced. No durable checkpoint may list them.
    pub fn remove_retired(&self) -> Result<()> {
        self.volumes.remove_retired()
    }

    /// Removes its files now. Whoever still uses it gets `cause`.
    pub fn destroy(&self, cause: &Error) -> Result<()> {
        self.shelf.report_damage(cause);
        self.volumes.destroy()
    }

    /// Whether a checkpoint would give back disk space.
    pub fn has_garbage(&self) -> bool {
        self.shelf.damage().is_none()
            && (self.shelf.released_pages() >= PAGES_WORTH_A_CHECKPOINT
                || self.volumes.has_retired()
                || self.volumes.worth_merging().is_some())
    }
}

/// What all homes hold in memory besides the cache.
#[derive(Default)]
pub(crate) struct HomesMemory {
    pub table_bytes: u64,
    /// Pages that are on their way to sled.
    pub buffer_bytes: u64,
}

pub(crate) struct Homes {
    folder: Arc<VolumeFolder>,
    cache: Arc<Cache>,
    open: Mutex<Vec<Home>>,
    shared: Mutex<Weak<Shelf>>,
}

impl Homes {
    pub fn new(disk: Arc<dyn Disk>, cache: Arc<Cache>, most_open_files: usize) -> Self {
        let folder = Arc::new(VolumeFolder::new(disk, most_open_files));
        Self { folder, cache, open: Mutex::default(), shared: Mutex::default() }
    }

    /// A home whose tables are damaged is returned too, marked as such.
    pub fn open(&self, id: u64, stored: &StoredVolumes) -> Result<Home> {
        let home = self.add(id);
        match home.volumes.open(stored).map_err(|cause| home.shelf.note_failure(cause)) {
            Err(trouble) if trouble.kind() != ErrorKind::Corrupt => Err(trouble),
            _ => Ok(home),
        }
    }

    fn add(&self, id: u64) -> Home {
        let volumes = Arc::new(Volumes::new(self.folder.clone()));
        let shelf = Shelf::new(volumes.clone(), self.cache.clone());
        let home = Home { id, shelf, volumes, is_known_damaged: false };
        self.open.lock().push(home.clone());
        home
    }

    /// Forgets the homes that are open, and leaves their files alone.
    pub fn abandon_all(&self) {
        self.open.lock().clear();
    }

    /// It has no file until it is flushed.
    pub fn create(&self) -> Home {
        self.add(random_id())
    }

    /// The home of small texts: a new one if the last is damaged or gone.
    pub fn shared(&self) -> Arc<Shelf> {
        let mut shared = self.shared.lock();
        let shelf = shared.upgrade().filter(|shelf| shelf.damage().is_none());
        let shelf = shelf.unwrap_or_else(|| self.create().shelf);
        *shared = Arc::downgrade(&shelf);
        shelf
    }

    pub fn share(&self, shelf: &Arc<Shelf>) {
        *self.shared.lock() = Arc::downgrade(shelf);
    }

    pub fn is_shared(&self, shelf: &Arc<Shelf>) -> bool {
        std::ptr::eq(self.shared.lock().as_ptr(), Arc::as_ptr(shelf))
    }

    pub fn has_damage(&self) -> bool {
        self.open.lock().iter().any(|home| home.shelf.damage().is_some())
    }

    /// Whether a home has proved damaged since this was last asked.
    pub fn has_new_damage(&self) -> bool {
        let mut has_new = false;
        for home in self.open.lock().iter_mut().filter(|home| home.shelf.damage().is_some()) {
            has_new |= !std::mem::replace(&mut home.is_known_damaged, true);
        }
        has_new
    }

    pub fn free_bytes(&self) -> Option<u64> {
        self.folder.disk.free_bytes()
    }

    pub fn memory(&self) -> HomesMemory {
        let mut memory = HomesMemory::default();
        for (tables, buffers) in self.all().iter().map(|home| home.volumes.memory()) {
            memory.table_bytes += tables;
            memory.buffer_bytes += buffers;
        }
        memory
    }

    /// From here on small texts get a new home, which is none of these.
    pub fn all_and_stop_sharing(&self) -> Vec<Home> {
        let mut shared = self.shared.lock();
        *shared = Weak::new();
        self.all()
    }

    pub fn all(&self) -> Vec<Home> {
        self.open.lock().clone()
    }

    /// Removes the homes that nothing in memory uses and that `is_needed` does not claim.
    pub fn remove_unused(&self, is_needed: impl Fn(u64) -> bool) -> Result<()> {
        let unused: Vec<Home> = {
            // With this held, `shared` cannot bring a home back to life.
            let mut shared = self.shared.lock();
            let is_unused =
                |home: &mut Home| Arc::strong_count(&home.shelf) == 1 && !is_needed(home.id);
            let unused: Vec<Home> = self.open.lock().extract_if(.., is_unused).collect();
            if unused.iter().any(|home| std::ptr::eq(shared.as_ptr(), Arc::as_ptr(&home.shelf))) {
                *shared = Weak::new();
            }
            unused
        };
        let mut outcome = Ok(());
        for home in unused {
            if let Err(cause) = home.volumes.destroy() {
                // It is tried again next time.
                self.open.lock().push(home);
                outcome = Err(cause);
            }
        }
        outcome
    }
}
