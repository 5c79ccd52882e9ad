//! Where indexes are built and what is written for them: the parts that all threads share.

use std::{
    ops::Range,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;

use super::{
    recalled::Recalled,
    sort_budget::{Grant, SortBudget},
};
use crate::{
    documents::Input,
    error::{Result, error},
    index::{Blueprint, Choices, Chore, Index, Layout, Splice},
    pages::Cache,
    position::Offset,
    search::Workspace,
    segments::SegmentSizes,
    store::{
        Annals, Building, Effort, Folders, HistoryBounds, LabelSpool, Lineage, Log, LoggedText,
        SledFolder, Spool, Tablespaces,
    },
    text::Shape,
    words::{BYTES_PER_SORTED_WORD, BuildBudget, Folding, Sorted},
    work::parallel::both,
};

/// What is added to a text goes through the log as edits, unless it is over this share of the memory
/// for sorts.
const STREAMED_SHARE: u64 = 8;

#[derive(Clone, Copy)]
pub(crate) struct EngineOptions {
    pub cache_bytes: u64,
    pub sort_bytes: u64,
    pub queued_changes: usize,
    pub checkpoint_edits: u64,
    pub checkpoint_seconds: u64,
    pub log_rewrite_bytes: u64,
    pub history: HistoryBounds,
    /// From this length on a text has an image file and a sled database of its own.
    pub large_text_bytes: u64,
    /// Up to this length a text is kept packed.
    pub packed_text_bytes: u16,
    pub open_volumes: usize,
    pub shape: Shape,
    pub sizes: SegmentSizes,
    /// For the texts whose keys have none of their own.
    pub layout: Layout,
    /// Called once a thread that the engine cannot do without has failed.
    pub on_failure: fn(),
}

pub(crate) struct Storage {
    pub options: EngineOptions,
    pub cache: Arc<Cache>,
    pub tablespaces: Tablespaces,
    pub folders: Folders,
    pub log: Log,
    pub sled: SledFolder,
    pub(super) sorts: SortBudget,
    pub annals: Annals,
    pub(super) recalled: Recalled,
    /// Held to read the log's older changes, and to remove any of them.
    pub old_log: Mutex<()>,
    pub damage_at_start: Mutex<Vec<String>>,
}

/// A whole new text, indexed and, if it is large, with its image in the log.
pub(crate) struct Prepared {
    pub(super) index: Index,
    /// What the index was built for.
    pub(super) choices: Choices,
    pub(super) lineage: Lineage,
    pub(super) content: LoggedText,
    pub(super) image: UnclaimedImage,
}

pub(crate) enum NewText {
    Prepared(Box<Prepared>),
    /// For a change that is likely to be refused, and then should cost no sort.
    Unsorted(Input),
}

impl NewText {
    pub fn into_input(self) -> Result<Input> {
        match self {
            Self::Prepared(text) => text.index.input(),
            Self::Unsorted(input) => Ok(input),
        }
    }
}

impl From<Prepared> for NewText {
    fn from(text: Prepared) -> Self {
        Self::Prepared(Box::new(text))
    }
}

/// Removes an image that no change has come to refer to.
pub(super) struct UnclaimedImage {
    image: Option<(Log, Lineage)>,
    /// It keeps a purge away from the text's tablespace meanwhile.
    building: Arc<Building>,
}

impl UnclaimedImage {
    pub fn claim(mut self) {
        self.image = None;
    }
}

impl Drop for UnclaimedImage {
    fn drop(&mut self) {
        if let Some((log, lineage)) = &self.image {
            // If this fails, the next start removes it.
            drop(log.remove_image(*lineage));
        }
    }
}

/// What a text takes, in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub disk: u64,
    pub memory: u64,
}

/// About what the pages of a text's index take. In the plain layout that is the text, and a handle for
/// each of its symbols.
fn page_bytes(input: &Input, layout: Layout) -> u64 {
    let indexes = 1 + u64::from(input.roster.as_ref().is_some_and(|it| it.rules.is_folded));
    indexes
        * match layout {
            Layout::Compact => input.len(),
            _ => input.len() + input.width().count(input.len()) * 17 / 4,
        }
}

impl Storage {
    pub fn new(folders: Folders, options: EngineOptions) -> Self {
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
            annals: Annals::new(folders.history.clone(), options.history),
            recalled: Recalled::default(),
            sled: SledFolder(folders.sled.clone()),
            folders,
            sorts: SortBudget::new(options.sort_bytes),
            old_log: Mutex::default(),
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

    /// Whether it is small, and a purge has doomed the tablespace that it shares.
    pub fn is_left_behind(&self, index: &Index) -> bool {
        !self.is_large(index.built_length()) && !self.tablespaces.is_shared(index.pager())
    }

    pub fn spool(&self) -> Spool {
        Spool::new(self.folders.sled.clone())
    }

    pub fn label_spool(&self) -> LabelSpool {
        LabelSpool::new(self.spool())
    }

    /// Whether so many new bytes are too many to pass through memory.
    pub fn must_stream(&self, bytes: u64) -> bool {
        bytes > self.options.sort_bytes / STREAMED_SHARE
    }

    /// Segments are merged only as far as half the memory for sorts allows, which a merge mostly gets.
    pub fn chore_of(&self, index: &Index) -> Option<Chore> {
        index.chore(self.options.sort_bytes / 2)
    }

    /// `Auto` if that is for the build to decide, by how repetitive the text is.
    fn layout_for(&self, input: &Input, choices: Choices) -> Layout {
        match choices.layout.unwrap_or(self.options.layout) {
            Layout::Auto if !self.is_large(input.len()) => Layout::Plain,
            Layout::Auto if page_bytes(input, Layout::Plain) > self.options.cache_bytes / 2 => {
                Layout::Compact
            }
            layout => layout,
        }
    }

    /// Whether the index of such a text is too large to wait in the cache for a checkpoint, beside
    /// the pages that wait there already.
    fn outgrows_cache(&self, input: &Input, layout: Layout) -> bool {
        let room = self.options.cache_bytes / if layout == Layout::Compact { 4 } else { 1 };
        self.is_large(input.len())
            && page_bytes(input, layout) + self.cache.usage().unsaved_bytes > room
    }

    /// The log has the text once more, compressed.
    fn check_disk_holds(&self, input: &Input, layout: Layout) -> Result<()> {
        let needed = page_bytes(input, layout) + input.len() / 2;
        self.tablespaces.free_bytes().filter(|&free| free < needed).map_or(Ok(()), |free| {
            Err(error!(Io, "the disk has {free} bytes free, and this text may need {needed}"))
        })
    }

    /// For the worker. A purge waits for that, and so never meets its builds.
    pub fn build(&self, input: &Input, choices: Choices) -> Result<Index> {
        self.build_within(&self.grant_for(input.len()), Weak::new(), input, choices)
    }

    /// For a text that has an index already, and so need not be built if the disk is full.
    pub fn build_anew(
        &self,
        building: Weak<Building>,
        input: &Input,
        choices: Choices,
    ) -> Result<Index> {
        self.check_room(input, choices)?;
        self.build_within(&self.grant_for(input.len()), building, input, choices)
    }

    pub fn grant_for(&self, bytes: u64) -> Grant<'_> {
        self.sorts.take(Sorted::bytes_for(bytes as usize))
    }

    /// Makes edits that move about so many words, with as many of them in memory at a time as may be.
    pub fn patch(
        &self,
        index: &mut Index,
        splices: impl Iterator<Item = Result<Splice>>,
        words: u64,
        folding: Folding,
    ) -> Result<()> {
        let (grant, mut splices) =
            (self.sorts.take(words.saturating_mul(BYTES_PER_SORTED_WORD)), splices.peekable());
        while splices.peek().is_some() {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while let Some(splice) = splices.next_if(|_| !self.must_stream(bytes)).transpose()? {
                bytes += splice.bytes.len() as u64;
                batch.push(splice);
            }
            index.patch_all(&batch, folding, grant.bytes)?;
        }
        Ok(())
    }

    /// For a search for repeats. It may be used for as long as the grant is held.
    pub fn workspace_for(&self, index: &Index) -> (Grant<'_>, Workspace) {
        let grant = self
            .sorts
            .take(Workspace::bytes_for(index.byte_length()).min(1024 * index.byte_length()));
        let workspace = Workspace::new(grant.bytes, self.spool());
        (grant, workspace)
    }

    /// A clone that has the blocks which serve `range`, as far as that lies within it.
    pub fn with_blocks(&self, index: &Index, range: Range<Offset>) -> Result<Index> {
        let (mut index, end) = (index.clone(), Offset(index.len()));
        let range = range.start.min(end)..range.end.min(end);
        // Each block that it sorts may be far longer than its part of the range.
        let grant = self.grant_for(index.byte_length());
        index.extend_blocks(range, grant.bytes).map(|()| index)
    }

    fn check_room(&self, input: &Input, choices: Choices) -> Result<()> {
        let layout = self.layout_for(input, choices);
        if self.outgrows_cache(input, layout) {
            self.check_disk_holds(input, layout)
        } else {
            Ok(())
        }
    }

    fn build_within(
        &self,
        grant: &Grant,
        building: Weak<Building>,
        input: &Input,
        choices: Choices,
    ) -> Result<Index> {
        let blueprint = self.blueprint(grant.bytes, input, choices);
        if self.is_large(input.len()) {
            let tablespace = self.tablespaces.create_for(building);
            let index = Index::build(&tablespace.pager, input, blueprint)?;
            return tablespace.flush().map(|()| index);
        }
        loop {
            let pager = self.tablespaces.shared();
            let built = Index::build(&pager, input, blueprint);
            // Otherwise a purge has come between.
            if self.tablespaces.is_shared(&pager) {
                return built;
            }
        }
    }

    /// A text that is in the log must be served, so on a full disk its pages stay in memory.
    fn blueprint(&self, sort_bytes: u64, input: &Input, choices: Choices) -> Blueprint {
        let layout = self.layout_for(input, choices);
        let saves_pages =
            self.outgrows_cache(input, layout) && self.check_disk_holds(input, layout).is_ok();
        // Beyond a quarter of the cache, unsaved pages would hold other changes up.
        let saves_text = saves_pages
            && input.len() + self.cache.usage().unsaved_bytes > self.options.cache_bytes / 4;
        let EngineOptions { shape, sizes, .. } = self.options;
        Blueprint {
            shape,
            sizes,
            k: choices.k,
            layout,
            budget: BuildBudget { sort_bytes, saves_pages, saves_text },
        }
    }

    pub fn prepare(&self, input: Input, choices: Choices) -> Result<Prepared> {
        self.check_room(&input, choices)?;
        self.prepare_with(input, choices, Lineage::new(), |input, building| {
            self.build_within(&self.grant_for(input.len()), building, input, choices)
        })
    }

    /// The image is written while `make` makes the index.
    pub fn prepare_with(
        &self,
        mut input: Input,
        choices: Choices,
        lineage: Lineage,
        make: impl FnOnce(&Input, Weak<Building>) -> Result<Index>,
    ) -> Result<Prepared> {
        let length = input.len();
        let mut image = UnclaimedImage { image: None, building: Arc::new(Building::NewText) };
        if !self.is_large(length) {
            let source = input.into_source()?;
            input = source.clone().into();
            let index = make(&input, Weak::new())?;
            return Ok(Prepared {
                index,
                choices,
                lineage,
                content: LoggedText::Inline(source),
                image,
            });
        }
        let effort = effort_for(self.layout_for(&input, choices));
        image.image = Some((self.log.clone(), lineage));
        let (index, written) = both(
            usize::MAX,
            || make(&input, Arc::downgrade(&image.building)),
            || self.log.write_image(lineage, &input, effort),
        );
        written?;
        Ok(Prepared {
            index: index?,
            choices,
            lineage,
            content: LoggedText::Image { length },
            image,
        })
    }
}

/// Beside a plain index the image is small, and its sort needs every core.
pub(super) fn effort_for(layout: Layout) -> Effort {
    if layout == Layout::Compact { Effort::Thorough } else { Effort::Quick }
}
