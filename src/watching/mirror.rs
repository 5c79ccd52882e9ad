//! Bringing a collection in line with its folder, where something may have changed.
//!
//! An event only says where to look. What is done follows from listing that place and comparing it
//! with the collection, so atomic saves and rotations need no rules of their own. A file that is found under another
//! name takes its document along first.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use super::{
    growth::Growth,
    signals::{Signals, Subject, is_shared_file_system},
};
use crate::{
    database::{Document, Text},
    error::{ErrorKind, IoContext, Result, error},
    fields::Fields,
    formats::{FileContent, FileReading, Folder, FolderFile, Scope},
    loading::{Differences, FileReport, LoadOptions, Updated, is_out_of_sight},
};

/// More than this is not made a transaction, but left to a load.
const MOST_EDITED_BYTES: u64 = 128 << 20;
/// A file system's clock is coarse, so a file that has just changed may change again unseen.
const CLOCK_GRAIN: Duration = Duration::from_millis(50);
/// How often it starts again at once because another writer has come between.
const MOST_ATTEMPTS: usize = 4;

/// A file as it was just before it was last read.
#[derive(Clone, Copy)]
struct Stamp {
    state: (u64, u64, i64, i64),
    /// Whether any later change would give another state.
    tells_all: bool,
    has_other_names: bool,
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok()?;
        let changed = Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
        let age = (SystemTime::UNIX_EPOCH + changed).elapsed();
        Some(Self {
            state: (file.ino(), file.len(), file.ctime(), file.ctime_nsec()),
            tells_all: age.is_ok_and(|age| age > CLOCK_GRAIN),
            has_other_names: file.nlink() > 1,
        })
    }

    fn is_unchanged(known: Option<Self>, now: Option<Self>) -> bool {
        known.zip(now).is_some_and(|(known, now)| known.tells_all && known.state == now.state)
    }
}

pub(super) struct Mirror {
    /// It does not wait for its own watcher.
    text: Text,
    /// As it was given. It may be a link, and lead elsewhere later.
    folder: PathBuf,
    /// The device and the inode that it has led to. None while it leads nowhere.
    identity: Option<(u64, u64)>,
    scope: Scope,
    options: LoadOptions,
    reading: FileReading,
    pub signals: Signals,
    pub growth: Growth,
    /// The paths at and under which something may differ.
    dirty: BTreeSet<PathBuf>,
    /// Every file that has been listed, document or not.
    files: BTreeMap<PathBuf, Option<Stamp>>,
    /// Those of them that have other names.
    linked: BTreeSet<PathBuf>,
    /// What cannot be read now, and so has kept its documents.
    unreadable: BTreeSet<PathBuf>,
    /// The collection's, as this has left it. None if all of it must be compared.
    version: Option<u64>,
}

fn under<'a, T>(
    all: &'a BTreeMap<PathBuf, T>,
    top: &'a PathBuf,
) -> impl Iterator<Item = &'a PathBuf> {
    all.range::<PathBuf, _>(top..).map(|it| it.0).take_while(move |it| it.starts_with(top))
}

impl Mirror {
    pub fn new(text: Text, folder: PathBuf, scope: Scope, options: LoadOptions) -> Result<Self> {
        let (signals, reading) = (Signals::new(&folder)?, options.file_reading()?);
        let (growth, dirty, files, linked, unreadable, identity, version) = Default::default();
        Ok(Self {
            text,
            folder,
            identity,
            scope,
            options,
            reading,
            signals,
            growth,
            dirty,
            files,
            linked,
            unreadable,
            version,
        })
    }

    fn root(&self) -> &PathBuf {
        &self.scope.roots[0]
    }

    pub fn has_work(&self) -> bool {
        self.identity.is_some() && !self.dirty.is_empty()
    }

    /// `version` is one that the collection has had lately, or 0 if it was missing.
    pub fn may_have_been_changed(&self, version: u64) -> bool {
        version != 0 && Some(version) != self.version
    }

    /// Takes in all events so far.
    pub fn listen(&mut self) {
        let (root, dirty) = (&self.scope.roots[0], &mut self.dirty);
        let is_whole = self.signals.drain(|path| {
            // These hold rules for all that lies in their folder.
            let rules = [".gitignore", ".git", ".git/info/exclude"].map(Path::new);
            let steps =
                rules.iter().find(|it| path.ends_with(it)).map_or(0, |it| it.iter().count());
            let path = path.ancestors().nth(steps).unwrap_or(&path);
            if root.starts_with(path) {
                dirty.insert(root.clone());
            } else if path.starts_with(root) {
                dirty.insert(path.into());
            }
        });
        dirty.extend((!is_whole).then(|| root.clone()));
    }

    /// Returns whether the folder is there. No event tells that one above it was moved.
    fn find_folder(&mut self) -> bool {
        let found = self.folder.canonicalize().and_then(|root| Ok((root.metadata()?, root)));
        let Some((folder, root)) = found.ok().filter(|it| it.0.is_dir()) else {
            if self.identity.take().is_some() {
                let folder = self.folder.display();
                self.text
                    .database
                    .observer
                    .note(format_args!("{folder} has gone; waiting for it to come back"));
            }
            return false;
        };
        let identity = Some((folder.dev(), folder.ino()));
        if identity != self.identity || root != *self.root() {
            self.signals.forget(Path::new("/"), |_, _| true);
            (self.identity, self.scope.roots, self.version) = (identity, vec![root.clone()], None);
            self.dirty = BTreeSet::from([root]);
        }
        true
    }

    /// Makes the differences as one change. For a reader it also looks where no event leads.
    pub fn catch_up(&mut self, cause: Cause) -> Result<Option<Updated>> {
        self.listen();
        if !self.find_folder() {
            return Ok(None);
        }
        let is_awaited = matches!(cause, Cause::Reader { .. });
        self.dirty.extend(self.growth.take_due(is_awaited));
        if is_awaited {
            self.dirty.extend(is_shared_file_system(self.root()).then(|| self.root().clone()));
            let unheard = self.linked.iter().filter(|path| !self.signals.hears_writes_to(path));
            let changed = |path: &&PathBuf| {
                !Stamp::is_unchanged(self.files.get(*path).copied().flatten(), Stamp::of(path))
            };
            self.dirty.extend(unheard.filter(changed).cloned());
        }
        if self.dirty.is_empty()
            && matches!(cause, Cause::Events | Cause::Reader { doubts_version: false })
        {
            return Ok(None);
        }
        let mut attempts = 0;
        loop {
            attempts += 1;
            let cause = match self.edit_or_load(is_awaited) {
                Ok(updated) => {
                    self.dirty.clear();
                    return Ok(updated);
                }
                Err(cause) => cause,
            };
            self.growth.distrust();
            if !self.find_folder() {
                return Ok(None);
            } else if cause.kind() != ErrorKind::Conflict || attempts == MOST_ATTEMPTS {
                return Err(cause);
            }
        }
    }

    /// Why a reader cannot be sure of what has just been caught up with.
    pub fn doubt(&self) -> Option<String> {
        if self.identity.is_none() {
            return Some(format!("its folder {} has gone", self.folder.display()));
        }
        let unreadable =
            self.unreadable.first().map(|it| format!("{} cannot be read", it.display()));
        let unchecked = |it: &Path| {
            format!("of the large file {} only the new end has been read", it.display())
        };
        unreadable.or_else(|| self.growth.unchecked().map(unchecked))
    }

    fn edit_or_load(&mut self, is_awaited: bool) -> Result<Option<Updated>> {
        let stored = match self.text.snapshot() {
            Err(dropped) if dropped.kind() == ErrorKind::NoKey => return self.load().map(Some),
            outcome => outcome?,
        };
        stored.check_is_of_folder()?;
        if Some(stored.info()?.version) != self.version {
            drop(stored);
            return self.load().map(Some);
        }
        match self.edit(stored, is_awaited) {
            Err(too_much) if too_much.kind() == ErrorKind::Limit => self.load().map(Some),
            outcome => outcome,
        }
    }

    /// Lists what lies at some paths. A folder is watched before the listing that counts, so that
    /// nothing falls between the two.
    fn list(&mut self, paths: &BTreeSet<PathBuf>) -> Result<Folder> {
        let scope = Scope { within: Some(paths.clone()), ..self.scope.clone() };
        // The ignore files of a repository count from its top.
        let top = self.root().ancestors().position(|above| above.join(".git").exists());
        let above = self.root().ancestors().take(top.map_or(0, |top| top + 1)).skip(1);
        let above: Vec<PathBuf> = above.map(Path::to_owned).collect();
        loop {
            let (folder, mut has_new) = (scope.list()?, false);
            let is_wanted = |it: &&PathBuf| it.ancestors().any(|above| paths.contains(above));
            for path in folder.folders.iter().filter(is_wanted).chain(&above) {
                has_new |= self.signals.watch_folder(path)?;
                has_new |= self.signals.watch_folder(&path.join(".git/info"))?;
            }
            if !has_new {
                let files = folder.files.iter().map(|file| &file.path);
                let listed: HashSet<&Path> =
                    files.chain(&folder.folders).map(PathBuf::as_path).collect();
                let is_needless =
                    |path: &Path, _| !listed.contains(path) && !path.ends_with(".git/info");
                paths.iter().for_each(|top| self.signals.forget(top, is_needless));
                return Ok(folder);
            }
        }
    }

    /// The file is watched before the stamp that counts.
    fn stamp(&mut self, path: &Path) -> Option<Stamp> {
        if !self.signals.watch_file(path, Subject::File) {
            self.text.database.observer.note(
                "some files have no watch of their own, so a write through a hard link that is made \
                 later will be missed; raise the kernel's fs.inotify.max_user_watches",
            );
        }
        let stamp = Stamp::of(path);
        if !stamp.is_some_and(|stamp| stamp.has_other_names) {
            self.linked.remove(path);
            return stamp;
        }
        self.signals.watch_file(path, Subject::LinkedFile);
        self.linked.insert(path.into());
        Stamp::of(path)
    }

    /// Compares everything, by a load.
    pub fn load(&mut self) -> Result<Updated> {
        if !self.find_folder() {
            self.folder.read_dir().cannot("read", &self.folder)?;
        }
        self.version = None;
        self.linked.clear();
        let folder = self.list(&BTreeSet::from([self.root().clone()]))?;
        let files = folder.files.iter().map(|it| (it.path.clone(), self.stamp(&it.path))).collect();
        let version = self.text.load_folder(&self.scope, folder, &self.options)?.version;
        (self.files, self.version, self.growth) = (files, Some(version), Growth::default());
        self.unreadable.retain(|path| std::fs::File::open(path).is_err() && path.exists());
        self.dirty.clear();
        Ok(Updated { version, ..Updated::default() })
    }

    /// Renames the documents of the files whose inodes have other paths now, and returns those paths.
    fn follow_moves(
        &mut self,
        folder: &Folder,
        stored: &Text,
        differences: &mut Differences,
    ) -> Result<HashSet<PathBuf>> {
        let inode = |path: &Path| Some(self.files.get(path).copied()??.state.0);
        let now: HashMap<&Path, u64> = folder
            .files
            .iter()
            .filter_map(|it| Some((&*it.path, it.path.metadata().ok()?.ino())))
            .collect();
        let known = self.dirty.iter().flat_map(|top| under(&self.files, top));
        let left = known.filter(|path| inode(path) != now.get(path.as_path()).copied());
        let mut left: HashMap<u64, &PathBuf> =
            left.filter_map(|path| Some((inode(path)?, path))).collect();
        let (mut documents, mut paths) = (Vec::new(), Vec::new());
        for file in &folder.files {
            if let Some(from) = now
                .get(&*file.path)
                .filter(|&&own| inode(&file.path) != Some(own))
                .and_then(|own| left.remove(own))
                && let Some(document) =
                    stored.document(self.scope.file(self.root(), from.clone()).name)?
            {
                documents.push((document, file.name.clone()));
                paths.push((from.clone(), file.path.clone()));
            }
        }
        self.growth.note_moves(&paths);
        differences.rename(stored, documents).map(|()| paths.into_iter().map(|it| it.1).collect())
    }

    /// Fails with `Limit` if too much differs.
    fn edit(&mut self, stored: Text, is_awaited: bool) -> Result<Option<Updated>> {
        let dirty = self.dirty.clone();
        let folder = self.list(&dirty)?;
        let (mut differences, mut report) =
            (Differences::default(), FileReport::of_listing(&folder));
        let (mut seen, choice) = (BTreeMap::new(), stored.kept_of_files()?);
        self.unreadable.retain(|path| !path.ancestors().any(|above| dirty.contains(above)));
        let moved = self.follow_moves(&folder, &stored, &mut differences)?;
        for file in &folder.files {
            let (known, mut stamp) =
                (self.files.get(&file.path).copied().flatten(), self.stamp(&file.path));
            // A file's own event outranks its stamp.
            if !Stamp::is_unchanged(known, stamp) || dirty.contains(&file.path) {
                let is_same_file = moved.contains(&file.path)
                    || known.zip(stamp).is_some_and(|(old, new)| old.state.0 == new.state.0);
                let document = differences.document(&stored, &file.name)?;
                let grown =
                    document.as_ref().filter(|_| is_same_file && self.reading.encoding.is_none());
                let more =
                    grown.map(|it| self.growth.read_more(&file.path, it, &stored, is_awaited));
                let fields = choice.kept_of(file.fields());
                match (more.transpose()?.flatten(), document) {
                    (Some(more), Some(old)) => {
                        differences.describe(&old, fields);
                        differences.change(&file.name, old.length, b"", &more)
                    }
                    (_, old) => {
                        self.compare((file, fields), old, &stored, &mut differences, &mut report)?
                    }
                }
                stamp.take_if(|_| self.unreadable.contains(&file.path));
            }
            seen.insert(file.path.clone(), stamp);
            if differences.size > MOST_EDITED_BYTES {
                return Err(error!(Limit, "too much has changed for one transaction"));
            }
        }
        let unseen = dirty.iter().flat_map(|top| under(&self.files, top));
        let unseen: BTreeSet<PathBuf> =
            unseen.filter(|it| !seen.contains_key(*it)).cloned().collect();
        let unseen: Vec<_> =
            unseen.into_iter().map(|it| self.scope.file(self.root(), it)).collect();
        let (hidden, gone): (Vec<_>, Vec<_>) =
            unseen.into_iter().partition(|it| is_out_of_sight(&folder, &it.name));
        self.unreadable.extend(hidden.into_iter().map(|file| file.path));
        for file in &gone {
            differences
                .document(&stored, &file.name)?
                .inspect(|document| differences.remove(document));
        }
        let version = stored.info()?.version;
        // A reader that lets go first spares the change a copy.
        drop(stored);
        let updated = (!differences.is_empty())
            .then(|| differences.commit(&self.text, version))
            .transpose()?;
        self.version = Some(updated.as_ref().map_or(version, |updated| updated.version));
        for FolderFile { path, .. } in gone {
            self.files.remove(&path);
            self.linked.remove(&path);
            self.growth.note_whole(&path, b"");
        }
        self.files.extend(seen);
        report.tell(&self.text.database.observer);
        Ok(updated)
    }

    fn compare(
        &mut self,
        (file, fields): (&FolderFile, Fields),
        document: Option<Document>,
        stored: &Text,
        differences: &mut Differences,
        report: &mut FileReport,
    ) -> Result<()> {
        let content = file.read(self.reading);
        report.note(file, &content);
        self.growth.note_whole(
            &file.path,
            if let FileContent::Text(new, _) = &content { new } else { b"" },
        );
        match (content, document) {
            (FileContent::Text(new, _), None) => differences.add(&file.name, new, fields),
            (FileContent::Text(new, _), Some(old)) => {
                differences.describe(&old, fields);
                differences.change(&file.name, 0, &stored.read(old.offset, old.length)?, &new)
            }
            (FileContent::Skipped(_), Some(old)) => differences.remove(&old),
            (FileContent::Unreadable(_), Some(_)) => {
                _ = self.unreadable.insert(file.path.clone());
            }
            (_, None) => {}
        }
        Ok(())
    }
}

/// Why it is to catch up.
#[derive(Clone, Copy)]
pub(super) enum Cause {
    Events,
    /// Someone else may have changed the collection.
    Version,
    Reader {
        doubts_version: bool,
    },
}
