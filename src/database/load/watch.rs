//! Keeping a collection in line with its folder.
//!
//! An event only says where to look. What is done follows from listing that place and comparing it
//! with the collection, so renames, atomic saves and rotations need no rules of their own.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fmt,
    fs::{File, Metadata},
    io::{Read, Seek, SeekFrom},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::{Duration, Instant, SystemTime},
};

use crossbeam_channel::Receiver;
use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};

use super::{
    LoadMode, LoadOptions, Updated,
    differences::Differences,
    folder::{Skipped, is_out_of_sight},
};
use crate::{
    database::{Database, Document, Text},
    error::{ErrorKind, IoContext, Result, error},
    formats::{Content, Folder, FolderFile, Format, Scope},
};

/// A save is several events. They are gathered until this long a pause, but for no longer than that.
const PAUSE: Duration = Duration::from_millis(5);
const MOST_GATHERING: Duration = Duration::from_millis(30);
/// More than this is not made a transaction, but left to a load.
const MOST_EDITED_BYTES: u64 = 128 << 20;
/// A smaller file is always read whole.
const LEAST_FOLLOWED_BYTES: u64 = 256 << 10;
/// A file is taken to have only grown if this much is as it was, at its start and at its old end.
const SAMPLE_BYTES: u64 = 4096;
/// It is read whole once it has been quiet for a second for each so many bytes.
const CHECKED_BYTES_PER_SECOND: u64 = 1 << 18;
/// A file system's clock is coarse, so a file that has just changed may change again unseen.
const CLOCK_GRAIN: Duration = Duration::from_millis(50);

/// A file as it was just before it was last read.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    inode: u64,
    length: u64,
    changed: (i64, i64),
}

/// Watches a folder, and keeps a collection in line with it whenever [`Watcher::update`] is called.
pub struct Watcher {
    text: Text,
    scope: Scope,
    options: LoadOptions,
    notifier: RecommendedWatcher,
    events: Receiver<notify::Result<notify::Event>>,
    /// The paths at and under which something may differ.
    dirty: BTreeSet<PathBuf>,
    /// Every file that has been listed, document or not, with whether its stamp tells all.
    files: BTreeMap<PathBuf, Option<(Stamp, bool)>>,
    /// The files of which only the new end was read, each with when to read all of it.
    unchecked: HashMap<PathBuf, Instant>,
}

impl Stamp {
    fn of(file: &Metadata) -> (Self, bool) {
        let stamp = Self {
            inode: file.ino(),
            length: file.len(),
            changed: (file.ctime(), file.ctime_nsec()),
        };
        let changed = SystemTime::UNIX_EPOCH
            + Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
        (stamp, changed.elapsed().is_ok_and(|age| age > CLOCK_GRAIN))
    }
}

impl Database {
    /// Loads a folder under `key`, or updates the collection from it, and returns once that is
    /// current. Of the options it heeds `no_ignore`, `unpack`, and for a new collection `k`.
    ///
    /// It takes one of the kernel's watches for each folder that is not ignored. Fails as
    /// [`Database::load`] does, with `Usage` unless each file is to be a document, and with `Limit`
    /// if the watches run out.
    ///
    /// ```
    /// # let (data, folder) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    /// # let database = suffixd::Database::open(data.path())?;
    /// let mut watcher = database.watch("code", folder.path(), &Default::default())?;
    /// std::fs::write(folder.path().join("main.c"), "int main;").unwrap();
    /// while watcher.text().count("main")? == 0 {
    ///     watcher.update(std::time::Duration::from_secs(1))?;
    /// }
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn watch(
        &self,
        key: impl AsRef<[u8]>,
        folder: impl AsRef<Path>,
        options: &LoadOptions,
    ) -> Result<Watcher> {
        let root = folder.as_ref().canonicalize().cannot("read", folder.as_ref())?;
        if !root.is_dir() || options.format != Format::Auto || options.text_field.is_some() {
            return Err(error!(
                Usage,
                "only a folder whose files are the documents can be watched"
            ));
        }
        if options.tokenizer.is_some() || self.contains(&key)? && self.text(&key).width()?.is_wide()
        {
            return Err(error!(Usage, "tokens cannot be watched; load --update loads them anew"));
        }
        let (report, events) = crossbeam_channel::unbounded();
        let notifier = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            // Reading a file is an event too.
            if !event.as_ref().is_ok_and(|event| matches!(event.kind, EventKind::Access(_))) {
                drop(report.send(event));
            }
        });
        let text = self.text(key);
        let mut watcher = Watcher {
            scope: super::scope(std::slice::from_ref(&root), options, self.backend.data()),
            options: LoadOptions { mode: LoadMode::Update, ..options.clone() },
            notifier: notifier.map_err(|cause| unwatchable(&root, cause))?,
            text,
            events,
            dirty: BTreeSet::new(),
            files: BTreeMap::new(),
            unchecked: HashMap::new(),
        };
        watcher.load().map(|_| watcher)
    }
}

fn unwatchable(path: &Path, cause: notify::Error) -> crate::Error {
    match cause.kind {
        notify::ErrorKind::MaxFilesWatch => {
            error!(
                Limit,
                "cannot watch {}: raise the kernel's fs.inotify.max_user_watches",
                path.display()
            )
        }
        _ => error!(Io, "cannot watch {}: {cause}", path.display()).caused_by(cause),
    }
}

impl Watcher {
    /// A handle on the collection.
    pub fn text(&self) -> &Text {
        &self.text
    }

    /// Waits up to `patience` for the folder to change, and makes the differences as one change.
    /// Returns `None` if there were none.
    ///
    /// It reads the files that have changed, and of a large one that has grown only the new end.
    /// After an error nothing is forgotten, and the next call tries again. Fails with `Io` if the
    /// folder has gone, and with `NoKey` if the collection has.
    pub fn update(&mut self, patience: Duration) -> Result<Option<Updated>> {
        let now = Instant::now();
        let next_check =
            self.unchecked.values().min().map(|due| due.saturating_duration_since(now));
        let mut wait = if self.dirty.is_empty() {
            patience.min(next_check.unwrap_or(patience))
        } else {
            PAUSE
        };
        let mut first = None;
        while first.is_none_or(|first: Instant| first.elapsed() < MOST_GATHERING)
            && let Ok(event) = self.events.recv_timeout(wait)
        {
            self.note(event);
            (first, wait) = (first.or(Some(Instant::now())), PAUSE);
        }
        for (path, _) in self.unchecked.extract_if(|_, due| *due <= Instant::now()) {
            self.files.insert(path.clone(), None);
            self.dirty.insert(path);
        }
        if self.dirty.is_empty() {
            return Ok(None);
        }
        let updated = match self.edit() {
            // Another writer has come between, so the next call looks again.
            Err(cause)
                if cause.kind() == ErrorKind::Conflict
                    && self.text.check_is_of_folder().is_ok() =>
            {
                return Ok(None);
            }
            Err(cause) if cause.kind() == ErrorKind::Limit => Some(self.load()?),
            outcome => outcome?,
        };
        self.dirty.clear();
        Ok(updated)
    }

    fn root(&self) -> &Path {
        &self.scope.roots[0]
    }

    fn note(&mut self, event: notify::Result<notify::Event>) {
        let root = self.root().to_owned();
        // Once the kernel's queue has overflowed, anything may have changed.
        let paths = event
            .ok()
            .filter(|event| !event.need_rescan())
            .map_or(vec![root.clone()], |event| event.paths);
        for mut path in paths {
            if path.ends_with(".gitignore") {
                path.pop();
            }
            if path.starts_with(&root) && !path.ends_with(".git/info/exclude") {
                self.dirty.insert(path);
            } else if root.starts_with(&path) || path.ends_with(".git/info/exclude") {
                self.dirty.insert(root.clone());
            }
        }
    }

    /// Lists what lies at some paths. A folder is watched before the listing that counts, so that
    /// nothing falls between the two.
    fn list(&mut self, paths: BTreeSet<PathBuf>) -> Result<Folder> {
        let scope = Scope { within: Some(paths.clone()), ..self.scope.clone() };
        let mut watched = BTreeSet::new();
        loop {
            let folder = scope.list()?;
            let is_new = |it: &&PathBuf| {
                it.ancestors().any(|above| paths.contains(above)) && !watched.contains(*it)
            };
            let new: Vec<PathBuf> = folder.folders.iter().filter(is_new).cloned().collect();
            if new.is_empty() {
                return Ok(folder);
            }
            for path in new {
                match self.notifier.watch(&path, RecursiveMode::NonRecursive) {
                    Err(cause) if matches!(cause.kind, notify::ErrorKind::MaxFilesWatch) => {
                        return Err(unwatchable(&path, cause));
                    }
                    // It has gone or cannot be read, and its parent will tell when that changes.
                    _ => watched.insert(path),
                };
            }
        }
    }

    /// Compares everything, by a load.
    fn load(&mut self) -> Result<Updated> {
        let root = self.root().to_owned();
        // The ignore files of a repository count from its top.
        if let Some(top) = root.ancestors().find(|above| above.join(".git").exists()) {
            let above = root
                .ancestors()
                .skip(1)
                .take_while(|above| above.starts_with(top))
                .map(Path::to_owned);
            above
                .chain([top.join(".git/info")])
                .for_each(|it| drop(self.notifier.watch(&it, RecursiveMode::NonRecursive)));
        }
        let folder = self.list(BTreeSet::from([root]))?;
        if folder.has_only_shards() && !self.options.unpack {
            return Err(error!(
                Usage,
                "the folder has only packed records, which cannot be watched; --unpack takes each file as a document"
            ));
        }
        let stamp =
            |file: FolderFile| (file.path.metadata().ok().map(|it| Stamp::of(&it)), file.path);
        let files =
            folder.files.into_iter().map(stamp).map(|(stamp, path)| (path, stamp)).collect();
        let version = self.text.clone().load(&self.scope.roots, &self.options)?.version;
        self.files = files;
        self.unchecked.clear();
        Ok(Updated { version, ..Updated::default() })
    }

    /// Fails with `Limit` if too much differs.
    fn edit(&mut self) -> Result<Option<Updated>> {
        let (folder, stored) = (self.list(self.dirty.clone())?, self.text.snapshot()?);
        stored.check_is_of_folder()?;
        let (mut differences, mut skipped) = (Differences::default(), Skipped::default());
        let mut seen = BTreeMap::new();
        for file in &folder.files {
            let stamp = file.path.metadata().ok().map(|it| Stamp::of(&it));
            let known = self.files.get(&file.path).copied().flatten();
            // A file's own event outranks its stamp.
            let is_same = known.zip(stamp).is_some_and(|(known, now)| known.1 && known.0 == now.0);
            if !is_same || self.dirty.contains(&file.path) {
                self.compare(
                    file,
                    known.map(|it| it.0).zip(stamp.map(|it| it.0)),
                    &stored,
                    &mut differences,
                    &mut skipped,
                )?;
            }
            seen.insert(file.path.clone(), stamp);
            if differences.size > MOST_EDITED_BYTES {
                return Err(error!(Limit, "too much has changed for one transaction"));
            }
        }
        let under = |top| {
            self.files
                .range::<PathBuf, _>(top..)
                .map(|it| it.0)
                .take_while(move |it| it.starts_with(top))
        };
        let gone: BTreeSet<PathBuf> = self
            .dirty
            .iter()
            .flat_map(under)
            .filter(|it| !seen.contains_key(*it))
            .cloned()
            .collect();
        let gone = gone.into_iter().map(|path| self.scope.file(self.root(), path));
        let gone: Vec<FolderFile> =
            gone.filter(|file| !is_out_of_sight(&folder, &file.name)).collect();
        for file in &gone {
            stored.document(&file.name)?.inspect(|document| differences.remove(document));
        }
        let version = stored.info()?.version;
        // A reader that lets go first spares the change a copy.
        drop(stored);
        let updated = (!differences.is_empty())
            .then(|| differences.commit(&self.text, version))
            .transpose()?;
        for file in gone {
            self.files.remove(&file.path);
            self.unchecked.remove(&file.path);
        }
        self.files.extend(seen);
        skipped.report(&self.text.database.observer);
        Ok(updated)
    }

    fn compare(
        &mut self,
        file: &FolderFile,
        stamps: Option<(Stamp, Stamp)>,
        stored: &Text,
        differences: &mut Differences,
        skipped: &mut Skipped,
    ) -> Result<()> {
        let document = stored.document(&file.name)?;
        if let Some((document, (old, new))) = document.as_ref().zip(stamps)
            && old.inode == new.inode
            && (LEAST_FOLLOWED_BYTES..=new.length).contains(&document.length)
            && (new.length > old.length || old == new)
            && let Some(more) = growth(&file.path, document, stored)?
        {
            differences.change(&file.name, document.length, b"", &more);
            let quiet = Duration::from_secs(new.length / CHECKED_BYTES_PER_SECOND);
            self.unchecked.insert(file.path.clone(), Instant::now() + quiet);
            return Ok(());
        }
        self.unchecked.remove(&file.path);
        match (file.read(self.options.unpack), document) {
            (Content::Text(new), None) => differences.add(&file.name, new),
            (Content::Text(new), Some(old)) => {
                differences.change(&file.name, 0, &stored.read(old.offset, old.length)?, &new)
            }
            (Content::Skipped(cause), Some(old)) => {
                differences.remove(&old);
                skipped.add(file, &cause);
            }
            (Content::Skipped(_), None) if self.files.contains_key(&file.path) => {}
            (Content::Skipped(cause) | Content::Unreadable(cause), _) => skipped.add(file, &cause),
        }
        Ok(())
    }
}

/// The bytes that follow the document's in its file, if that seems only to have grown.
fn growth(path: &Path, document: &Document, stored: &Text) -> Result<Option<Vec<u8>>> {
    let last = document.length - SAMPLE_BYTES;
    let samples = [
        stored.read(document.offset, SAMPLE_BYTES)?,
        stored.read(document.offset + last, SAMPLE_BYTES)?,
    ];
    let read = || {
        let (mut file, mut opening, mut rest) =
            (File::open(path)?, vec![0; SAMPLE_BYTES as usize], Vec::new());
        file.read_exact(&mut opening)?;
        file.seek(SeekFrom::Start(last))?;
        file.read_to_end(&mut rest).map(|_| (opening, rest))
    };
    let Ok((opening, rest)) = read() else { return Ok(None) };
    let more = rest
        .strip_prefix(&samples[1][..])
        .filter(|more| opening == samples[0] && !more.contains(&Folder::SEPARATOR));
    Ok(more.map(Vec::from))
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Watcher").field(&self.text).field(&self.root()).finish()
    }
}
