//! Which files under a folder may match? The index names those of its documents that do, and any file that it lacks may.

use std::{
    collections::HashSet,
    ffi::OsStr,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use super::{RgFlags, matching::Question};
use crate::{
    LineOptions,
    database::{Database, Document},
    error::{ErrorKind, IoContext, Result, error},
};

const IGNORE_FILES: [&str; 3] = [".gitignore", ".ignore", ".rgignore"];

/// Paths count from the folder that is searched.
pub(super) struct Shortlist {
    /// The documents that match, and the folders above them.
    matching: HashSet<PathBuf>,
    /// The folders under which ripgrep may take files that the index has left out, and those above them.
    open: HashSet<PathBuf>,
    above_open: HashSet<PathBuf>,
    /// Every document, unless no folder is open.
    indexed: HashSet<PathBuf>,
    takes_repositories: bool,
}

/// Whether ripgrep would take more under this ignore file's folder than a folder's collection does.
fn widens(file: &Path) -> bool {
    match file.ends_with(IGNORE_FILES[0]) {
        true => file.is_file() && !file.ancestors().any(|above| above.join(".git").exists()),
        false => std::fs::read(file)
            .is_ok_and(|rules| rules.split(|&it| it == b'\n').any(|it| it.starts_with(b"!"))),
    }
}

impl Shortlist {
    /// None if the daemon cannot put that question. It fails if no watcher keeps an index of the folder current.
    pub fn of(
        database: &Database,
        folder: &Path,
        question: &Question,
        flags: &RgFlags,
        is_stale: bool,
    ) -> Result<Option<Self>> {
        let folder = folder.canonicalize().cannot("find", folder)?;
        let watched = database.watched()?.into_iter().filter(|it| it.has_watcher || is_stale);
        let holding = watched.filter_map(|it| {
            Some((folder.strip_prefix(it.folder.canonicalize().ok()?).ok()?, it.key))
        });
        let (below, key) = holding
            .min_by_key(|it| it.0.iter().count())
            .ok_or_else(|| error!(NoKey, "no watched folder holds it"))?;
        let text = database.allowing_stale().text(key);
        (!is_stale).then(|| text.sync()).transpose()?;
        let text = text.snapshot()?;
        let path_of = |it: &Document| {
            Path::new(OsStr::from_bytes(&it.name)).strip_prefix(below).ok().map(Path::to_owned)
        };
        let is_plain = |it: &&str| {
            !it.is_empty() && it.chars().all(|it| it.is_alphanumeric() || "/._-".contains(it))
        };
        let options = LineOptions {
            globs: Vec::from_iter(below.to_str().filter(is_plain).map(|it| format!("/{it}/**"))),
            ..question.options.clone()
        };
        let (mut matching, mut open) = (HashSet::new(), HashSet::new());
        for found in match text.grep_counts(&question.patterns, &options) {
            Err(refused) if [ErrorKind::Syntax, ErrorKind::Limit].contains(&refused.kind()) => {
                return Ok(None);
            }
            found => found?,
        } {
            let path = path_of(&found?.document);
            path.iter()
                .flat_map(|it| it.ancestors())
                .take_while(|it| matching.insert(it.to_path_buf()))
                .for_each(drop);
        }
        for file in text.filtered("id LIKE '%ignore'").documents()? {
            let file = path_of(&file?).filter(|it| {
                IGNORE_FILES.iter().any(|name| it.ends_with(name)) && widens(&folder.join(it))
            });
            open.extend(file.and_then(|it| Some(it.parent()?.to_owned())));
        }
        let is_widened = folder
            .ancestors()
            .any(|above| IGNORE_FILES.iter().any(|name| widens(&above.join(name))));
        // A folder that is named is searched even if it is ignored.
        let is_left_out = || -> Result<bool> {
            let start =
                below.join("").to_string_lossy().replace('\'', "''").replace(['%', '_'], "_");
            Ok(matching.is_empty()
                && text.filtered(&format!("id LIKE '{start}%'")).documents()?.next().is_none())
        };
        open.extend(
            (is_widened || flags.reach_beyond_index() || is_left_out()?).then(PathBuf::new),
        );
        let indexed =
            (!open.is_empty()).then(|| text.documents()).transpose()?.into_iter().flatten();
        let indexed = indexed
            .filter_map(|it| it.map(|it| path_of(&it)).transpose())
            .collect::<Result<_>>()?;
        let above_open = open.iter().flat_map(|it| it.ancestors()).map(Path::to_owned).collect();
        Ok(Some(Self {
            matching,
            open,
            above_open,
            indexed,
            takes_repositories: flags.takes_hidden_files(),
        }))
    }

    pub fn may_match(&self, path: &Path, is_folder: bool) -> bool {
        self.matching.contains(path)
            || is_folder && self.above_open.contains(path)
            || self.takes_repositories && path.iter().any(|it| it == ".git")
            || !self.open.is_empty()
                && !self.indexed.contains(path)
                && path.ancestors().any(|it| self.open.contains(it))
    }
}
