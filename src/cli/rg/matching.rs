//! What ripgrep's flags make of the patterns: its own matcher and searcher, and the same question for the index.

use std::path::PathBuf;

use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use grep_searcher::{BinaryDetection, Searcher, SearcherBuilder};

use super::{RgFlags, flags::refusal};
use crate::{
    Case, LineOptions,
    cli::{Failure, Outcome},
};

pub(super) struct Question {
    pub patterns: Vec<String>,
    pub options: LineOptions,
}

impl RgFlags {
    /// The question, and the paths that follow it.
    pub(super) fn question(&self) -> Outcome<(Question, Vec<PathBuf>)> {
        let (mut words, mut patterns) =
            (self.each(&["words"]).into_iter().map(|it| it.1), Vec::new());
        let mut given = self.each(&["regexp", "file"]);
        if given.is_empty() && !self.has("files") {
            given.push((
                "regexp",
                words.next().ok_or_else(|| Failure::WrongCall("rg needs a pattern".into()))?,
            ));
        }
        for (flag, value) in given {
            let found = match flag {
                "regexp" => grep_cli::pattern_from_os(value)
                    .map(|it| vec![it.to_owned()])
                    .map_err(Into::into),
                _ if value == "-" => grep_cli::patterns_from_stdin(),
                _ => grep_cli::patterns_from_path(value),
            };
            patterns.extend(found.map_err(|cause| refusal(flag, cause))?);
        }
        if let Some(name) = self.value("engine").filter(|&it| it != "default" && it != "auto") {
            return Err(refusal("engine", format_args!("there is no engine {name:?} here")));
        }
        let bounds = self.last(&["word-regexp", "line-regexp"]);
        let options = LineOptions {
            case: match self.last(&["ignore-case", "smart-case", "case-sensitive"]) {
                Some("ignore-case") => Case::Insensitive,
                Some("smart-case") => Case::Smart,
                _ => Case::Sensitive,
            },
            fixed_strings: self.is_on("fixed-strings"),
            whole_words: bounds == Some("word-regexp"),
            whole_lines: bounds == Some("line-regexp"),
            multiline: self.is_on("multiline"),
            crlf: self.is_on("crlf"),
            max_count: Some(1),
            ..LineOptions::default()
        };
        if options.multiline && self.has("multiline-dotall") && !options.fixed_strings {
            patterns.iter_mut().for_each(|it| it.insert_str(0, "(?s)"));
        }
        Ok((Question { patterns, options }, words.map(PathBuf::from).collect()))
    }

    pub(super) fn searches_binary_files(&self) -> bool {
        self.has("text") || self.has("binary") || self.freedom() > 2
    }

    pub(super) fn binary_detection(&self, is_named: bool) -> BinaryDetection {
        match self.last(&["text", "binary"]) {
            Some("text") => BinaryDetection::none(),
            _ if is_named || self.searches_binary_files() => BinaryDetection::convert(0),
            _ => BinaryDetection::quit(0),
        }
    }

    /// The lines before and after each match, unless all are to be printed.
    pub(super) fn context(&self) -> Outcome<Option<[usize; 2]>> {
        let around = self.number("context")?;
        let sides = [self.number("before-context")?, self.number("after-context")?]
            .map(|it| it.or(around).unwrap_or(0) as usize);
        Ok((self.choice(&["passthru"], &["context", "before-context", "after-context"])
            != Some(true))
        .then_some(sides))
    }
}

impl Question {
    pub fn matcher(&self, flags: &RgFlags) -> Outcome<RegexMatcher> {
        let (options, mut builder) = (&self.options, RegexMatcherBuilder::new());
        builder
            .multi_line(true)
            .fixed_strings(options.fixed_strings)
            .word(options.whole_words)
            .whole_line(options.whole_lines);
        builder
            .case_insensitive(options.case == Case::Insensitive)
            .case_smart(options.case == Case::Smart);
        builder.line_terminator(Some(b'\n')).ban_byte((!flags.has("text")).then_some(0));
        if options.crlf {
            builder.crlf(true);
        }
        if options.multiline {
            builder.line_terminator(None);
        }
        builder.build_many(&self.patterns).map_err(|cause| Failure::WrongCall(cause.to_string()))
    }

    pub fn searcher(&self, flags: &RgFlags, numbers_lines: bool) -> Outcome<Searcher> {
        let (context, mut builder) = (flags.context()?, SearcherBuilder::new());
        let [before, after] = context.unwrap_or_default();
        if self.options.crlf {
            builder.line_terminator(grep_matcher::LineTerminator::crlf());
        }
        builder
            .invert_match(flags.is_on("invert-match"))
            .line_number(numbers_lines)
            .multi_line(self.options.multiline);
        Ok(builder
            .passthru(context.is_none())
            .before_context(before)
            .after_context(after)
            .max_matches(flags.number("max-count")?)
            .build())
    }
}
