//! The two halves of a load, each by itself: documents out of files, and documents into a collection.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use super::{
    Content, KeptFields, LoadMode, LoadOptions, LoadSource, Loaded,
    columns::{ColumnSurvey, joined_columns},
    intake::{Intake, Kind, Labelled, Sink},
    names::Names,
    reading::Loader,
};
use crate::{
    database::{Database, Event, events::Observer},
    error::{Result, error, quoted},
    fields::{Columns, Fields},
    formats::{FieldChoice, Format, InputFile, Record, Records},
    symbols::Width,
};

/// A load of documents that come one at a time. Nothing is stored unless it is finished.
#[must_use = "nothing is stored until it is finished"]
pub struct Loading {
    intake: Intake,
    names: Names,
    choice: FieldChoice,
    columns: ColumnSurvey,
    /// Those of a collection that this one is a part of.
    known_columns: Option<Columns>,
    observer: Observer,
    is_appended: bool,
    is_upper_case: bool,
    count: u64,
    /// How many rows of tables have had no name.
    nameless: u64,
    /// A document that was refused may have left a part of itself, or taken others with it.
    refusal: Option<crate::Error>,
}

impl Database {
    /// Starts a collection whose documents the caller will hand over. Of the options, those count
    /// that are not about files. Fails as [`Database::load`] does if the key exists.
    ///
    /// ```
    /// use suffixd::{Content, LoadOptions, Width};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let mut loading = database.begin_load("ids", &LoadOptions::default())?;
    /// loading.add(None, Content::Ids(vec![7, 8, 7], Width::Two))?;
    /// assert_eq!(loading.finish()?.text.count(Width::Two.pack([7])?)?, 2);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn begin_load(&self, key: impl AsRef<[u8]>, options: &LoadOptions) -> Result<Loading> {
        if options.mode == LoadMode::Update {
            return Err(error!(Usage, "only a folder can update a collection"));
        }
        let mut columns = ColumnSurvey::new(&options.fields);
        columns.note_names(&options.field_choice());
        Ok(Loading {
            choice: options.field_choice(),
            columns,
            known_columns: None,
            intake: Intake::new(&self.text(key), options)?,
            names: Names::default(),
            observer: self.observer.clone(),
            is_appended: options.mode == LoadMode::Append,
            is_upper_case: false,
            count: 0,
            nameless: 0,
            refusal: None,
        })
    }
}

impl Loading {
    /// Adds a document. One without a name is named by its number, and a second `x` becomes `x#2`.
    ///
    /// Fails with `Syntax` if it holds the separator, with `Range` for an id that is too large, and
    /// with `Usage` for text among ids without a tokenizer. After that the load can only be dropped.
    pub fn add(&mut self, name: Option<Vec<u8>>, content: Content) -> Result<()> {
        self.add_with_fields(name, content, Fields::default())
    }

    /// The same for a document that has fields. Fails also if one has the name of the text's column.
    pub fn add_with_fields(
        &mut self,
        name: Option<Vec<u8>>,
        content: Content,
        fields: Fields,
    ) -> Result<()> {
        self.unless_refused(|loading| {
            let columns = Columns { text: loading.choice.text.clone(), ..Columns::default() };
            (!fields.has_place_for_text())
                .then(|| columns.check_leaves_text_alone(&fields))
                .transpose()?;
            loading.take(name, content, loading.choice.kept_of(fields))
        })
    }

    /// Adds the rows of an Arrow IPC stream, as a load reads those of a file. The columns keep their types.
    pub fn add_arrow(&mut self, stream: Vec<u8>) -> Result<()> {
        self.unless_refused(|loading| {
            let mut records = Records::new(
                InputFile::of_bytes("the table", stream),
                Format::Arrow,
                None,
                loading.choice.clone(),
            )?;
            loading.columns.note_file(&records, &loading.observer);
            while let Some(Record { name, fields, bytes, ids, .. }) = records.read()? {
                loading.nameless += u64::from(name.is_none());
                loading.take(
                    name,
                    ids.map_or(Content::Text(bytes), |ids| Content::Ids(ids, Width::Four)),
                    fields,
                )?;
            }
            Ok(())
        })
    }

    pub(crate) fn note_columns(&mut self, columns: Columns) {
        self.known_columns = Some(
            self.known_columns.take().map_or(columns.clone(), |it| joined_columns(it, &columns)),
        );
    }

    fn unless_refused(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        work(self).inspect_err(|cause| self.refusal = Some(cause.clone()))
    }

    fn take(&mut self, name: Option<Vec<u8>>, content: Content, mut fields: Fields) -> Result<()> {
        self.count += 1;
        let name = match name {
            None if self.is_appended => Vec::new(),
            name => self
                .names
                .unique_with(name.unwrap_or_else(|| self.count.to_string().into()), &mut fields)?,
        };
        let label = Labelled { fields: self.columns.note_record(fields), ..name.into() };
        self.intake.add_document(label, content, u8::MAX)
    }

    /// Has documents and patterns put in upper case, as they are for FASTA.
    pub fn in_upper_case(self) -> Self {
        Self { is_upper_case: true, ..self }
    }

    /// Indexes the documents, and stores them as one change. Costs a sort of them.
    pub fn finish(self) -> Result<Loaded> {
        self.refusal.map_or(Ok(()), Err)?;
        self.names.report(&self.observer);
        if let Some(field) = self.choice.id.as_ref().filter(|_| self.nameless > 0) {
            let (count, field) = (self.nameless, quoted(field.as_bytes()));
            self.observer.note(format_args!(
                "{count} records have no field {field}, and are named by their numbers"
            ));
        }
        let columns = match (self.known_columns, self.columns.finish(self.count)?) {
            (Some(known), Some(own)) => Some(joined_columns(known, &own)),
            (known, own) => known.or(own),
        };
        let kind = Kind {
            separator: u8::MAX,
            is_upper_case: self.is_upper_case,
            format: String::new(),
            columns,
        };
        self.intake.finish(Some(kind))
    }
}

impl fmt::Debug for Loading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loading").field("documents", &self.count).finish()
    }
}

/// What a collection of some files' documents is like, if it is one of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DocumentRules {
    /// The byte that their format leaves free to follow each.
    pub separator: u8,
    /// Whether they are put in upper case, as FASTA is.
    pub is_upper_case: bool,
}

struct Visitor<'a> {
    visit: &'a mut dyn FnMut(Vec<u8>, Content, Fields) -> Result<()>,
    /// A file that holds no documents, as far as it has been read.
    plain: Option<(String, Content)>,
}

impl Visitor<'_> {
    fn end_plain(&mut self) -> Result<()> {
        self.plain
            .take()
            .map_or(Ok(()), |(file, content)| (self.visit)(file.into(), content, Fields::default()))
    }
}

impl Sink for Visitor<'_> {
    fn add_document(&mut self, label: Labelled, content: Content, _: u8) -> Result<()> {
        (self.visit)(label.name, content, label.fields)
    }

    fn add_plain(&mut self, file: &str, content: Content) -> Result<()> {
        match (self.plain.as_mut().filter(|it| it.0 == file), content) {
            (Some((_, Content::Text(all))), Content::Text(more)) => all.extend(more),
            (Some((_, Content::Ids(all, _))), Content::Ids(more, _)) => all.extend(more),
            (_, content) => {
                self.end_plain()?;
                self.plain = Some((file.into(), content));
            }
        }
        Ok(())
    }

    fn width(&self) -> Option<Width> {
        None
    }
}

/// Shows `visit` the name and the content of each document that [`Database::load`] would find in
/// these files, and stores nothing. A file that holds no documents is one, and a record without a
/// name is named by its file and its number. Text is not tokenized.
///
/// Fails as a load does, or as `visit` does.
pub fn read_documents(
    paths: &[PathBuf],
    options: &LoadOptions,
    on_event: impl Fn(Event) + Send + Sync + 'static,
    mut visit: impl FnMut(Vec<u8>, Content) -> Result<()>,
) -> Result<DocumentRules> {
    let options = LoadOptions { fields: KeptFields::None, ..options.clone() };
    Ok(read_records(paths, &options, on_event, |name, content, _| visit(name, content))?.0)
}

/// The same with each one's fields. Also returns their columns.
pub(crate) fn read_records(
    paths: &[PathBuf],
    options: &LoadOptions,
    on_event: impl Fn(Event) + Send + Sync + 'static,
    mut visit: impl FnMut(Vec<u8>, Content, Fields) -> Result<()>,
) -> Result<(DocumentRules, Option<Columns>)> {
    let options = LoadOptions { mode: LoadMode::Create, ..options.clone() };
    let (observer, mut sink) =
        (Observer::new(on_event), Visitor { visit: &mut visit, plain: None });
    let source = LoadSource::of(paths, &options, None, Path::new(""), &observer)?;
    let mut loader = Loader::new(&observer, &options, None, &mut sink)?;
    loader.names_files = true;
    let kind = loader.read(&source, None)?;
    sink.end_plain()?;
    let (separator, is_upper_case, columns) =
        kind.map_or((0, false, None), |it| (it.separator, it.is_upper_case, it.columns));
    Ok((DocumentRules { separator, is_upper_case }, columns))
}

/// The same paths, with each folder of shards replaced by its files, so that they can be read apart.
///
/// Fails with `Io` for a path that cannot be read.
pub fn list_inputs(
    paths: &[PathBuf],
    options: &LoadOptions,
    on_event: impl Fn(Event) + Send + Sync + 'static,
) -> Result<Vec<PathBuf>> {
    let (observer, mut inputs) = (Observer::new(on_event), Vec::new());
    for path in paths {
        match LoadSource::of(std::slice::from_ref(path), options, None, Path::new(""), &observer)? {
            LoadSource::Files(files) => inputs.extend(files),
            _ => inputs.push(path.clone()),
        }
    }
    Ok(inputs)
}
