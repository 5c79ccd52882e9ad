//! A folder's files, as git would see them: in order, with hidden files, without ignored ones.

use std::{
    fs::File,
    io::Read,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use ignore::WalkBuilder;

use crate::error::{IoContext, Result, error};

/// A binary file nearly always shows itself this early, and need not be read to its end.
const OPENING_BYTES: u64 = 1 << 16;

#[derive(Default)]
pub(crate) struct Folder {
    pub files: Vec<FolderFile>,
    /// Links, sockets and the like.
    pub others: Vec<PathBuf>,
}

pub(crate) struct FolderFile {
    pub name: Vec<u8>,
    pub path: PathBuf,
}

impl Folder {
    pub const FORMAT: &str = "folder";
    pub const SEPARATOR: u8 = 0;

    /// Names count from the folder; if there are several paths, they start with theirs. Whatever
    /// lies in `own_data` is left out.
    pub fn list(roots: &[PathBuf], own_data: &Path) -> Result<Self> {
        let mut folder = Self::default();
        for root in roots {
            let real = root.canonicalize().cannot("read", root)?;
            let is_in_repository = real.ancestors().any(|above| above.join(".git").exists());
            let own_data = own_data.canonicalize().ok();
            let own_data =
                own_data.and_then(|data| Some(root.join(data.strip_prefix(&real).ok()?)));
            let mut walk = WalkBuilder::new(root);
            walk.hidden(false).ignore(false).git_global(false).sort_by_file_name(Ord::cmp);
            walk.parents(is_in_repository).require_git(is_in_repository);
            walk.filter_entry(move |it| {
                it.file_name() != ".git" && Some(it.path()) != own_data.as_deref()
            });
            for entry in walk.build() {
                let entry =
                    entry.map_err(|cause| error!(Io, "cannot list {}: {cause}", root.display()))?;
                let (kind, path) = (entry.file_type(), entry.into_path());
                let name = path.strip_prefix(if roots.len() == 1 && path != *root {
                    root
                } else {
                    Path::new(".")
                });
                let name = name.unwrap_or(&path).as_os_str().as_bytes().to_vec();
                match kind {
                    Some(kind) if kind.is_file() => folder.files.push(FolderFile { name, path }),
                    _ if path == *root || kind.is_some_and(|kind| kind.is_dir()) => {}
                    _ => folder.others.push(path),
                }
            }
        }
        Ok(folder)
    }
}

impl FolderFile {
    /// None if it is binary: if it holds a NUL.
    pub fn read(&self) -> Result<Option<Vec<u8>>> {
        let read = || {
            let (file, mut bytes) =
                (File::open(&self.path)?, Vec::with_capacity(OPENING_BYTES as usize));
            let is_text = |bytes: &[u8]| memchr::memchr(Folder::SEPARATOR, bytes).is_none();
            let opening = (&file).take(OPENING_BYTES).read_to_end(&mut bytes)?;
            if opening as u64 == OPENING_BYTES && is_text(&bytes) {
                (&file).read_to_end(&mut bytes)?;
            }
            Ok(is_text(&bytes).then_some(bytes))
        };
        read().cannot("read", &self.path)
    }
}
