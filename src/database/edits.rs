//! Changing a text by offset, and a collection by name.

use super::Text;
use crate::{
    engine::{self, Dedup, Deduplicated, Key, Place, Replace},
    error::{Result, error},
    fields::Fields,
    index::Layout,
    operations::{Indexing, Purge, Reindex, WordLength},
    position::Offset,
    search::Unit,
};

/// A shorter one is not worth asking history about first.
const LONG_DELETION: u64 = 1 << 10;

/// How [`Text::dedup_with`] deletes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DedupOptions {
    /// Where it may cut; by default between any two characters.
    pub unit: Unit,
    /// Whether to report, and change nothing.
    pub dry_run: bool,
}

/// One edit, for [`Text::edit`], [`Text::edit_each`] or a [`Transaction`](crate::Transaction).
///
/// ```
/// use suffixd::{Edit, Offset};
///
/// let edit = Edit::insert(Offset(0), "GATTACA").in_document("chr1").if_version(7);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Edit {
    place: Place,
    bytes: Vec<u8>,
    /// Whether it has been given two, which is a mistake.
    has_two_documents: bool,
    document: Option<Vec<u8>>,
    fields: Option<Fields>,
    if_version: Option<u64>,
}

impl Edit {
    fn new(place: Place, bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            place,
            bytes: bytes.into(),
            has_two_documents: false,
            document: None,
            fields: None,
            if_version: None,
        }
    }

    /// Inserts `bytes` before `offset`, which may be the text's length.
    pub fn insert(offset: Offset, bytes: impl Into<Vec<u8>>) -> Self {
        Self::splice(offset, 0, bytes)
    }

    /// Deletes `length` bytes from `offset` on.
    pub fn delete(offset: Offset, length: u64) -> Self {
        Self::splice(offset, length, [])
    }

    /// Overwrites bytes from `offset` on, within the text.
    pub fn substitute(offset: Offset, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new(Place::Covered { offset }, bytes)
    }

    /// Replaces `length` bytes at `offset` by `bytes`.
    pub fn splice(offset: Offset, length: u64, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new(Place::Within { offset, length }, bytes)
    }

    /// Adds `bytes` at the end of a plain text, which it makes if need be, or of a document.
    pub fn append(bytes: impl Into<Vec<u8>>) -> Self {
        Self::new(Place::End, bytes)
    }

    /// Replaces the document of that name, or adds it at the collection's end.
    pub fn set_document(name: impl Into<Vec<u8>>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { document: Some(name.into()), ..Self::new(Place::Document, bytes) }
    }

    /// Replaces the fields of the document of that name.
    pub fn set_fields(name: impl Into<Vec<u8>>, fields: Fields) -> Self {
        Self { document: Some(name.into()), ..Self::new(Place::Label, []) }.with_fields(fields)
    }

    /// Makes [`Edit::set_document`] replace the document's fields too, which otherwise stay.
    pub fn with_fields(self, fields: Fields) -> Self {
        Self { fields: Some(fields), ..self }
    }

    /// Gives a document another name, which none may have yet. It keeps its place, and is not indexed again.
    pub fn rename_document(name: impl Into<Vec<u8>>, new_name: impl Into<Vec<u8>>) -> Self {
        Self { document: Some(name.into()), ..Self::new(Place::Name, new_name) }
    }

    /// Removes the document of that name.
    pub fn remove_document(name: impl Into<Vec<u8>>) -> Self {
        Self { document: Some(name.into()), ..Self::new(Place::Removal, []) }
    }

    /// Makes its offset, or its end, that of this document.
    pub fn in_document(self, name: impl Into<Vec<u8>>) -> Self {
        let has_two_documents =
            matches!(self.place, Place::Document | Place::Label | Place::Name | Place::Removal);
        Self { document: Some(name.into()), has_two_documents, ..self }
    }

    /// Makes it fail with `Conflict` unless the text is at this version.
    pub fn if_version(self, version: u64) -> Self {
        Self { if_version: Some(version), ..self }
    }

    /// About what it takes in memory.
    pub(super) fn size(&self) -> u64 {
        (size_of::<Self>()
            + self.bytes.len()
            + self.fields.as_ref().map_or(0, |it| it.record().0.len())) as u64
    }

    pub(super) fn of_key(self, key: &Key) -> Result<engine::KeyedEdit> {
        let Self { place, bytes, has_two_documents, document, fields, if_version } = self;
        if fields.is_some() && !matches!(place, Place::Document | Place::Label) {
            return Err(error!(Syntax, "only an edit that sets a document can set its fields"));
        }
        if has_two_documents {
            return Err(error!(
                Syntax,
                "an edit that sets or removes a document cannot also be within one"
            ));
        }
        Ok(engine::KeyedEdit { key: key.clone(), document, place, bytes, fields, if_version })
    }
}

/// An edit of m bytes costs O((k + m) log n) and a sync of the log, and returns the new version.
///
/// It fails with `Range` if it does not lie within the text or within one document, with `NoKey`
/// for an unknown document, and with `Syntax` if its bytes hold the collection's separator.
impl Text {
    /// Makes one edit.
    pub fn edit(&self, mut edit: Edit) -> Result<u64> {
        edit.if_version = edit.if_version.or(self.pinned_version()?);
        if let Place::Within { length: length @ LONG_DELETION.., .. } = edit.place {
            self.note_if_final(Some(length));
        }
        Ok(self.send_each([edit])?[0])
    }

    /// Makes each edit in turn, and returns their versions. They share syncs and are applied in
    /// bulk, so this is the fast way to add or remove many documents.
    ///
    /// Each is a change of its own: if one fails, those before it stay, and some after it may have
    /// been made too. Through a snapshot, they are made together.
    pub fn edit_each(&self, edits: impl IntoIterator<Item = Edit>) -> Result<Vec<u64>> {
        if self.pin.is_some() {
            return self.edit_together(edits);
        }
        self.send_each(edits)
    }

    fn send_each(&self, edits: impl IntoIterator<Item = Edit>) -> Result<Vec<u64>> {
        let mut refusal = Ok(());
        let edits = edits
            .into_iter()
            .map_while(|edit| edit.of_key(&self.key).map_err(|cause| refusal = Err(cause)).ok());
        let numbers = self.database.backend.lease()?.edit_each(edits)?;
        self.note_files_are_unchanged();
        refusal.map(|()| numbers)
    }

    /// Makes all the edits as one change, or none. It fails as a [`Transaction`](crate::Transaction)
    /// does.
    pub fn edit_together(&self, edits: impl IntoIterator<Item = Edit>) -> Result<Vec<u64>> {
        let mut transaction = self.database.transaction();
        if let Some(version) = self.pinned_version()? {
            transaction.require_version(self.key(), version);
        }
        for edit in edits {
            transaction.edit(self.key(), edit);
        }
        transaction.commit().inspect(|_| self.note_files_are_unchanged())
    }

    /// Inserts `bytes` before `offset`.
    pub fn insert(&self, offset: Offset, bytes: impl Into<Vec<u8>>) -> Result<u64> {
        self.edit(Edit::insert(offset, bytes))
    }

    /// Deletes `length` bytes from `offset` on.
    pub fn delete(&self, offset: Offset, length: u64) -> Result<u64> {
        self.edit(Edit::delete(offset, length))
    }

    /// Adds `bytes` at the end of a plain text, and makes the text if need be.
    pub fn append(&self, bytes: impl Into<Vec<u8>>) -> Result<u64> {
        self.edit(Edit::append(bytes))
    }

    /// Replaces the document of that name, or adds it at the collection's end.
    pub fn set_document(&self, name: impl Into<Vec<u8>>, bytes: impl Into<Vec<u8>>) -> Result<u64> {
        self.edit(Edit::set_document(name, bytes))
    }

    /// Removes the document of that name.
    pub fn remove_document(&self, name: impl Into<Vec<u8>>) -> Result<u64> {
        self.edit(Edit::remove_document(name))
    }

    /// Writes `bytes` at `offset` as into a file: it makes the text, and pads it with zeros, if
    /// need be. Returns the new length. Fails with `Usage` through a snapshot.
    pub fn write_at(&self, offset: Offset, bytes: impl AsRef<[u8]>) -> Result<u64> {
        if self.pin.is_some() {
            return Err(error!(Usage, "write_at cannot depend on a version; make an Edit instead"));
        }
        let place = Place::Over {
            offset: offset.0,
            most_padding: self.database.backend.settings.max_value.0,
        };
        self.edit(Edit::new(place, bytes.as_ref()))
    }

    /// Replaces every occurrence of `pattern`, leftmost first and without overlap, as one change.
    /// Returns how many there were. It costs an edit for each, or a sort of the text if that is less.
    pub fn replace(&self, pattern: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<u64> {
        self.replace_if(pattern, bytes, self.pinned_version()?)
    }

    /// The same, but it fails with `Conflict` unless the text is at `version`, if that is given.
    pub fn replace_if(
        &self,
        pattern: impl AsRef<[u8]>,
        bytes: impl AsRef<[u8]>,
        version: Option<u64>,
    ) -> Result<u64> {
        let replace =
            Replace { if_version: version, ..self.replacing(pattern.as_ref(), bytes.as_ref()) };
        self.database
            .make(replace)
            .inspect(|&count| self.note_change(if count > 0 { 0 } else { u64::MAX }))
    }

    /// How many occurrences [`Text::replace`] would replace. It changes nothing.
    pub fn replace_dry_run(
        &self,
        pattern: impl AsRef<[u8]>,
        bytes: impl AsRef<[u8]>,
    ) -> Result<u64> {
        let if_version = self.pinned_version()?;
        self.database.make(Replace {
            is_dry_run: true,
            if_version,
            ..self.replacing(pattern.as_ref(), bytes.as_ref())
        })
    }

    fn replacing(&self, pattern: &[u8], bytes: &[u8]) -> Replace {
        let (key, filter) = (self.key.clone(), self.own_filter());
        Replace { key, pattern: pattern.into(), bytes: bytes.into(), filter, ..Replace::default() }
    }

    /// Deletes what [`Text::repeats`] lists when it keeps the first, as one change of any size, but
    /// spares the first occurrence of every repeated window. So each of those still occurs afterwards.
    /// In a document that is UTF-8, each stretch is also shrunk to whole characters.
    ///
    /// Costs that search, without a time limit, and the deletions in bulk. Fails with `Conflict` if
    /// the text is changed meanwhile, and with `Syntax` if `least` is 0.
    pub fn dedup(&self, least: u64) -> Result<Deduplicated> {
        self.dedup_with(least, &DedupOptions::default())
    }

    /// What [`Text::dedup`] would delete. It changes nothing.
    pub fn dedup_dry_run(&self, least: u64) -> Result<Deduplicated> {
        self.dedup_with(least, &DedupOptions { dry_run: true, ..DedupOptions::default() })
    }

    /// [`Text::dedup`] with options. Through a [filter](Text::filtered) it deletes only from the documents that
    /// are chosen, though what they repeat may stand in any.
    pub fn dedup_with(&self, least: u64, options: &DedupOptions) -> Result<Deduplicated> {
        let (key, filter, if_version) =
            (self.key.clone(), self.own_filter(), self.pinned_version()?);
        let done = self.database.run(Dedup {
            key,
            least,
            unit: options.unit,
            filter,
            is_dry_run: options.dry_run,
            if_version,
        })?;
        if !options.dry_run {
            self.note_change(if done.0.stretches > 0 { done.0.version } else { u64::MAX });
        }
        Ok(done.0)
    }

    /// Sorts the live text anew with this choice of k, while others go on reading and editing it.
    /// That frees dead bytes, and keeps the version. Fails with `Limit` above the setting `max_k`.
    pub fn reindex(&self, k: WordLength) -> Result<()> {
        self.database
            .run(Reindex { key: self.key.clone(), indexing: Indexing { k: Some(k), layout: None } })
    }

    /// The same in this layout, which then stays with the key. Without `k` it keeps its choice of that.
    pub fn reindex_as(&self, layout: Layout, k: Option<WordLength>) -> Result<()> {
        self.database
            .run(Reindex { key: self.key.clone(), indexing: Indexing { k, layout: Some(layout) } })
    }

    /// Makes the bytes that were removed from the text, and all that dropped texts have left, leave
    /// every file of the data directory. It sorts the text anew, rewrites the log, and erases the text's history.
    ///
    /// Fails with `Conflict`, and does nothing, while one of its tags holds such bytes.
    pub fn purge(&self) -> Result<()> {
        self.database.run(Purge { key: Some(self.key.clone()) })
    }
}
