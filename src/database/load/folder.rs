//! Loading a folder, and updating a collection from it by editing only what differs.

use std::{collections::HashMap, os::unix::ffi::OsStrExt, path::PathBuf};

use super::{
    LoadMode, LoadOptions, Loaded, Updated,
    differences::Differences,
    intake::{self, Kind},
    progress::Progress,
    reading::Loader,
};
use crate::{
    database::{Document, Text, documents::Scanner, events::Observer},
    error::{Result, error, quoted},
    formats::{Content, Folder, FolderFile, Format, Scope, read_in_turn},
    position::Offset,
};

const ALWAYS_WORTH_EDITING: u64 = 1 << 16;
/// If more than one part in this many differs, the folder is loaded anew, which streams it and
/// does not have to fit in a transaction.
const RELOADING_SHARE: u64 = 8;

/// A sentence for each thing that is left out.
#[derive(Default)]
pub(super) struct Skipped(Vec<String>);

impl Skipped {
    pub fn in_listing(folder: &Folder) -> Self {
        let shown = |path: &PathBuf| quoted(path.as_os_str().as_bytes());
        let others =
            folder.others.iter().map(|path| format!("{}: it is not a plain file", shown(path)));
        let unreadable = folder
            .unreadable
            .iter()
            .map(|(it, cause)| format!("{}: it cannot be listed: {cause}", it.shown()));
        Self(others.chain(unreadable).collect())
    }

    pub fn add(&mut self, file: &FolderFile, cause: &str) {
        self.0.push(format!("{}: {cause}", file.shown()));
    }

    pub fn report(&self, observer: &Observer) {
        self.0.iter().for_each(|line| observer.note(format_args!("skipped {line}")));
    }

    /// A folder that gives no documents, although it has files, is probably not what was meant.
    fn refuse_nothing(&self, scope: &Scope, folder: &Folder) -> Result<()> {
        if let Some((count, rules)) = scope.ignored(folder)? {
            let cause =
                format!("{count} files are left out by ignore files, such as {}", rules.display());
            return Err(error!(
                Conflict,
                "there is nothing to load, since {cause}; --no-ignore loads them"
            ));
        }
        self.0.first().map_or(Ok(()), |first| {
            Err(error!(
                Conflict,
                "there is nothing to load, since all {} files were skipped, such as {first}",
                self.0.len()
            ))
        })
    }
}

/// Whether a document lies in a folder that could not be listed, so that its file may be there still.
pub(super) fn is_out_of_sight(folder: &Folder, name: &[u8]) -> bool {
    folder.unreadable.iter().any(|(hidden, _)| {
        name.strip_prefix(&hidden.name[..]).is_some_and(|it| it.starts_with(b"/"))
    })
}

impl Loader<'_> {
    /// What is out of sight keeps its document in the text that is `updated`.
    pub fn read_folder(
        &mut self,
        scope: &Scope,
        folder: &Folder,
        updated: Option<&Text>,
    ) -> Result<Kind> {
        let (progress, unpacks) = (Progress::new(self.observer, None), self.options.unpack);
        let mut skipped = Skipped::in_listing(folder);
        let mut add = |name: &[u8], content: intake::Content| {
            self.add_document(name.to_vec().into(), content, Folder::SEPARATOR)
        };
        read_in_turn(&folder.files, unpacks, |file, content| {
            match content {
                Content::Text(bytes) => {
                    progress.add(bytes.len());
                    return add(&file.name, intake::Content::Text(bytes));
                }
                Content::Skipped(cause) => skipped.add(file, &cause),
                Content::Unreadable(cause) => {
                    skipped.add(file, &cause);
                    if let Some(text) = updated
                        && text.document(&file.name)?.is_some()
                    {
                        add(&file.name, text.content_of(&file.name)?)?;
                    }
                }
            }
            Ok(())
        })?;
        if let Some(text) = updated.filter(|_| !folder.unreadable.is_empty()) {
            for document in text.documents()? {
                let name = document?.name;
                if is_out_of_sight(folder, &name) {
                    add(&name, text.content_of(&name)?)?;
                }
            }
        }
        if self.documents == 0 {
            skipped.refuse_nothing(scope, folder)?;
        }
        skipped.report(self.observer);
        self.say(format_args!("read as a folder: {} documents", self.documents));
        // A source tree may have a few such files among its tests.
        if let Some((format, count)) =
            folder.commonest_records().filter(|it| 10 * it.1 >= folder.files.len())
        {
            self.say(format_args!(
                "{count} files look like {format}; --format {format} would read their records"
            ));
        }
        if self.options.id_field.is_some() {
            self.say("each file is one document, so --id-field has no effect without --format");
        }
        Ok(Kind {
            separator: Folder::SEPARATOR,
            is_upper_case: false,
            format: Folder::FORMAT.into(),
        })
    }
}

/// The files of a folder that are to be read for their records.
pub(super) fn files_of_records(
    scope: &Scope,
    folder: Folder,
    options: &LoadOptions,
    observer: &Observer,
) -> Result<Vec<PathBuf>> {
    let (mut skipped, mut files) = (Skipped::in_listing(&folder), Vec::new());
    let takes_any_file = matches!(options.format, Format::Raw | Format::Lines);
    for file in &folder.files {
        if !takes_any_file && file.accompanies_records() && !scope.roots.contains(&file.path) {
            skipped.add(file, "by its name it holds no records");
        } else if let Err(cause) = std::fs::File::open(&file.path) {
            skipped.add(file, &format!("it cannot be read: {cause}"));
        } else {
            files.push(file.path.clone());
        }
    }
    if files.is_empty() {
        skipped.refuse_nothing(scope, &folder)?;
        return Err(error!(Conflict, "there is nothing to load, since the folder has no files"));
    }
    skipped.report(observer);
    if options.mode == LoadMode::Update {
        observer.note("records are not compared one by one, so all of them are loaded anew");
    }
    Ok(files)
}

impl Text {
    fn content_of(&self, name: &[u8]) -> Result<intake::Content> {
        let (width, packed) = (self.width()?, self.read_document(name)?);
        if width.is_wide() {
            Ok(intake::Content::Ids(width.unpack(&packed)?, width))
        } else {
            Ok(intake::Content::Text(packed))
        }
    }

    pub(super) fn check_is_of_folder(&self) -> Result<()> {
        self.width()?.check_is_bytes("edits from a folder")?;
        if self.info()?.format() == Some(Folder::FORMAT) {
            return Ok(());
        }
        Err(error!(Conflict, "{} was not loaded from a folder; --replace replaces it", self.key))
    }

    /// Returns none, having changed nothing, if so much differs that a new load costs less.
    pub(super) fn update(
        &self,
        scope: &Scope,
        folder: &Folder,
        options: &LoadOptions,
    ) -> Result<Option<Loaded>> {
        let stored = self.snapshot()?;
        stored.check_is_of_folder()?;
        let (info, observer) = (stored.info()?, &self.database.observer);
        let most = (info.length / RELOADING_SHARE).max(ALWAYS_WORTH_EDITING);
        let documents =
            stored.documents()?.map(|document| document.map(|it| (it.name.clone(), it)));
        let mut unseen: HashMap<Vec<u8>, Document> = documents.collect::<Result<_>>()?;
        let (mut differences, mut skipped) = (Differences::default(), Skipped::in_listing(folder));
        let (mut scanner, mut scanned, mut length) = (Scanner::new(&stored)?, Offset(0), 0);
        read_in_turn(&folder.files, options.unpack, |file, content| {
            match content {
                Content::Text(new) => {
                    length += new.len() as u64 + 1;
                    match unseen.remove(&file.name) {
                        _ if differences.size > most => {}
                        None => differences.add(&file.name, new),
                        // Most documents lie in the order of their files. Those added later do not.
                        Some(old) if (scanned..scanned + (1 << 20)).contains(&old.offset) => {
                            scanned = old.end();
                            differences.change(&old.name, 0, &scanner.read(&old)?, &new);
                        }
                        Some(old) => differences.change(
                            &old.name,
                            0,
                            &stored.read(old.offset, old.length)?,
                            &new,
                        ),
                    }
                }
                Content::Skipped(cause) => skipped.add(file, &cause),
                Content::Unreadable(cause) => {
                    length += unseen.remove(&file.name).map_or(0, |kept| kept.length + 1);
                    skipped.add(file, &cause);
                }
            }
            Ok(())
        })?;
        let (kept, mut gone): (Vec<_>, Vec<_>) =
            unseen.into_values().partition(|it| is_out_of_sight(folder, &it.name));
        length += kept.iter().map(|document| document.length + 1).sum::<u64>();
        gone.sort_unstable_by_key(|document| document.offset);
        gone.iter().for_each(|document| differences.remove(document));
        drop((scanner, stored));
        if length == 0 {
            skipped.refuse_nothing(scope, folder)?;
        } else if differences.size > most {
            observer.note("so much has changed that the folder is loaded anew");
            return Ok(None);
        }
        let Updated { added, changed, removed, version } =
            differences.commit(self, info.version)?;
        skipped.report(observer);
        observer
            .note(format_args!("{added} documents added, {changed} changed, {removed} removed"));
        Ok(Some(Loaded { text: self.clone(), length, version }))
    }
}
