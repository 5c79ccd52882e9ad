//! Loading files or folders: they are read in this process, and uploaded as one text.

mod differences;
mod folder;
mod names;
mod progress;
mod reading;
mod watch;

use std::path::{Path, PathBuf};

pub use differences::Updated;
use reading::Loader;
pub use watch::Watcher;

use super::{
    Database, Event, Text, TextInfo, WordLength, connection::request, upload::load_options,
};
use crate::{
    error::{IoContext, Result, error},
    formats::{Folder, Format, Scope},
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
    /// In FASTA and FASTQ, whether to keep lower case, and match it exactly.
    pub keep_case: bool,
    /// In JSON and Parquet, the field that holds the document; by default `text`. It may be a path,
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
    /// The encoding from which to convert the files to UTF-8, such as `windows-1252`.
    pub encoding: Option<String>,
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

enum Source {
    /// Each of its files is a document.
    Folder(Scope, Folder),
    /// They are one text, or hold records.
    Files(Vec<PathBuf>),
}

impl Database {
    /// Indexes files or folders, and stores them under `key` as one change. FASTA, FASTQ, JSON,
    /// Parquet and folders become collections, and anything else a plain text. Files may be
    /// compressed, and `-` is standard input. Its choices and its progress are [events](Event).
    ///
    /// Costs a sort of what is read, which must fit in memory. Fails with `Conflict` if the key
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
        self.text(key).load(&paths, options)
    }
}

impl Text {
    fn load(self, paths: &[PathBuf], options: &LoadOptions) -> Result<Loaded> {
        let (database, mode) = (&self.database, options.mode);
        if paths.is_empty() {
            return Err(error!(Usage, "a load needs a file or a folder"));
        }
        // These would fail later too, but only after the wait.
        let exists = database.contains(self.key())?;
        if exists && mode == LoadMode::Create {
            let advice = "add --replace to replace its text, or --append to add to it";
            return Err(error!(Conflict, "the key {} exists already; {advice}", self.key));
        }
        let stored = (exists && mode == LoadMode::Append).then(|| self.info()).transpose()?;
        let source = self.source(paths, options, stored.as_ref())?;
        if let Some(stored) = &stored {
            self.check_fit(stored, options, matches!(source, Source::Folder(..)))?;
        }
        if let Source::Folder(scope, folder) = &source
            && exists
            && mode == LoadMode::Update
            && let Some(loaded) = self.update(scope, folder, options)?
        {
            return Ok(loaded);
        }

        let mut loader = Loader::new(&self, options, stored.as_ref())?;
        let rules = match &source {
            Source::Folder(scope, folder) => Some(loader.read_folder(scope, folder)?),
            Source::Files(files) => loader.read_files(files)?,
        };
        let upload = loader.upload;
        let (mut length, documents) = (upload.length, upload.documents);
        database.observer.tell(Event::Indexing { bytes: length });
        let mut command = request!["SA.LOAD", self.key];
        command.extend(load_options(options.k, rules.as_ref()));
        command.extend(match mode {
            LoadMode::Create => None,
            LoadMode::Replace | LoadMode::Update => Some("REPLACE".into()),
            LoadMode::Append => Some("APPEND".into()),
        });
        let version = upload.finish(command)?;
        if let Some(before) = stored {
            let after = self.info()?;
            length = after.length;
            let counts = before.collection.zip(after.collection);
            if let Some((before, after)) = counts.filter(|_| after.version == version) {
                let added = after.documents.saturating_sub(before.documents).min(documents);
                let replaced = documents - added;
                database
                    .observer
                    .note(format_args!("{added} documents added, {replaced} replaced"));
            }
        }
        Ok(Loaded { text: self, length, version })
    }

    fn scope(&self, roots: &[PathBuf], options: &LoadOptions) -> Scope {
        let own_data = self.database.backend.data().into();
        Scope { roots: roots.into(), own_data, no_ignore: options.no_ignore, within: None }
    }

    /// Whether the files are documents themselves, or hold them.
    fn source(
        &self,
        paths: &[PathBuf],
        options: &LoadOptions,
        stored: Option<&TextInfo>,
    ) -> Result<Source> {
        let files = paths.iter().filter(|path| path.as_os_str() != "-");
        let files =
            files.map(|path| path.metadata().cannot("read", path)).collect::<Result<Vec<_>>>()?;
        let wants_records = options.format != Format::Auto || options.text_field.is_some();
        let adds_files = stored.and_then(TextInfo::format) == Some(Folder::FORMAT)
            && !wants_records
            && files.len() == paths.len();
        if !adds_files && !files.iter().any(|file| file.is_dir()) {
            return match options.mode {
                LoadMode::Update => {
                    Err(error!(Usage, "--update needs a folder; --replace loads a file anew"))
                }
                _ => Ok(Source::Files(paths.into())),
            };
        }
        let scope = self.scope(paths, options);
        let folder = scope.list()?;
        if wants_records || folder.has_only_shards() && !options.unpack && !adds_files {
            return self.files_of_records(&scope, folder, options).map(Source::Files);
        } else if options.encoding.is_some() {
            return Err(error!(
                Usage,
                "a folder's files are kept as they are, so it takes no --encoding without --format"
            ));
        }
        Ok(Source::Folder(scope, folder))
    }

    /// Whether the options suit the text that is to be added to.
    fn check_fit(&self, stored: &TextInfo, options: &LoadOptions, has_folder: bool) -> Result<()> {
        let misfit = match &stored.collection {
            None if has_folder || options.format.separator().is_some() => {
                "is a plain text, so it takes bytes and not documents"
            }
            Some(_) if options.format == Format::Raw => {
                "is a collection, so it takes documents and not --format raw"
            }
            Some(collection) if collection.is_upper_case && options.keep_case => {
                "is in upper case throughout, so it takes no --keep-case"
            }
            _ => {
                if options.k.is_some_and(|k| k != WordLength::of_choice(stored.k_choice())) {
                    let note = format_args!("{} keeps its k; SA.REINDEX changes that", self.key);
                    self.database.observer.note(note);
                }
                return Ok(());
            }
        };
        Err(error!(Conflict, "{} {misfit}", self.key))
    }
}
