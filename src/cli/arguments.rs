//! The flags and verbs. Their doc comments are the text of `--help`.

use std::{ffi::OsString, path::PathBuf};

use clap::{Args, Parser, Subcommand};

use super::{
    choice::{HitFlags, WhereFlag},
    documents::DocumentVerb,
    file_arguments::{Apply, ExportKind, LoadArguments, WatchArguments},
    history::HistoryVerb,
    ngrams::NgramVerb,
    rg::RgFlags,
    search_arguments::{PatternFlags, SearchVerb, SequenceFlags},
};
use crate::{history::Moment, server::command_help, settings::Size};

/// A full-text index that can be edited.
///
/// With a daemon on the socket a verb is its client; with none, the verb opens the data directory
/// itself. Offsets count bytes from 0, or tokens in a text of those.
#[derive(Parser)]
#[command(name = "suffixd", version)]
pub(super) struct Cli {
    #[command(flatten)]
    pub places: PathArguments,
    /// Print results as JSON lines
    #[arg(long, global = true, help_heading = COMMON)]
    pub json: bool,
    /// Take and print tokens as numbers, although the text has a tokenizer
    #[arg(long, global = true, help_heading = COMMON)]
    pub ids: bool,
    /// On a watched key, answer at once, without waiting for what has just been saved
    #[arg(long, global = true, help_heading = COMMON)]
    pub stale: bool,
    /// Read the text as it was at this version, tag or time, such as 2026-03-01T14:30 or '2 hours ago'
    #[arg(long, global = true, help_heading = COMMON, value_name = "MOMENT")]
    pub at: Option<Moment>,
    #[command(subcommand)]
    pub verb: Verb,
}

const COMMON: &str = "Options of every verb";

#[derive(Args)]
#[command(next_help_heading = COMMON)]
pub(super) struct PathArguments {
    /// The data directory [default: suffixd in the user's data directory]
    #[arg(long, global = true, env = "SUFFIXD_DATA", value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// The socket [default: DIR/suffixd.sock]
    #[arg(long, global = true, env = "SUFFIXD_SOCKET", value_name = "PATH")]
    pub socket: Option<PathBuf>,
    /// A settings file, such as config/suffixd.toml
    #[arg(long, global = true, env = "SUFFIXD_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Memory for hot pages, as 256MiB [default: 25% of the machine's memory]
    #[arg(long, global = true, env = "SUFFIXD_CACHE", value_name = "SIZE")]
    pub cache: Option<Size>,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
pub(super) enum Verb {
    /// Run the daemon in the foreground
    #[command(after_help = "Example: suffixd serve book.txt")]
    Serve {
        /// Files to load first, each under its file name, unless that key is stored already
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Load a folder or update from it, print a line once that is done, and keep the collection so.
    /// If no daemon runs, this is the daemon too
    #[command(after_help = "Example: suffixd watch code src")]
    Watch(WatchArguments),
    /// Serve a page that searches the texts, a JSON API, infini-gram's API and metrics; print the URL.
    /// If no daemon runs, this is the daemon too
    #[cfg(feature = "web")]
    #[command(after_help = "Example: suffixd web --listen 127.0.0.1:8000")]
    Web(super::web::WebArguments),
    /// Give an agent searches, reading, counts and traces, by the Model Context Protocol on standard input and output
    #[cfg(feature = "web")]
    #[command(after_help = "Example: suffixd mcp")]
    Mcp,
    /// Say whether a daemon answers and is healthy, and what it watches. Exits 1 if not
    #[command(after_help = "Example: suffixd status")]
    Status,
    /// Search as ripgrep does, with its flags, output and exit statuses, by the index of the watched folder that holds the paths
    #[command(after_help = "Example: suffixd rg -n -t c mutex_lock drivers")]
    Rg(RgFlags),
    #[command(flatten)]
    Client(ClientVerb),
    /// Print a script that completes verbs and flags in a shell
    #[command(after_help = "Example: source <(suffixd completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Subcommand)]
pub(super) enum ClientVerb {
    /// Index files or a folder, and store them under a key
    #[command(after_help = "Example: suffixd load book book.txt")]
    Load(LoadArguments),
    /// List the texts: key, length, version and k. On a terminal and as JSON, also the bytes of disk, memory and history
    #[command(after_help = "Example: suffixd list")]
    List {
        /// Print those three sizes into a pipe too
        #[arg(long, short)]
        long: bool,
    },
    /// Describe a text and its index
    #[command(after_help = "Example: suffixd info book")]
    Info { key: OsString },
    /// Remove a text
    #[command(after_help = "Example: suffixd drop book")]
    Drop { key: OsString },
    #[command(flatten)]
    Document(DocumentVerb),
    /// Count the occurrences of patterns
    #[command(after_help = "Example: suffixd count book whale 'white whale'")]
    Count(CountArguments),
    /// List the offsets at which a pattern occurs
    #[command(after_help = "Example: suffixd locate book whale --context 20")]
    Locate(LocateArguments),
    #[command(flatten)]
    Search(SearchVerb),
    #[command(flatten)]
    Ngram(NgramVerb),
    #[command(flatten)]
    History(HistoryVerb),
    /// Print a text, or a part of it
    #[command(after_help = "Example: suffixd get book book:1-100")]
    Get {
        key: OsString,
        /// NAME or NAME:FROM-TO, counted from 1 with both ends included. A plain text's name is its key
        region: Option<OsString>,
    },
    /// Stream a text, as it is or as records with their fields, or its suffix array, its LCP array or its Burrows-Wheeler transform
    #[command(after_help = "Example: suffixd export book --as sa > book.sa")]
    Export {
        key: OsString,
        #[arg(long = "as", value_enum, value_name = "WHAT", default_value_t)]
        what: ExportKind,
        #[command(flatten)]
        chosen: WhereFlag,
    },
    /// Insert bytes before an offset, and print the new version
    #[command(after_help = "Example: suffixd insert book 0 'Once upon a time, '")]
    Insert {
        #[command(flatten)]
        place: EditPlace,
        bytes: OsString,
    },
    /// Delete bytes from an offset on, and print the new version
    #[command(after_help = "Example: suffixd delete book 0 18")]
    Delete {
        #[command(flatten)]
        place: EditPlace,
        length: u64,
    },
    /// Overwrite bytes from an offset on, and print the new version
    #[command(after_help = "Example: suffixd substitute book 0 C")]
    Substitute {
        #[command(flatten)]
        place: EditPlace,
        bytes: OsString,
    },
    /// Apply the variants of a VCF or a BCF as one change; print how many were applied and skipped, and the version
    #[command(
        after_help = "Example: suffixd apply genome calls.vcf.gz --sample HG002 --haplotype 1"
    )]
    Apply(Apply),
    /// Check the log and every index, and mend what can be mended. Exits 1 if it finds damage
    #[command(after_help = "Example: suffixd verify")]
    Verify,
    /// Open a directory that is refused as damaged, give up for good what cannot be read, and say what
    /// that was. Run it on a copy
    #[command(after_help = "Example: suffixd --data copy-of-damaged salvage")]
    Salvage,
    /// Write every text, as of one moment, to a file
    #[command(after_help = "Example: suffixd backup texts.backup")]
    Backup { file: PathBuf },
    /// Fill a data directory that holds no texts from a backup, or take one text of it
    #[command(after_help = "Example: suffixd --data new-directory restore texts.backup")]
    Restore {
        file: PathBuf,
        /// Take only this text and its tags, into a directory that may have others
        #[arg(long)]
        key: Option<OsString>,
        /// Give it this key
        #[arg(long = "as", value_name = "NEW", requires = "key")]
        new_key: Option<OsString>,
    },
    /// Send any command of the socket
    #[command(
        after_help = CALL_EXAMPLE,
        after_long_help = format!("{CALL_EXAMPLE}\n\n{}", command_help()),
    )]
    Call {
        command: OsString,
        /// Put -- before any that starts with a dash and is not a number
        #[arg(value_name = "ARG", allow_negative_numbers = true)]
        arguments: Vec<OsString>,
    },
}

const CALL_EXAMPLE: &str = "Example: suffixd call SA.SUFFIX book 0 COUNT 10";

#[derive(Args)]
pub(super) struct EditPlace {
    pub key: OsString,
    pub offset: u64,
    /// Count the offset within this document
    #[arg(long, value_name = "NAME")]
    pub doc: Option<OsString>,
    /// Fail unless the text is at this version
    #[arg(long, value_name = "VERSION")]
    pub if_version: Option<u64>,
}

#[derive(Args)]
#[command(mut_group("PatternFlags", |flags| flags.requires("patterns").conflicts_with("pattern")))]
pub(super) struct CountArguments {
    pub key: OsString,
    #[arg(required_unless_present = "patterns")]
    pub pattern: Vec<OsString>,
    /// A file with a pattern on each line, or in each record of FASTA, FASTQ, JSON, Parquet or a table. For
    /// standard input give -
    #[arg(long, value_name = "FILE", conflicts_with = "pattern")]
    pub patterns: Option<PathBuf>,
    #[command(flatten)]
    pub sequence: SequenceFlags,
    /// Let a match run over a record's end into its start
    #[arg(long)]
    pub circular: bool,
    /// Count apart for each value of this field, and print the count, the value and the pattern
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["both_strands", "degenerate", "circular"])]
    pub by: Option<String>,
    #[command(flatten)]
    pub chosen: WhereFlag,
    #[command(flatten)]
    pub file: PatternFlags,
}

#[derive(Args)]
#[command(mut_group("PatternFlags", |flags| flags.requires("patterns").conflicts_with("pattern")))]
pub(super) struct LocateArguments {
    pub key: OsString,
    #[arg(required_unless_present = "patterns")]
    pub pattern: Option<OsString>,
    /// Take the patterns from a file, or - for standard input, and print each place's pattern or its name
    #[arg(long, value_name = "FILE", conflicts_with_all = ["pattern", "lines"])]
    pub patterns: Option<PathBuf>,
    /// Show each match with this many bytes on either side
    #[arg(long, value_name = "N")]
    pub context: Option<u64>,
    #[command(flatten)]
    pub sequence: SequenceFlags,
    /// Let a match run over a record's end into its start
    #[arg(long)]
    pub circular: bool,
    /// Print places in the old coordinates of this chain, and mark those inside an insertion
    #[arg(long, value_name = "FILE", conflicts_with = "lines")]
    pub chain: Option<PathBuf>,
    /// Print BED: name, start, end, pattern, 0 and strand
    #[arg(long)]
    pub bed: bool,
    /// Print path:line:column: and the line, counted from 1
    #[arg(long, conflicts_with_all = ["bed", "context"])]
    pub lines: bool,
    /// Print at most this many matches, which need not be the first
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// Print this many matches, each as likely as any other
    #[arg(long, value_name = "N", conflicts_with = "limit")]
    pub sample: Option<u64>,
    /// Draw the same sample whenever the text is the same
    #[arg(long, value_name = "S", requires = "sample")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub hits: HitFlags,
    #[command(flatten)]
    pub file: PatternFlags,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_verb_has_an_example_that_it_accepts() {
        for verb in Cli::command().get_subcommands() {
            let help = verb.get_after_help().unwrap().to_string();
            let call = help[help.find("suffixd ").unwrap()..].split('>').next().unwrap();
            let call = call.trim_end_matches(')');
            // Between quotes a space is no separator.
            let words = call.split('\'').enumerate().flat_map(|(number, part)| match number % 2 {
                0 => part.split_whitespace().collect(),
                _ => vec![part],
            });
            let parsed = Cli::command().try_get_matches_from(words).unwrap();
            assert_eq!(parsed.subcommand_name(), Some(verb.get_name()));
        }
    }
}
