//! One version of a text: open, or packed if it is very short and has not been edited lately.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{
    Key,
    storage::{Sizes, Storage},
};
use crate::{
    documents::Input,
    error::{Error, Reason, Result, error},
    fields::{Filter, Verdicts},
    index::{Choices, Index, Layout, PackedIndex, Splice},
    pages::Footprint,
    store::Lineage,
};

#[derive(Clone)]
pub(crate) struct Entry {
    pub index: Index,
    pub version: u64,
    pub choices: Choices,
    pub(super) lineage: Lineage,
    /// The same for as long as the index is only edited, and never that of another text.
    pub(super) generation: u64,
    /// While another index is being made: the edits that it has yet to catch up with.
    pub(super) journal: Option<imbl::Vector<Splice>>,
}

#[derive(Clone)]
pub(super) struct PackedEntry {
    pub index: PackedIndex,
    pub version: u64,
    pub choices: Choices,
    pub lineage: Lineage,
}

#[derive(Clone)]
pub(super) enum Value {
    Open(Arc<Entry>),
    Packed(Arc<PackedEntry>),
}

pub(super) fn purged() -> Error {
    error!(Corrupt, "that version has been purged").because(Reason::Purged)
}

pub(super) fn new_generation() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}

impl Entry {
    pub(super) fn new(index: Index, version: u64, choices: Choices, lineage: Lineage) -> Self {
        Self { index, version, choices, lineage, generation: new_generation(), journal: None }
    }

    /// All that edits change besides the index.
    pub(super) fn note_edits<'a>(
        &mut self,
        splices: impl Iterator<Item = &'a Splice>,
        version: u64,
    ) {
        self.version = version;
        for splice in splices {
            self.lineage.edits += 1;
            self.journal.iter_mut().for_each(|journal| journal.push_back(splice.clone()));
        }
    }

    /// An index behind a damaged pager is not asked at all.
    pub fn check_sound(&self) -> Result<()> {
        self.index.pager().damage().map_or(Ok(()), |damage| Err(damage.clone()))
    }

    /// A large text shares its tablespace and its images with its copies alone, and each counts all.
    pub fn sizes(&self, storage: &Storage) -> Result<Sizes> {
        let (index, pager) = (&self.index, self.index.pager());
        let logged = match storage.is_large(index.byte_length()) {
            true => storage.log.image_bytes(self.lineage.family)?,
            false => index.byte_length(),
        };
        if !storage.is_large(index.built_length()) {
            let Footprint { stored, resident } = index.footprint();
            return Ok(Sizes { disk: stored + logged, memory: resident + index.node_bytes() });
        }
        let (stored, tables) = storage.tablespaces.bytes_behind(pager);
        Ok(Sizes { disk: stored + pager.unsaved_bytes() + logged, memory: pager.memory() + tables })
    }

    /// None if the filter has no expression.
    #[inline]
    pub fn judged(&self, key: &Key, filter: &Filter) -> Result<Option<Arc<Verdicts>>> {
        match self.index.documents() {
            Some(documents) => filter.judge(documents),
            None if filter.expression.is_some() => Err(key.not_a_collection()),
            None => Ok(None),
        }
    }

    /// Its copies and its source have the same.
    pub fn family(&self) -> u64 {
        self.lineage.family
    }

    pub fn is_being_rebuilt(&self) -> bool {
        self.journal.is_some()
    }
}

impl From<Entry> for Value {
    fn from(entry: Entry) -> Self {
        Self::Open(Arc::new(entry))
    }
}

impl Value {
    pub fn version(&self) -> u64 {
        match self {
            Self::Open(entry) => entry.version,
            Self::Packed(entry) => entry.version,
        }
    }

    pub fn choices(&self) -> Choices {
        match self {
            Self::Open(entry) => entry.choices,
            Self::Packed(entry) => entry.choices,
        }
    }

    pub fn lineage(&self) -> Lineage {
        match self {
            Self::Open(entry) => entry.lineage,
            Self::Packed(entry) => entry.lineage,
        }
    }

    /// In bytes.
    pub fn len(&self) -> u64 {
        match self {
            Self::Open(entry) => entry.index.byte_length(),
            Self::Packed(entry) => entry.index.length.into(),
        }
    }

    pub fn symbols(&self) -> u64 {
        self.as_open().map_or(self.len(), |entry| entry.index.len())
    }

    pub fn input(&self) -> Result<Input> {
        match self {
            Self::Open(entry) => entry.index.input(),
            Self::Packed(entry) => entry.index.source().map(Input::from),
        }
    }

    pub fn as_open(&self) -> Option<&Arc<Entry>> {
        if let Self::Open(entry) = self { Some(entry) } else { None }
    }

    pub fn is_damaged(&self) -> bool {
        self.as_open().is_some_and(|entry| entry.check_sound().is_err())
    }

    pub fn is_compact(&self) -> bool {
        self.as_open().is_some_and(|entry| entry.index.layout() == Layout::Compact)
    }

    /// A compact text counts for less, since a history of its own length would double its disk.
    pub fn logged_bytes(&self, key: &Key) -> u64 {
        let documents = self.as_open().and_then(|entry| entry.index.documents());
        let tokenizer = self.as_open().and_then(|entry| entry.index.tokenizer());
        self.len() / if self.is_compact() { 4 } else { 1 }
            + tokenizer.map_or(0, |file| file.length())
            + documents.map_or(0, |all| (16 * all.count()).max(all.label_bytes().0 / 2))
            + key.bytes().len() as u64
            + 40
    }

    /// The same text under another version, or a copy of it if the lineage has another id.
    pub fn relabelled(self, version: u64, lineage: Lineage) -> Self {
        match self {
            Self::Open(entry) if entry.lineage.id == lineage.id => {
                Entry { version, lineage, ..Arc::unwrap_or_clone(entry) }.into()
            }
            Self::Open(entry) => {
                Entry::new(entry.index.clone(), version, entry.choices, lineage).into()
            }
            Self::Packed(entry) => {
                Self::Packed(PackedEntry { version, lineage, ..Arc::unwrap_or_clone(entry) }.into())
            }
        }
    }

    pub fn open(self, storage: &Storage) -> Result<Arc<Entry>> {
        let entry = match self {
            Self::Open(entry) => return Ok(entry),
            Self::Packed(entry) => entry,
        };
        let index = entry.index.open(&storage.tablespaces.shared(), storage.options.shape)?;
        Ok(Arc::new(Entry::new(index, entry.version, entry.choices, entry.lineage)))
    }

    /// None if it is packed already, or cannot be now.
    pub fn packed(&self, storage: &Storage) -> Option<Self> {
        let entry = self.as_open().filter(|it| !it.is_being_rebuilt() && !self.is_damaged())?;
        let index = entry.index.pack(storage.options.packed_text_bytes).ok().flatten()?;
        let Entry { version, choices, lineage, .. } = **entry;
        Some(Self::Packed(Arc::new(PackedEntry { index, version, choices, lineage })))
    }
}
