//! Loading a folder, and updating a collection from it by editing only what differs.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use super::{
    LoadMode, LoadOptions, Loaded, Updated,
    differences::Differences,
    intake::{self, Kind, Labelled},
    progress::Progress,
    reading::Loader,
    report::{FileReport, IGNORED, LOADED_ANEW, READ_AS_FOLDER, shown},
};
use crate::{
    database::{Document, Text, documents::Scanner, events::Observer},
    error::{Result, error},
    formats::{
        FieldChoice, FileContent, Folder, Format, InputFile, KeptFields, Scope, arrow,
        check_is_no_container, read_in_turn,
    },
    position::Offset,
    wording::{FORMAT, ID_FIELD, NO_IGNORE, REPLACE, mark},
};

const ALWAYS_WORTH_EDITING: u64 = 1 << 16;
/// If more than one part in this many differs, the folder is loaded anew, which streams it and
/// does not have to fit in a transaction.
const RELOADING_SHARE: u64 = 8;

/// The large documents whose files' size and time are now those of a file with another name, each with that name.
fn moves_among(
    documents: &HashMap<Vec<u8>, Document>,
    folder: &Folder,
    choice: &FieldChoice,
) -> Vec<(Document, Vec<u8>)> {
    let large =
        documents.values().filter(|it| it.length >= ALWAYS_WORTH_EDITING && !it.fields.is_empty());
    let mut large: HashMap<String, &Document> = large.map(|it| (it.fields.to_json(), it)).collect();
    let files = folder
        .files
        .iter()
        .filter(|_| !large.is_empty())
        .map(|it| (choice.kept_of(it.fields()), &it.name));
    let (same, others): (Vec<_>, Vec<_>) = files
        .partition(|(fields, name)| documents.get(*name).is_some_and(|it| it.fields == *fields));
    same.iter().for_each(|(fields, _)| _ = large.remove(&fields.to_json()));
    others
        .into_iter()
        .filter_map(|(fields, name)| Some((large.remove(&fields.to_json())?.clone(), name.clone())))
        .collect()
}

/// Whether a document lies in a folder that could not be listed, so that its file may be there still.
pub(crate) fn is_out_of_sight(folder: &Folder, name: &[u8]) -> bool {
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
        let (progress, reading) =
            (Progress::new(self.observer, None), self.options.file_reading()?);
        let (mut report, mut as_jsonl) = (FileReport::of_listing(folder), 0);
        let choice = FieldChoice { kept: self.options.fields.clone(), ..FieldChoice::default() };
        if choice.kept != KeptFields::None {
            let is_kept = |name: &str| !matches!(&choice.kept, KeptFields::Only(kept) if !kept.iter().any(|it| it == name));
            self.columns.note_schema(&arrow::of_files(is_kept));
        }
        let mut add = |name: &[u8], fields, content: intake::Content| {
            self.add_document(
                Labelled { fields, ..name.to_vec().into() },
                content,
                Folder::SEPARATOR,
            )
        };
        read_in_turn(&folder.files, reading, |file, content| {
            report.note(file, &content);
            match content {
                FileContent::Text(bytes, _) => {
                    progress.add(bytes.len());
                    let opening = &bytes[..bytes.len().min(1 << 20)];
                    as_jsonl += usize::from(
                        bytes.starts_with(b"{\"")
                            && memchr::memmem::find(opening, b"}\n{\"").is_some(),
                    );
                    return add(
                        &file.name,
                        choice.kept_of(file.fields()),
                        intake::Content::Text(bytes),
                    );
                }
                FileContent::Skipped(_) => {}
                FileContent::Unreadable(_) => {
                    if let Some(text) = updated
                        && let Some(old) = text.document(&file.name)?
                    {
                        add(&file.name, old.fields, text.content_of(&file.name)?)?;
                    }
                }
            }
            Ok(())
        })?;
        if let Some(text) = updated.filter(|_| !folder.unreadable.is_empty()) {
            for document in text.documents()? {
                let Document { name, fields, .. } = document?;
                if is_out_of_sight(folder, &name) {
                    add(&name, fields, text.content_of(&name)?)?;
                }
            }
        }
        if self.documents == 0 {
            report.refuse_nothing(scope, folder)?;
        }
        report.tell(self.observer);
        if let ignored @ [first, ..] = &scope.left_out(folder)[..] {
            let (count, first) = (ignored.len(), shown(first));
            self.say(format_args!(
                "{IGNORED} {count} files and folders, such as {first}; {NO_IGNORE} loads them"
            ));
        }
        self.say(format_args!("{READ_AS_FOLDER}: {} documents", self.documents));
        // A source tree may have a few such files among its tests.
        if let Some((format, count)) = folder
            .commonest_records()
            .or((as_jsonl > 0).then_some((Format::Jsonl, as_jsonl)))
            .filter(|it| 10 * it.1 >= folder.files.len())
        {
            self.say(format_args!(
                "{count} files look like {format}; {} would read their records",
                mark("format", format)
            ));
        }
        if self.options.id_field.is_some() {
            self.say(format_args!(
                "each file is one document, so {ID_FIELD} has no effect without {FORMAT}"
            ));
        }
        Ok(Kind {
            separator: Folder::SEPARATOR,
            is_upper_case: false,
            format: Folder::FORMAT.into(),
            columns: self.columns.finish(self.documents)?,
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
    let (mut report, mut files) = (FileReport::of_unlisted(&folder), Vec::new());
    for other in folder.others.iter().filter(|other| !other.path.is_file()) {
        report.skip(&other.path, "it is not a file, nor a link to one");
    }
    let mut listed = folder.files_and_links();
    // The roots keep their order, and a link stands where its name puts it.
    listed.sort_by_key(|file| {
        (scope.roots.iter().position(|it| file.path.starts_with(it)), &file.path)
    });
    for file in listed {
        if let Some(cause) =
            file.why_no_shard(options.format).filter(|_| !scope.roots.contains(&file.path))
        {
            report.skip(&file.path, cause);
        } else if let Err(cause) = std::fs::File::open(&file.path) {
            report.skip(&file.path, &format!("it cannot be read: {cause}"));
        } else {
            files.push(file.path.clone());
        }
    }
    if files.is_empty() {
        report.refuse_nothing(scope, &folder)?;
        return Err(error!(Conflict, "there is nothing to load, since the folder has no files"));
    }
    for ignored in scope.left_out(&folder) {
        report.skip(&ignored, &format!("an ignore file names it, and {NO_IGNORE} would load it"));
    }
    report.tell(observer);
    if options.format == Format::Auto && options.text_field.is_none() {
        files.iter().try_for_each(|path| check_has_records(path, options))?;
    }
    if options.mode == LoadMode::Update {
        observer.note("records are not compared one by one, so all of them are loaded anew");
    }
    Ok(files)
}

/// A shard whose format cannot be told would otherwise be indexed as the bytes that it is.
fn check_has_records(path: &Path, options: &LoadOptions) -> Result<()> {
    let input = InputFile::open(path, true, |file| file)?;
    if input.opening.is_empty()
        || Format::detect(&input, options.file_reading()?.encoding) != Format::Raw
    {
        return Ok(());
    }
    check_is_no_container(&input)?;
    let advice = format!("move it away, or say with {FORMAT} how to read the folder");
    Err(error!(
        Syntax,
        "{} lies among shards, but has no records that can be told; {advice}", input.name
    ))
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

    /// Which of its files' fields a collection has.
    pub(crate) fn kept_of_files(&self) -> Result<FieldChoice> {
        let schema = arrow::decoded(self.columns()?.schema.as_deref());
        let kept = Vec::from_iter(
            ["size", "time"]
                .into_iter()
                .filter(|it| schema.column_with_name(it).is_some())
                .map(String::from),
        );
        let kept = match kept.len() {
            0 => KeptFields::None,
            1 => KeptFields::Only(kept),
            _ => KeptFields::All,
        };
        Ok(FieldChoice { kept, ..FieldChoice::default() })
    }

    pub(crate) fn check_is_of_folder(&self) -> Result<()> {
        self.width()?.check_is_bytes("edits from a folder")?;
        if self.info()?.format() == Some(Folder::FORMAT) {
            return Ok(());
        }
        Err(error!(Conflict, "{} was not loaded from a folder; {REPLACE} replaces it", self.key))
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
        let choice = stored.kept_of_files()?;
        let most = (info.length / RELOADING_SHARE).max(ALWAYS_WORTH_EDITING);
        let documents =
            stored.documents()?.map(|document| document.map(|it| (it.name.clone(), it)));
        let mut unseen: HashMap<Vec<u8>, Document> = documents.collect::<Result<_>>()?;
        let (mut differences, mut report) =
            (Differences::default(), FileReport::of_listing(folder));
        let moves = moves_among(&unseen, folder, &choice);
        moves.iter().for_each(|(document, _)| drop(unseen.remove(&document.name)));
        unseen.extend(moves.iter().map(|(document, name)| {
            (name.clone(), Document { name: name.clone(), ..document.clone() })
        }));
        differences.rename(&stored, moves)?;
        let (mut scanner, mut scanned, mut length) = (Scanner::new(&stored)?, Offset(0), 0);
        read_in_turn(&folder.files, options.file_reading()?, |file, content| {
            report.note(file, &content);
            match content {
                FileContent::Text(new, _) => {
                    length += new.len() as u64 + 1;
                    let (old, fields) = (unseen.remove(&file.name), choice.kept_of(file.fields()));
                    old.iter().for_each(|old| differences.describe(old, fields.clone()));
                    match old {
                        _ if differences.size > most => {}
                        None => differences.add(&file.name, new, fields),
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
                FileContent::Skipped(_) => {}
                FileContent::Unreadable(_) => {
                    length += unseen.remove(&file.name).map_or(0, |kept| kept.length + 1);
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
            report.refuse_nothing(scope, folder)?;
        } else if differences.size > most {
            observer.note(LOADED_ANEW);
            return Ok(None);
        }
        let Updated { added, changed, removed, renamed, version } =
            differences.commit(self, info.version)?;
        report.tell(observer);
        let renamed = if renamed > 0 { format!(", {renamed} renamed") } else { String::new() };
        observer.note(format_args!(
            "{added} documents added, {changed} changed, {removed} removed{renamed}"
        ));
        Ok(Some(Loaded { text: self.clone(), length, version }))
    }
}
