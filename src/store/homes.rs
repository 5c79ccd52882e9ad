//! A home is one sled database of pages, and the shelf in front of it.
//!
//! Small texts share a home. A large one has its own, because removing a database's folder is the
//! only way to get disk space back from sled.

use std::{
    path::PathBuf,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;

use super::{
    change::random_id,
    sled_database::{SledDatabase, remove_folder},
};
use crate::{
    error::{Error, IoContext, Result},
    pages::{Cache, PageKind, PageStore, Shelf, StoredShelf},
};

/// In the order of `PageKind`.
const TREES: [&str; 6] = ["text", "fingerprints", "pieces", "occurrences", "counts", "documents"];
/// Hot pages are in our own cache. sled's need only hold the nodes that are being written.
const SLED_CACHE_BYTES: u64 = 16 << 20;

/// sled evicts only when one of its 256 queues has seen 64 accesses, so random reads keep some
/// 250 MB beyond its limit. Repeating a read, which is cheap, fills the queues with fewer nodes.
const READS_PER_PAGE: usize = 20;

fn read_page(trees: &[sled::Tree], kind: PageKind, id: u64) -> sled::Result<Option<sled::IVec>> {
    let get = || trees[kind as usize].get(id.to_be_bytes());
    // Nodes are read in order, so their reads repeat by themselves.
    let is_node = matches!(kind, PageKind::Pieces | PageKind::Counts | PageKind::Documents);
    (1..if is_node { 1 } else { READS_PER_PAGE }).try_for_each(|_| get().map(drop))?;
    get()
}

impl PageStore for SledDatabase {
    fn read(&self, kind: PageKind, id: u64) -> Result<Option<Box<[u8]>>> {
        Ok(self.with(|trees| read_page(trees, kind, id))?.map(|page| Box::from(&*page)))
    }

    fn write(&self, kind: PageKind, id: u64, bytes: &[u8]) -> Result<()> {
        self.with(|trees| trees[kind as usize].insert(id.to_be_bytes(), bytes))?;
        self.note_written(bytes.len() as u64)
    }

    fn remove(&self, kind: PageKind, id: u64) -> Result<()> {
        self.with(|trees| {
            // A removal reads its node too.
            if kind == PageKind::Occurrences {
                read_page(trees, kind, id)?;
            }
            trees[kind as usize].remove(id.to_be_bytes()).map(drop)
        })
    }
}

#[derive(Clone)]
pub(crate) struct Home {
    pub id: u64,
    pub shelf: Arc<Shelf>,
    database: Arc<SledDatabase>,
    is_known_damaged: bool,
}

impl Home {
    pub fn flush(&self) -> Result<()> {
        self.database.flush()
    }

    pub fn settle(&self) -> Result<()> {
        self.database.settle()
    }

    /// Removes its files now. Whoever still uses it gets `cause`.
    pub fn destroy(&self, cause: &Error) -> Result<()> {
        self.shelf.report_damage(cause);
        self.database.destroy()
    }
}

pub(crate) struct Homes {
    folder: PathBuf,
    cache: Arc<Cache>,
    open: Mutex<Vec<Home>>,
    shared: Mutex<Weak<Shelf>>,
}

fn home_name(id: u64) -> String {
    format!("{id:016x}")
}

impl Homes {
    pub fn new(folder: PathBuf, cache: Arc<Cache>) -> Self {
        Self { folder, cache, open: Mutex::default(), shared: Mutex::default() }
    }

    /// Touches no file until a page is read or written.
    pub fn open(&self, id: u64, stored: StoredShelf) -> Arc<Shelf> {
        self.add(id, stored, 0)
    }

    fn add(&self, id: u64, stored: StoredShelf, expected_bytes: u64) -> Arc<Shelf> {
        let database = SledDatabase::new(self.folder.join(home_name(id)), &TREES, SLED_CACHE_BYTES);
        let database = Arc::new(database.expecting(expected_bytes));
        let shelf = Shelf::new(database.clone(), self.cache.clone(), stored);
        self.open.lock().push(Home { id, shelf: shelf.clone(), database, is_known_damaged: false });
        shelf
    }

    /// A new home, which will take about `expected_bytes` of the disk.
    pub fn create(&self, expected_bytes: u64) -> Arc<Shelf> {
        self.add(random_id(), StoredShelf::default(), expected_bytes)
    }

    /// The home of small texts: a new one if the last is damaged or gone.
    pub fn shared(&self) -> Arc<Shelf> {
        let mut shared = self.shared.lock();
        let shelf = shared.upgrade().filter(|shelf| shelf.damage().is_none());
        let shelf = shelf.unwrap_or_else(|| self.create(0));
        *shared = Arc::downgrade(&shelf);
        shelf
    }

    pub fn share(&self, shelf: &Arc<Shelf>) {
        *self.shared.lock() = Arc::downgrade(shelf);
    }

    pub fn is_shared(&self, shelf: &Arc<Shelf>) -> bool {
        std::ptr::eq(self.shared.lock().as_ptr(), Arc::as_ptr(shelf))
    }

    /// Whether a home has proved damaged since this was last asked.
    pub fn has_new_damage(&self) -> bool {
        let mut has_new = false;
        for home in self.open.lock().iter_mut().filter(|home| home.shelf.damage().is_some()) {
            has_new |= !std::mem::replace(&mut home.is_known_damaged, true);
        }
        has_new
    }

    /// Room on the disk, where that is known.
    pub fn free_bytes(&self) -> Option<u64> {
        rustix::fs::statvfs(&self.folder).ok().map(|disk| disk.f_bavail * disk.f_frsize)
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
        unused.iter().try_for_each(|home| home.database.destroy())
    }

    /// Removes the folders of homes that a crash left without a checkpoint.
    pub fn remove_strays(&self) -> Result<()> {
        let known: Vec<String> = self.all().iter().map(|home| home_name(home.id)).collect();
        for entry in std::fs::read_dir(&self.folder).cannot("list", &self.folder)? {
            let name =
                entry.cannot("list", &self.folder)?.file_name().to_string_lossy().into_owned();
            if name.len() == 16 && u64::from_str_radix(&name, 16).is_ok() && !known.contains(&name)
            {
                remove_folder(&self.folder.join(name))?;
            }
        }
        Ok(())
    }
}
