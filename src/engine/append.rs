//! Adding a whole upload to a stored text: its documents to a collection, or its bytes to the end.

use std::{collections::HashSet, ops::Range, sync::Arc};

use super::{Draft, Edit, Key, Place};
use crate::{
    documents::{Document, Documents, Input, Label, Listing, Role, Stream},
    error::{Result, error, quoted},
    index::{Index, Layout, Splice, Splicer, Wishes, tokenizer_id},
    store::Lineage,
    symbols::{Symbols, Width},
    work::interrupt,
};

/// Gives each document without a name the next number that no other has, stored or new.
pub(crate) fn number_documents(labels: &mut [Label], stored: Option<&Documents>) {
    let count = stored.map_or(0, Documents::count);
    let last = stored.and_then(|all| all.after(count.saturating_sub(1)).next());
    let last = last.and_then(|it| str::from_utf8(&it.label.name).ok()?.parse::<u32>().ok());
    let named: HashSet<_> = labels.iter().map(|label| label.name.clone()).collect();
    let is_free = |name: &String| {
        !named.contains(name.as_bytes())
            && stored.is_none_or(|all| all.named(name.as_bytes()).is_none())
    };
    let numbers = (count.max(last.unwrap_or(0).into()) + 1..).map(|number| number.to_string());
    for (label, name) in
        labels.iter_mut().filter(|it| it.name.is_empty()).zip(numbers.filter(is_free))
    {
        label.name = name.as_bytes().into();
    }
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
    pub fn append(&mut self, key: &Key, Input { bytes, schema }: Input) -> Result<u64> {
        self.settle()?;
        let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
        check_same_symbols(key, &entry.index, &schema.symbols)?;
        match (schema.listing, entry.index.documents()) {
            (Some(listing), Some(stored)) => {
                self.append_documents(key, &entry.index, stored, &*bytes, listing)?
            }
            (Some(_), None) => return Err(key.not_a_collection()),
            (None, Some(_)) => {
                return Err(error!(
                    Syntax,
                    "{key} is a collection, so it takes documents and not bare bytes"
                ));
            }
            (None, None) if bytes.size() == 0 => {}
            (None, None) if self.storage.must_stream(bytes.size()) => {
                let splice = Splice {
                    offset: entry.index.byte_length(),
                    length: 0,
                    bytes: Vec::new(),
                    role: Role::Edits,
                };
                self.append_streamed(key, &[(splice, 0..bytes.size())], bytes)?;
            }
            (None, None) => {
                let (key, bytes) = (key.clone(), bytes.whole()?.into());
                self.edit(Edit {
                    key,
                    document: None,
                    place: Place::End,
                    bytes,
                    if_version: None,
                })?;
            }
        }
        Ok(self.staged(key)?.0.state().version)
    }

    fn append_documents(
        &mut self,
        key: &Key,
        index: &Index,
        stored: &Documents,
        bytes: &dyn Stream,
        mut listing: Listing,
    ) -> Result<()> {
        number_documents(&mut listing.labels, Some(stored));
        let width = index.width();
        let new = Documents::new(&listing, bytes, width)?;
        let (mut replacements, mut additions) = (Vec::new(), Vec::new());
        let (mut added, separator) = (self.storage.spool(), width.packed(stored.rules().separator));
        for document in new.after(0) {
            let stretch = width.span(document.offset.0)..width.span(document.end().0);
            let admit = |bytes: &mut [u8]| {
                stored.rules().admit(bytes, width).map_err(|cause| {
                    error!(Syntax, "in {}, {}", quoted(&document.label.name), cause.message())
                })
            };
            let old = stored.named(&document.label.name);
            if let Some(old) = old.filter(|old| old.label == document.label) {
                let mut bytes = bytes.to_vec(stretch)?;
                admit(&mut bytes)?;
                replacements.push(Splice::between(
                    old.offset,
                    &index.read(old.offset, old.length)?,
                    &bytes,
                    width,
                ));
                continue;
            }
            // No edit changes a description, so such a document is removed and added.
            let removal = |old: Document| {
                Splice::of_symbols(old.offset, old.length + 1, Vec::new(), Role::Removes, width)
            };
            replacements.extend(old.map(removal));
            let start = added.size();
            bytes.each_chunk(stretch, |_, chunk| admit(chunk).and_then(|()| added.push(chunk)))?;
            added.push(&separator)?;
            additions.push((document.label.clone(), start..added.size()));
        }
        // From the end, so that each offset still means what it did.
        replacements.sort_unstable_by_key(|splice| std::cmp::Reverse(splice.offset));
        let is_streamed = self.storage.must_stream(added.size());
        let (staged, last_version) = self.staged(key)?;
        for splice in replacements.into_iter().filter(|splice| splice.size() > 0) {
            staged.add_splice(splice, last_version)?;
        }
        let end = staged.state().length;
        let additions = additions.into_iter().map(|(label, own): (Label, Range<u64>)| {
            (
                Splice {
                    offset: end + own.start,
                    length: 0,
                    bytes: Vec::new(),
                    role: Role::Adds(label),
                },
                own,
            )
        });
        if is_streamed {
            return self.append_streamed(key, &Vec::from_iter(additions), Arc::new(added));
        }
        for (mut splice, own) in additions {
            added.read_to(own, &mut splice.bytes)?;
            staged.add_splice(splice, last_version)?;
        }
        Ok(())
    }

    /// Additions that are too long for the log's changes. The log gets the whole text as a new image. Of
    /// a compact text that is at least as long as they are, only they are sorted.
    fn append_streamed(
        &mut self,
        key: &Key,
        additions: &[(Splice, Range<u64>)],
        bytes: Arc<dyn Stream>,
    ) -> Result<()> {
        self.settle()?;
        let (entry, storage) = (self.entry(key)?.ok_or_else(|| key.missing())?, self.storage);
        let (old, mut splicer) = (&entry.index, Splicer::new(entry.index.input()?)?);
        additions.iter().try_for_each(|(splice, own)| splicer.add(splice, own.clone()))?;
        let input = splicer.finish(bytes.clone());
        let is_extended = old.layout() == Layout::Compact
            && storage.is_large(old.built_length())
            && bytes.size() <= old.byte_length();
        let extend = |_: &Input, _| {
            let (mut new, grant) = (old.clone(), storage.grant_for(bytes.size()));
            new.extend(additions, &*bytes, grant.bytes)
                .map_err(|cause| old.pager().note_failure(cause))?;
            Ok(new)
        };
        let text = interrupt::uncounted(|| match is_extended {
            // As a copy, it shares its pages with the old text's copies again after a restart.
            true => storage.prepare_with(input, entry.choices, Lineage::new().of_copy(), extend),
            false => storage.prepare(input, entry.choices),
        })?;
        self.put(key, text, Wishes::default()).map(drop)
    }
}
