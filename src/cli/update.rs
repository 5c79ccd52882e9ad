//! `load --update`: one transaction that edits only what differs from the folder.

use std::{collections::HashMap, ffi::OsString, os::unix::ffi::OsStrExt, path::Path};

use super::{Backend, Outcome, backend::request, held::Held, load::Loaded, output::notice};
use crate::{
    error::{error, quoted},
    formats::{Folder, FolderFile},
    index::Splice,
    position::Offset,
};

const ALWAYS_WORTH_EDITING: u64 = 1 << 16;
/// If more than one part in this many differs, the folder is loaded anew, which streams it and
/// does not have to fit in a transaction.
const RELOADING_SHARE: u64 = 8;

pub(super) fn report_skipped(folder: &Folder, binary: &[&FolderFile]) {
    let shown = |path: &Path| quoted(path.as_os_str().as_bytes());
    binary
        .iter()
        .for_each(|file| notice(format_args!("skipped {}: it is binary", shown(&file.path))));
    folder
        .others
        .iter()
        .for_each(|it| notice(format_args!("skipped {}: it is not a plain file", shown(it))));
}

/// Returns none, having changed nothing, if so much differs that a new load costs less.
pub(super) fn update(
    backend: &mut Backend,
    key: &OsString,
    folder: &Folder,
) -> Outcome<Option<Loaded>> {
    backend.call(&[&"WATCH", key])?;
    let mut held = Held::take(backend, key)?;
    if held.rules.as_ref().is_none_or(|rules| *rules.format != *Folder::FORMAT) {
        let key = quoted(&held.key);
        Err(error!(Conflict, "{key} was not loaded from a folder; --replace replaces it"))?;
    }
    let mut unseen: HashMap<&[u8], &FolderFile> =
        folder.files.iter().map(|it| (&it.name[..], it)).collect();
    let (mut edits, mut binary, mut size, mut length) = (Vec::new(), Vec::new(), 0, 0);
    let [mut added, mut changed, mut removed] = [0; 3];
    let mut read = |file| -> Outcome<Option<Vec<u8>>> {
        let bytes = FolderFile::read(file)?;
        binary.extend(bytes.is_none().then_some(file));
        length += bytes.as_ref().map_or(0, |bytes| bytes.len() as u64 + 1);
        Ok(bytes)
    };
    let most = (held.length / RELOADING_SHARE).max(ALWAYS_WORTH_EDITING);
    held.for_each_part(backend, |held, backend, part| {
        let name = part.label.name.to_vec();
        let Some(new) = unseen.remove(&name[..]).map(&mut read).transpose()?.flatten() else {
            (removed, size) = (removed + 1, size + part.stretch.end - part.stretch.start);
            edits.push(request(&[&"SA.DOCDEL", key, &name]));
            return Ok(());
        };
        let old = held.read(backend, part.stretch, held.length)?;
        if old != new && size <= most {
            let edit = Splice::between(Offset(0), &old, &new);
            (changed, size) = (changed + 1, size + edit.size());
            let Splice { offset, length, bytes, .. } = edit;
            edits.push(request(&[&"SA.SPLICE", key, &offset, &length, &bytes, &"DOC", &name]));
        }
        Ok(())
    })?;
    for file in folder.files.iter().filter(|file| unseen.contains_key(&file.name[..])) {
        if let Some(bytes) = read(file)?.filter(|_| size <= most) {
            (added, size) = (added + 1, size + bytes.len() as u64);
            edits.push(request(&[&"SA.DOCSET", key, &file.name, &bytes]));
        }
    }
    backend.call(&[&"SA.RELEASE", key])?;
    if size > most {
        notice(format_args!("so much has changed that the folder is loaded anew"));
        return Ok(None);
    }
    let version = backend.transact(edits)?.unwrap_or(held.version);
    report_skipped(folder, &binary);
    notice(format_args!("{added} documents added, {changed} changed, {removed} removed"));
    Ok(Some(Loaded { length, version }))
}
