//! A shelf numbers the pages of one store and remembers which are garbage.

use std::{
    any::Any,
    collections::{BTreeMap, HashMap},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::Cache;
use crate::{
    error::{Error, Result, error},
    heartbeat,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum PageKind {
    Text,
    Fingerprints,
    Pieces,
    Occurrences,
    Counts,
    Documents,
}

/// Where saved pages live.
pub(crate) trait PageStore: Send + Sync {
    fn read(&self, kind: PageKind, id: u64) -> Result<Option<Box<[u8]>>>;
    fn write(&self, kind: PageKind, id: u64, bytes: &[u8]) -> Result<()>;
    fn remove(&self, kind: PageKind, id: u64) -> Result<()>;
}

/// Pages with consecutive ids.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct PageSpan {
    pub kind: PageKind,
    pub first: u64,
    pub count: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StoredShelf {
    pub next_id: u64,
    /// Garbage that a crash may have kept from being removed.
    pub garbage: Vec<PageSpan>,
}

pub(crate) struct Shelf {
    store: Arc<dyn PageStore>,
    pub(super) cache: Arc<Cache>,
    next_id: AtomicU64,
    released: Mutex<Vec<PageSpan>>,
    damage: OnceLock<Error>,
    /// While copies are being opened: what has been opened so far, by its first page.
    opened: Mutex<HashMap<u64, Box<dyn Any + Send>>>,
    is_sharing: AtomicBool,
}

impl Shelf {
    pub fn new(store: Arc<dyn PageStore>, cache: Arc<Cache>, stored: StoredShelf) -> Arc<Self> {
        Arc::new(Self {
            store,
            cache,
            next_id: AtomicU64::new(stored.next_id),
            released: Mutex::new(stored.garbage),
            damage: OnceLock::new(),
            opened: Mutex::default(),
            is_sharing: AtomicBool::new(false),
        })
    }

    /// A shelf whose store is a map in memory.
    pub fn in_memory(cache_bytes: u64) -> Arc<Self> {
        let store = Arc::new(MemoryStore::default());
        Self::new(store, Cache::new(cache_bytes), StoredShelf::default())
    }

    /// The same store as a restart would find it.
    #[cfg(test)]
    pub fn reopened(&self, stored: StoredShelf) -> Arc<Self> {
        Self::new(self.store.clone(), self.cache.clone(), stored)
    }

    #[cfg(test)]
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Why nothing on this shelf can be relied on any more, if that is so.
    pub fn damage(&self) -> Option<&Error> {
        self.damage.get()
    }

    /// Keeps the first cause, and returns it.
    pub fn report_damage(&self, cause: &Error) -> Error {
        self.damage.get_or_init(|| error!(Corrupt, "{}", cause.message())).clone()
    }

    /// Whether what is opened twice is to be one thing. It must be so while copies are opened: they
    /// refer to the same pages, and a page is released when its one owner drops.
    pub fn set_sharing(&self, is_on: bool) {
        self.is_sharing.store(is_on, Relaxed);
        let _old = std::mem::take(&mut *self.opened.lock());
    }

    pub(super) fn open_once<T: Any + Clone + Send>(
        &self,
        id: u64,
        open: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if !self.is_sharing.load(Relaxed) {
            return open();
        }
        // Threads open parts of one index, in which nothing stands twice, so they cannot race here.
        if let Some(known) = self.opened.lock().get(&id).and_then(|it| it.downcast_ref()) {
            return Ok(T::clone(known));
        }
        open().inspect(|value| drop(self.opened.lock().insert(id, Box::new(value.clone()))))
    }

    /// Evicts saved pages to make up for those that have been made since.
    pub fn make_room(&self) {
        self.cache.make_room();
    }

    pub fn next_id(&self) -> u64 {
        self.next_id.load(Relaxed)
    }

    /// The pages that have lost their last owner. No snapshot taken after this call needs them.
    pub fn take_released(&self) -> Vec<PageSpan> {
        std::mem::take(&mut self.released.lock())
    }

    pub fn release(&self, span: PageSpan) {
        self.released.lock().push(span);
    }

    pub fn remove(&self, spans: &[PageSpan]) -> Result<()> {
        for span in spans {
            for id in span.first..span.first + span.count {
                self.store.remove(span.kind, id)?;
            }
        }
        Ok(())
    }

    /// Writes pages under consecutive new ids, and returns the first.
    pub(super) fn write<'a>(
        &self,
        kind: PageKind,
        pages: impl ExactSizeIterator<Item = &'a [u8]>,
    ) -> Result<u64> {
        heartbeat::beat();
        let count = pages.len() as u64;
        let first = self.next_id.fetch_add(count, Relaxed);
        (first..)
            .zip(pages)
            .try_for_each(|(id, page)| self.store.write(kind, id, page))
            .inspect_err(|_| self.release(PageSpan { kind, first, count }))?;
        Ok(first)
    }

    pub(super) fn read(&self, kind: PageKind, id: u64) -> Result<Box<[u8]>> {
        let missing = || error!(Corrupt, "page {id} of {kind:?} is missing");
        let page = self.store.read(kind, id).and_then(|page| page.ok_or_else(missing));
        page.map_err(|cause| self.report_damage(&cause))
    }
}

type PageMap = BTreeMap<(PageKind, u64), Vec<u8>>;

#[derive(Default)]
pub(crate) struct MemoryStore(Mutex<PageMap>);

#[cfg(fuzzing)]
impl MemoryStore {
    pub fn tamper(&self, change: impl FnOnce(Vec<&mut Vec<u8>>)) {
        change(self.0.lock().values_mut().collect());
    }
}

impl PageStore for MemoryStore {
    fn read(&self, kind: PageKind, id: u64) -> Result<Option<Box<[u8]>>> {
        Ok(self.0.lock().get(&(kind, id)).map(|page| page[..].into()))
    }

    fn write(&self, kind: PageKind, id: u64, bytes: &[u8]) -> Result<()> {
        self.0.lock().insert((kind, id), bytes.into());
        Ok(())
    }

    fn remove(&self, kind: PageKind, id: u64) -> Result<()> {
        self.0.lock().remove(&(kind, id));
        Ok(())
    }
}
