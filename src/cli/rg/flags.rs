//! ripgrep's command line. Of flags that contradict one another, the last holds.

use std::ffi::{OsStr, OsString};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::cli::{Failure, Outcome};

/// A line each: the long name, then any short one, then any value in capitals, then the help. One without help is not listed.
const FLAGS: &str = "
regexp e PATTERN: A pattern, which may start with a dash
file f FILE: Take a pattern from each line of this file
ignore-case i: Ignore case
case-sensitive s: Tell upper case from lower
smart-case S: Ignore case unless a pattern has an upper-case letter
fixed-strings F: Take the patterns as plain strings
no-fixed-strings:
word-regexp w: Match only whole words
line-regexp x: Match only whole lines
invert-match v: Take the lines that do not match
no-invert-match:
multiline U: Let a match cross the ends of lines
no-multiline:
multiline-dotall: With -U, let . match a line feed
crlf: Take CR LF for a line's end
no-crlf:
max-count m NUM: Stop after this many matching lines of each file
text a: Search binary files as text
binary: Search binary files, and say only whether they match
glob g GLOB: Search only the files that match; with a leading !, leave those out
iglob GLOB: The same, whatever the case
glob-case-insensitive: Take every -g as --iglob
type t TYPE: Search only the files of this type
type-not T TYPE: Leave out the files of this type
type-add SPEC: Add a glob to a type, as in web:*.html
type-list: List the types
hidden .: Search hidden files and folders too
no-hidden:
no-ignore: Heed no ignore file
ignore:
no-ignore-vcs: Heed none of git's ignore files
no-ignore-dot: Heed no .ignore or .rgignore
no-ignore-parent: Heed no ignore file above the paths
no-ignore-global: Do not heed git's global ignore file
no-ignore-exclude: Do not heed .git/info/exclude
no-require-git: Heed git's ignore files outside repositories too
ignore-file FILE: Heed this ignore file too
unrestricted u: Once for --no-ignore, twice for --hidden too, and three times for --binary too
follow L: Follow links
no-follow:
one-file-system: Stay on each path's file system
max-depth d NUM: Go only this many folders deep
max-filesize SIZE: Leave out larger files, as with 2M
files: List the files that would be searched
files-with-matches l: Print only the paths of the files that match
files-without-match: Print only the paths of those that do not
count c: Print how many lines match in each file
count-matches: Print how many matches each file has
include-zero: Print counts of 0 too
quiet q: Print nothing, and stop at the first match
only-matching o: Print only the part of a line that matches
replace r TEXT: Print this for each match, with $1 for a group. No file is changed
after-context A NUM: Print this many lines after each match
before-context B NUM: Print this many before it
context C NUM: Print this many on either side
passthru: Print every line
line-number n: Print line numbers
no-line-number N: Print none
column: Print the first match's column
no-column:
byte-offset b: Print each line's offset
with-filename H: Print each line's path
no-filename I: Print no path
heading: Print each path once, above its lines
no-heading: Print it on each line
vimgrep: Print each match on a line of its own, with its path, line and column
pretty p: Use colour, headings and line numbers
null 0: End each path with a NUL
color WHEN: never, auto, always or ansi
colors SPEC: Set a colour, as in match:fg:blue
max-columns M NUM: Leave out lines that are longer than this
max-columns-preview: Print the start of such lines
trim: Leave out the space at the start of lines
context-separator TEXT: Print this between groups of lines
no-context-separator: Print nothing there
field-match-separator TEXT: Print this between the fields of a match
field-context-separator TEXT: Print this between those of a line of context
sort KEY: Sort the files by path, modified, accessed or created. They are sorted by path anyway
sortr KEY: The same in reverse
sort-files:
line-buffered: Write each line at once
block-buffered:
no-messages: Say nothing of files that cannot be read, or that no index serves
no-config: Do not read the file that RIPGREP_CONFIG_PATH names
threads j NUM:
mmap:
no-mmap:
no-pcre2:
engine NAME:
version V: Print the version";

pub(in crate::cli) struct RgFlags(ArgMatches);

fn flag(line: &'static str) -> Option<Arg> {
    let (names, help) = line.split_once(':')?;
    let mut names = names.split(' ');
    let long = names.next()?;
    // A switch gets a value too, so that its place among the others is kept.
    let switch = Arg::new(long)
        .long(long)
        .action(ArgAction::Append)
        .value_parser(value_parser!(OsString))
        .num_args(0)
        .default_missing_value("");
    let flag = names.fold(switch, |flag, name| match name.parse::<char>() {
        Ok(short) => flag.short(short),
        Err(_) => flag.num_args(1).value_name(name).allow_hyphen_values(true),
    });
    Some(flag.help(help.trim()).hide(help.is_empty()))
}

impl clap::Args for RgFlags {
    fn augment_args(command: Command) -> Command {
        let words = Arg::new("words")
            .value_name("PATTERN, PATH")
            .action(ArgAction::Append)
            .value_parser(value_parser!(OsString));
        let words = words.help("The pattern, unless -e or -f gives it, and then the files and folders [default: the working directory]");
        command
            .arg(words)
            .args(FLAGS.lines().filter_map(flag))
            .mut_arg("max-depth", |it| it.alias("maxdepth"))
            .mut_arg("passthru", |it| it.alias("passthrough"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for RgFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}

pub(super) fn refusal(flag: &str, cause: impl std::fmt::Display) -> Failure {
    Failure::WrongCall(format!("--{flag}: {cause}"))
}

impl RgFlags {
    /// The values of these flags in their order, each with its flag.
    pub(super) fn each<'a>(&'a self, flags: &[&'a str]) -> Vec<(&'a str, &'a OsStr)> {
        let mut all = Vec::new();
        for &flag in flags {
            let values = self.0.get_many::<OsString>(flag).into_iter().flatten();
            all.extend(
                self.0
                    .indices_of(flag)
                    .into_iter()
                    .flatten()
                    .zip(values)
                    .map(|(place, value)| (place, flag, &**value)),
            );
        }
        all.sort_unstable();
        all.into_iter().map(|it| (it.1, it.2)).collect()
    }

    pub(super) fn last<'a>(&'a self, flags: &[&'a str]) -> Option<&'a str> {
        self.each(flags).pop().map(|it| it.0)
    }

    pub(super) fn has(&self, flag: &str) -> bool {
        self.0.contains_id(flag)
    }

    /// Whether one of `on` comes after all of `off`. None if none of them is given.
    pub(super) fn choice(&self, on: &[&str], off: &[&str]) -> Option<bool> {
        self.last(&[on, off].concat()).map(|last| on.contains(&last))
    }

    /// Of a switch that `--no-` turns off.
    pub(super) fn is_on(&self, flag: &str) -> bool {
        self.choice(&[flag], &[&format!("no-{flag}")]) == Some(true)
    }

    pub(super) fn value<'a>(&'a self, flag: &'a str) -> Option<&'a OsStr> {
        self.each(&[flag]).pop().map(|it| it.1)
    }

    pub(super) fn texts<'a>(&'a self, flags: &[&'a str]) -> Outcome<Vec<(&'a str, &'a str)>> {
        let text = |(flag, value): (&'a str, &'a OsStr)| {
            Ok((flag, value.to_str().ok_or_else(|| refusal(flag, "its value is not UTF-8"))?))
        };
        self.each(flags).into_iter().map(text).collect()
    }

    pub(super) fn number(&self, flag: &str) -> Outcome<Option<u64>> {
        let parsed = self.texts(&[flag])?.pop().map(|(_, digits)| {
            digits.parse().map_err(|_| refusal(flag, format_args!("{digits:?} is not a number")))
        });
        parsed.transpose()
    }

    /// How many times `-u` is given.
    pub(super) fn freedom(&self) -> usize {
        self.each(&["unrestricted"]).len()
    }
}
