//! `grep`: its flags, which are ripgrep's, and what it prints for them.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

use clap::Args;

use super::{Outcome, Printer, choice::HitFlags, lines::LinePrinter};
use crate::{Case, LineOptions, database::Text, error::Result, operations::Expression};

#[derive(Args)]
pub(super) struct Grep {
    pub key: OsString,
    #[arg(required_unless_present = "regexp", conflicts_with = "regexp")]
    regex: Option<OsString>,
    #[command(flatten)]
    pub hits: HitFlags,
    #[command(flatten)]
    flags: Option<LineFlags>,
}

#[derive(Args)]
#[command(next_help_heading = "Searching lines")]
struct LineFlags {
    /// Search line by line, and print path:line:column: and the line, counted from 1
    #[arg(long, short = 'n', alias = "line-number", alias = "vimgrep")]
    lines: bool,
    /// A pattern, which may start with a dash. With several, a line matches if any does
    #[arg(long, short = 'e', value_name = "REGEX", allow_hyphen_values = true)]
    regexp: Vec<OsString>,
    /// Ignore case
    #[arg(long, short, overrides_with = "smart_case")]
    ignore_case: bool,
    /// Ignore case unless a pattern has an upper-case letter
    #[arg(long, short = 'S', overrides_with = "ignore_case")]
    smart_case: bool,
    /// Take the patterns as plain strings
    #[arg(long, short = 'F')]
    fixed_strings: bool,
    /// Match only whole words
    #[arg(long, short, overrides_with = "line_regexp")]
    word_regexp: bool,
    /// Match only whole lines
    #[arg(long, short = 'x', overrides_with = "word_regexp")]
    line_regexp: bool,
    /// Print only the names of the documents that match
    #[arg(long, short = 'l', overrides_with = "count")]
    files_with_matches: bool,
    /// Print only how many lines match in each document
    #[arg(long, short, overrides_with = "files_with_matches")]
    count: bool,
    /// Stop after this many matching lines of each document
    #[arg(long, short, value_name = "N")]
    max_count: Option<u64>,
    /// Print only the part of a line that matches
    #[arg(long, short)]
    only_matching: bool,
    /// Search only the documents whose names match; with a leading !, leave those out
    #[arg(long, short, value_name = "GLOB")]
    glob: Vec<String>,
    /// Search only the documents of this type, such as c, py or rust
    #[arg(long = "type", short = 't', value_name = "TYPE")]
    types: Vec<String>,
    /// Print this many lines after each match
    #[arg(long, short = 'A', value_name = "N")]
    after_context: Option<u64>,
    /// Print this many lines before each match
    #[arg(long, short = 'B', value_name = "N")]
    before_context: Option<u64>,
    /// Print this many lines on either side
    #[arg(long, short = 'C', value_name = "N")]
    context: Option<u64>,
    /// Let a match cross the ends of lines
    #[arg(long, short = 'U')]
    multiline: bool,
    /// Let $ hold before a carriage return that ends a line
    #[arg(long)]
    crlf: bool,
    /// Print the last line first, and of a folder's files the one that was changed last. With -m, the newest of each
    #[arg(long, conflicts_with_all = ["count", "files_with_matches", "multiline", "after_context", "before_context", "context"])]
    newest: bool,
}

impl LineFlags {
    fn options(&self) -> LineOptions {
        let cases = [(self.ignore_case, Case::Insensitive), (self.smart_case, Case::Smart)];
        LineOptions {
            case: cases
                .into_iter()
                .find_map(|(is_set, case)| is_set.then_some(case))
                .unwrap_or_default(),
            fixed_strings: self.fixed_strings,
            whole_words: self.word_regexp,
            whole_lines: self.line_regexp,
            multiline: self.multiline,
            crlf: self.crlf,
            max_count: if self.files_with_matches {
                Some(self.max_count.unwrap_or(1).min(1))
            } else {
                self.max_count
            },
            before: self.before_context.or(self.context).unwrap_or(0),
            after: self.after_context.or(self.context).unwrap_or(0),
            globs: self.glob.clone(),
            types: self.types.clone(),
            newest_first: self.newest,
            within: None,
        }
    }
}

impl Grep {
    /// The expression, unless lines are to be searched.
    pub fn bare_expression(&self) -> Option<Result<&str>> {
        self.regex
            .as_ref()
            .filter(|_| self.flags.is_none())
            .map(|regex| Expression::checked(regex.as_bytes()))
    }

    pub fn print_lines(&self, text: &Text, output: &mut Printer) -> Outcome {
        let Some(flags) = &self.flags else { return Ok(()) };
        let patterns =
            self.regex.iter().chain(&flags.regexp).map(|it| Expression::checked(it.as_bytes()));
        let (patterns, options) = (patterns.collect::<Result<Vec<&str>>>()?, flags.options());
        let mut printer = LinePrinter::new(output, &self.hits);
        if !flags.count && !flags.files_with_matches {
            printer.is_only_matching = flags.only_matching;
            printer.separates_groups = options.before > 0 || options.after > 0;
            return text.grep(&patterns, &options)?.try_for_each(|line| printer.line(&line?));
        }
        for count in text.grep_counts(&patterns, &options)? {
            let count = count?;
            let number =
                if flags.only_matching || flags.multiline { count.matches } else { count.lines };
            printer.document(&count.document, flags.count.then_some(number))?;
        }
        Ok(())
    }
}
