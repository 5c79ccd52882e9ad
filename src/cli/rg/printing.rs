//! ripgrep's own printers, set up as its flags say.

use std::{
    ffi::OsStr,
    io::{self, IsTerminal, Read, Write},
    os::unix::ffi::OsStrExt,
    path::Path,
    time::Duration,
};

use grep_cli::StandardStream;
use grep_printer::{
    ColorSpecs, JSON, JSONBuilder, PathPrinter, PathPrinterBuilder, Standard, StandardBuilder,
    Stats, Summary, SummaryBuilder, SummaryKind,
};
use grep_regex::RegexMatcher;
use grep_searcher::Searcher;
use serde_json::json;
use termcolor::ColorChoice;

use super::{RgFlags, flags::refusal};
use crate::cli::Outcome;

pub(super) enum RgPrinter {
    Lines(Standard<StandardStream>),
    Files(Summary<StandardStream>),
    Json(JSON<StandardStream>, Stats),
}

impl RgFlags {
    fn stream(&self) -> Outcome<StandardStream> {
        let colour = match self.texts(&["color", "pretty"])?.pop() {
            Some(("pretty", _) | (_, "always")) => ColorChoice::Always,
            Some((_, "ansi")) => ColorChoice::AlwaysAnsi,
            None | Some((_, "auto")) if io::stdout().is_terminal() && !self.has("vimgrep") => {
                ColorChoice::Auto
            }
            None | Some((_, "auto" | "never")) => ColorChoice::Never,
            Some((flag, other)) => {
                return Err(refusal(
                    flag,
                    format_args!("{other:?} is not never, auto, always or ansi"),
                ));
            }
        };
        Ok(if self.has("line-buffered") {
            grep_cli::stdout_buffered_line(colour)
        } else {
            grep_cli::stdout(colour)
        })
    }

    fn colours(&self) -> Outcome<ColorSpecs> {
        let own = self
            .texts(&["colors"])?
            .into_iter()
            .map(|(flag, it)| it.parse().map_err(|cause| refusal(flag, cause)));
        Ok(ColorSpecs::new(
            &grep_printer::default_color_specs()
                .into_iter()
                .map(Ok)
                .chain(own)
                .collect::<Outcome<Vec<_>>>()?,
        ))
    }

    fn has_columns(&self) -> bool {
        self.choice(&["column"], &["no-column"]).unwrap_or(self.has("vimgrep"))
    }

    pub(super) fn numbers_lines(&self, is_json: bool, reads_only_a_pipe: bool) -> bool {
        let by_default = is_json
            || self.has_columns()
            || self.has("vimgrep")
            || io::stdout().is_terminal() && !reads_only_a_pipe;
        self.choice(&["line-number", "pretty"], &["no-line-number"]).unwrap_or(by_default)
    }

    pub(super) fn summary_kind(&self) -> Option<SummaryKind> {
        let counts_matches = |flag| flag == "count-matches" || self.has("only-matching");
        Some(
            match (
                self.last(&["files-with-matches", "files-without-match", "count", "count-matches"]),
                self.has("quiet"),
            ) {
                (Some("files-without-match"), true) => SummaryKind::QuietWithoutMatch,
                (_, true) => SummaryKind::QuietWithMatch,
                (Some("files-with-matches"), _) => SummaryKind::PathWithMatch,
                (Some("files-without-match"), _) => SummaryKind::PathWithoutMatch,
                (flag, _) if counts_matches(flag?) && !self.is_on("invert-match") => {
                    SummaryKind::CountMatches
                }
                _ => SummaryKind::Count,
            },
        )
    }

    pub(super) fn path_printer(&self) -> Outcome<PathPrinter<StandardStream>> {
        Ok(PathPrinterBuilder::new()
            .color_specs(self.colours()?)
            .terminator(if self.has("null") { 0 } else { b'\n' })
            .build(self.stream()?))
    }

    pub(super) fn printer(&self, is_json: bool, is_one_file: bool) -> Outcome<RgPrinter> {
        let has_paths = self
            .choice(&["with-filename"], &["no-filename"])
            .unwrap_or(self.has("vimgrep") || !is_one_file);
        let (terminator, replacement) =
            (self.has("null").then_some(0), self.value("replace").map(|it| it.as_bytes().to_vec()));
        if let Some(kind) = self.summary_kind() {
            let mut builder = SummaryBuilder::new();
            builder
                .kind(kind)
                .color_specs(self.colours()?)
                .path(has_paths)
                .path_terminator(terminator);
            return Ok(RgPrinter::Files(
                builder.exclude_zero(!self.has("include-zero")).build(self.stream()?),
            ));
        } else if is_json {
            return Ok(RgPrinter::Json(
                JSONBuilder::new().replacement(replacement).build(self.stream()?),
                Stats::new(),
            ));
        }
        let separator = |flag, usual: &str| {
            grep_cli::unescape_os(self.value(flag).unwrap_or(OsStr::new(usual)))
        };
        let between_groups = (self.choice(&["no-context-separator"], &["context-separator"])
            != Some(true))
        .then(|| separator("context-separator", "--"));
        let has_headings = !self.has("vimgrep")
            && self
                .choice(&["heading", "pretty"], &["no-heading"])
                .unwrap_or(io::stdout().is_terminal());
        let between_files = match self.context()? {
            _ if has_headings => Some(Vec::new()),
            Some(sides) if sides != [0; 2] => between_groups.clone(),
            _ => None,
        };
        let mut builder = StandardBuilder::new();
        builder
            .color_specs(self.colours()?)
            .heading(has_headings)
            .path(has_paths)
            .path_terminator(terminator)
            .replacement(replacement);
        builder
            .only_matching(self.has("only-matching"))
            .per_match(self.has("vimgrep"))
            .per_match_one_line(true);
        builder
            .column(self.has_columns())
            .byte_offset(self.has("byte-offset"))
            .trim_ascii(self.has("trim"));
        builder
            .max_columns(self.number("max-columns")?.filter(|&it| it > 0))
            .max_columns_preview(self.has("max-columns-preview"));
        builder.separator_context(between_groups).separator_search(between_files);
        builder
            .separator_field_match(separator("field-match-separator", ":"))
            .separator_field_context(separator("field-context-separator", "-"));
        Ok(RgPrinter::Lines(builder.build(self.stream()?)))
    }
}

impl RgPrinter {
    /// Returns whether it matches.
    pub fn search(
        &mut self,
        searcher: &mut Searcher,
        matcher: &RegexMatcher,
        path: &Path,
        content: &mut dyn Read,
    ) -> io::Result<bool> {
        match self {
            Self::Lines(printer) => {
                let mut sink = printer.sink_with_path(matcher, path);
                searcher.search_reader(matcher, content, &mut sink).map(|()| sink.has_match())
            }
            Self::Files(printer) => {
                let mut sink = printer.sink_with_path(matcher, path);
                searcher.search_reader(matcher, content, &mut sink).map(|()| sink.has_match())
            }
            Self::Json(printer, all) => {
                let mut sink = printer.sink_with_path(matcher, path);
                searcher.search_reader(matcher, content, &mut sink)?;
                *all += sink.stats();
                Ok(sink.has_match())
            }
        }
    }

    pub fn finish(self, time: Duration) -> io::Result<()> {
        match self {
            Self::Lines(printer) => printer.into_inner().flush(),
            Self::Files(printer) => printer.into_inner().flush(),
            Self::Json(printer, stats) => {
                let total = json!({"secs": time.as_secs(), "nanos": time.subsec_nanos(), "human": format!("{:.6}s", time.as_secs_f64())});
                let mut out = printer.into_inner();
                writeln!(
                    out,
                    "{}",
                    json!({"type": "summary", "data": {"stats": stats, "elapsed_total": total}})
                )?;
                out.flush()
            }
        }
    }
}
