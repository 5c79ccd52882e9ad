//! How do files and folders become a text? They are read in this process, and uploaded as one text.

mod columns;
mod differences;
mod folder;
mod following;
mod intake;
mod names;
mod progress;
mod reading;
mod report;
mod stepwise;

use std::path::{Path, PathBuf};

pub use crate::formats::KeptFields;
pub(crate) use columns::joined_columns;
pub(crate) use differences::Differences;
pub use differences::Updated;
pub(crate) use folder::is_out_of_sight;
pub use intake::Content;
use intake::Intake;
use reading::Loader;
pub(crate) use report::{FileReport, is_routine};
pub(crate) use stepwise::read_records;
pub use stepwise::{DocumentRules, Loading, list_inputs, read_documents};

use crate::{
    database::{Database, Text, TextInfo, WordLength, events::Observer},
    error::{IoContext, Result, error},
    formats::{
        FieldChoice, FileReading, Folder, Format, Scope, Tokenizer, cached_snapshot,
        user_text::encoding_named,
    },
    index::Layout,
    operations::Unfollow,
    symbols::Width,
    wording::{FOLD, FORMAT_RAW, KEEP_CASE, REPLACE, UPDATE},
};

/// What a load does if the key has a text. If it has none, each of these creates one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadMode {
    /// It fails with `Conflict`.
    #[default]
    Create,
    /// It replaces the text.
    Replace,
    /// It brings the collection in line with a folder, by editing what differs.
    Update,
    /// It adds the files' documents to the collection, or their bytes to the end of the text.
    Append,
}

/// How [`Database::load`] reads files. Each field is the flag of `suffixd load` that has its name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// By default a key that exists is an error.
    pub mode: LoadMode,
    /// By default it is told from each file's content and name.
    pub format: Format,
    /// By default a text keeps the choice of the one that it replaces, and a new one gets `Auto`.
    pub k: Option<WordLength>,
    /// By default a text keeps the choice of the one that it replaces, and a new one follows the setting
    /// `layout`.
    pub layout: Option<Layout>,
    /// In FASTA and FASTQ, whether to keep lower case, and match it exactly.
    pub keep_case: bool,
    /// In JSON, Parquet and tables, the field that holds the document; by default `text`. It may be a path,
    /// such as `meta.body` or `messages[].content`, whose strings are joined by line feeds.
    pub text_field: Option<String>,
    /// The field that names it; by default `id`, and else the record's number.
    pub id_field: Option<String>,
    /// Whether a broken record is skipped and reported, instead of ending the load.
    pub skip_bad: bool,
    /// In a folder, whether ignore files have no effect.
    pub no_ignore: bool,
    /// In a folder, whether compressed files are unpacked, under their own names.
    pub unpack: bool,
    /// The encoding from which to convert the files to UTF-8, such as `windows-1252`. Where a
    /// folder's files are the documents, it holds for those that are not UTF-8.
    pub encoding: Option<String>,
    /// It turns text into ids as that is read, and is stored with the ids. What is added to a text
    /// goes through the text's own.
    pub tokenizer: Option<Tokenizer>,
    /// By default it is the least that holds the tokenizer's ids, or that of the ids in the files.
    pub width: Option<Width>,
    /// The symbol that ends each document. Files of ids are cut into documents at it, and without it
    /// are one plain text. For other documents of ids it is by default the width's greatest.
    pub separator: Option<u32>,
    /// Which fields the documents keep; by default all. An update keeps those that the collection has.
    pub fields: KeptFields,
    /// Whether searches are to ignore case, accents, punctuation and the kind and amount of space. The
    /// collection then has a second index, of about the same size. A file that holds no documents becomes one.
    pub fold: bool,
}

/// What a load has left under its key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// A handle on the live text.
    pub text: Text,
    /// The text's length.
    pub length: u64,
    /// Its version.
    pub version: u64,
}

enum LoadSource {
    /// Each of its files is a document.
    Folder(Scope, Folder),
    /// They are one text, or hold records.
    Files(Vec<PathBuf>),
    /// Some lines of a pipe, in the format that the options name, and what messages call them.
    Arrived(String, Vec<u8>),
}

impl LoadOptions {
    pub(crate) fn scope(&self, roots: &[PathBuf], own_data: &Path) -> Scope {
        Scope {
            roots: roots.into(),
            own_data: own_data.into(),
            no_ignore: self.no_ignore,
            within: None,
        }
    }

    pub(crate) fn field_choice(&self) -> FieldChoice {
        FieldChoice {
            text: self.text_field.clone(),
            id: self.id_field.clone(),
            kept: self.fields.clone(),
        }
    }

    pub(crate) fn file_reading(&self) -> Result<FileReading> {
        let encoding = self.encoding.as_deref().map(encoding_named).transpose()?;
        Ok(FileReading { unpacks: self.unpack, encoding })
    }
}

impl LoadSource {
    /// Whether the files are documents themselves, or hold them.
    fn of(
        paths: &[PathBuf],
        options: &LoadOptions,
        stored: Option<&TextInfo>,
        own_data: &Path,
        observer: &Observer,
    ) -> Result<Self> {
        if paths.is_empty() {
            return Err(error!(Usage, "a load needs a file or a folder"));
        }
        let files = paths.iter().filter(|path| path.as_os_str() != "-");
        let files =
            files.map(|path| path.metadata().cannot("read", path)).collect::<Result<Vec<_>>>()?;
        let wants_records = options.format != Format::Auto || options.text_field.is_some();
        let has_files = stored.and_then(TextInfo::format) == Some(Folder::FORMAT);
        let adds_files = has_files
            && options.mode == LoadMode::Append
            && !wants_records
            && files.len() == paths.len();
        if !adds_files && !files.iter().any(|file| file.is_dir()) {
            return match options.mode {
                LoadMode::Update => {
                    Err(error!(Usage, "{UPDATE} needs a folder; {REPLACE} loads a file anew"))
                }
                _ => Ok(Self::Files(paths.into())),
            };
        }
        let in_cache = |path: &PathBuf| {
            let snapshot = cached_snapshot(path);
            snapshot
                .inspect(|it| observer.note(format_args!("reading {}", it.display())))
                .unwrap_or_else(|| path.clone())
        };
        let scope = options.scope(&paths.iter().map(in_cache).collect::<Vec<_>>(), own_data);
        let folder = scope.list()?;
        // If ignore files hide all shards, their README is not what was meant.
        let is_dataset = || match folder.content().is_empty() {
            true => Ok(Scope { no_ignore: true, ..scope.clone() }.list()?.is_dataset()),
            false => Ok::<_, crate::Error>(folder.is_dataset()),
        };
        if wants_records || !options.unpack && !has_files && is_dataset()? {
            return folder::files_of_records(&scope, folder, options, observer).map(Self::Files);
        }
        Ok(Self::Folder(scope, folder))
    }
}

impl Database {
    /// Indexes files or folders, and stores them under `key` as one change. FASTA, FASTQ, JSON,
    /// Parquet and folders become collections, and anything else a plain text. Files may be
    /// compressed, and `-` is standard input. Its choices and its progress are [events](crate::Event).
    ///
    /// Costs a sort of what is read, within the memory budget unless the layout is plain. Fails with `Conflict` if the key
    /// exists or its text does not suit the files, with `Syntax` and the line at a broken record,
    /// with `Io` for a file that cannot be read, and with `Usage` for options that do not fit.
    ///
    /// ```
    /// use suffixd::{Database, LoadOptions};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let fasta = folder.path().join("genome.fa");
    /// std::fs::write(&fasta, ">chr1\nGATT\naca\n").unwrap();
    /// let database = Database::open(folder.path().join("data"))?;
    /// let genome = database.load("genome", [fasta], &LoadOptions::default())?.text;
    /// assert_eq!(genome.read_document("chr1")?, b"GATTACA");
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn load(
        &self,
        key: impl AsRef<[u8]>,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &LoadOptions,
    ) -> Result<Loaded> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
        let text = self.text(key);
        if options.mode == LoadMode::Replace {
            text.note_if_final(None);
        }
        let loaded = text.allowing_stale().load(options, |stored| {
            LoadSource::of(&paths, options, stored, self.backend.data(), &self.observer)
        })?;
        if options.mode != LoadMode::Append {
            // The text is stored whatever comes of this, and an older daemon does not know it.
            drop(self.run(Unfollow { key: text.key.clone() }));
        }
        if options.mode != LoadMode::Update {
            text.note_files_are_unchanged();
        }
        Ok(Loaded { text, ..loaded })
    }
}

impl Text {
    /// Each file is a document, whatever its name.
    pub(crate) fn load_folder(
        &self,
        scope: &Scope,
        folder: Folder,
        options: &LoadOptions,
    ) -> Result<Loaded> {
        self.load(options, |_| Ok(LoadSource::Folder(scope.clone(), folder)))
    }

    /// `find` is told of the text that is added to or updated.
    fn load(
        &self,
        options: &LoadOptions,
        find: impl FnOnce(Option<&TextInfo>) -> Result<LoadSource>,
    ) -> Result<Loaded> {
        let (database, mut options) = (&self.database, options.clone());
        let is_update = options.mode == LoadMode::Update && database.contains(self.key())?;
        // An update that is to change what the collection keeps is a new load.
        let mut is_same_kind = true;
        if is_update {
            let (is_folded, kept) = (self.info()?.is_folded(), self.kept_of_files()?.kept);
            is_same_kind = (is_folded || !options.fold)
                && [&kept, &KeptFields::All].contains(&&options.fields);
            options.fold |= is_folded;
            options.fields = if options.fields == KeptFields::All { kept } else { options.fields };
        }
        let (options, mut intake) = (&options, Intake::new(self, &options)?);
        let (stored, updated) =
            (intake.stored().cloned(), is_update.then(|| self.info()).transpose()?);
        let source = find(stored.as_ref().or(updated.as_ref()))?;
        if let Some(stored) = &stored {
            self.check_fit(stored, options, matches!(source, LoadSource::Folder(..)))?;
        }
        if is_update && intake.tokenizes() {
            database
                .observer
                .note("tokens are not compared one by one, so all files are loaded anew");
        } else if let LoadSource::Folder(scope, folder) = &source
            && is_update
            && is_same_kind
            && let Some(loaded) = self.update(scope, folder, options)?
        {
            return Ok(loaded);
        }
        let updated = is_update.then_some(self);
        let kind = Loader::new(&database.observer, options, stored.as_ref(), &mut intake)?
            .read(&source, updated)?;
        intake.finish(kind)
    }

    /// Whether the options suit the text that is to be added to.
    fn check_fit(&self, stored: &TextInfo, options: &LoadOptions, has_folder: bool) -> Result<()> {
        let misfit = match &stored.collection {
            None if has_folder || options.format.separator().is_some() => {
                "is a plain text, so it takes bytes and not documents"
            }
            Some(_) if options.format == Format::Raw && !stored.is_folded() => {
                &format!("is a collection, so it takes documents and not {FORMAT_RAW}")
            }
            _ if options.fold && !stored.is_folded() => {
                &format!("is not folded, so it takes no {FOLD}")
            }
            Some(collection) if collection.is_upper_case && options.keep_case => {
                &format!("is in upper case throughout, so it takes no {KEEP_CASE}")
            }
            _ => {
                if options.k.is_some_and(|k| k != WordLength::of_choice(stored.choices().k)) {
                    let note = format_args!("{} keeps its k; SA.REINDEX changes that", self.key);
                    self.database.observer.note(note);
                }
                if options
                    .layout
                    .is_some_and(|it| it != stored.layout && Some(it) != stored.layout_choice)
                {
                    let note =
                        format_args!("{} keeps its layout; SA.REINDEX changes that", self.key);
                    self.database.observer.note(note);
                }
                return Ok(());
            }
        };
        Err(error!(Conflict, "{} {misfit}", self.key))
    }
}
