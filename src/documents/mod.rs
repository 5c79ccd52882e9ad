//! Which document is here, and where is the one of this name? Each costs O(log documents).
//!
//! Each document keeps one slot, and slots are in the text's order. A removed document leaves its slot empty
//! until the next rebuild, and one that is put back takes an empty slot. Sizes, labels and the
//! index of names all lie in pages, and about three bytes for each document stay in memory. All counts
//! in symbols.

mod adding;
mod group;
mod listing;
mod memos;
mod roster;
mod saving;
mod source;
mod starts;
mod stream;
mod subset;
mod sums;
#[cfg(test)]
mod tests;

use std::{ops::Range, sync::Arc};

use group::{GROUP_SLOTS, SlotGroup};
pub(crate) use listing::{
    Label, LabelView, Listing, NO_COLUMNS, Role, Rules, check_lacks_separator,
};
pub(crate) use memos::Memo;
use memos::{Memos, new_stamp};
pub(crate) use roster::{LabelIter, Labels, Roster};
pub(crate) use saving::StoredDocuments;
pub(crate) use source::{ByteRules, Schema, Source};
use starts::LazyStarts;
pub(crate) use stream::{Input, Joined, Scratch, SymbolStream};
pub(crate) use subset::{Subset, Values};
use sums::{COUNT, SYMBOLS, Sums};

use crate::{
    error::{Result, error},
    numbers::NumberSet,
    pages::{Footprint, PagedBytes, Pager, Table, pin},
    position::Offset,
};

const NODE_GROUPS: usize = if cfg!(test) { 3 } else { 32 };
/// An entry of the index of names is a name's hash, and below that its slot.
const SLOT_BITS: u32 = 32;
const HASH_BITS: u32 = if cfg!(test) { 4 } else { 30 };
const NAMES_LIMIT: u64 = 1 << (HASH_BITS + SLOT_BITS);

#[derive(Clone)]
pub(crate) struct Documents {
    rules: Rules,
    /// All but the last node and the last group are full.
    groups: Table<Vec<SlotGroup>>,
    /// Of each group.
    sums: Sums,
    slots: usize,
    /// Every slot's, in their order.
    labels: PagedBytes,
    /// How much of that is labels which have been replaced.
    replaced_bytes: u64,
    /// It keeps the entries of empty slots.
    names: NumberSet,
    pager: Arc<Pager>,
    /// The same for as long as no label is added or replaced.
    stamp: u64,
    /// Shared with all other versions since the slots were numbered.
    memos: Arc<Memos>,
    /// Of this version alone.
    starts: Arc<LazyStarts>,
}

#[derive(Clone, Copy)]
pub(crate) struct StoredDocument {
    pub offset: Offset,
    /// Without the separator.
    pub length: u64,
    pub slot: usize,
}

impl StoredDocument {
    /// Where its separator is.
    pub fn end(&self) -> Offset {
        self.offset + self.length
    }
}

fn hash_of(name: &[u8]) -> u64 {
    u64::from(crc32fast::hash(name) >> (u32::BITS - HASH_BITS)) << SLOT_BITS
}

fn slot_in(entry: u64) -> usize {
    (entry % (1 << SLOT_BITS)) as usize
}

impl Documents {
    fn of_parts(
        rules: Rules,
        (groups, sums): (Table<Vec<SlotGroup>>, Sums),
        slots: usize,
        labels: PagedBytes,
        names: NumberSet,
        pager: &Arc<Pager>,
    ) -> Self {
        let ((replaced_bytes, memos, starts), pager) = (Default::default(), pager.clone());
        Self {
            rules,
            groups,
            sums,
            slots,
            labels,
            replaced_bytes,
            names,
            pager,
            stamp: new_stamp(),
            memos,
            starts,
        }
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn count(&self) -> u64 {
        self.sums.total()[COUNT]
    }

    pub fn text_length(&self) -> u64 {
        self.sums.total()[SYMBOLS]
    }

    fn group_count(&self) -> usize {
        self.slots.div_ceil(GROUP_SLOTS)
    }

    #[inline]
    fn group(&self, group: usize) -> &SlotGroup {
        &self.groups[group / NODE_GROUPS][group % NODE_GROUPS]
    }

    /// The first document of a group that is wanted, given the symbols before the group.
    #[inline]
    fn find_in(
        &self,
        group: usize,
        mut next: u64,
        mut is_wanted: impl FnMut(&StoredDocument) -> bool,
    ) -> Result<Option<StoredDocument>> {
        let guard = &pin();
        for (size, slot) in self.group(group).read(guard)?.sizes().zip(group * GROUP_SLOTS..) {
            let document =
                StoredDocument { offset: Offset(next), length: size.wrapping_sub(1), slot };
            if size > 0 && is_wanted(&document) {
                return Ok(Some(document));
            }
            next += size;
        }
        Ok(None)
    }

    fn read_label(&self, addresses: Range<u64>) -> Result<Label> {
        let mut bytes = Vec::new();
        self.labels.read(addresses, &mut bytes)?;
        Label::decode(&bytes).ok_or_else(|| error!(Corrupt, "a document's label is misshapen"))
    }

    pub fn label_in(&self, slot: usize) -> Result<Label> {
        let guard = &pin();
        let group =
            (slot < self.slots).then(|| self.group(slot / GROUP_SLOTS).read(guard)).transpose()?;
        let addresses = group.and_then(|group| group.labels().nth(slot % GROUP_SLOTS));
        self.read_label(
            addresses.ok_or_else(|| error!(Corrupt, "no document has the slot {slot}"))?,
        )
    }

    pub fn label(&self, document: &StoredDocument) -> Result<Label> {
        self.label_in(document.slot)
    }

    pub fn named(&self, name: &[u8]) -> Result<Option<StoredDocument>> {
        // Of the slots that have had a name, only the last can have it still, unless an earlier one was given it.
        for entry in
            self.names.among(hash_of(name)..hash_of(name) + (1 << SLOT_BITS))?.into_iter().rev()
        {
            let slot = slot_in(entry);
            if *self.label_in(slot)?.name == *name {
                match self.in_slot(slot)? {
                    None if self.replaced_bytes > 0 => {}
                    found => return Ok(found),
                }
            }
        }
        Ok(None)
    }

    /// None if it is empty. There must be such a slot.
    pub fn in_slot(&self, slot: usize) -> Result<Option<StoredDocument>> {
        self.find_in(slot / GROUP_SLOTS, self.sums.before(slot / GROUP_SLOTS)[SYMBOLS], |it| {
            it.slot == slot
        })
    }

    /// The document that has this symbol or this separator.
    pub fn at(&self, offset: Offset) -> Result<Option<StoredDocument>> {
        let (group, before) = self.sums.find(SYMBOLS, offset.0);
        if group == self.group_count() {
            return Ok(None);
        }
        self.find_in(group, before[SYMBOLS], |document| offset <= document.end())
    }

    /// All after the first `skip`, in order.
    pub fn after(&self, skip: u64) -> impl Iterator<Item = Result<StoredDocument>> {
        let (first, before) = self.sums.find(COUNT, skip);
        let (mut next, mut skipped) = (before[SYMBOLS], (skip - before[COUNT]) as usize);
        let groups =
            (first..self.group_count()).filter(|&group| self.group(group).totals[COUNT] > 0);
        groups.flat_map(move |group| {
            let mut documents = Vec::new();
            let read = self.find_in(group, next, |&document| {
                documents.push(Ok(document));
                false
            });
            next += self.group(group).totals[SYMBOLS];
            documents.drain(..std::mem::take(&mut skipped).min(documents.len()));
            documents.into_iter().chain(read.err().map(Err))
        })
    }

    /// Follows a splice that replaces `length` symbols at `offset` by `inserted` others. After an
    /// error all is as it was.
    pub fn apply(&mut self, offset: Offset, length: u64, inserted: u64, role: &Role) -> Result<()> {
        self.follow(offset, length, inserted, role)?;
        if matches!(role, Role::Adds(label) | Role::Relabels(label) if label.record.is_some()) {
            self.rules.note_records();
        }
        Ok(())
    }

    fn follow(&mut self, offset: Offset, length: u64, inserted: u64, role: &Role) -> Result<()> {
        let unfit = || error!(Corrupt, "an edit at {offset:?} does not fit the documents");
        if let Role::Adds(label) = role {
            if length > 0 || inserted == 0 {
                return Err(unfit());
            } else if offset.0 == self.text_length() {
                return self.add(&[(label.clone(), inserted)], false);
            }
            self.at(offset)?.filter(|next| next.offset == offset).ok_or_else(unfit)?;
            let rank = self.count_before(offset)?;
            self.spread(&[(rank, 1)])?;
            return self.set_slot(self.vacancies_before(rank)?.start, inserted, Some(label));
        } else if let Role::Spreads(wanted) = role {
            (length == 0 && inserted == 0).then_some(()).ok_or_else(unfit)?;
            return self.spread(wanted);
        } else if let Role::Describes(columns) = role {
            (length == 0 && inserted == 0).then_some(()).ok_or_else(unfit)?;
            // They say which field the names stand for, so all that was worked out may be wrong.
            (self.rules.columns, self.memos) = (columns.clone(), Arc::default());
            return Ok(());
        }
        let document = self.at(offset)?.ok_or_else(unfit)?;
        let is_fit = match role {
            Role::Removes => {
                (offset, length, inserted) == (document.offset, document.length + 1, 0)
            }
            Role::Relabels(label)
                if self.named(&label.name)?.is_some_and(|it| it.slot != document.slot) =>
            {
                false
            }
            _ => length <= document.end() - offset,
        };
        is_fit.then_some(()).ok_or_else(unfit)?;
        if inserted == length && *role == Role::Edits {
            return Ok(());
        }
        let label = if let Role::Relabels(label) = role { Some(label) } else { None };
        self.set_slot(document.slot, document.length + 1 - length + inserted, label)
    }

    /// Without a label it keeps its own.
    fn set_slot(&mut self, slot: usize, size: u64, label: Option<&Label>) -> Result<()> {
        let (number, place) = (slot / GROUP_SLOTS, slot % GROUP_SLOTS);
        let mut slots = self.group(number).read(&pin())?.unpack();
        slots.sizes[place] = size;
        let mut stamp = self.group(number).stamp;
        if let Some(label) = label {
            let entry = hash_of(&label.name) | slot as u64;
            if self.names.among(entry..entry + 1)?.is_empty() {
                self.names.add(vec![entry], NAMES_LIMIT, &self.pager, false)?;
            }
            let old = std::mem::replace(&mut slots.labels[place], self.store_label(label));
            self.replaced_bytes += old.end - old.start;
            (stamp, self.stamp) = (new_stamp(), new_stamp());
        }
        let mut group = slots.pack(&self.pager);
        (group.stamp, self.starts) = (stamp, Arc::default());
        self.set_group(number, group);
        Ok(())
    }

    fn set_group(&mut self, group: usize, new: SlotGroup) {
        let old = &mut self.groups.edit(group / NODE_GROUPS)[group % NODE_GROUPS];
        self.sums
            .add(group, [SYMBOLS, COUNT].map(|it| new.totals[it].wrapping_sub(old.totals[it])));
        *old = new;
    }

    pub fn roster(&self) -> Roster {
        Roster { rules: self.rules.clone(), labels: Arc::new(self.clone()) }
    }

    /// About what the slots of removed documents take.
    pub fn vacant_bytes(&self) -> u64 {
        (self.slots as u64 - self.count()) * (8 + self.labels.len() / self.slots.max(1) as u64)
    }

    /// What all labels take, and how much of that is those which have been replaced.
    pub fn label_bytes(&self) -> (u64, u64) {
        (self.labels.len(), self.replaced_bytes)
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        self.starts.memory()
            + self.memos.memory()
            + self.group_count() as u64 * 152
            + self.labels.node_bytes()
            + self.names.node_bytes()
    }

    pub fn footprint(&self) -> Footprint {
        let groups = (0..self.group_count()).map(|group| self.group(group).footprint());
        self.labels.footprint() + self.names.footprint() + groups.sum()
    }
}

impl Labels for Documents {
    fn count(&self) -> u64 {
        self.count()
    }

    fn labels(&self) -> LabelIter<'_> {
        Box::new(self.after(0).map(|document| self.label(&document?)))
    }
}
