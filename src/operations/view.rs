//! What a query sees: the live texts, a client's snapshots, or inside a transaction the draft.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;

use super::OpenSearches;
use crate::{
    documents::Documents,
    engine::{Draft, Engine, Entry, Key, Keyspace, PinnedVersion, Storage},
    error::{Result, error},
    fields::{Filter, Verdicts},
    index::{Index, Lens},
    position::Offset,
    work::interrupt,
};

#[derive(Clone, Copy)]
pub(crate) enum Vantage<'a> {
    /// The live texts, but for any snapshots.
    Live(&'a Engine, Option<&'a HashMap<Key, PinnedVersion>>),
    Pinned(&'a Engine, &'a PinnedVersion),
    /// It must be settled.
    Draft(&'a Draft<'a>),
}

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub vantage: Vantage<'a>,
    /// What an output may take: its strings, and 8 bytes for each number.
    pub most_bytes: u64,
    /// Where searches wait for their next page. Without that, each page starts anew.
    pub searches: Option<&'a Mutex<OpenSearches>>,
}

/// One version of one text.
pub(crate) struct TextView<'a> {
    pub view: &'a View<'a>,
    pub key: &'a Key,
    pub entry: Arc<Entry>,
    pub filter: &'a Filter,
    verdicts: Option<Arc<Verdicts>>,
}

pub(crate) static NO_FILTER: Filter = Filter { expression: None, is_sparse: false };

pub(crate) fn check_output_size(bytes: u64, most: u64, advice: &str) -> Result<()> {
    if bytes > most {
        let cause = format!("the reply would take {bytes} bytes or more, and max_reply is {most}");
        return Err(error!(Limit, "{cause}; {advice}").beyond("max_reply"));
    }
    Ok(())
}

impl<'a> View<'a> {
    /// The texts as a transaction has left them so far.
    pub fn of_draft(draft: &'a mut Draft, most_bytes: u64) -> Result<Self> {
        draft.settle().map(|()| Self { vantage: Vantage::Draft(draft), most_bytes, searches: None })
    }

    /// None in a transaction.
    pub fn engine(&self) -> Option<&'a Engine> {
        let (Vantage::Live(engine, _) | Vantage::Pinned(engine, _)) = self.vantage else {
            return None;
        };
        Some(engine)
    }

    pub fn storage(&self) -> &'a Storage {
        match self.vantage {
            Vantage::Live(engine, _) | Vantage::Pinned(engine, _) => engine.storage(),
            Vantage::Draft(draft) => draft.storage,
        }
    }

    pub fn keyspace(&self) -> Keyspace {
        match self.vantage {
            Vantage::Live(engine, _) | Vantage::Pinned(engine, _) => engine.keyspace(),
            Vantage::Draft(draft) => draft.keyspace().clone(),
        }
    }

    #[inline]
    fn vantage_on(&self, key: &Key) -> Vantage<'a> {
        let Vantage::Live(engine, Some(snapshots)) = self.vantage else { return self.vantage };
        snapshots.get(key).map_or(self.vantage, |pinned| Vantage::Pinned(engine, pinned))
    }

    #[inline]
    pub fn find<'v>(&'v self, key: &'v Key) -> Result<Option<TextView<'v>>> {
        let entry = match self.vantage_on(key) {
            Vantage::Live(engine, _) => engine.entry(key),
            Vantage::Pinned(engine, pinned) => engine.pinned_entry(key, pinned).map(Some),
            Vantage::Draft(draft) => draft.entry(key),
        };
        Ok(entry?.map(|entry| TextView {
            view: self,
            key,
            entry,
            filter: &NO_FILTER,
            verdicts: None,
        }))
    }

    #[inline]
    pub fn text<'v>(&'v self, key: &'v Key) -> Result<TextView<'v>> {
        self.find(key)?.ok_or_else(|| key.missing())
    }

    /// All of a text's bytes, if there is such a text.
    pub fn whole(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        self.find(key)?.map(|text| text.bytes(0, text.index().byte_length())).transpose()
    }

    pub fn check_size(&self, bytes: u64, advice: &str) -> Result<()> {
        check_output_size(bytes, self.most_bytes, advice)
    }

    /// Asked before the numbers are worked out.
    pub fn check_numbers(&self, count: u64, advice: &str) -> Result<()> {
        self.check_size(count.saturating_mul(8), advice)
    }

    /// Stops as soon as the items are too many for an output.
    pub fn gather<T>(
        &self,
        items: impl Iterator<Item = Result<T>>,
        size_of: impl Fn(&T) -> u64,
    ) -> Result<Vec<T>> {
        let mut size = 0;
        let items = items.map(|item| {
            let item = interrupt::check().and(item)?;
            size += size_of(&item);
            self.check_size(size, "page it with LIMIT").map(|()| item)
        });
        items.collect()
    }
}

impl<'a> TextView<'a> {
    #[inline]
    pub fn through(self, filter: &'a Filter) -> Result<Self> {
        if filter.expression.is_none() {
            return Ok(Self { filter, ..self });
        }
        Ok(Self { filter, verdicts: self.entry.judged(self.key, filter)?, ..self })
    }

    #[inline]
    pub fn lens(&self) -> Lens<'_> {
        self.index().lens(self.verdicts.as_ref().map(|it| &it.subset))
    }

    #[inline]
    pub fn index(&self) -> &Index {
        &self.entry.index
    }

    pub fn documents(&self) -> Result<&Documents> {
        self.index().documents().ok_or_else(|| self.key.not_a_collection())
    }

    /// `start` and `length` count bytes, whatever the width.
    pub fn bytes(&self, start: u64, length: u64) -> Result<Vec<u8>> {
        self.view.check_size(length, "read it in parts with GETRANGE")?;
        self.index().read_bytes(start, length)
    }

    /// The text with the blocks that serve a stretch of it. Only the live text keeps them, and may have
    /// changed by then. Making them does not count against a query's time.
    pub(super) fn serving(mut self, (offset, length): (Offset, u64)) -> Result<Self> {
        if let Vantage::Live(engine, _) = self.view.vantage_on(self.key) {
            drop(self.entry);
            self.entry = engine.entry_serving(self.key, offset, length)?;
        }
        self.index().bytes_of(offset, length)?;
        if !self.index().serves(&(offset..offset + length)) {
            let build = || self.view.storage().with_blocks(self.index(), offset..offset + length);
            Arc::make_mut(&mut self.entry).index = interrupt::uncounted(build)?;
        }
        Ok(self)
    }
}
