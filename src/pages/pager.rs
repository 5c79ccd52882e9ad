//! A pager reads and writes the pages of one store, and remembers which have lost an owner.

use std::{
    any::Any,
    collections::HashMap,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{Cache, MemoryStore};
use crate::error::{Error, ErrorKind, Result, error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum PageKind {
    Text,
    Fingerprints,
    Pieces,
    Occurrences,
    Counts,
    Documents,
    Deltas,
    Catalog,
}

/// Where saved pages live. It counts each page's owners, and may forget a page that has none.
pub(crate) trait PageStore: Any + Send + Sync {
    /// A page that is missing is `Corrupt`. Any other error says nothing about the page.
    fn read(&self, id: u64) -> Result<Box<[u8]>>;
    /// Gives the pages consecutive new ids and one owner each, and returns the first id.
    fn write(&self, kind: PageKind, pages: &mut dyn Iterator<Item = &[u8]>) -> Result<u64>;
    /// Pages that it does not have are passed over.
    fn count_owner(&self, span: PageSpan, change: Ownership);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ownership {
    Gained,
    Lost,
}

/// Pages with consecutive ids.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PageSpan {
    pub first: u64,
    pub count: u64,
}

impl PageSpan {
    pub fn ids(self) -> std::ops::Range<u64> {
        self.first..self.first.saturating_add(self.count)
    }
}

pub(crate) struct Pager {
    store: Arc<dyn PageStore>,
    pub(super) cache: Arc<Cache>,
    /// The bytes of its pages that are in memory, and of those that are not saved.
    pub(super) resident: AtomicU64,
    pub(super) unsaved: AtomicU64,
    node_bytes: AtomicU64,
    released: Mutex<Vec<PageSpan>>,
    damage: OnceLock<Error>,
    /// Held to save an extent.
    pub(super) saving: Mutex<()>,
    /// While copies are being opened: what has been opened so far, by its first page.
    opened: Mutex<HashMap<u64, Box<dyn Any + Send>>>,
    is_sharing: AtomicBool,
}

impl Pager {
    pub fn new(store: Arc<dyn PageStore>, cache: Arc<Cache>) -> Arc<Self> {
        Arc::new(Self {
            store,
            cache,
            resident: AtomicU64::new(0),
            unsaved: AtomicU64::new(0),
            node_bytes: AtomicU64::new(0),
            released: Mutex::default(),
            damage: OnceLock::new(),
            saving: Mutex::default(),
            opened: Mutex::default(),
            is_sharing: AtomicBool::new(false),
        })
    }

    /// A pager whose store is a map in memory.
    pub fn in_memory(cache_bytes: u64) -> Arc<Self> {
        Self::new(Arc::new(MemoryStore::default()), Cache::new(cache_bytes))
    }

    #[cfg(test)]
    fn memory_store(&self) -> &MemoryStore {
        (&*self.store as &dyn Any).downcast_ref().unwrap()
    }

    /// The same store as a restart would find it.
    #[cfg(test)]
    pub fn reopened(&self) -> Arc<Self> {
        Self::new(Arc::new(self.memory_store().restarted()), self.cache.clone())
    }

    #[cfg(test)]
    pub fn stored_bytes(&self) -> usize {
        self.memory_store().bytes()
    }

    #[cfg(test)]
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Why nothing behind this pager can be relied on any more, if that is so.
    pub fn damage(&self) -> Option<&Error> {
        self.damage.get()
    }

    /// Keeps the first cause, and returns it.
    pub fn report_damage(&self, cause: &Error) -> Error {
        self.damage.get_or_init(|| error!(Corrupt, "{}", cause.message())).clone()
    }

    /// Only a failed check is damage. Trouble, such as a read that is refused, may pass.
    pub fn note_failure(&self, cause: Error) -> Error {
        if cause.kind() == ErrorKind::Corrupt { self.report_damage(&cause) } else { cause }
    }

    /// Whether what is opened twice is to be one thing. That is how copies come to share
    /// their memory again after a restart.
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

    /// Of its pages, and of the nodes that it was last told of.
    pub fn memory(&self) -> u64 {
        self.resident.load(Relaxed) + self.node_bytes.load(Relaxed)
    }

    pub fn set_node_bytes(&self, bytes: u64) {
        self.node_bytes.store(bytes, Relaxed);
    }

    pub fn unsaved_bytes(&self) -> u64 {
        self.unsaved.load(Relaxed)
    }

    pub(super) fn add_unsaved(&self, bytes: u64) {
        self.resident.fetch_add(bytes, Relaxed);
        self.unsaved.fetch_add(bytes, Relaxed);
        self.cache.add_unsaved(bytes);
    }

    pub(super) fn remove_unsaved(&self, bytes: u64) {
        self.unsaved.fetch_sub(bytes, Relaxed);
        self.cache.remove_unsaved(bytes);
    }

    /// Evicts saved pages to make up for those that have been made since.
    pub fn make_room(&self) {
        self.cache.make_room();
    }

    /// Whether unsaved pages take so much of the cache that new ones should not wait for a
    /// checkpoint.
    pub fn is_crowded(&self) -> bool {
        self.cache.is_crowded()
    }

    /// Whether so many more bytes of new pages can wait for a checkpoint without holding changes up.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        let usage = self.cache.usage();
        usage.unsaved_bytes + bytes <= usage.budget / 4
    }

    /// The most that one table may take which only makes queries faster.
    pub fn room_for_memos(&self) -> u64 {
        (self.cache.usage().budget / 16).max(1 << 10)
    }

    /// Takes a share in pages that are saved already.
    pub(super) fn claim(&self, span: PageSpan) {
        self.store.count_owner(span, Ownership::Gained);
    }

    /// Gives up a share. The store is not told yet, since the last checkpoint may need the pages.
    pub fn release(&self, span: PageSpan) {
        self.released.lock().push(span);
    }

    pub fn released_pages(&self) -> u64 {
        self.released.lock().iter().map(|span| span.count).sum()
    }

    /// No snapshot that is taken after this call holds any of these shares.
    pub fn take_released(&self) -> Vec<PageSpan> {
        std::mem::take(&mut self.released.lock())
    }

    /// Tells the store of released shares, once a checkpoint without them is durable.
    pub fn forget(&self, spans: &[PageSpan]) {
        spans.iter().for_each(|&span| self.store.count_owner(span, Ownership::Lost));
    }

    /// Writes pages under consecutive new ids, and returns the first.
    pub(super) fn write<'a>(
        &self,
        kind: PageKind,
        mut pages: impl Iterator<Item = &'a [u8]>,
    ) -> Result<u64> {
        self.store.write(kind, &mut pages)
    }

    pub(super) fn read(&self, id: u64) -> Result<Box<[u8]>> {
        self.store.read(id).map_err(|cause| self.note_failure(cause))
    }
}
