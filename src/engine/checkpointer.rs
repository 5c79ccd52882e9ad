//! Writing a snapshot to sled, and giving back the space of what it lacks, while the worker goes on.
//!
//! Nothing is removed until a checkpoint that does without it is durable.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use super::{
    Key, Keyspace, Value,
    cut::Cut,
    log_rewrite,
    saved::{Saved, SavedTexts},
    storage::Storage,
};
use crate::{
    error::{Result, error},
    index::Baselines,
    store::{Catalog, Checkpoint, IndexRecord, LogPosition, Tablespace, TextRecord},
    work::heartbeat,
};

/// For the catalog and the checkpoint file.
const SLACK_BYTES: u64 = 128 << 10;
/// With less free, the reserve is not set aside again.
const PLENTY_BYTES: u64 = 4 << 20;
/// Replaced volumes are removed after this many merges in a tablespace, which bounds the extra disk.
const MERGES_PER_ROUND: usize = 8;

pub(super) struct Checkpointer {
    storage: Arc<Storage>,
    /// None until there is a checkpoint.
    pub catalog: Option<Catalog>,
    pub saved: SavedTexts,
    /// The keys whose records are out of date.
    pub touched: HashSet<Key>,
    /// What an unusable checkpoint or an older format has left in the sled folder.
    pub strays: Vec<String>,
    /// The families of dropped texts whose images may still be there.
    pub dropped: HashSet<u64>,
    renews_catalog: bool,
}

/// A text as the next checkpoint will have it.
type NewlySaved = (Key, Saved, Option<Baselines>);

impl Checkpointer {
    pub fn new(storage: Arc<Storage>) -> Self {
        let (saved, touched, strays, dropped) = Default::default();
        Self { storage, catalog: None, saved, touched, strays, dropped, renews_catalog: false }
    }

    pub fn write(&mut self, mut cut: Cut) -> Result<()> {
        self.touched.extend(cut.touched.drain());
        self.dropped.extend(&cut.dropped);
        self.renews_catalog |= cut.renews_catalog;
        // Before the images go, from which it copies. A full disk must not keep a checkpoint from making room.
        if let Err(cause) = self.storage.annals.file(&self.storage.log) {
            tracing::warn!(
                "history could not be written, and a restart may lose some: {}",
                cause.message()
            );
        }
        // On a full disk this may be what makes room.
        let freed =
            log_rewrite::remove_dropped_images(&self.storage, &cut.keyspace, &mut self.dropped);
        let checked = if cut.checks_records { self.check_records() } else { Ok(()) };
        let committed =
            checked.and_then(|()| self.make_room(&cut)).and_then(|()| self.commit(&cut));
        for (tablespace, garbage) in std::mem::take(&mut cut.garbage) {
            match committed {
                Ok(()) => tablespace.pager.forget(&garbage),
                Err(_) => garbage.into_iter().for_each(|span| tablespace.pager.release(span)),
            }
        }
        committed?;
        // The checkpoint goes first: one from before the new base would be of no use.
        if cut.rewrites_log {
            log_rewrite::rewrite(&self.storage, &cut)?;
        } else if cut.mends_log {
            return Err(error!(Io, "the log is damaged, and no new segment could be started"));
        }
        let Cut { position, last_version, .. } = cut;
        drop(cut);
        self.tidy();
        if let Err(cause) = self.collect_garbage(position, last_version) {
            tracing::warn!("some disk space could not be given back yet: {}", cause.message());
        }
        freed
    }

    fn check_records(&self) -> Result<()> {
        self.catalog.iter().try_for_each(Catalog::verify)?;
        self.saved.baselines().try_for_each(Baselines::verify)
    }

    /// A checkpoint that cannot fit is not tried, since it would fill the disk under the log.
    ///
    /// Without room, what the log makes needless goes before the checkpoint that would let it: the
    /// tablespaces of dropped texts, and strays, whose texts have all been read from the log.
    fn make_room(&mut self, cut: &Cut) -> Result<()> {
        let storage = self.storage.clone();
        let needed = storage.cache.usage().unsaved_bytes
            + storage.tablespaces.memory().buffer_bytes
            + SLACK_BYTES;
        let lacking = || storage.tablespaces.free_bytes().filter(|&free| free < needed);
        if lacking().is_none() {
            return Ok(());
        }
        let live = self.touched.iter().filter_map(|key| cut.keyspace.get(key));
        let live: HashSet<u64> = live.map(|value| value.lineage().id).collect();
        let is_dropped =
            |key: &&Key| self.saved.get(key).is_some_and(|it| !live.contains(&it.text));
        let dropped: Vec<&Key> = self.touched.iter().filter(is_dropped).collect();
        if !dropped.is_empty() {
            dropped.into_iter().for_each(|key| self.saved.remove(key));
            storage.sled.spend_reserve();
        }
        storage.sled.remove(&mut self.strays)?;
        lacking().map_or(Ok(()), |free| {
            Err(error!(Io, "the disk has {free} bytes free, and a checkpoint may need {needed}"))
        })
    }

    /// Removes the tablespaces whose last reader has finished, and tells the cache what cannot leave it.
    pub fn tidy(&self) {
        let Storage { tablespaces, annals, recalled, .. } = &*self.storage;
        recalled.forget_unused();
        if let Err(cause) = tablespaces
            .remove_unused(|id| self.saved.uses_tablespace(id))
            .and_then(|()| annals.expire())
        {
            tracing::warn!("{}", cause.message());
        }
        self.storage.cache.set_node_bytes(self.saved.memory() + tablespaces.memory().table_bytes);
    }

    fn commit(&mut self, cut: &Cut) -> Result<()> {
        let is_stale = |catalog: &Catalog| catalog.is_stale(self.saved.record_bytes());
        self.renews_catalog |= self.catalog.as_ref().is_none_or(is_stale);
        let (mut catalog, old) = match self.catalog.take() {
            Some(catalog) if !self.renews_catalog => (catalog, None),
            old => {
                self.touched.extend(cut.keyspace.iter().map(|(key, _)| key.clone()));
                (Catalog::new(self.storage.tablespaces.create()), old)
            }
        };
        let written = self.save_texts(&cut.keyspace, &mut catalog).and_then(|texts| {
            let tablespaces = texts.iter().filter_map(|(_, saved, _)| saved.tablespace).collect();
            let Cut { position, last_version, .. } = *cut;
            self.write_file(&catalog, &tablespaces, position, last_version).map(|()| texts)
        });
        let texts = match written {
            Ok(texts) => texts,
            Err(cause) => {
                catalog.roll_back();
                self.catalog = if self.renews_catalog { old } else { Some(catalog) };
                return Err(cause);
            }
        };
        catalog.commit();
        (self.catalog, self.renews_catalog) = (Some(catalog), false);
        std::mem::take(&mut self.touched).iter().for_each(|key| self.saved.remove(key));
        texts
            .into_iter()
            .for_each(|(key, saved, baseline)| self.saved.insert(key, saved, baseline));
        Ok(())
    }

    /// Writes the touched keys' pages and records.
    fn save_texts(
        &mut self,
        keyspace: &Keyspace,
        catalog: &mut Catalog,
    ) -> Result<Vec<NewlySaved>> {
        let tablespaces = self.storage.tablespaces.all();
        let tablespaces: HashMap<_, _> =
            tablespaces.iter().map(|it| (Arc::as_ptr(&it.pager), it)).collect();
        let (mut texts, mut open) = (Vec::with_capacity(self.touched.len()), Vec::new());
        for key in &self.touched {
            match keyspace.get(key) {
                None if self.renews_catalog => {}
                None => drop(catalog.set(key.bytes(), None)?),
                Some(Value::Open(entry)) => {
                    let tablespace = tablespaces.get(&Arc::as_ptr(entry.index.pager()));
                    open.push((
                        *tablespace.ok_or_else(|| error!(Corrupt, "{key} has no tablespace"))?,
                        key,
                        entry,
                    ));
                }
                Some(Value::Packed(entry)) => {
                    let (lineage, version, choices) = (entry.lineage, entry.version, entry.choices);
                    let record = TextRecord {
                        lineage,
                        version,
                        choices,
                        index: IndexRecord::Packed(entry.index.clone()),
                    };
                    let bytes = catalog.set(key.bytes(), Some(&record))?;
                    texts.push((key.clone(), Saved::packed(key, entry, bytes), None));
                }
            }
        }
        // Tablespace by tablespace, so that only one has pages on their way at a time.
        open.sort_unstable_by_key(|(tablespace, ..)| tablespace.id);
        for tenants in open.chunk_by(|a, b| a.0.id == b.0.id) {
            for &(tablespace, key, entry) in tenants {
                heartbeat::beat();
                entry.check_sound()?;
                let mut baseline = self.saved.take_baseline(entry.generation);
                let index = Box::new(entry.index.save(&mut baseline)?);
                let (lineage, version, choices) = (entry.lineage, entry.version, entry.choices);
                let record = TextRecord {
                    lineage,
                    version,
                    choices,
                    index: IndexRecord::InTablespace { tablespace: tablespace.id, index },
                };
                let bytes = catalog.set(key.bytes(), Some(&record))?;
                texts.push((key.clone(), Saved::open(entry, tablespace.id, bytes), Some(baseline)));
            }
            tenants[0].0.flush()?;
        }
        catalog.flush().map(|()| texts)
    }

    /// It lists the tablespaces of the texts that are saved, and `new_tablespaces`.
    fn write_file(
        &self,
        catalog: &Catalog,
        new_tablespaces: &HashSet<u64>,
        position: LogPosition,
        last_version: u64,
    ) -> Result<()> {
        let leaving = self.saved.tablespaces_of_only(&self.touched);
        let is_used = |id: u64| {
            id == catalog.tablespace.id
                || new_tablespaces.contains(&id)
                || self.saved.uses_tablespace(id) && !leaving.contains(&id)
        };
        let mut tablespaces = self.storage.tablespaces.all();
        tablespaces.retain(|tablespace| is_used(tablespace.id));
        let shared = tablespaces
            .iter()
            .find(|tablespace| self.storage.tablespaces.is_shared(&tablespace.pager));
        self.storage.sled.write_checkpoint(&Checkpoint {
            position,
            last_version,
            tablespaces: tablespaces
                .iter()
                .map(|tablespace| (tablespace.id, tablespace.stored()))
                .collect(),
            shared_tablespace: shared.map(|tablespace| tablespace.id),
            catalog_tablespace: catalog.tablespace.id,
            catalog: catalog.places(),
        })
    }

    fn collect_garbage(&mut self, position: LogPosition, last_version: u64) -> Result<()> {
        let (storage, Some(catalog)) = (&self.storage, &self.catalog) else { return Ok(()) };
        storage.sled.remove(&mut self.strays)?;
        let (tablespaces, mut outcome) = (storage.tablespaces.all(), Ok(()));
        loop {
            tablespaces.iter().try_for_each(Tablespace::remove_retired)?;
            outcome.clone()?;
            let mut has_merged = false;
            for tablespace in &tablespaces {
                for _ in 0..MERGES_PER_ROUND {
                    match tablespace.compact().map_err(|cause| outcome = Err(cause)) {
                        Ok(true) => has_merged = true,
                        _ => break,
                    }
                }
            }
            if !has_merged {
                break;
            }
            self.write_file(catalog, &HashSet::new(), position, last_version)?;
        }
        let has_plenty = storage.tablespaces.free_bytes().is_none_or(|free| free >= PLENTY_BYTES);
        outcome.and_then(|()| if has_plenty { storage.sled.keep_reserve() } else { Ok(()) })
    }
}
