//! What a load of a folder says of the files that it leaves out, or finds odd.

use std::{os::unix::ffi::OsStrExt, path::Path};

use crate::{
    database::events::Observer,
    error::{Result, error, quoted},
    formats::{FileContent, Folder, FolderFile, Oddity, Scope},
    wording::{ENCODING, NO_IGNORE},
};

pub(super) const LOADED_ANEW: &str = "so much has changed that the folder is loaded anew";
pub(super) const READ_AS_FOLDER: &str = "read as a folder";
pub(super) const IGNORED: &str = "ignore files leave out";

/// Whether a note tells only how a load of a folder has gone, and nothing about any one file.
pub(crate) fn is_routine(note: &str) -> bool {
    [LOADED_ANEW, READ_AS_FOLDER, IGNORED].iter().any(|start| note.starts_with(start))
        || [" documents added, ", " files look like "].iter().any(|middle| {
            note.split_once(middle).is_some_and(|(count, _)| count.parse::<u64>().is_ok())
        })
}

pub(super) fn shown(path: &Path) -> String {
    quoted(path.as_os_str().as_bytes())
}

#[derive(Default)]
pub(crate) struct FileReport {
    /// A sentence for each thing that is left out.
    skipped: Vec<String>,
    not_utf_8: Vec<String>,
    after_holes: Vec<String>,
}

impl FileReport {
    pub fn of_listing(folder: &Folder) -> Self {
        let mut report = Self::of_unlisted(folder);
        folder.others.iter().for_each(|other| report.skip(&other.path, "it is not a plain file"));
        report
    }

    pub fn of_unlisted(folder: &Folder) -> Self {
        let mut report = Self::default();
        for (file, cause) in &folder.unreadable {
            report.skip(&file.path, &format!("it cannot be listed: {cause}"));
        }
        report
    }

    pub fn skip(&mut self, path: &Path, cause: &str) {
        self.skipped.push(format!("{}: {cause}", shown(path)));
    }

    pub fn note(&mut self, file: &FolderFile, content: &FileContent) {
        match content {
            FileContent::Skipped(cause) | FileContent::Unreadable(cause) => {
                self.skip(&file.path, cause)
            }
            FileContent::Text(_, Some(Oddity::NotUtf8)) => self.not_utf_8.push(shown(&file.path)),
            FileContent::Text(_, Some(Oddity::AfterHole)) => {
                self.after_holes.push(shown(&file.path))
            }
            FileContent::Text(_, None) => {}
        }
    }

    pub fn tell(&self, observer: &Observer) {
        self.skipped.iter().for_each(|line| observer.note(format_args!("skipped {line}")));
        if let Some(first) = self.not_utf_8.first() {
            observer.note(format_args!(
                "{} files are not UTF-8, such as {first}, so a search for their letters beyond ASCII \
                 will miss them; {ENCODING} converts such files",
                self.not_utf_8.len()
            ));
        }
        for file in &self.after_holes {
            observer.note(format_args!(
                "{file} starts with NULs, as a truncated log does, and is stored without them"
            ));
        }
    }

    /// A folder that gives no documents, although it has files, is probably not what was meant.
    pub fn refuse_nothing(&self, scope: &Scope, folder: &Folder) -> Result<()> {
        if let Some((count, rules)) = scope.ignored(folder)? {
            let cause =
                format!("{count} files are left out by ignore files, such as {}", rules.display());
            return Err(error!(
                Conflict,
                "there is nothing to load, since {cause}; {NO_IGNORE} loads them"
            ));
        }
        self.skipped.first().map_or(Ok(()), |first| {
            Err(error!(
                Conflict,
                "there is nothing to load, since all {} files were skipped, such as {first}",
                self.skipped.len()
            ))
        })
    }
}
