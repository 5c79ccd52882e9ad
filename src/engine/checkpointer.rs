//! Writing a snapshot to sled, and rewriting the log from one, while the worker goes on.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use super::{Entry, Key, Keyspace, storage::Storage};
use crate::{
    documents::Documents,
    error::{Result, error},
    pages::{PageKind, PageSpan, StoredShelf},
    position::Offset,
    store::{Action, Catalog, Change, Checkpoint, Content, Home, Lineage, LogPosition, TextRecord},
};

/// sled grows by segments of 512 KiB, in the catalog and in each home.
const SLED_SLACK_BYTES: u64 = 2 << 20;
/// A snapshot and a few segments of the largest home.
const SETTLING_BYTES: u64 = 128 << 20;
/// Each checkpoint lists the garbage that is left.
const MOST_PUT_OFF: u64 = 1 << 16;

/// The state at one place in the log.
pub(super) struct Snapshot {
    pub keyspace: Keyspace,
    pub position: LogPosition,
    pub last_version: u64,
    /// Each home, with pages that were released before the snapshot and so are no part of it.
    pub garbage: Vec<(Home, Vec<PageSpan>)>,
    /// The families of texts that have been dropped.
    pub dropped: Vec<u64>,
    /// Whether to write a base too. The position is then the start of a segment.
    pub rewrites_log: bool,
    /// Whether that base must happen, and may refer only to images that have been checked.
    pub mends_log: bool,
    /// Whether to start a new catalog, so that no earlier record lingers in its files.
    pub renews_catalog: bool,
}

/// A text as the catalog has it.
#[derive(Clone, Copy)]
pub(super) struct Saved {
    pub version: u64,
    pub reworks: u64,
    pub home: u64,
    pub node_bytes: u64,
}

pub(super) struct Checkpointer {
    storage: Arc<Storage>,
    pub catalog: Catalog,
    /// By the text's id.
    pub saved: HashMap<u64, Saved>,
}

impl Checkpointer {
    pub fn new(storage: Arc<Storage>, catalog: Catalog) -> Self {
        Self { storage, catalog, saved: HashMap::new() }
    }

    pub fn write(&mut self, snapshot: Snapshot) -> Result<()> {
        let dropped =
            &HashSet::from_iter(snapshot.dropped.iter().copied()) - &snapshot.keyspace.families();
        // First, since on a full disk this may be what makes room.
        let freed = self.remove_images(|image| dropped.contains(&image.family));
        let committed = self.make_room(&snapshot).and_then(|()| self.commit(&snapshot));
        for (home, garbage) in &snapshot.garbage {
            if committed.is_err() {
                garbage.iter().for_each(|&span| home.shelf.release(span));
            }
        }
        committed?;
        // The checkpoint goes first: one from before the new base would be of no use.
        if snapshot.rewrites_log {
            self.rewrite_log(&snapshot)?;
        } else if snapshot.mends_log {
            return Err(error!(Io, "the log is damaged, and no new segment could be started"));
        }
        let Snapshot { keyspace, garbage, .. } = snapshot;
        let text_bytes =
            keyspace.iter().map(|(_, it)| (Arc::as_ptr(it.index.shelf()), it.index.len()));
        let text_bytes: HashMap<_, _> = text_bytes.collect();
        drop(keyspace);
        let homes = self.homes_in_use();
        for (home, mut garbage) in garbage {
            if homes.contains(&home.id) || self.storage.homes.is_shared(&home.shelf) {
                let length = text_bytes.get(&Arc::as_ptr(&home.shelf)).copied().unwrap_or(0);
                put_off_few_leaves(&home, &mut garbage, length);
                let removed = home.shelf.remove(&garbage).and_then(|()| home.flush());
                removed.map_err(|cause| home.shelf.report_damage(&cause))?;
            }
        }
        self.tidy();
        freed
    }

    /// Without room, the homes of dropped texts may go before the checkpoint that would let them:
    /// a restart has no use for a text that the log's tail drops.
    fn make_room(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.check_room().inspect_err(|_| {
            let live: HashSet<u64> =
                snapshot.keyspace.iter().map(|(_, it)| it.lineage.id).collect();
            self.saved.retain(|id, _| live.contains(id));
        })
    }

    /// One failed write spoils a sled database and costs a sort, so do not try on a full disk.
    fn check_room(&self) -> Result<()> {
        let usage = self.storage.cache.usage();
        let needed = 2 * (usage.unsaved_bytes + usage.node_bytes) + SLED_SLACK_BYTES;
        match self.storage.homes.free_bytes() {
            Some(free) if free < needed => Err(error!(
                Io,
                "the disk has {free} bytes free, and a checkpoint may need {needed}"
            )),
            _ => Ok(()),
        }
    }

    fn homes_in_use(&self) -> HashSet<u64> {
        self.saved.values().map(|saved| saved.home).collect()
    }

    /// Removes the homes whose last reader has finished, and tells the cache what cannot leave it.
    pub fn tidy(&self) {
        self.storage.cache.set_node_bytes(self.saved.values().map(|saved| saved.node_bytes).sum());
        let homes = self.homes_in_use();
        if let Err(cause) = self.storage.homes.remove_unused(|id| homes.contains(&id)) {
            tracing::warn!("{}", cause.message());
        }
    }

    /// Work for a quiet moment. It writes a little, so it waits while the disk is nearly full.
    pub fn settle(&self) {
        let (homes, used) = (&self.storage.homes, self.homes_in_use());
        for home in homes.all().iter().filter(|home| used.contains(&home.id)) {
            let has_room = homes.free_bytes().is_none_or(|free| free >= SETTLING_BYTES);
            if has_room && home.shelf.damage().is_none() {
                drop(home.settle().map_err(|cause| home.shelf.report_damage(&cause)));
            }
        }
    }

    fn commit(&mut self, snapshot: &Snapshot) -> Result<()> {
        if snapshot.renews_catalog {
            self.saved.clear();
            self.catalog.clear()?;
        }
        let homes = snapshot.garbage.iter().map(|(home, _)| (Arc::as_ptr(&home.shelf), home.id));
        let homes: HashMap<_, _> = homes.collect();
        let (mut saved, mut changed) = (HashMap::new(), Vec::new());
        for (key, entry) in snapshot.keyspace.iter() {
            let Entry { version, reworks, lineage, k, ref index, .. } = **entry;
            let known = self.saved.get(&lineage.id);
            if let Some(&known) = known.filter(|it| (it.version, it.reworks) == (version, reworks))
            {
                saved.insert(lineage.id, known);
                continue;
            }
            entry.check_sound()?;
            let home = homes.get(&Arc::as_ptr(index.shelf()));
            let home = *home.ok_or_else(|| error!(Corrupt, "{key} has no home"))?;
            saved.insert(
                lineage.id,
                Saved { version, reworks, home, node_bytes: index.node_bytes() },
            );
            // After a failed write sled refuses all else, so the text needs a new home.
            let index =
                index.save().inspect_err(|cause| drop(index.shelf().report_damage(cause)))?;
            changed.push(TextRecord {
                key: key.bytes().to_vec(),
                lineage,
                version,
                k,
                home,
                index,
            });
        }
        let mut checkpoint = Checkpoint {
            position: snapshot.position,
            last_version: snapshot.last_version,
            homes: Vec::new(),
            shared_home: None,
        };
        let used: HashSet<u64> = saved.values().map(|saved| saved.home).collect();
        for (home, garbage) in snapshot.garbage.iter().filter(|(home, _)| used.contains(&home.id)) {
            home.flush().inspect_err(|cause| drop(home.shelf.report_damage(cause)))?;
            let shelf = StoredShelf { next_id: home.shelf.next_id(), garbage: garbage.clone() };
            checkpoint.homes.push((home.id, shelf));
            if self.storage.homes.is_shared(&home.shelf) {
                checkpoint.shared_home = Some(home.id);
            }
        }
        if let Err(cause) = self.catalog.commit(&checkpoint, &changed, |id| saved.contains_key(&id))
        {
            self.saved.clear();
            return self.catalog.clear().and(Err(cause));
        }
        self.saved = saved;
        Ok(())
    }

    fn rewrite_log(&self, snapshot: &Snapshot) -> Result<()> {
        let log = &self.storage.log;
        let mut images: HashSet<Lineage> = log.images()?.into_iter().collect();
        for (_, entry) in snapshot.keyspace.iter().filter(|_| snapshot.mends_log) {
            if log.scan_image(entry.lineage, entry.index.len(), |_| ()).is_err() {
                images.remove(&entry.lineage);
            }
        }
        let texts = snapshot.keyspace.iter().map(|(key, entry)| self.as_put(key, entry, &images));
        log.write_base(snapshot.position.segment, snapshot.last_version, texts)?;
        let current: HashSet<Lineage> =
            snapshot.keyspace.iter().map(|(_, it)| it.lineage).collect();
        // An image of another family is that of a load which is on its way.
        let families = snapshot.keyspace.families();
        self.remove_images(|image| families.contains(&image.family) && !current.contains(image))?;
        let _history = self.storage.history.lock();
        log.remove_history()
    }

    /// Writes the text's image if it needs one and has changed since the last.
    fn as_put(&self, key: &Key, entry: &Entry, images: &HashSet<Lineage>) -> Result<Change> {
        let Entry { version, lineage, k, ref index, .. } = *entry;
        let content = if self.storage.is_large(index.len()) {
            if !images.contains(&lineage) {
                let read = |offset, length| index.read(Offset(offset), length);
                let listing = index.documents().map(Documents::listing);
                self.storage.log.write_image(lineage, index.len(), read, listing.as_ref())?;
            }
            Content::Image { length: index.len() }
        } else {
            Content::Inline(index.source()?)
        };
        Ok(Change {
            key: key.bytes().to_vec(),
            version,
            action: Action::Put { lineage, k, content },
        })
    }

    fn remove_images(&self, is_garbage: impl Fn(&Lineage) -> bool) -> Result<()> {
        let (_history, log) = (self.storage.history.lock(), &self.storage.log);
        log.images()?.into_iter().filter(is_garbage).try_for_each(|image| log.remove_image(image))
    }
}

/// To remove one page sled reads a dozen of its neighbours, and the leaves that edits replace lie
/// far apart. So they wait until they are about a fifth of the text's, and then go in order.
fn put_off_few_leaves(home: &Home, garbage: &mut Vec<PageSpan>, text_bytes: u64) {
    let is_leaf = |span: &PageSpan| span.kind == PageKind::Occurrences;
    if (garbage.iter().filter(|span| is_leaf(span)).count() as u64)
        < (text_bytes / 4096).min(MOST_PUT_OFF)
    {
        garbage.extract_if(.., |span| is_leaf(span)).for_each(|span| home.shelf.release(span));
    }
    garbage.sort_unstable_by_key(|span| (span.kind, span.first));
}
