//! Adding a whole upload to a stored text: its documents to a collection, or its bytes to the end.

use std::{collections::HashSet, ops::Range, sync::Arc};

use super::{Draft, Key, KeyedEdit, Place};
use crate::{
    documents::{Documents, Input, Joined, Label, NO_COLUMNS, Role, Roster, Rules, StoredDocument},
    error::{Result, error},
    history::UndoStep,
    index::{Index, Layout, Splice, tokenizer_id},
    store::{LabelSpool, Lineage},
    symbols::{Symbols, Width},
    work::interrupt,
};

/// About what a document's change takes in memory, besides its bytes.
const BYTES_PER_CHANGE: u64 = 256;

fn number_in(name: &[u8]) -> Option<u64> {
    str::from_utf8(name)
        .ok()?
        .parse()
        .ok()
        .filter(|number: &u64| number.to_string().as_bytes() == name)
}

/// Gives each document without a name the next number that no other has, stored or new.
pub(crate) fn numbered(
    mut input: Input,
    stored: Option<&Documents>,
    mut labels: LabelSpool,
) -> Result<Input> {
    let Some(roster) = &mut input.roster else { return Ok(input) };
    if !roster.labels.labels().any(|label| label.is_ok_and(|it| it.name.is_empty())) {
        return Ok(input);
    }
    let count = stored.map_or(0, Documents::count);
    let last = stored.and_then(|all| {
        Some(all.after(count.saturating_sub(1)).next()?.and_then(|it| all.label(&it)))
    });
    let last = last.transpose()?.and_then(|it| str::from_utf8(&it.name).ok()?.parse::<u32>().ok());
    let (mut number, mut taken) = (count.max(last.unwrap_or(0).into()), HashSet::new());
    for label in roster.labels.labels() {
        taken.extend(number_in(&label?.name).filter(|&it| it > number));
    }
    for label in roster.labels.labels() {
        let mut label = label?;
        while label.name.is_empty() {
            number += 1;
            let name = number.to_string();
            if !taken.contains(&number)
                && stored.map_or(Ok(None), |all| all.named(name.as_bytes()))?.is_none()
            {
                label.name = name.as_bytes().into();
            }
        }
        labels.push(label)?;
    }
    roster.labels = Arc::new(labels);
    Ok(input)
}

/// An upload without a tokenizer is taken to have the text's.
fn check_same_symbols(key: &Key, index: &Index, new: &Symbols) -> Result<()> {
    if index.width() != new.width {
        let [own, new] = [index.width(), new.width].map(Width::bytes);
        return Err(error!(Conflict, "{key} has a width of {own}, and what is added of {new}"));
    }
    let own = index.tokenizer().map(|file| file.id());
    if new.tokenizer.as_ref().is_some_and(|json| Some(tokenizer_id(json)) != own) {
        return Err(error!(Conflict, "{key} was not loaded with this tokenizer"));
    }
    Ok(())
}

impl Draft<'_> {
    /// Returns the text's version.
    pub fn append(&mut self, key: &Key, input: Input) -> Result<u64> {
        self.settle()?;
        self.name_deed(key, "append");
        let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
        check_same_symbols(key, &entry.index, &input.symbols)?;
        let input = numbered(input, entry.index.documents(), self.storage.label_spool())?;
        match (&input.roster, entry.index.documents()) {
            (Some(roster), Some(stored)) => {
                self.describe(key, stored, &roster.rules)?;
                let added = self.replace_documents(key, &entry.index, stored, &input, roster)?;
                self.add_documents(key, added)?;
            }
            (Some(_), None) => return Err(key.not_a_collection()),
            (None, Some(_)) => {
                return Err(error!(
                    Syntax,
                    "{key} is a collection, so it takes documents and not bare bytes"
                ));
            }
            (None, None) if input.len() == 0 => {}
            (None, None) if self.storage.must_stream(input.len()) => {
                self.append_streamed(key, input)?
            }
            (None, None) => {
                let (key, bytes) = (key.clone(), input.bytes.whole()?.into());
                self.edit(KeyedEdit {
                    key,
                    document: None,
                    place: Place::End,
                    bytes,
                    fields: None,
                    if_version: None,
                })?;
            }
        }
        Ok(self.staged(key)?.0.state().version)
    }

    /// Whoever appends has joined the stored columns with its own.
    fn describe(&mut self, key: &Key, stored: &Documents, new: &Rules) -> Result<()> {
        let own = stored.rules();
        if new.is_folded && !own.is_folded {
            return Err(error!(Conflict, "{key} is not folded, and what is added to it cannot be"));
        } else if new.columns.is_empty()
            || new.columns == own.columns
            || *new.columns == *NO_COLUMNS && !own.columns.is_empty()
        {
            return Ok(());
        }
        let ((staged, last_version), role) =
            (self.staged(key)?, Role::Describes(new.columns.clone()));
        staged.add_splice(Splice::of_role(0, role), last_version).map(drop)
    }

    /// Edits the stored documents that the upload has too, and returns its others under the stored rules.
    fn replace_documents(
        &mut self,
        key: &Key,
        index: &Index,
        stored: &Documents,
        upload: &Input,
        roster: &Roster,
    ) -> Result<Input> {
        let (width, rules, bytes) = (index.width(), stored.rules(), &*upload.bytes);
        // Only to check that its names differ.
        Documents::new(roster, bytes, width, &self.storage.spool().into_pager(), true)?;
        let (mut replacements, mut added, mut labels) =
            (Vec::new(), self.storage.spool(), self.storage.label_spool());
        roster.each_document(bytes, width, |label, stretch| {
            let admit = |bytes: &mut [u8]| {
                rules.admit(bytes, width).map_err(|cause| cause.in_document(&label.name))
            };
            let old = stored.named(&label.name)?;
            if let Some(old) = old
                && let old_label = stored.label(&old)?
                && old_label.description == label.description
            {
                let (before, mut after) =
                    (index.read(old.offset, old.length)?, bytes.to_vec(stretch)?);
                admit(&mut after)?;
                let role = if old_label == label { Role::Edits } else { Role::Relabels(label) };
                let splice = Splice { role, ..Splice::between(old.offset, &before, &after, width) };
                replacements
                    .extend((splice.size() > 0 || splice.role != Role::Edits).then_some(splice));
                return Ok(());
            }
            // With another description it is another record, and goes to the end.
            let removal = |old: StoredDocument| {
                Splice::of_symbols(old.offset, old.length + 1, Vec::new(), Role::Removes, width)
            };
            replacements.extend(old.map(removal));
            bytes.each_chunk(stretch, |_, chunk| admit(chunk).and_then(|()| added.push(chunk)))?;
            added.push(&width.packed(rules.separator))?;
            labels.push(label)
        })?;
        // From the end, so that each offset still means what it did.
        replacements.sort_unstable_by_key(|splice| std::cmp::Reverse(splice.offset));
        let (staged, last_version) = self.staged(key)?;
        for splice in replacements {
            staged.add_splice(splice, last_version)?;
        }
        let roster = Some(Roster { rules: rules.clone(), labels: Arc::new(labels) });
        Ok(Input { bytes: Arc::new(added), symbols: upload.symbols.clone(), roster })
    }

    fn add_documents(&mut self, key: &Key, added: Input) -> Result<()> {
        let Some(roster) = &added.roster else { return Ok(()) };
        let sizes =
            roster.labels.labels().map(|label| Ok(BYTES_PER_CHANGE + label?.record().len() as u64));
        if self.storage.must_stream(added.len() + sizes.sum::<Result<u64>>()?) {
            return self.append_streamed(key, added);
        }
        let ((staged, last_version), width) = (self.staged(key)?, added.width());
        roster.each_document(&*added.bytes, width, |label: Label, Range { start, end }| {
            let (offset, bytes) =
                (staged.state().length, added.bytes.to_vec(start..end + width.bytes())?);
            staged
                .add_splice(
                    Splice { offset, length: 0, bytes, role: Role::Adds(label) },
                    last_version,
                )
                .map(drop)
        })
    }

    /// For what is too long for the log's changes. The log gets the whole text as a new image. If the
    /// text is compact, and no shorter than what is added, only that is sorted.
    fn append_streamed(&mut self, key: &Key, added: Input) -> Result<()> {
        self.settle()?;
        let (entry, storage) = (self.entry(key)?.ok_or_else(|| key.missing())?, self.storage);
        let (old, mut whole) = (&entry.index, entry.index.input()?);
        whole.bytes = Arc::new(Joined([whole.bytes, added.bytes.clone()]));
        if let Some((roster, more)) = whole.roster.as_mut().zip(added.roster.as_ref()) {
            roster.labels = Arc::new([roster.labels.clone(), more.labels.clone()]);
        }
        let is_extended = old.layout() == Layout::Compact
            && storage.is_large(old.built_length().min(old.byte_length()))
            && added.len() <= old.byte_length();
        let extend = |_: &Input, _| {
            let (mut new, grant) = (old.clone(), storage.grant_for(added.len()));
            new.extend(&added, grant.bytes).map_err(|cause| old.pager().note_failure(cause))?;
            Ok(new)
        };
        let text = interrupt::uncounted(|| match is_extended {
            // As a copy, it shares its pages with the old text's copies again after a restart.
            true => storage.prepare_with(whole, entry.choices, Lineage::new().of_copy(), extend),
            false => storage.prepare(whole, entry.choices),
        })?;
        let mut steps = storage.annals.step_writer();
        steps.push(UndoStep::Bytes {
            offset: old.byte_length(),
            length: added.len(),
            bytes: Vec::new(),
        });
        self.put_edited(key, text, steps.finish(), (0, added.width().count(added.len()))).map(drop)
    }
}
