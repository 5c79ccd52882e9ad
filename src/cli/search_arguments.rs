//! The verbs of the searches. Their doc comments are the text of `--help`.

use std::{
    ffi::OsString,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use clap::{
    Args, Subcommand,
    builder::{PossibleValuesParser, TypedValueParser},
};

use super::{
    choice::{HitFlags, WhereFlag},
    contamination::Decontaminate,
    file_arguments::encoding,
    grep::Grep,
    output::notice,
    sequences::{KmerArguments, Screen},
};
use crate::{
    Unit,
    database::FindOptions,
    error::Result,
    formats::{Format, Pattern, PatternFile, PatternOptions, Spaces},
};

#[derive(Subcommand)]
pub(super) enum SearchVerb {
    /// Find super-maximal exact matches: the query's name, the start in it, the length and the count
    #[command(
        after_help = "Example: suffixd match genome reads.fastq.gz 19 --both-strands --locate 5"
    )]
    Match(Match),
    /// Tell which documents have some primers or guides: the pattern's name, the key, the document and its number of sites
    #[command(
        after_help = "Example: suffixd screen 'sample*' guides.fa --mismatches 4 --pam NGG --both-strands"
    )]
    Screen(Screen),
    /// List the k-mers of DNA or RNA, each with its count
    #[command(after_help = "Example: suffixd kmers genome 31 --canonical --spectrum")]
    Kmers(KmerArguments),
    /// List the stretches that occur twice or more: the place and the length
    #[command(after_help = "Example: suffixd repeats corpus 100 --keep-first")]
    Repeats {
        key: OsString,
        #[arg(value_parser = clap::value_parser!(u64).range(1..))]
        min_length: u64,
        /// Leave out each first occurrence, so that what is listed is what to delete
        #[arg(long)]
        keep_first: bool,
        #[command(flatten)]
        hits: HitFlags,
    },
    /// List the matches within some mismatches: the place and the distance
    #[command(after_help = "Example: suffixd approx genome GATTACAGATTACA 2")]
    Approx {
        key: OsString,
        pattern: OsString,
        distance: u64,
        /// Allow insertions and deletions too
        #[arg(long)]
        edits: bool,
        /// With --edits a site matches from several neighbouring starts; print only the nearest of them
        #[arg(long)]
        sites: bool,
        #[command(flatten)]
        sequence: SequenceFlags,
        #[command(flatten)]
        hits: HitFlags,
    },
    /// List a regular expression's matches: the place, the length and the bytes. With --lines or any
    /// other flag of ripgrep's, search line by line and print what rg --vimgrep prints
    #[command(after_help = "Example: suffixd grep code 'mutex_(un)?lock' --lines")]
    Grep(Grep),
    /// Delete every repeat but its first occurrence, as one change; print the stretches, the bytes and the version
    #[command(after_help = "Example: suffixd dedup corpus 100")]
    Dedup {
        key: OsString,
        #[arg(value_parser = clap::value_parser!(u64).range(1..))]
        min_length: u64,
        /// Report, but change nothing
        #[arg(long)]
        dry_run: bool,
        /// Cut only at these bounds. With any but byte, remove a document that is emptied, and print how many were
        #[arg(long, value_name = "byte|word|line|document", default_value_t)]
        unit: Unit,
        #[command(flatten)]
        chosen: WhereFlag,
    },
    /// List the items of an evaluation that a folded collection holds: the name, the share of its words, and the documents
    #[command(
        after_help = "Example: suffixd decontaminate corpus test.jsonl --text-field question --remove"
    )]
    Decontaminate(Decontaminate),
    /// Replace every occurrence as one change, and print how many there were
    #[command(after_help = "Example: suffixd replace corpus SECRET-123 '[removed]' --purge")]
    Replace {
        key: OsString,
        pattern: OsString,
        bytes: OsString,
        /// Fail unless the text is at this version
        #[arg(long, value_name = "VERSION")]
        if_version: Option<u64>,
        /// Then make the removed bytes leave every file of the data directory
        #[arg(long)]
        purge: bool,
        /// Count, but change nothing
        #[arg(long, conflicts_with_all = ["purge", "if_version"])]
        dry_run: bool,
        #[command(flatten)]
        chosen: WhereFlag,
    },
    /// Make a copy that shares its source's pages, and is edited apart from it
    #[command(after_help = "Example: suffixd copy genome sample1")]
    Copy {
        source: OsString,
        destination: OsString,
        /// Replace the destination's text if it has one
        #[arg(long)]
        replace: bool,
        /// Make the copy's searches ignore case, accents, punctuation and spacing. That sorts it anew
        #[arg(long)]
        fold: bool,
    },
}

#[derive(Args)]
pub(super) struct Match {
    pub key: OsString,
    /// A query on each line, or in each record of FASTA, FASTQ, JSON, Parquet or a table; - is standard input
    pub queries: PathBuf,
    #[arg(default_value_t = 19, value_parser = clap::value_parser!(u64).range(1..))]
    pub min_length: u64,
    /// Match the reverse complement too, and print each match's strand
    #[arg(long)]
    pub both_strands: bool,
    /// Print a row for each place at which a match lies, up to this many
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "100")]
    pub locate: Option<u64>,
    #[command(flatten)]
    pub hits: HitFlags,
    #[command(flatten)]
    pub file: PatternFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the file")]
pub(super) struct PatternFlags {
    /// How to read it [default: told from its content and its name]
    #[arg(long, value_parser = PossibleValuesParser::new(["auto", "lines", "fasta", "fastq", "jsonl", "json", "parquet", "arrow", "csv", "tsv"]).try_map(|it| it.parse::<Format>()))]
    format: Option<Format>,
    /// In JSON and Parquet, the field or the path that holds the pattern [default: text]. Any other file
    /// is then a table, and this a column's name or its number from 1
    #[arg(long, value_name = "FIELD")]
    text_field: Option<String>,
    /// The field or the column that names it [default: id]
    #[arg(long, value_name = "FIELD")]
    id_field: Option<String>,
    /// Convert it to UTF-8 from this encoding, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<String>,
    /// Take the spaces at the ends of lines as part of the patterns
    #[arg(long)]
    keep_spaces: bool,
}

impl PatternFlags {
    /// Those of the file if there is one, or else those of the command line.
    pub fn patterns(&self, path: Option<&Path>, given: &[OsString]) -> Result<Vec<Pattern>> {
        let Some(path) = path else {
            return Ok(given.iter().map(|it| it.as_bytes().into()).collect());
        };
        let mut file = PatternFile::open(path, &self.options())?;
        let patterns: Vec<Pattern> = file.by_ref().collect::<Result<_>>()?;
        file.notes().into_iter().for_each(notice);
        if patterns.first().is_some_and(|pattern| pattern.name.is_some())
            && self.text_field.is_none()
        {
            notice("each record of the file is a pattern; with --keep-spaces each line is one");
        }
        Ok(patterns)
    }

    pub fn options(&self) -> PatternOptions {
        PatternOptions {
            format: self.format.unwrap_or_default(),
            text_field: self.text_field.clone(),
            id_field: self.id_field.clone(),
            encoding: self.encoding.clone(),
            spaces: if self.keep_spaces { Spaces::Keep } else { Spaces::Trim },
        }
    }
}

#[derive(Args)]
pub(super) struct SequenceFlags {
    /// Take the reverse complement too, in DNA or RNA, and print each place's strand. A palindrome counts once
    #[arg(long)]
    pub both_strands: bool,
    /// Let IUPAC codes in the pattern stand for their bases
    #[arg(long, short)]
    degenerate: bool,
}

impl SequenceFlags {
    pub fn options(&self) -> FindOptions {
        FindOptions {
            both_strands: self.both_strands,
            degenerate: self.degenerate,
            ..FindOptions::default()
        }
    }
}
