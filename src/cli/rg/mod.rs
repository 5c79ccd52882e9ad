//! `rg`: ripgrep's command line on a watched folder.
//!
//! The index says which files match. Only the folders on the way to those are listed, and only those files are
//! read, by ripgrep's own crates. So names, ignore files and output are as it has them.

mod flags;
mod matching;
mod printing;
mod shortlist;
mod walking;

use std::{
    ffi::OsString,
    fs::File,
    io::{self, Read},
    os::unix::ffi::OsStringExt,
    path::{Path, PathBuf},
    time::Instant,
};

use clap::ArgMatches;
pub(super) use flags::RgFlags;
use grep_printer::SummaryKind;
use matching::Question;
use shortlist::Shortlist;
use walking::WalkedFiles;

use super::{Failure, Outcome, Printer, output::notice};
use crate::{
    database::OpenOptions,
    error::{IoContext, printable},
    settings::Settings,
};

/// Whether anything has matched, and whether anything has gone wrong.
struct RgRun<'a> {
    flags: &'a RgFlags,
    here: PathBuf,
    has_match: bool,
    has_failed: bool,
}

/// The arguments with those of ripgrep's settings file before the verb's own, if there is one.
pub(super) fn with_settings_file(
    own: &ArgMatches,
    mut arguments: Vec<OsString>,
) -> Option<Vec<OsString>> {
    let path = std::env::var_os("RIPGREP_CONFIG_PATH")
        .filter(|it| !it.is_empty() && !own.contains_id("no-config"))?;
    let content = std::fs::read(&path)
        .inspect_err(|cause| {
            notice(format_args!("suffixd: cannot read {}: {cause}", path.display()))
        })
        .ok()?;
    let lines = content
        .split(|&it| it == b'\n')
        .map(<[u8]>::trim_ascii)
        .filter(|it| !it.is_empty() && !it.starts_with(b"#"));
    let place = 2 + arguments.iter().skip(1).position(|it| it == "rg")?;
    arguments.splice(place..place, lines.map(|it| OsString::from_vec(it.into())));
    Some(arguments)
}

pub(super) fn run(flags: &RgFlags, settings: &Settings, is_json: bool, is_stale: bool) -> Outcome {
    if flags.has("version") || flags.has("type-list") {
        let types = flags.types()?;
        let mut lines = Vec::from_iter(
            types
                .definitions()
                .iter()
                .map(|it| format!("{}: {}", it.name(), it.globs().join(", "))),
        );
        if flags.has("version") {
            lines =
                vec![format!("ripgrep 15 compatible, by suffixd {}", env!("CARGO_PKG_VERSION"))];
        }
        let mut output = Printer::new(false);
        return lines
            .into_iter()
            .try_for_each(|line| output.line(line))
            .and_then(|()| output.finish());
    }
    let (question, paths) = flags.question()?;
    let here = std::env::current_dir().cannot("find", Path::new("."))?;
    let mut run = RgRun { flags, here, has_match: false, has_failed: false };
    if flags.has("files") {
        run.list(&paths)?;
    } else if !question.patterns.is_empty() && flags.number("max-count")? != Some(0) {
        let ask = |folder: &Path| {
            Shortlist::of(
                &OpenOptions::new().connect(&settings.socket)?,
                folder,
                &question,
                flags,
                is_stale,
            )
        };
        run.search(&question, paths, is_json, ask)?;
    }
    match run {
        RgRun { has_match: true, has_failed, .. } if !has_failed || flags.has("quiet") => Ok(()),
        RgRun { has_failed, .. } => Err(Failure::Status(1 + u8::from(has_failed))),
    }
}

impl RgRun<'_> {
    fn say(&self, sentence: impl std::fmt::Display) {
        if !self.flags.has("no-messages") {
            notice(format_args!("suffixd: {}", printable(sentence.to_string().as_bytes())));
        }
    }

    /// None after a failure, which ends the run only if nobody reads on.
    fn checked<T>(&mut self, path: &Path, outcome: io::Result<T>) -> Outcome<Option<T>> {
        match &outcome {
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => {
                return Err(Failure::OutputClosed);
            }
            Err(cause) => self.fail(format_args!("{}: {cause}", path.display())),
            Ok(_) => {}
        }
        Ok(outcome.ok())
    }

    fn fail(&mut self, cause: impl std::fmt::Display) {
        self.has_failed = true;
        self.say(cause);
    }

    /// The empty path is the working directory, whose files are shown without `./`.
    fn files(&self, path: &Path, shortlist: Option<Shortlist>) -> Outcome<WalkedFiles> {
        if !path.as_os_str().is_empty() {
            return self.flags.files_under(path, &self.here, shortlist);
        }
        let files = self.flags.files_under(Path::new("./"), &self.here, shortlist)?;
        Ok(Box::new(files.map(|file| file.map(|it| it.strip_prefix("./").unwrap_or(&it).into()))))
    }

    fn is_over(&self) -> bool {
        self.has_match && self.flags.has("quiet")
    }

    fn list(&mut self, paths: &[PathBuf]) -> Outcome {
        let (mut printer, here) = (self.flags.path_printer()?, [PathBuf::new()]);
        for path in if paths.is_empty() { &here } else { paths } {
            for file in self.files(path, None)? {
                let Ok(file) = file.inspect_err(|cause| self.fail(cause)) else { continue };
                self.has_match = true;
                if self.is_over() {
                    return Ok(());
                }
                self.checked(&file, printer.write(&file))?;
            }
        }
        Ok(())
    }

    fn search(
        &mut self,
        question: &Question,
        mut paths: Vec<PathBuf>,
        is_json: bool,
        ask: impl Fn(&Path) -> crate::Result<Option<Shortlist>>,
    ) -> Outcome {
        let (flags, start, pipe) = (self.flags, Instant::now(), Path::new("-"));
        if paths.is_empty() {
            let reads_pipe =
                grep_cli::is_readable_stdin() && flags.each(&["file"]).iter().all(|it| it.1 != "-");
            paths.push(if reads_pipe { pipe.into() } else { PathBuf::new() });
        }
        let is_folder = |path: &Path| path != pipe && self.here.join(path).is_dir();
        let folders = Vec::from_iter(paths.iter().map(|it| is_folder(it)));
        let (matcher, mut printer) =
            (question.matcher(flags)?, flags.printer(is_json, folders == [false])?);
        let mut searcher =
            question.searcher(flags, flags.numbers_lines(is_json, paths == [pipe]))?;
        // These print something for a file that has no match, too.
        let takes_all = flags.is_on("invert-match")
            || flags.has("include-zero")
            || flags.context()?.is_none()
            || matches!(
                flags.summary_kind(),
                Some(SummaryKind::PathWithoutMatch | SummaryKind::QuietWithoutMatch)
            );
        for (path, is_folder) in paths.iter().zip(folders) {
            let shortlist = (is_folder && !takes_all)
                .then(|| ask(&self.here.join(path)))
                .transpose()
                .unwrap_or_else(|cause| {
                    let folder = if path.as_os_str().is_empty() { &self.here } else { path };
                    self.say(format_args!(
                        "{} is searched without an index: {}",
                        folder.display(),
                        cause.message()
                    ));
                    None
                });
            let files: WalkedFiles = if is_folder {
                self.files(path, shortlist.flatten())?
            } else {
                Box::new([Ok(path.clone())].into_iter())
            };
            searcher.set_binary_detection(flags.binary_detection(!is_folder));
            for file in files {
                let Ok(file) = file.inspect_err(|cause| self.fail(cause)) else { continue };
                let mut search = |name: &Path, content: &mut dyn Read| {
                    printer.search(&mut searcher, &matcher, name, content)
                };
                let outcome = match path == pipe {
                    true => search(Path::new("<stdin>"), &mut io::stdin().lock()),
                    false => File::open(&file).and_then(|mut content| search(&file, &mut content)),
                };
                self.has_match |= self.checked(&file, outcome)? == Some(true);
                if self.is_over() {
                    return Ok(());
                }
            }
            if !self.has_match
                && path.as_os_str().is_empty()
                && self.files(path, None)?.next().is_none()
            {
                self.fail(
                    "no file was searched, since the filters and the ignore files leave none",
                );
            }
        }
        self.checked(Path::new("standard output"), printer.finish(start.elapsed())).map(drop)
    }
}
