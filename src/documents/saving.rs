//! Saving, opening and checking a collection's documents.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Documents, GROUP_SLOTS, Label, NAMES_LIMIT, NODE_GROUPS, Rules, adding::LABEL_PAGE_BITS,
    group::SlotGroup, sums::Sums,
};
use crate::{
    error::{Result, ensure},
    numbers::{NumberSet, StoredNumberSet},
    pages::{PageKind, PagedBytes, Pager, Persist, StoredBytes, StoredTable, Table, pin},
};

/// The first two are encoded as format 2's `Option`.
#[derive(Serialize, Deserialize)]
pub(crate) enum StoredDocuments {
    None,
    Listed(Rules, StoredTable),
    Paged {
        rules: Rules,
        groups: StoredTable,
        slots: usize,
        labels: StoredBytes,
        names: StoredNumberSet,
    },
    /// With the bytes of the labels that have been replaced.
    Relabelled(Box<StoredDocuments>, u64),
}

/// Format 2's record of some slots: the size and the label of each.
#[derive(Serialize, Deserialize)]
struct ListedGroup(Vec<(u64, Label)>);

impl Persist for ListedGroup {
    type Stored = Self;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<Self> {
        Ok(Self(self.0.clone()))
    }

    fn open(stored: Self, _: &Arc<Pager>, _: PageKind) -> Result<Self> {
        Ok(stored)
    }
}

impl StoredDocuments {
    /// Whether opening them lets go of their pages, so that they must be saved again before those go.
    pub fn are_outdated(&self) -> bool {
        matches!(self, Self::Listed(..))
    }

    pub fn open(&self, pager: &Arc<Pager>) -> Result<Option<Documents>> {
        let (rules, groups, slots, labels, names) = match self {
            Self::None => return Ok(None),
            Self::Listed(rules, groups) => return from_listed(rules, groups, pager).map(Some),
            Self::Relabelled(paged, replaced_bytes) => {
                return Ok(paged
                    .open(pager)?
                    .map(|it| Documents { replaced_bytes: *replaced_bytes, ..it }));
            }
            Self::Paged { rules, groups, slots, labels, names } => {
                (rules.clone(), groups, *slots, labels, names)
            }
        };
        let (groups, mut sums) =
            (Table::<Vec<SlotGroup>>::open(groups, pager, PageKind::Documents)?, Sums::default());
        let mut left = slots.div_ceil(GROUP_SLOTS);
        for (place, (id, node)) in groups.iter().enumerate() {
            ensure!(
                id == place && left > 0 && node.len() == left.min(NODE_GROUPS),
                "node {id} of the documents is out of shape"
            );
            node.iter().for_each(|group| sums.push(group.totals));
            left -= node.len();
        }
        ensure!(left == 0, "some documents are missing");
        let labels = PagedBytes::open(labels, pager, PageKind::Documents, LABEL_PAGE_BITS)?;
        Ok(Some(Documents::of_parts(
            rules,
            (groups, sums),
            slots,
            labels,
            NumberSet::open(names, pager)?,
            pager,
        )))
    }
}

fn from_listed(rules: &Rules, groups: &StoredTable, pager: &Arc<Pager>) -> Result<Documents> {
    let mut documents = Documents::empty(rules.clone(), pager)?;
    for (_, ListedGroup(slots)) in Table::open(groups, pager, PageKind::Documents)?.iter() {
        let live =
            slots.iter().filter(|slot| slot.0 > 0).map(|(size, label)| (label.clone(), *size));
        documents.add(&Vec::from_iter(live), false)?;
    }
    Ok(documents)
}

impl Documents {
    pub fn save(&self) -> Result<StoredDocuments> {
        let paged = StoredDocuments::Paged {
            rules: self.rules.clone(),
            groups: self.groups.save(&self.pager, PageKind::Documents)?,
            slots: self.slots,
            labels: self.labels.save()?,
            names: self.names.save(&self.pager)?,
        };
        Ok(if self.replaced_bytes == 0 {
            paged
        } else {
            StoredDocuments::Relabelled(paged.into(), self.replaced_bytes)
        })
    }

    /// Checks the saved pages, that the sizes add up to `text_length`, and that each name leads to
    /// its document.
    pub fn verify(&self, text_length: u64) -> Result<()> {
        self.groups.verify()?;
        self.labels.verify()?;
        self.names.verify(NAMES_LIMIT)?;
        let mut total = Some(0u64);
        for number in 0..self.group_count() {
            let (group, count) =
                (self.group(number), GROUP_SLOTS.min(self.slots - number * GROUP_SLOTS));
            let slots = group.read(&pin())?.unpack();
            ensure!(
                slots.sizes.len() == count && slots.totals() == group.totals,
                "group {number} of the documents has wrong sums"
            );
            total =
                total.and_then(|total| slots.sizes.into_iter().try_fold(total, u64::checked_add));
        }
        ensure!(total == Some(text_length), "the documents do not add up to the text");
        for document in self.after(0) {
            let document = document?;
            let named = self.named(&self.label(&document)?.name)?;
            ensure!(
                named.is_some_and(|it| it.slot == document.slot),
                "a name does not lead to its document"
            );
        }
        Ok(())
    }
}
