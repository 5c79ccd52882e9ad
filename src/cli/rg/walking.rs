//! The files that ripgrep's flags take under a path, by its own crate.

use std::{
    cmp::Reverse,
    path::{Path, PathBuf},
    sync::Arc,
};

use ignore::{
    WalkBuilder,
    overrides::OverrideBuilder,
    types::{Types, TypesBuilder},
};

use super::{RgFlags, flags::refusal, shortlist::Shortlist};
use crate::cli::Outcome;

pub(super) type WalkedFiles = Box<dyn Iterator<Item = Result<PathBuf, ignore::Error>>>;

impl RgFlags {
    pub(super) fn types(&self) -> Outcome<Types> {
        let mut builder = TypesBuilder::new();
        builder.add_defaults();
        for (flag, value) in self.texts(&["type-add", "type", "type-not"])? {
            match flag {
                "type" => _ = builder.select(value),
                "type-not" => _ = builder.negate(value),
                _ => builder.add_def(value).map_err(|cause| refusal(flag, cause))?,
            }
        }
        builder.build().map_err(|cause| refusal("type", cause))
    }

    pub(super) fn takes_hidden_files(&self) -> bool {
        self.choice(&["hidden"], &["no-hidden"]).unwrap_or(self.freedom() > 1)
    }

    fn heeds_ignore_files(&self) -> bool {
        self.choice(&["ignore"], &["no-ignore", "unrestricted"]).unwrap_or(true)
    }

    /// Whether they may take files that a folder's collection leaves out, in any of its subfolders.
    pub(super) fn reach_beyond_index(&self) -> bool {
        // A glob outranks every ignore file.
        let has_globs = self
            .each(&["glob", "iglob"])
            .iter()
            .any(|it| !it.1.as_encoded_bytes().starts_with(b"!"));
        let others = ["no-ignore-vcs", "no-ignore-parent", "no-ignore-exclude"]
            .iter()
            .any(|it| self.has(it));
        has_globs
            || others
            || !self.heeds_ignore_files()
            || self.is_on("follow")
            || self.searches_binary_files()
    }

    fn walk_builder(&self, top: &Path, here: &Path) -> Outcome<WalkBuilder> {
        let mut globs = OverrideBuilder::new(here);
        for (flag, glob) in [self.texts(&["glob"])?, self.texts(&["iglob"])?].concat() {
            let added = globs
                .case_insensitive(flag == "iglob" || self.has("glob-case-insensitive"))
                .and_then(|it| it.add(glob));
            added.map_err(|cause| refusal(flag, cause))?;
        }
        let size = self.texts(&["max-filesize"])?.pop().map(|(flag, it)| {
            grep_cli::parse_human_readable_size(it).map_err(|cause| refusal(flag, cause))
        });
        let (mut walk, heeds) =
            (WalkBuilder::new(top), |flag| self.heeds_ignore_files() && !self.has(flag));
        walk.overrides(globs.build().map_err(|cause| refusal("glob", cause))?)
            .types(self.types()?)
            .hidden(!self.takes_hidden_files());
        walk.max_depth(self.number("max-depth")?.map(|it| it as usize))
            .max_filesize(size.transpose()?);
        walk.follow_links(self.is_on("follow"))
            .same_file_system(self.has("one-file-system"))
            .skip_stdout(!self.has("files"));
        let heeds_git = heeds("no-ignore-vcs");
        walk.parents(heeds("no-ignore-parent"))
            .ignore(heeds("no-ignore-dot"))
            .git_ignore(heeds_git)
            .require_git(!self.has("no-require-git"));
        walk.git_global(heeds_git && heeds("no-ignore-global"))
            .git_exclude(heeds_git && heeds("no-ignore-exclude"));
        if heeds("no-ignore-dot") {
            walk.add_custom_ignore_filename(".rgignore");
        }
        for (flag, path) in self.each(&["ignore-file"]) {
            walk.add_ignore(path).map_or(Ok(()), |cause| Err(refusal(flag, cause)))?;
        }
        Ok(walk)
    }

    /// In the order that is asked for. With a shortlist it enters only the folders that may have a match.
    pub(super) fn files_under(
        &self,
        top: &Path,
        here: &Path,
        shortlist: Option<Shortlist>,
    ) -> Outcome<WalkedFiles> {
        let (mut walk, order) =
            (self.walk_builder(top, here)?, self.texts(&["sort", "sortr"])?.pop());
        if let Some(shortlist) = shortlist.map(Arc::new) {
            let top = top.to_owned();
            walk.filter_entry(move |it| {
                it.path().strip_prefix(&top).map_or(true, |path| {
                    shortlist.may_match(path, it.file_type().is_some_and(|it| it.is_dir()))
                })
            });
        }
        let entries = walk.sort_by_file_name(Ord::cmp).build();
        let files = entries.filter(|it| {
            it.as_ref().map_or(true, |it| it.file_type().is_some_and(|kind| kind.is_file()))
        });
        let files = files.map(|it| it.map(ignore::DirEntry::into_path));
        let (is_reversed, time): (bool, fn(&std::fs::Metadata) -> _) = match order {
            None | Some(("sort", "path") | (_, "none")) => return Ok(Box::new(files)),
            Some((_, "path")) => return Ok(Box::new(Vec::from_iter(files).into_iter().rev())),
            Some((flag, "modified")) => (flag == "sortr", std::fs::Metadata::modified),
            Some((flag, "accessed")) => (flag == "sortr", std::fs::Metadata::accessed),
            Some((flag, "created")) => (flag == "sortr", std::fs::Metadata::created),
            Some((flag, other)) => {
                return Err(refusal(
                    flag,
                    format_args!("{other:?} is not path, modified, accessed, created or none"),
                ));
            }
        };
        let mut files = Vec::from_iter(files);
        files.sort_by_cached_key(|it| {
            let time = it.as_ref().ok().and_then(|path| time(&path.metadata().ok()?).ok());
            if is_reversed { (None, Reverse(time)) } else { (time, Reverse(None)) }
        });
        Ok(Box::new(files.into_iter()))
    }
}
