//! `suffixd::Database`, with its transactions and watchers.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    time::{Duration, SystemTime},
};

use pyo3::prelude::*;
use suffixd::{CreateOptions, IfExists, LoadMode, OpenOptions, ScreenOptions, SlowCommand};

use crate::{
    call::{Exclusive, Owned, call, observer},
    convert::{GivenEdit, Packer},
    loading::{Loading, Options},
    name::Name,
    rows::{fields_of, sign_of},
    text::Text,
};

#[pyclass(frozen, module = "suffixd._native")]
pub struct Database(Owned<suffixd::Database>);

/// Any trouble, the process, the number of texts, and the watched keys.
type Status = (Option<String>, u32, u64, Vec<(Name, PathBuf, bool)>);

/// A pattern's name, a key, a document's name, its sites, and its fields.
type Screened = (Name, Name, Name, Vec<(u64, u64, &'static str, u64, Name)>, String);

/// An id, when it ended, how long it took, its arguments, and its client's name.
type Slow = (u64, SystemTime, Duration, Vec<Name>, String);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Screening {
    mismatches: u64,
    pam: Option<String>,
    pam_first: bool,
    both_strands: bool,
    degenerate: bool,
    filter: Option<String>,
}

fn if_exists(replaces: bool) -> IfExists {
    if replaces { IfExists::Replace } else { IfExists::Fail }
}

#[pymethods]
impl Database {
    #[staticmethod]
    fn open(
        py: Python,
        directory: PathBuf,
        config: Option<PathBuf>,
        cache_bytes: Option<u64>,
        max_wait: Option<Duration>,
        salvages: bool,
        listener: Py<PyAny>,
    ) -> PyResult<Self> {
        let options = config.into_iter().fold(OpenOptions::new(), OpenOptions::config);
        let options = cache_bytes.into_iter().fold(options, OpenOptions::cache_bytes);
        let options = max_wait.into_iter().fold(options, OpenOptions::max_wait);
        let options = if salvages { options.salvage() } else { options };
        call(py, || Ok(Self(Owned::new(options.on_event(observer(listener)).open(directory)?))))
    }

    #[staticmethod]
    fn connect(py: Python, socket: PathBuf, listener: Py<PyAny>) -> PyResult<Self> {
        call(py, || {
            Ok(Self(Owned::new(OpenOptions::new().on_event(observer(listener)).connect(socket)?)))
        })
    }

    fn allowing_stale(&self, py: Python) -> PyResult<Self> {
        Ok(Self(Owned::new(self.0.get(py)?.allowing_stale())))
    }

    fn screen(
        &self,
        py: Python,
        keys: Name,
        patterns: Vec<(Name, Name)>,
        given: Screening,
    ) -> PyResult<Vec<Screened>> {
        let mut options = ScreenOptions::default();
        Screening {
            mismatches: options.mismatches,
            pam: options.pam,
            pam_first: options.pam_first,
            both_strands: options.both_strands,
            degenerate: options.degenerate,
            filter: options.filter,
        } = given;
        options.with_bases = true;
        self.0.call(py, |it| {
            let rows = it
                .screen(
                    keys.0,
                    patterns.into_iter().map(|(name, bases)| (name.0, bases.0)),
                    &options,
                )?
                .map(|found| {
                    let suffixd::Screened { pattern, key, document, sites, .. } = found?;
                    let sites = sites.into_iter().map(|it| {
                        (it.start, it.end, sign_of(it.strand), it.mismatches, Name(it.bases))
                    });
                    Ok((
                        Name(pattern),
                        Name(key),
                        Name(document.name.clone()),
                        sites.collect(),
                        fields_of(&document),
                    ))
                });
            rows.collect()
        })
    }

    fn status(&self, py: Python) -> PyResult<Status> {
        let status = self.0.call(py, |it| Ok(it.status()?))?;
        let watched =
            status.watched.into_iter().map(|it| (Name(it.key), it.folder, it.has_watcher));
        Ok((status.trouble, status.process_id, status.texts, watched.collect()))
    }

    fn is_embedded(&self, py: Python) -> PyResult<bool> {
        Ok(self.0.get(py)?.is_embedded())
    }

    /// In a forked child it does nothing, since the directory is the parent's.
    fn close(&self, py: Python) -> PyResult<()> {
        if self.0.is_ours() { self.0.call(py, |it| Ok(it.close()?)) } else { Ok(()) }
    }

    fn text(&self, py: Python, key: Name) -> PyResult<Text> {
        Ok(self.0.get(py)?.text(key.0).into())
    }

    fn contains(&self, py: Python, key: Name) -> PyResult<bool> {
        self.0.call(py, |it| Ok(it.contains(key.0)?))
    }

    fn keys(&self, py: Python, glob: Name) -> PyResult<Vec<Name>> {
        self.0.call(py, |it| Ok(it.keys_matching(glob.0)?.into_iter().map(Name).collect()))
    }

    fn create(&self, py: Python, key: Name, packed: &[u8], options: Options) -> PyResult<()> {
        self.0.call(py, |it| {
            let (given, mut options) = (options.parsed()?, CreateOptions::default());
            options.if_exists = if_exists(given.mode == LoadMode::Replace);
            options.k = given.k;
            options.layout = given.layout;
            options.width = given.width.unwrap_or_default();
            options.tokenizer = given.tokenizer;
            Ok(it.create(key.0, packed, &options).map(drop)?)
        })
    }

    fn load(
        &self,
        py: Python,
        key: Name,
        paths: Vec<PathBuf>,
        options: Options,
        listener: Py<PyAny>,
    ) -> PyResult<()> {
        self.0.call(py, |it| {
            Ok(it.on_event(observer(listener)).load(key.0, paths, &options.parsed()?).map(drop)?)
        })
    }

    fn begin_load(
        &self,
        py: Python,
        key: Name,
        options: Options,
        is_upper_case: bool,
        listener: Py<PyAny>,
    ) -> PyResult<Loading> {
        self.0.call(py, |it| {
            let loading = it.on_event(observer(listener)).begin_load(key.0, &options.parsed()?)?;
            Ok(Loading(Exclusive::new(if is_upper_case {
                loading.in_upper_case()
            } else {
                loading
            })))
        })
    }

    fn watch(&self, py: Python, key: Name, folder: PathBuf, options: Options) -> PyResult<Watcher> {
        self.0.call(py, |it| {
            Ok(Watcher(Exclusive::new(it.watch(key.0, folder, &options.parsed()?)?)))
        })
    }

    fn remove(&self, py: Python, key: Name) -> PyResult<bool> {
        self.0.call(py, |it| Ok(it.remove(key.0)?))
    }

    fn rename(&self, py: Python, source: Name, destination: Name) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.rename(source.0, destination.0).map(drop)?))
    }

    fn copy(&self, py: Python, source: Name, destination: Name, replaces: bool) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.copy(source.0, destination.0, if_exists(replaces)).map(drop)?))
    }

    fn transaction(&self, py: Python) -> PyResult<Transaction> {
        Ok(Transaction(Exclusive::new(self.0.get(py)?.transaction())))
    }

    fn checkpoint(&self, py: Python) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.checkpoint()?))
    }

    fn verify(&self, py: Python) -> PyResult<Vec<String>> {
        self.0.call(py, |it| Ok(it.verify()?))
    }

    fn purge(&self, py: Python) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.purge()?))
    }

    fn backup(&self, py: Python, path: PathBuf) -> PyResult<u64> {
        self.0.call(py, |it| Ok(it.backup(path)?))
    }

    fn restore(&self, py: Python, path: PathBuf) -> PyResult<u64> {
        self.0.call(py, |it| Ok(it.restore(path)?))
    }

    fn restore_text(&self, py: Python, path: PathBuf, key: Name, new_key: Name) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.restore_text(path, key.0, new_key.0).map(drop)?))
    }

    fn history_sizes(&self, py: Python) -> PyResult<Vec<(Name, u64)>> {
        self.0.call(py, |it| {
            Ok(it.history_sizes()?.into_iter().map(|it| (Name(it.0), it.1)).collect())
        })
    }

    fn slow_log(&self, py: Python) -> PyResult<Vec<Slow>> {
        let slow = |it: SlowCommand| {
            (it.id, it.time, it.duration, it.arguments.into_iter().map(Name).collect(), it.client)
        };
        self.0.call(py, |it| Ok(it.slow_log()?.into_iter().map(slow).collect()))
    }

    fn statistics(&self, py: Python) -> PyResult<BTreeMap<String, String>> {
        self.0.call(py, |it| Ok(it.statistics()?))
    }

    fn settings(&self, py: Python) -> PyResult<BTreeMap<String, String>> {
        self.0.call(py, |it| Ok(it.settings()?))
    }

    fn shut_down(&self, py: Python) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.shut_down()?))
    }
}

#[pyclass(frozen, module = "suffixd._native")]
pub struct Transaction(Exclusive<suffixd::Transaction>);

impl Transaction {
    fn add(
        &self,
        py: Python,
        step: impl FnOnce(&mut suffixd::Transaction) -> &mut suffixd::Transaction + Send,
    ) -> PyResult<()> {
        self.0.call(py, |transaction| {
            step(transaction);
            Ok(())
        })
    }
}

#[pymethods]
impl Transaction {
    fn require_version(&self, py: Python, key: Name, version: u64) -> PyResult<()> {
        self.add(py, |it| it.require_version(key.0, version))
    }

    fn edit(&self, py: Python, text: &Text, edits: Vec<GivenEdit>) -> PyResult<()> {
        let (key, edits) =
            text.0.call(py, |it| Ok((it.key().to_vec(), Packer::for_edits(it)?.edits(edits)?)))?;
        self.add(py, |it| edits.into_iter().fold(it, |it, edit| it.edit(&key, edit)))
    }

    fn remove(&self, py: Python, key: Name) -> PyResult<()> {
        self.add(py, |it| it.remove(key.0))
    }

    fn rename(&self, py: Python, source: Name, destination: Name) -> PyResult<()> {
        self.add(py, |it| it.rename(source.0, destination.0))
    }

    fn copy(&self, py: Python, source: Name, destination: Name) -> PyResult<()> {
        self.add(py, |it| it.copy(source.0, destination.0))
    }

    fn commit(&self, py: Python) -> PyResult<Vec<u64>> {
        self.0.finish(py, |it| Ok(it.commit()?))
    }
}

#[pyclass(frozen, module = "suffixd._native")]
pub struct Watcher(Exclusive<suffixd::Watcher>);

#[pymethods]
impl Watcher {
    fn update(&self, py: Python, patience: Duration) -> PyResult<Option<[u64; 4]>> {
        self.0.call(py, |it| {
            Ok(it.update(patience)?.map(|it| [it.added, it.changed, it.removed, it.version]))
        })
    }
}
