//! Adding documents, one or a whole text's.

use std::{collections::HashSet, ops::Range, sync::Arc};

use super::{
    Documents, GROUP_SLOTS, Label, NAMES_LIMIT, NODE_GROUPS, Roster, Rules, SLOT_BITS,
    SymbolStream, hash_of, memos::new_stamp, slot_in,
};
use crate::{
    error::{Result, ensure, error, quoted},
    pages::{PageKind, PagedBytes, Pager, pin},
    symbols::Width,
};

pub(super) const LABEL_PAGE_BITS: u32 = if cfg!(test) { 5 } else { 12 };
/// Labels of about this many bytes are added together.
const BATCH_BYTES: usize = if cfg!(test) { 300 } else { 4 << 20 };

/// Documents that wait to be added, each with its size.
#[derive(Default)]
struct Batch {
    documents: Vec<(Label, u64)>,
    bytes: usize,
}

impl Batch {
    fn push(
        &mut self,
        label: Label,
        size: u64,
        to: &mut Documents,
        saves_pages: bool,
    ) -> Result<()> {
        self.bytes += label.memory();
        self.documents.push((label, size));
        if self.bytes < BATCH_BYTES {
            Ok(())
        } else {
            to.add(&std::mem::take(self).documents, saves_pages)
        }
    }
}

impl Documents {
    pub fn empty(rules: Rules, pager: &Arc<Pager>) -> Result<Self> {
        let labels = PagedBytes::new(pager, PageKind::Documents, LABEL_PAGE_BITS, &[], false)?;
        Ok(Self::of_parts(rules, Default::default(), 0, labels, Default::default(), pager))
    }

    /// Fails unless the text is one document and a separator for each name, and the names differ.
    /// With `saves_pages` its pages go to the store as they fill.
    pub fn new(
        roster: &Roster,
        packed: &dyn SymbolStream,
        width: Width,
        pager: &Arc<Pager>,
        saves_pages: bool,
    ) -> Result<Self> {
        let mut documents = Self::empty(roster.rules.clone(), pager)?;
        documents.extend(roster, packed, width, saves_pages)?;
        documents.check_names_differ().map(|()| documents)
    }

    /// The names must be new. After an error it must be discarded.
    pub fn extend(
        &mut self,
        roster: &Roster,
        packed: &dyn SymbolStream,
        width: Width,
        saves_pages: bool,
    ) -> Result<()> {
        self.extend_with(saves_pages, |add| {
            roster.each_document(packed, width, |label, bytes| {
                add(label, width.count(bytes.end - bytes.start))
            })
        })
    }

    /// The same for those that `list` gives, each with its length.
    pub fn extend_with(
        &mut self,
        saves_pages: bool,
        list: impl FnOnce(&mut dyn FnMut(Label, u64) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut batch = Batch::default();
        list(&mut |label, length| batch.push(label, length + 1, self, saves_pages))?;
        self.add(&batch.documents, saves_pages)
    }

    pub fn without_vacancies(&self) -> Result<Self> {
        self.renumbered(&[])
    }

    /// With only these empty slots: so many before the document of each rank.
    fn renumbered(&self, vacancies: &[(u64, u64)]) -> Result<Self> {
        let (mut new, mut batch) =
            (Self::empty(self.rules.clone(), &self.pager)?, Batch::default());
        let (saves_pages, mut vacancies) =
            (!self.pager.has_room_for(self.labels.len()), vacancies.iter().peekable());
        for (rank, document) in (0..).zip(self.after(0)) {
            for _ in 0..vacancies.next_if(|it| it.0 == rank).map_or(0, |it| it.1) {
                batch.push(Label::default(), 0, &mut new, saves_pages)?;
            }
            let document = document?;
            batch.push(self.label(&document)?, document.length + 1, &mut new, saves_pages)?;
        }
        new.add(&batch.documents, saves_pages).map(|()| new)
    }

    /// The empty slots just before the document of that rank.
    pub(super) fn vacancies_before(&self, rank: u64) -> Result<Range<usize>> {
        let slot_of =
            |rank| self.after(rank).next().map_or(Ok(self.slots), |it| it.map(|it| it.slot));
        let first =
            rank.checked_sub(1).map_or(Ok(0), |earlier| slot_of(earlier).map(|slot| slot + 1))?;
        Ok(first..slot_of(rank)?)
    }

    /// Sees to it that so many slots are empty before the document of each rank. Only if a rebuild has
    /// taken some away does that cost O(documents).
    pub(super) fn spread(&mut self, wanted: &[(u64, u64)]) -> Result<()> {
        let all = wanted.iter().fold(self.count(), |all, it| all.saturating_add(it.1));
        ensure!(all < 1 << SLOT_BITS, "an edit asks for room for {all} documents");
        for &(rank, count) in wanted {
            if (self.vacancies_before(rank)?.len() as u64) < count {
                *self = self.renumbered(wanted)?;
                break;
            }
        }
        Ok(())
    }

    /// Each comes with its size. Without `saves_pages`, all is as it was after an error.
    pub(super) fn add(&mut self, mut documents: &[(Label, u64)], saves_pages: bool) -> Result<()> {
        if self.slots + documents.len() >= 1 << SLOT_BITS {
            return Err(error!(Limit, "a collection may have fewer than 2^{SLOT_BITS} documents"));
        }
        let is_filling = !self.slots.is_multiple_of(GROUP_SLOTS);
        let last = is_filling
            .then(|| self.group(self.slots / GROUP_SLOTS).read(&pin()).map(|it| it.unpack()));
        let (mut last, known) = (last.transpose()?, self.labels.len());
        let entries = documents
            .iter()
            .zip(self.slots as u64..)
            .filter(|((_, size), _)| *size > 0)
            .map(|((label, _), slot)| hash_of(&label.name) | slot);
        self.names.add(entries.collect(), NAMES_LIMIT, &self.pager, saves_pages)?;
        (self.stamp, self.starts) = (new_stamp(), Arc::default());
        while !documents.is_empty() {
            let mut slots = last.take().unwrap_or_default();
            let (number, is_new, own);
            (number, is_new) = (self.slots / GROUP_SLOTS, slots.sizes.is_empty());
            (own, documents) =
                documents.split_at(documents.len().min(GROUP_SLOTS - slots.sizes.len()));
            for (label, size) in own {
                slots.sizes.push(*size);
                slots.labels.push(self.store_label(label));
            }
            let group = slots.pack(&self.pager);
            if saves_pages {
                group.save_page()?;
            }
            self.slots += own.len();
            if !is_new {
                self.set_group(number, group);
                continue;
            } else if number.is_multiple_of(NODE_GROUPS) {
                self.groups.insert(Vec::new());
            }
            self.sums.push(group.totals);
            self.groups.edit(number / NODE_GROUPS).push(group);
        }
        if saves_pages { self.labels.save_since(known) } else { Ok(()) }
    }

    pub(super) fn store_label(&mut self, label: &Label) -> Range<u64> {
        let start = self.labels.len();
        self.labels.append(&label.encode());
        start..self.labels.len()
    }

    /// No slot may be empty.
    fn check_names_differ(&self) -> Result<()> {
        for entries in self.names.batches(NAMES_LIMIT, 1 << SLOT_BITS) {
            for alike in
                entries?.chunk_by(|a, b| a >> SLOT_BITS == b >> SLOT_BITS).filter(|it| it.len() > 1)
            {
                let mut names = HashSet::new();
                for &entry in alike {
                    if let Some(name) = names.replace(self.label_in(slot_in(entry))?.name) {
                        return Err(error!(Conflict, "two documents are named {}", quoted(&name)));
                    }
                }
            }
        }
        Ok(())
    }
}
