//! Where indexes are built and what is written for them: the parts that all threads share.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::sort_budget::SortBudget;
use crate::{
    documents::Source,
    error::{Result, error},
    index::{Index, KChoice},
    pages::{Cache, Pager},
    store::{Building, Content, Folders, Lineage, Log, SledFolder, Tablespaces},
    text::Shape,
    words::{BuildBudget, Sorted},
};

#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub cache_bytes: u64,
    pub sort_bytes: u64,
    pub queued_changes: usize,
    pub checkpoint_edits: u64,
    pub checkpoint_seconds: u64,
    pub log_rewrite_bytes: u64,
    /// From this length on a text has an image file and a sled database of its own.
    pub large_text_bytes: u64,
    /// Up to this length a text is kept packed.
    pub packed_text_bytes: u16,
    pub open_volumes: usize,
    pub shape: Shape,
    /// Called once a thread that the engine cannot do without has failed.
    pub on_failure: fn(),
}

pub(super) struct Storage {
    pub options: Options,
    pub cache: Arc<Cache>,
    pub tablespaces: Tablespaces,
    pub folders: Folders,
    pub log: Log,
    pub sled: SledFolder,
    pub sorts: SortBudget,
    /// Held to read the log's history, and to remove any of it.
    pub history: Mutex<()>,
    pub damage_at_start: Mutex<Vec<String>>,
}

/// A whole new text, indexed and, if it is large, with its image in the log.
pub(crate) struct Prepared {
    pub(super) index: Index,
    /// What the index was built for.
    pub(super) k: KChoice,
    pub(super) lineage: Lineage,
    pub(super) content: Content,
    pub(super) image: UnclaimedImage,
    /// It keeps a purge away from the tablespace.
    pub(super) _building: Arc<Building>,
}

impl Prepared {
    pub fn source(&self) -> Result<Source> {
        match &self.content {
            Content::Inline(source) => Ok(source.clone()),
            Content::Image { .. } => self.index.source(),
        }
    }
}

pub(crate) enum NewText {
    Prepared(Box<Prepared>),
    /// For a change that is likely to be refused, and then should cost no sort.
    Unsorted(Source),
}

impl From<Prepared> for NewText {
    fn from(text: Prepared) -> Self {
        Self::Prepared(Box::new(text))
    }
}

/// Removes an image that no change has come to refer to.
pub(super) struct UnclaimedImage(Option<(Log, Lineage)>);

impl UnclaimedImage {
    pub fn claim(mut self) {
        self.0 = None;
    }
}

impl Drop for UnclaimedImage {
    fn drop(&mut self) {
        if let Some((log, lineage)) = &self.0 {
            // If this fails, the next start removes it.
            drop(log.remove_image(*lineage));
        }
    }
}

/// About what the pages of a text's index take: the text, and a handle for each of its symbols.
fn page_bytes(source: &Source) -> u64 {
    let length = source.bytes.len() as u64;
    length + source.width().count(length) * 17 / 4
}

impl Storage {
    pub fn new(folders: Folders, options: Options) -> Self {
        let cache = Cache::new(options.cache_bytes);
        Self {
            options,
            tablespaces: Tablespaces::new(
                folders.sled.clone(),
                cache.clone(),
                options.open_volumes,
            ),
            cache,
            log: Log::new(folders.log.clone()),
            sled: SledFolder(folders.sled.clone()),
            folders,
            sorts: SortBudget::new(options.sort_bytes),
            history: Mutex::default(),
            damage_at_start: Mutex::default(),
        }
    }

    pub fn is_large(&self, length: u64) -> bool {
        length >= self.options.large_text_bytes
    }

    pub fn note_damage_at_start(&self, damage: String) {
        tracing::warn!("{damage}");
        self.damage_at_start.lock().push(damage);
    }

    /// Whether the index of such a text is too large to wait in the cache for a checkpoint, beside
    /// the pages that wait there already.
    fn outgrows_cache(&self, source: &Source) -> bool {
        self.is_large(source.bytes.len() as u64)
            && page_bytes(source) + self.cache.usage().unsaved_bytes > self.options.cache_bytes
    }

    /// The log has the text once more.
    fn check_disk_holds(&self, source: &Source) -> Result<()> {
        let needed = page_bytes(source) + source.bytes.len() as u64;
        self.tablespaces.free_bytes().filter(|&free| free < needed).map_or(Ok(()), |free| {
            Err(error!(Io, "the disk has {free} bytes free, and this text may need {needed}"))
        })
    }

    /// For the worker. A purge waits for that, and so never meets its builds.
    pub fn build(&self, source: &Source, k: KChoice) -> Result<Index> {
        self.build_for(Weak::new(), source, k)
    }

    pub fn build_for(
        &self,
        building: Weak<Building>,
        source: &Source,
        k: KChoice,
    ) -> Result<Index> {
        let grant = self.sorts.take(Sorted::bytes_for(source.bytes.len()));
        self.build_within(grant.bytes, building, source, k)
    }

    /// Whether it is small, and a purge has doomed the tablespace that it shares.
    pub fn is_left_behind(&self, index: &Index) -> bool {
        !self.is_large(index.built_length()) && !self.tablespaces.is_shared(index.pager())
    }

    fn build_within(
        &self,
        sort_bytes: u64,
        building: Weak<Building>,
        source: &Source,
        k: KChoice,
    ) -> Result<Index> {
        if self.is_large(source.bytes.len() as u64) {
            let tablespace = self.tablespaces.create_for(building);
            let index = self.build_in(&tablespace.pager, sort_bytes, source, k)?;
            return tablespace.flush().map(|()| index);
        }
        loop {
            let pager = self.tablespaces.shared();
            let built = self.build_in(&pager, sort_bytes, source, k);
            // Otherwise a purge has come between.
            if self.tablespaces.is_shared(&pager) {
                return built;
            }
        }
    }

    /// A text that is in the log must be served, so on a full disk its pages stay in memory.
    fn build_in(
        &self,
        pager: &Arc<Pager>,
        sort_bytes: u64,
        source: &Source,
        k: KChoice,
    ) -> Result<Index> {
        let length = source.bytes.len() as u64;
        let saves_pages = self.outgrows_cache(source) && self.check_disk_holds(source).is_ok();
        // Beyond a quarter of the cache, unsaved pages would hold other changes up.
        let saves_text =
            saves_pages && length + self.cache.usage().unsaved_bytes > self.options.cache_bytes / 4;
        let (budget, shape) =
            (BuildBudget { sort_bytes, saves_pages, saves_text }, self.options.shape);
        Index::build_within(budget, pager, shape, &source.bytes, &source.schema, k)
    }

    pub fn prepare(&self, source: Source, k: KChoice) -> Result<Prepared> {
        let Source { bytes, schema } = &source;
        let (lineage, length) = (Lineage::new(), bytes.len() as u64);
        let _building = Arc::new(Building::NewText);
        if !self.is_large(length) {
            let (index, image) = (self.build(&source, k)?, UnclaimedImage(None));
            return Ok(Prepared {
                index,
                k,
                lineage,
                content: Content::Inline(source),
                image,
                _building,
            });
        }
        if self.outgrows_cache(&source) {
            self.check_disk_holds(&source)?;
        }
        let grant = self.sorts.take(Sorted::bytes_for(bytes.len()));
        let image = UnclaimedImage(Some((self.log.clone(), lineage)));
        let read = |offset: u64, length: u64| Ok(&bytes[offset as usize..][..length as usize]);
        let (index, written) = std::thread::scope(|scope| {
            let writer = scope.spawn(|| self.log.write_image(lineage, length, read, schema));
            (self.build_within(grant.bytes, Arc::downgrade(&_building), &source, k), writer.join())
        });
        written.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(Prepared {
            index: index?,
            k,
            lineage,
            content: Content::Image { length },
            image,
            _building,
        })
    }
}
