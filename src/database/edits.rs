//! Changing a text by offset, and a collection by name.

use super::{
    Text, WordLength,
    connection::{Request, request},
};
use crate::{
    engine::Key,
    error::{Result, error},
    index::Layout,
    position::Offset,
};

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
    command: &'static str,
    arguments: Request,
    document: Option<Vec<u8>>,
    if_version: Option<u64>,
}

impl Edit {
    fn new(command: &'static str, mut arguments: Request, bytes: Option<Vec<u8>>) -> Self {
        arguments.extend(bytes);
        Self { command, arguments, document: None, if_version: None }
    }

    /// Inserts `bytes` before `offset`, which may be the text's length.
    pub fn insert(offset: Offset, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new("SA.INSERT", request![offset], Some(bytes.into()))
    }

    /// Deletes `length` bytes from `offset` on.
    pub fn delete(offset: Offset, length: u64) -> Self {
        Self::new("SA.DELETE", request![offset, length], None)
    }

    /// Overwrites bytes from `offset` on, within the text.
    pub fn substitute(offset: Offset, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new("SA.SUBSTITUTE", request![offset], Some(bytes.into()))
    }

    /// Replaces `length` bytes at `offset` by `bytes`.
    pub fn splice(offset: Offset, length: u64, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new("SA.SPLICE", request![offset, length], Some(bytes.into()))
    }

    /// Adds `bytes` at the end of a plain text, which it makes if need be, or of a document.
    pub fn append(bytes: impl Into<Vec<u8>>) -> Self {
        Self::new("SA.APPEND", Vec::new(), Some(bytes.into()))
    }

    /// Replaces the document of that name, or adds it at the collection's end.
    pub fn set_document(name: impl Into<Vec<u8>>, bytes: impl Into<Vec<u8>>) -> Self {
        Self::new("SA.DOCSET", vec![name.into()], Some(bytes.into()))
    }

    /// Removes the document of that name.
    pub fn remove_document(name: impl Into<Vec<u8>>) -> Self {
        Self::new("SA.DOCDEL", vec![name.into()], None)
    }

    /// Makes its offset, or its end, that of this document.
    pub fn in_document(self, name: impl Into<Vec<u8>>) -> Self {
        Self { document: Some(name.into()), ..self }
    }

    /// Makes it fail with `Conflict` unless the text is at this version.
    pub fn if_version(self, version: u64) -> Self {
        Self { if_version: Some(version), ..self }
    }

    pub(super) fn request(self, key: &Key) -> Request {
        let mut request = request![self.command, key];
        request.extend(self.arguments);
        request.extend(self.document.into_iter().flat_map(|name| ["DOC".into(), name]));
        request.extend(self.if_version.iter().flat_map(|version| request!["IFVERSION", version]));
        request
    }
}

/// What [`Text::dedup`] has deleted, or would.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deduplicated {
    /// How many stretches.
    pub stretches: u64,
    /// Their lengths together.
    pub length: u64,
    /// The text's version afterwards.
    pub version: u64,
}

/// An edit of m bytes costs O((k + m) log n) and a sync of the log, and returns the new version.
///
/// It fails with `Range` if it does not lie within the text or within one document, with `NoKey`
/// for an unknown document, and with `Syntax` if its bytes hold the collection's separator.
impl Text {
    /// Makes one edit.
    pub fn edit(&self, mut edit: Edit) -> Result<u64> {
        edit.if_version = edit.if_version.or(self.pinned_version()?);
        self.change(edit.request(&self.key))
    }

    fn change(&self, request: Request) -> Result<u64> {
        self.database.send(request).inspect(|_| self.note_files_are_unchanged())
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
        let requests = edits.into_iter().map(|it| it.request(&self.key));
        let versions = self.database.backend.lease()?.pipeline(requests);
        versions.inspect(|_| self.note_files_are_unchanged())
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
        self.change(request!["SETRANGE", self.key, offset, bytes.as_ref()])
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
        let mut request = request!["SA.REPLACE", self.key, pattern.as_ref(), bytes.as_ref()];
        request.extend(version.iter().flat_map(|version| request!["IFVERSION", version]));
        self.change(request)
    }

    /// Deletes what [`Text::repeats`] lists when it keeps the first, as one change of any size, but
    /// spares the first occurrence of every repeated window. So each of those still occurs afterwards.
    /// In a document that is UTF-8, each stretch is also shrunk to whole characters.
    ///
    /// Costs that search, without a time limit, and the deletions in bulk. Fails with `Conflict` if
    /// the text is changed meanwhile, and with `Syntax` if `least` is 0.
    pub fn dedup(&self, least: u64) -> Result<Deduplicated> {
        let done = self.send_dedup(request!["SA.DEDUP", self.key, least]);
        done.inspect(|_| self.note_files_are_unchanged())
    }

    /// What [`Text::dedup`] would delete. It changes nothing.
    pub fn dedup_dry_run(&self, least: u64) -> Result<Deduplicated> {
        self.send_dedup(request!["SA.DEDUP", self.key, least, "DRYRUN"])
    }

    fn send_dedup(&self, mut request: Request) -> Result<Deduplicated> {
        request.extend(
            self.pinned_version()?.iter().flat_map(|version| request!["IFVERSION", version]),
        );
        let [stretches, length, version] = self.database.send(request)?;
        Ok(Deduplicated { stretches, length, version })
    }

    /// Sorts the live text anew with this choice of k, while others go on reading and editing it.
    /// That frees dead bytes, and keeps the version. Fails with `Limit` above the setting `max_k`.
    pub fn reindex(&self, k: WordLength) -> Result<()> {
        self.database.send([request!["SA.REINDEX", self.key], k.arguments()].concat())
    }

    /// The same in this layout, which then stays with the key. Without `k` it keeps its choice of that.
    pub fn reindex_as(&self, layout: Layout, k: Option<WordLength>) -> Result<()> {
        let k = k.map(WordLength::arguments).unwrap_or_default();
        self.database
            .send([request!["SA.REINDEX", self.key, "LAYOUT", layout.to_string()], k].concat())
    }

    /// Makes the bytes that were removed from the text, and all that dropped texts have left, leave
    /// every file of the data directory. It sorts the text anew and rewrites the log.
    pub fn purge(&self) -> Result<()> {
        self.database.send(request!["SA.PURGE", self.key])
    }
}
