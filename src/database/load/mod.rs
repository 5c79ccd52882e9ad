//! Loading files or folders: they are read in this process, and uploaded as one text.

mod differences;
mod folder;
mod intake;
mod names;
mod progress;
mod reading;
mod stepwise;
mod watch;

use std::path::{Path, PathBuf};

pub use differences::Updated;
pub use intake::Content;
use intake::Intake;
use reading::Loader;
pub use stepwise::{DocumentRules, Loading, list_inputs, read_documents};
pub use watch::Watcher;

use super::{Database, Text, TextInfo, WordLength, events::Observer};
use crate::{
    error::{IoContext, Result, error},
    formats::{Folder, Format, Scope, Tokenizer},
    symbols::Width,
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
    /// It turns text into ids as that is read, and is stored with the ids. What is added to a text
    /// goes through the text's own.
    pub tokenizer: Option<Tokenizer>,
    /// By default it is the least that holds the tokenizer's ids, or that of the ids in the files.
    pub width: Option<Width>,
    /// The symbol that ends each document. Files of ids are cut into documents at it, and without it
    /// are one plain text. For other documents of ids it is by default the width's greatest.
    pub separator: Option<u32>,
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

fn scope(roots: &[PathBuf], options: &LoadOptions, own_data: &Path) -> Scope {
    Scope {
        roots: roots.into(),
        own_data: own_data.into(),
        no_ignore: options.no_ignore,
        within: None,
    }
}

impl Source {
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
        let adds_files = stored.and_then(TextInfo::format) == Some(Folder::FORMAT)
            && !wants_records
            && files.len() == paths.len();
        if !adds_files && !files.iter().any(|file| file.is_dir()) {
            return match options.mode {
                LoadMode::Update => {
                    Err(error!(Usage, "--update needs a folder; --replace loads a file anew"))
                }
                _ => Ok(Self::Files(paths.into())),
            };
        }
        let scope = scope(paths, options, own_data);
        let folder = scope.list()?;
        if wants_records || folder.has_only_shards() && !options.unpack && !adds_files {
            return folder::files_of_records(&scope, folder, options, observer).map(Self::Files);
        } else if options.encoding.is_some() {
            return Err(error!(
                Usage,
                "a folder's files are kept as they are, so it takes no --encoding without --format"
            ));
        }
        Ok(Self::Folder(scope, folder))
    }
}

impl Database {
    /// Indexes files or folders, and stores them under `key` as one change. FASTA, FASTQ, JSON,
    /// Parquet and folders become collections, and anything else a plain text. Files may be
    /// compressed, and `-` is standard input. Its choices and its progress are [events](crate::Event).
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
        let (database, mut intake) = (&self.database, Intake::new(&self, options)?);
        let stored = intake.stored().cloned();
        let source = Source::of(
            paths,
            options,
            stored.as_ref(),
            database.backend.data(),
            &database.observer,
        )?;
        if let Some(stored) = &stored {
            self.check_fit(stored, options, matches!(source, Source::Folder(..)))?;
        }
        let is_update = options.mode == LoadMode::Update && database.contains(self.key())?;
        if is_update && intake.tokenizes() {
            database
                .observer
                .note("tokens are not compared one by one, so all files are loaded anew");
        } else if let Source::Folder(scope, folder) = &source
            && is_update
            && let Some(loaded) = self.update(scope, folder, options)?
        {
            return Ok(loaded);
        }
        let updated = is_update.then_some(&self);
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
