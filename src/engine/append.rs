//! Adding a whole upload to a stored text: its documents to a collection, or its bytes to the end.

use std::collections::HashSet;

use super::{Draft, Edit, Key, Place};
use crate::{
    documents::{Document, Documents, Label, Listing, Role, Source},
    error::{Result, error, quoted},
    index::{Index, Splice, tokenizer_id},
    symbols::{Symbols, Width},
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
    pub fn append(&mut self, key: &Key, Source { bytes, schema }: Source) -> Result<u64> {
        self.settle()?;
        let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
        check_same_symbols(key, &entry.index, &schema.symbols)?;
        match (schema.listing, entry.index.documents()) {
            (Some(listing), Some(stored)) => {
                self.append_documents(key, &entry.index, stored, &bytes, listing)?
            }
            (Some(_), None) => return Err(key.not_a_collection()),
            (None, Some(_)) => {
                return Err(error!(
                    Syntax,
                    "{key} is a collection, so it takes documents and not bare bytes"
                ));
            }
            (None, None) if bytes.is_empty() => {}
            (None, None) => {
                self.edit(Edit {
                    key: key.clone(),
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
        bytes: &[u8],
        mut listing: Listing,
    ) -> Result<()> {
        number_documents(&mut listing.labels, Some(stored));
        let width = index.width();
        let new = Documents::new(&listing, bytes, width)?;
        let (mut replacements, mut additions) = (Vec::new(), Vec::new());
        for document in new.after(0) {
            let start = width.span(document.offset.0) as usize;
            let mut bytes = bytes[start..][..width.span(document.length) as usize].to_vec();
            stored.rules().admit(&mut bytes, width).map_err(|cause| {
                error!(Syntax, "in {}, {}", quoted(&document.label.name), cause.message())
            })?;
            let old = stored.named(&document.label.name);
            if let Some(old) = old.filter(|old| old.label == document.label) {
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
            bytes.extend(width.packed(stored.rules().separator));
            additions.push((document.label.clone(), bytes));
        }
        // From the end, so that each offset still means what it did.
        replacements.sort_unstable_by_key(|splice| std::cmp::Reverse(splice.offset));
        let (staged, last_version) = self.staged(key)?;
        for splice in replacements.into_iter().filter(|splice| splice.size() > 0) {
            staged.add_splice(splice, last_version)?;
        }
        for (label, bytes) in additions {
            let offset = staged.state().length;
            staged.add_splice(
                Splice { offset, length: 0, bytes, role: Role::Adds(label) },
                last_version,
            )?;
        }
        Ok(())
    }
}
