//! A numbered set of nodes that is cheap to snapshot and is saved node by node.
//!
//! A clone shares everything, and a write copies only the node it touches and that node's chunk.
//! A node remembers where it was saved until it is next written, so a checkpoint writes only what
//! changed. Nodes are always in memory.

use std::{
    ops::{Deref, Index},
    sync::{Arc, OnceLock},
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
// Its uniqueness test is a plain load. The standard `Arc` takes a locked instruction, and an edit
// makes some 600 of these tests.
use triomphe::Arc as Shared;

use super::{Extent, Lease, PageKind, Pager, RecordPlace, StoredExtent, codec};
use crate::{
    error::{Result, error},
    work::parallel::{on_threads, per_thread},
};

const CHUNK_NODES: usize = 64;
/// Opening a chunk takes about as long as sorting this many words.
const WORK_PER_CHUNK: usize = 1 << 14;

/// A value that is saved as one record, after whatever it refers to.
pub(crate) trait Persist: Sized + Send + Sync + 'static {
    type Stored: Serialize + DeserializeOwned;
    fn save(&self, pager: &Arc<Pager>, kind: PageKind) -> Result<Self::Stored>;
    fn open(stored: Self::Stored, pager: &Arc<Pager>, kind: PageKind) -> Result<Self>;

    /// Checks the saved pages that it refers to.
    fn verify(&self) -> Result<()> {
        Ok(())
    }
}

impl Persist for Arc<Extent> {
    type Stored = StoredExtent;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<StoredExtent> {
        Extent::save(self)
    }

    fn open(stored: StoredExtent, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        Extent::open(pager, kind, stored)
    }

    fn verify(&self) -> Result<()> {
        Extent::verify(self)
    }
}

impl<T: Persist> Persist for Vec<T> {
    type Stored = Vec<T::Stored>;

    fn save(&self, pager: &Arc<Pager>, kind: PageKind) -> Result<Self::Stored> {
        self.iter().map(|item| item.save(pager, kind)).collect()
    }

    fn open(stored: Self::Stored, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        stored.into_iter().map(|item| T::open(item, pager, kind)).collect()
    }

    fn verify(&self) -> Result<()> {
        self.iter().try_for_each(T::verify)
    }
}

/// A value and, while it is unchanged, its saved copy.
#[repr(C)] // The lease is tested on every write, so it shares a cache line with the count.
pub(crate) struct Cached<T> {
    lease: OnceLock<Arc<Lease>>,
    value: T,
}

impl<T> Cached<T> {
    pub fn new(value: T) -> Self {
        Self { lease: OnceLock::new(), value }
    }

    pub fn shared(value: T) -> Shared<Self> {
        Shared::new(Self::new(value))
    }
}

impl<T> Deref for Cached<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Clone> Clone for Cached<T> {
    fn clone(&self) -> Self {
        Self::new(self.value.clone())
    }
}

#[inline]
fn edit<T: Clone>(record: &mut Shared<Cached<T>>) -> &mut T {
    let record = Shared::make_mut(record);
    record.lease.take();
    &mut record.value
}

impl<T: Persist> Cached<T> {
    pub fn save(&self, pager: &Arc<Pager>, kind: PageKind) -> Result<RecordPlace> {
        if let Some(lease) = self.lease.get() {
            return Ok(lease.place);
        }
        let lease = Lease::write(pager, kind, &codec::encode(&self.value.save(pager, kind)?))?;
        Ok(self.lease.get_or_init(|| Arc::new(lease)).place)
    }

    pub fn verify(&self) -> Result<()> {
        self.lease.get().map(|lease| lease.verify()).transpose()?;
        self.value.verify()
    }

    pub fn open(place: RecordPlace, pager: &Arc<Pager>, kind: PageKind) -> Result<Shared<Self>> {
        pager.open_once(place.first_id, || {
            let (lease, bytes) = Lease::open(pager, place)?;
            let value = T::open(codec::decode(&bytes)?, pager, kind)?;
            Ok(Shared::new(Self { value, lease: Arc::new(lease).into() }))
        })
    }
}

#[derive(Clone)]
struct Chunk<T>([Option<Shared<Cached<T>>>; CHUNK_NODES]);

impl<T> Chunk<T> {
    fn empty() -> Self {
        Self(std::array::from_fn(|_| None))
    }
}

impl<T: Persist> Persist for Chunk<T> {
    type Stored = Vec<(u8, RecordPlace)>;

    fn save(&self, pager: &Arc<Pager>, kind: PageKind) -> Result<Self::Stored> {
        let nodes = (0..).zip(&self.0).filter_map(|(slot, node)| Some((slot, node.as_ref()?)));
        nodes.map(|(slot, node)| Ok((slot, node.save(pager, kind)?))).collect()
    }

    fn open(stored: Self::Stored, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        let mut chunk = Self::empty();
        for (slot, place) in stored {
            let node = chunk.0.get_mut(usize::from(slot));
            let node = node.ok_or_else(|| error!(Corrupt, "a chunk has the slot {slot}"))?;
            *node = Some(Cached::open(place, pager, kind)?);
        }
        Ok(chunk)
    }

    fn verify(&self) -> Result<()> {
        self.0.iter().flatten().try_for_each(|node| node.verify())
    }
}

#[derive(Clone)]
pub(crate) struct Table<T> {
    chunks: Vec<Shared<Cached<Chunk<T>>>>,
    /// One more than the highest id ever given out.
    length: usize,
    vacant: Vec<usize>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredTable(Vec<RecordPlace>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), length: 0, vacant: Vec::new() }
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: usize) -> &T {
        self.get(id).expect("trees refer only to nodes that exist")
    }
}

impl<T> Table<T> {
    #[inline]
    pub fn get(&self, id: usize) -> Option<&T> {
        let node = self.chunks.get(id / CHUNK_NODES)?.0[id % CHUNK_NODES].as_ref()?;
        Some(&node.value)
    }

    pub fn count(&self) -> usize {
        self.length - self.vacant.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        (0..self.length).filter_map(|id| Some((id, self.get(id)?)))
    }

    /// What keeps its saved copy in the store, whatever becomes of the table.
    pub fn leases(&self) -> Vec<Arc<Lease>> {
        let nodes = self.chunks.iter().flat_map(|chunk| chunk.0.iter().flatten());
        let leases = nodes.map(|node| &node.lease).chain(self.chunks.iter().map(|it| &it.lease));
        leases.filter_map(OnceLock::get).cloned().collect()
    }
}

impl<T: Clone> Table<T> {
    #[inline]
    fn slot(&mut self, id: usize) -> &mut Option<Shared<Cached<T>>> {
        &mut edit(&mut self.chunks[id / CHUNK_NODES]).0[id % CHUNK_NODES]
    }

    #[inline]
    pub fn edit(&mut self, id: usize) -> &mut T {
        edit(self.slot(id).as_mut().expect("trees refer only to nodes that exist"))
    }

    /// The nodes that are wanted, in the order of their ids, for threads to edit side by side.
    pub fn edit_each(&mut self, is_wanted: impl Fn(usize) -> bool) -> Vec<(usize, &mut T)> {
        let chunks = self.chunks.iter_mut().zip((0..).step_by(CHUNK_NODES));
        let chunks = chunks.filter(|&(_, first)| (first..first + CHUNK_NODES).any(&is_wanted));
        let slots = chunks.flat_map(|(chunk, first)| (first..).zip(&mut edit(chunk).0));
        let wanted = slots.filter(|&(id, _)| is_wanted(id));
        wanted.filter_map(|(id, node)| Some((id, edit(node.as_mut()?)))).collect()
    }

    /// Returns the node's id. Ids count up from 0 for as long as nothing is removed.
    pub fn insert(&mut self, node: T) -> usize {
        let id = self.vacant.pop().unwrap_or(self.length);
        self.length = self.length.max(id + 1);
        if id / CHUNK_NODES == self.chunks.len() {
            self.chunks.push(Shared::new(Cached::new(Chunk::empty())));
        }
        *self.slot(id) = Some(Shared::new(Cached::new(node)));
        id
    }

    pub fn remove(&mut self, id: usize) {
        *self.slot(id) = None;
        self.vacant.push(id);
    }
}

impl<T: Persist> Table<T> {
    pub fn verify(&self) -> Result<()> {
        self.chunks.iter().try_for_each(|chunk| chunk.verify())
    }

    pub fn save(&self, pager: &Arc<Pager>, kind: PageKind) -> Result<StoredTable> {
        let places = self.chunks.iter().map(|chunk| chunk.save(pager, kind));
        Ok(StoredTable(places.collect::<Result<_>>()?))
    }

    pub fn open(stored: &StoredTable, pager: &Arc<Pager>, kind: PageKind) -> Result<Self> {
        let mut table = Self::default();
        let share = per_thread(stored.0.len() * WORK_PER_CHUNK).div_ceil(WORK_PER_CHUNK);
        let opened = on_threads(stored.0.chunks(share), |places| {
            places.iter().map(|&place| Cached::open(place, pager, kind)).collect::<Result<Vec<_>>>()
        });
        for share in opened {
            table.chunks.extend(share?);
        }
        let mut ids = 0..table.chunks.len() * CHUNK_NODES;
        table.length = ids.rfind(|&id| table.get(id).is_some()).map_or(0, |last| last + 1);
        table.vacant = (0..table.length).filter(|&id| table.get(id).is_none()).collect();
        Ok(table)
    }
}
