//! Updating a collection: one transaction that edits only what differs from the folder.

use std::{collections::HashMap, os::unix::ffi::OsStrExt, path::Path};

use super::Loaded;
use crate::{
    database::{Edit, Text, documents::Scanner, events::Observer},
    error::{Result, error, quoted},
    formats::{Folder, FolderFile},
    index::Splice,
    position::Offset,
};

const ALWAYS_WORTH_EDITING: u64 = 1 << 16;
/// If more than one part in this many differs, the folder is loaded anew, which streams it and
/// does not have to fit in a transaction.
const RELOADING_SHARE: u64 = 8;

pub(super) fn report_skipped(observer: &Observer, folder: &Folder, binary: &[&FolderFile]) {
    let shown = |path: &Path| quoted(path.as_os_str().as_bytes());
    for file in binary {
        observer.note(format_args!("skipped {}: it is binary", shown(&file.path)));
    }
    for path in &folder.others {
        observer.note(format_args!("skipped {}: it is not a plain file", shown(path)));
    }
}

impl Text {
    /// Returns none, having changed nothing, if so much differs that a new load costs less.
    pub(super) fn update(&self, folder: &Folder) -> Result<Option<Loaded>> {
        let (stored, observer) = (self.snapshot()?, &self.database.observer);
        let info = stored.info()?;
        if info.format() != Some(Folder::FORMAT) {
            let key = &self.key;
            return Err(error!(
                Conflict,
                "{key} was not loaded from a folder; --replace replaces it"
            ));
        }
        let mut unseen: HashMap<&[u8], &FolderFile> =
            folder.files.iter().map(|file| (&file.name[..], file)).collect();
        let (mut binary, mut length) = (Vec::new(), 0);
        let mut read = |file| -> Result<Option<Vec<u8>>> {
            let bytes = FolderFile::read(file)?;
            binary.extend(bytes.is_none().then_some(file));
            length += bytes.as_ref().map_or(0, |bytes| bytes.len() as u64 + 1);
            Ok(bytes)
        };
        let most = (info.length / RELOADING_SHARE).max(ALWAYS_WORTH_EDITING);
        let mut transaction = self.database.transaction();
        let [mut added, mut changed, mut removed, mut size] = [0; 4];
        let mut scanner = Scanner::new(&stored)?;
        for document in stored.documents()? {
            let document = document?;
            let file = unseen.remove(&document.name[..]);
            let Some(new) = file.map(&mut read).transpose()?.flatten() else {
                (removed, size) = (removed + 1, size + document.length);
                transaction.edit(self.key(), Edit::remove_document(document.name));
                continue;
            };
            let old = scanner.read(&document)?;
            if old != new && size <= most {
                let splice = Splice::between(Offset(0), &old, &new);
                (changed, size) = (changed + 1, size + splice.size());
                let edit = Edit::splice(Offset(splice.offset), splice.length, splice.bytes);
                transaction.edit(self.key(), edit.in_document(document.name));
            }
        }
        for file in folder.files.iter().filter(|file| unseen.contains_key(&file.name[..])) {
            if let Some(bytes) = read(file)?.filter(|_| size <= most) {
                (added, size) = (added + 1, size + bytes.len() as u64);
                transaction.edit(self.key(), Edit::set_document(file.name.clone(), bytes));
            }
        }
        drop((stored, scanner));
        if size > most {
            observer.note("so much has changed that the folder is loaded anew");
            return Ok(None);
        }
        transaction.require_version(self.key(), info.version);
        let version = transaction.commit()?.pop().unwrap_or(info.version);
        report_skipped(observer, folder, &binary);
        observer
            .note(format_args!("{added} documents added, {changed} changed, {removed} removed"));
        Ok(Some(Loaded { text: self.clone(), length, version }))
    }
}
