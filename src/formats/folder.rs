//! A folder's files, as git would see them: in order, with hidden files, without ignored ones.

use std::{
    collections::{BTreeSet, HashSet},
    io,
    ops::Bound,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use ignore::WalkBuilder;

use super::{FolderFile, folder_file::NUL};
use crate::error::{IoContext, Result, error};

/// Which of the files under some roots to list.
#[derive(Clone, Default)]
pub(crate) struct Scope {
    pub roots: Vec<PathBuf>,
    /// Whatever lies here is left out.
    pub own_data: PathBuf,
    pub no_ignore: bool,
    /// If given, only what lies at or under these paths.
    pub within: Option<BTreeSet<PathBuf>>,
}

#[derive(Default)]
pub(crate) struct Folder {
    pub files: Vec<FolderFile>,
    /// Links, sockets and the like.
    pub others: Vec<FolderFile>,
    pub folders: Vec<PathBuf>,
    /// Folders that could not be listed, each with the cause.
    pub unreadable: Vec<(FolderFile, String)>,
}

/// Whether `path` lies under one of these, or one of them under it.
fn is_on_the_way(paths: &BTreeSet<PathBuf>, path: &Path) -> bool {
    let next = paths.range::<Path, _>((Bound::Included(path), Bound::Unbounded)).next();
    next.is_some_and(|next| next.starts_with(path)) || path.ancestors().any(|it| paths.contains(it))
}

fn path_of(cause: &ignore::Error) -> Option<&Path> {
    match cause {
        ignore::Error::WithPath { path, .. } => Some(path),
        ignore::Error::WithDepth { err, .. } => path_of(err),
        _ => None,
    }
}

impl Scope {
    /// Names count from the folder; if there are several roots, they start with theirs.
    pub fn file(&self, root: &Path, path: PathBuf) -> FolderFile {
        let start = if self.roots.len() == 1 && path != root { root } else { Path::new(".") };
        FolderFile {
            name: path.strip_prefix(start).unwrap_or(&path).as_os_str().as_bytes().into(),
            path,
        }
    }

    pub fn list(&self) -> Result<Folder> {
        let mut folder = Folder::default();
        for root in &self.roots {
            for entry in self.walk(root)? {
                let entry = match entry {
                    Ok(entry) => entry,
                    Err(cause) => {
                        match (cause.io_error(), path_of(&cause).filter(|path| path != root)) {
                            (Some(gone), Some(_)) if gone.kind() == io::ErrorKind::NotFound => {
                                continue;
                            }
                            (Some(refusal), Some(path)) => {
                                folder.unreadable.push((
                                    self.file(root, path.into()),
                                    refusal.kind().to_string(),
                                ));
                                continue;
                            }
                            // A line of an ignore file that is no glob. git passes over it too.
                            (None, _) => continue,
                            (Some(_), None) => {
                                return Err(error!(Io, "cannot list {}: {cause}", root.display()));
                            }
                        }
                    }
                };
                match (entry.file_type(), entry.into_path()) {
                    (Some(kind), path) if kind.is_file() => {
                        folder.files.push(self.file(root, path))
                    }
                    (kind, path) if path == *root || kind.is_some_and(|it| it.is_dir()) => {
                        folder.folders.push(path)
                    }
                    (_, path) => folder.others.push(self.file(root, path)),
                }
            }
        }
        Ok(folder)
    }

    fn walk(&self, root: &Path) -> Result<ignore::Walk> {
        let real = root.canonicalize().cannot("read", root)?;
        let is_in_repository = real.ancestors().any(|above| above.join(".git").exists());
        let own_data = self.own_data.canonicalize().ok();
        let own_data = own_data.and_then(|data| Some(root.join(data.strip_prefix(&real).ok()?)));
        let (mut walk, within) = (WalkBuilder::new(root), self.within.clone());
        walk.hidden(false).ignore(false).git_global(false).sort_by_file_name(Ord::cmp);
        walk.git_ignore(!self.no_ignore).git_exclude(!self.no_ignore);
        walk.parents(is_in_repository).require_git(is_in_repository);
        walk.filter_entry(move |entry| {
            entry.file_name() != ".git"
                && Some(entry.path()) != own_data.as_deref()
                && within.as_ref().is_none_or(|paths| is_on_the_way(paths, entry.path()))
        });
        Ok(walk.build())
    }

    /// The files and folders that ignore files have kept out of a whole listing. It does not look
    /// into those folders.
    pub fn left_out(&self, listed: &Folder) -> Vec<PathBuf> {
        let files = listed.files.iter().chain(&listed.others).map(|file| &file.path);
        let known: HashSet<&PathBuf> = files.chain(&listed.folders).collect();
        let folders = listed.folders.iter().filter(|_| !self.no_ignore);
        let entries = folders.flat_map(|folder| folder.read_dir().into_iter().flatten().flatten());
        let own_data = self.own_data.canonicalize().ok();
        let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        paths.retain(|path| {
            !known.contains(path)
                && !path.ends_with(".git")
                && path.canonicalize().is_ok_and(|real| Some(real) != own_data)
        });
        paths.sort_unstable();
        paths
    }

    /// If ignore files leave out anything: how many files, and the nearest of them.
    pub fn ignored(&self, listed: &Folder) -> Result<Option<(usize, PathBuf)>> {
        let all = Self { no_ignore: true, ..self.clone() }.list()?;
        let listed: BTreeSet<&Path> = listed.files.iter().map(|file| file.path.as_path()).collect();
        let mut ignored = all.files.iter().filter(|file| !listed.contains(file.path.as_path()));
        let Some(first) = ignored.next() else { return Ok(None) };
        let real = first.path.canonicalize().cannot("read", &first.path)?;
        let folders = first.path.ancestors().chain(real.ancestors());
        let mut rules =
            folders.flat_map(|it| [it.join(".gitignore"), it.join(".git/info/exclude")]);
        Ok(Some((
            1 + ignored.count(),
            rules.find(|it| it.is_file()).unwrap_or(".gitignore".into()),
        )))
    }
}

impl Folder {
    pub const FORMAT: &str = "folder";
    pub const SEPARATOR: u8 = NUL;
}
