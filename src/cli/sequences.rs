//! `screen` and `kmers`: their flags, and what they print.

use std::{ffi::OsString, os::unix::ffi::OsStrExt, path::PathBuf};

use clap::Args;

use super::{
    Outcome, Printer,
    choice::{HitFlags, WhereFlag},
    output::strand_field,
    search_arguments::{PatternFlags, SequenceFlags},
};
use crate::{
    database::{Database, KmerOptions, ScreenOptions, Screened},
    protocol::Reply::{Bytes, Integer},
};

#[derive(Args)]
pub(super) struct Screen {
    /// A key, or a glob such as 'sample*'
    keys: OsString,
    /// A primer or a guide on each line, or in each record of FASTA or a table; - is standard input
    pub patterns: PathBuf,
    /// How many bases of a pattern may differ
    #[arg(long, value_name = "D", default_value_t = 0)]
    mismatches: u64,
    /// These IUPAC codes, such as NGG, follow each pattern and take no mismatch
    #[arg(long, value_name = "CODES")]
    pam: Option<String>,
    /// The PAM comes before the pattern, as Cas12a's does
    #[arg(long, requires = "pam")]
    pam_first: bool,
    #[command(flatten)]
    sequence: SequenceFlags,
    /// Print each site: the document, start, end, the pattern's name, mismatches, strand and bases; with a glob the key too
    #[arg(long)]
    bed: bool,
    #[command(flatten)]
    hits: HitFlags,
    #[command(flatten)]
    file: PatternFlags,
}

#[derive(Args)]
pub(super) struct KmerArguments {
    key: OsString,
    /// The bases of each k-mer, up to 64
    #[arg(value_name = "K")]
    length: u64,
    /// Count a k-mer and its reverse complement as one, and print the lesser
    #[arg(long)]
    canonical: bool,
    /// Print each count, and how many k-mers have it
    #[arg(long)]
    spectrum: bool,
    /// Take only those that occur at least this often
    #[arg(long, value_name = "N", default_value_t = 1)]
    min_count: u64,
    /// Take only those that occur at most this often
    #[arg(long, value_name = "N")]
    max_count: Option<u64>,
    #[command(flatten)]
    chosen: WhereFlag,
}

impl Screen {
    pub fn run(&self, database: &Database, output: &mut Printer) -> Outcome {
        let (keys, taken) = (self.keys.as_bytes(), self.sequence.options());
        let options = ScreenOptions {
            mismatches: self.mismatches,
            pam: self.pam.clone(),
            pam_first: self.pam_first,
            both_strands: taken.both_strands,
            degenerate: taken.degenerate,
            with_bases: self.bed,
            filter: self.hits.chosen.expression(),
            file: self.file.options(),
        };
        let mut checked = None;
        for found in database.screen_file(keys, &self.patterns, &options)? {
            let Screened { pattern, key, document, sites } = found?;
            if checked.replace(key.clone()).as_ref() != Some(&key) {
                database.text(&key).check_fields(&self.hits.show)?;
            }
            let [pattern, name] = [("pattern", pattern), ("name", document.name.clone())]
                .map(|it| (it.0, Bytes(it.1)));
            if !self.bed {
                self.hits.print(
                    output,
                    &[pattern, ("key", Bytes(key)), name, ("sites", Integer(sites.len() as u64))],
                    &document,
                )?;
                continue;
            }
            for site in sites {
                let mut row = vec![
                    name.clone(),
                    ("start", Integer(site.start)),
                    ("end", Integer(site.end)),
                    pattern.clone(),
                ];
                row.extend([
                    ("mismatches", Integer(site.mismatches)),
                    strand_field(site.strand),
                    ("bases", Bytes(site.bases)),
                ]);
                row.extend((key != keys).then(|| ("key", Bytes(key.clone()))));
                self.hits.print(output, &row, &document)?;
            }
        }
        Ok(())
    }
}

impl KmerArguments {
    pub fn run(&self, database: &Database, output: &mut Printer) -> Outcome {
        let Self { length, canonical, min_count, max_count, .. } = *self;
        let (text, options) = (
            self.chosen.text(database, &self.key),
            KmerOptions { canonical, min_count, max_count },
        );
        if self.spectrum {
            let mut rows = text.spectrum(length, &options)?.into_iter();
            return rows.try_for_each(|(count, kmers)| {
                output.row(&[("count", Integer(count)), ("kmers", Integer(kmers))])
            });
        }
        let mut digits = itoa::Buffer::new();
        text.kmers(length, &options)?.try_for_each(|row| match row? {
            (kmer, count) if output.is_json => {
                output.row(&[("kmer", Bytes(kmer)), ("count", Integer(count))])
            }
            // There are millions, and none needs escaping.
            (kmer, count) => [&kmer[..], b"\t", digits.format(count).as_bytes(), b"\n"]
                .into_iter()
                .try_for_each(|it| output.escaped(it)),
        })
    }
}
