//! Which document is here, and where is the one of this name? Each costs O(log documents).
//!
//! Documents are only ever added at the end, so each keeps one slot, and slots are in the text's
//! order. A removed document leaves its slot empty until the next rebuild. All counts in symbols.

mod listing;
mod source;
mod stream;
mod sums;

use std::sync::Arc;

pub(crate) use listing::{Label, Listing, Role, Rules, check_lacks_separator};
use serde::{Deserialize, Serialize};
pub(crate) use source::{ByteRules, Schema, Source};
pub(crate) use stream::{Input, Stream};
use sums::{COUNT, SYMBOLS, Sums, Totals, plus};

use crate::{
    error::{Result, error, quoted},
    pages::{PageKind, Pager, Persist, StoredTable, Table},
    position::Offset,
    symbols::Width,
};

const GROUP_SLOTS: usize = 64;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Slot {
    /// With the separator, so only an empty slot has 0.
    size: u64,
    label: Label,
}

#[derive(Clone, Serialize, Deserialize)]
struct Group(Vec<Slot>);

#[derive(Clone)]
pub(crate) struct Documents {
    rules: Rules,
    /// All but the last are full.
    groups: Table<Group>,
    sums: Sums,
    /// The hash of each name with its slot, sorted, as of the build or the start. A slot that has
    /// been emptied since has lost its name.
    first_names: Arc<[(u32, usize)]>,
    later_names: imbl::HashMap<Arc<[u8]>, usize>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredDocuments {
    rules: Rules,
    groups: StoredTable,
}

#[derive(Clone, Copy)]
pub(crate) struct Document<'a> {
    pub label: &'a Label,
    pub offset: Offset,
    /// Without the separator.
    pub length: u64,
    slot: usize,
}

impl Slot {
    fn totals(&self) -> Totals {
        [self.size, (self.size > 0).into()]
    }
}

impl Document<'_> {
    /// Where its separator is.
    pub fn end(&self) -> Offset {
        self.offset + self.length
    }
}

impl Persist for Group {
    type Stored = Self;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<Self> {
        Ok(self.clone())
    }

    fn open(stored: Self, _: &Arc<Pager>, _: PageKind) -> Result<Self> {
        Ok(stored)
    }
}

impl Documents {
    /// Fails unless the text is one document and a separator for each name, and the names differ.
    pub fn new(listing: &Listing, packed: &dyn Stream, width: Width) -> Result<Self> {
        let (labels, mut start) = (&listing.labels, 0);
        let (mut ends, mut separators) = (Vec::with_capacity(labels.len()), 0);
        packed.each_chunk(0..packed.size(), |offset, chunk| {
            let places = width.places_of(listing.rules.separator, chunk);
            separators += places.len();
            ends.extend(
                places
                    .iter()
                    .take(labels.len() - ends.len())
                    .map(|&it| width.count(offset) + it as u64),
            );
            Ok(())
        })?;
        if separators != labels.len()
            || ends.last().map_or(0, |last| last + 1) != width.count(packed.size())
        {
            return Err(error!(
                Syntax,
                "{} names need as many documents, each followed by the separator; it occurs {} times",
                labels.len(),
                separators
            ));
        }
        let mut groups = Table::default();
        for (labels, ends) in labels.chunks(GROUP_SLOTS).zip(ends.chunks(GROUP_SLOTS)) {
            let slots = labels.iter().zip(ends).map(|(label, &end)| Slot {
                size: end + 1 - std::mem::replace(&mut start, end + 1),
                label: label.clone(),
            });
            groups.insert(Group(slots.collect()));
        }
        Self::with_groups(listing.rules.clone(), groups)
    }

    /// None for a plain text.
    pub fn of(packed: &dyn Stream, schema: &Schema) -> Result<Option<Self>> {
        schema.listing.as_ref().map(|it| Self::new(it, packed, schema.symbols.width)).transpose()
    }

    fn with_groups(rules: Rules, groups: Table<Group>) -> Result<Self> {
        let (mut sums, mut names) = (Sums::default(), Vec::new());
        for (place, (id, Group(slots))) in groups.iter().enumerate() {
            let least = if id + 1 < groups.count() { GROUP_SLOTS } else { 1 };
            if id != place || !(least..=GROUP_SLOTS).contains(&slots.len()) {
                return Err(error!(Corrupt, "group {id} of the documents is out of shape"));
            }
            sums.push(slots.iter().map(Slot::totals).fold([0; 2], plus));
            let live = slots.iter().zip(id * GROUP_SLOTS..).filter(|(slot, _)| slot.size > 0);
            names.extend(live.map(|(slot, number)| (crc32fast::hash(&slot.label.name), number)));
        }
        names.sort_unstable();
        let later_names = imbl::HashMap::new();
        let documents = Self { rules, groups, sums, first_names: names.into(), later_names };
        for pair in documents.first_names.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            let name = &documents.slot(pair[1].1).label.name;
            if documents.slot_named(name) != Some(pair[1].1) {
                return Err(error!(Conflict, "two documents are named {}", quoted(name)));
            }
        }
        Ok(documents)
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

    fn slot(&self, slot: usize) -> &Slot {
        &self.groups[slot / GROUP_SLOTS].0[slot % GROUP_SLOTS]
    }

    fn slot_named(&self, name: &[u8]) -> Option<usize> {
        let hash = crc32fast::hash(name);
        let first = &self.first_names[self.first_names.partition_point(|it| it.0 < hash)..];
        let first = first.iter().take_while(|it| it.0 == hash).map(|it| it.1);
        let mut candidates = first.chain(self.later_names.get(name).copied());
        candidates.find(|&slot| self.slot(slot).size > 0 && *self.slot(slot).label.name == *name)
    }

    /// The documents from a group on, given the symbols before it.
    fn iter_from(&self, group: usize, mut next: u64) -> impl Iterator<Item = Document<'_>> {
        let slots = (group..self.groups.count()).flat_map(|group| &self.groups[group].0);
        let live = slots.zip(group * GROUP_SLOTS..).filter(|(slot, _)| slot.size > 0);
        live.map(move |(Slot { size, label }, slot)| {
            next += size;
            Document { label, offset: Offset(next - size), length: size - 1, slot }
        })
    }

    pub fn named(&self, name: &[u8]) -> Option<Document<'_>> {
        let slot = self.slot_named(name)?;
        let group = slot / GROUP_SLOTS;
        self.iter_from(group, self.sums.before(group)[SYMBOLS]).find(|it| it.slot == slot)
    }

    /// The document that has this symbol or this separator.
    pub fn at(&self, offset: Offset) -> Option<Document<'_>> {
        let (group, before) = self.sums.find(SYMBOLS, offset.0);
        self.iter_from(group, before[SYMBOLS]).find(|document| offset <= document.end())
    }

    /// All after the first `skip`, in order.
    pub fn after(&self, skip: u64) -> impl Iterator<Item = Document<'_>> {
        let (group, before) = self.sums.find(COUNT, skip);
        self.iter_from(group, before[SYMBOLS]).skip((skip - before[COUNT]) as usize)
    }

    /// Follows a splice that replaces `length` symbols at `offset` by `inserted` others.
    pub fn apply(&mut self, offset: Offset, length: u64, inserted: u64, role: &Role) -> Result<()> {
        let unfit = || error!(Corrupt, "an edit at {offset:?} does not fit the documents");
        if let Role::Adds(label) = role {
            if offset.0 != self.text_length() || length > 0 || inserted == 0 {
                return Err(unfit());
            }
            self.push(Slot { size: inserted, label: label.clone() });
            return Ok(());
        }
        let document = self.at(offset).ok_or_else(unfit)?;
        let is_removed = *role == Role::Removes;
        let is_fit = match role {
            Role::Removes => {
                (offset, length, inserted) == (document.offset, document.length + 1, 0)
            }
            _ => length <= document.end() - offset,
        };
        let (slot, change) = (document.slot, inserted.wrapping_sub(length));
        is_fit.then_some(()).ok_or_else(unfit)?;
        self.sums.add(slot / GROUP_SLOTS, [change, u64::from(is_removed).wrapping_neg()]);
        let slot = &mut self.groups.edit(slot / GROUP_SLOTS).0[slot % GROUP_SLOTS];
        slot.size = slot.size.wrapping_add(change);
        if is_removed {
            self.later_names.remove(&std::mem::take(&mut slot.label).name);
        }
        Ok(())
    }

    fn push(&mut self, slot: Slot) {
        let last = self.groups.count().checked_sub(1);
        let group =
            last.filter(|&last| self.groups[last].0.len() < GROUP_SLOTS).unwrap_or_else(|| {
                self.sums.push([0; 2]);
                self.groups.insert(Group(Vec::new()))
            });
        self.sums.add(group, slot.totals());
        let Group(slots) = self.groups.edit(group);
        self.later_names.insert(slot.label.name.clone(), group * GROUP_SLOTS + slots.len());
        slots.push(slot);
    }

    pub fn listing(&self) -> Listing {
        let labels = self.after(0).map(|document| document.label.clone()).collect();
        Listing { rules: self.rules.clone(), labels }
    }

    /// What the slots of removed documents take.
    pub fn vacant_bytes(&self) -> u64 {
        (self.groups.count().saturating_sub(1) * GROUP_SLOTS).saturating_sub(self.count() as usize)
            as u64
            * size_of::<Slot>() as u64
    }

    pub fn without_vacancies(&self) -> Result<Self> {
        let mut live = self
            .groups
            .iter()
            .flat_map(|(_, group)| &group.0)
            .filter(|slot| slot.size > 0)
            .peekable();
        let mut groups = Table::default();
        while live.peek().is_some() {
            groups.insert(Group(live.by_ref().take(GROUP_SLOTS).cloned().collect()));
        }
        Self::with_groups(self.rules.clone(), groups)
    }

    /// About how much memory it takes, none of which the cache can evict.
    pub fn node_bytes(&self) -> u64 {
        self.count() * 112
    }

    /// Checks the saved pages, and that the sizes add up to `text_length`.
    pub fn verify(&self, text_length: u64) -> Result<()> {
        self.groups.verify()?;
        let mut sizes = self.groups.iter().flat_map(|(_, group)| &group.0).map(|slot| slot.size);
        if sizes.try_fold(0, u64::checked_add) != Some(text_length)
            || self.text_length() != text_length
        {
            return Err(error!(Corrupt, "the documents do not add up to the text"));
        }
        Ok(())
    }

    pub fn save(&self, pager: &Arc<Pager>) -> Result<StoredDocuments> {
        let groups = self.groups.save(pager, PageKind::Documents)?;
        Ok(StoredDocuments { rules: self.rules.clone(), groups })
    }

    pub fn open(stored: &StoredDocuments, pager: &Arc<Pager>) -> Result<Self> {
        let groups = Table::open(&stored.groups, pager, PageKind::Documents)?;
        Self::with_groups(stored.rules.clone(), groups)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_changes_match_a_plain_list() {
        let rules = Rules { separator: 0, is_upper_case: false, format: "".into() };
        let label = |number: usize| Label::new(number.to_string().as_bytes(), b"");
        let mut model: Vec<(Label, u64)> = (0..300).map(|number| (label(number), 1)).collect();
        let listing = Listing { rules, labels: model.iter().map(|it| it.0.clone()).collect() };
        let mut documents = Documents::new(&listing, &b"x\0".repeat(300), Width::One).unwrap();
        let (mut random, pager) = (fastrand::Rng::with_seed(1), Pager::in_memory(0));
        for step in 0..3000 {
            let (label, inserted) = (label(random.usize(..600)), random.u64(..4));
            let place = model.iter().position(|it| it.0 == label);
            let before = &model[..place.unwrap_or(model.len())];
            let offset = Offset(before.iter().map(|it| it.1 + 1).sum());
            let found = documents.named(&label.name).map(|it| (it.offset, it.length));
            assert_eq!(found, place.map(|place| (offset, model[place].1)));
            let listed = documents.after(before.len() as u64).next().map(|it| it.label.clone());
            assert_eq!(listed, place.map(|_| label.clone()));
            let last = offset + found.map_or(0, |found| found.1);
            assert_eq!(documents.at(last).map(|it| it.label.clone()), listed);
            match place {
                None => {
                    model.push((label.clone(), inserted));
                    documents.apply(offset, 0, inserted + 1, &Role::Adds(label))
                }
                Some(place) if random.bool() => {
                    documents.apply(offset, model.remove(place).1 + 1, 0, &Role::Removes)
                }
                Some(place) => {
                    let length = std::mem::replace(&mut model[place].1, inserted);
                    documents.apply(offset, length, inserted, &Role::Edits)
                }
            }
            .unwrap();
            assert_eq!(documents.count(), model.len() as u64);
            if step % 700 == 0 {
                documents = Documents::open(&documents.save(&pager).unwrap(), &pager).unwrap();
            }
        }
    }
}
