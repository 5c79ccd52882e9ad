//! The flags of the verbs that read and write files. Their doc comments are the text of `--help`.

use std::{ffi::OsString, path::PathBuf};

use clap::{
    Args, ValueEnum,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};

use crate::{
    database::{ApplyOptions, Export, LoadMode, LoadOptions, WordLength},
    formats::{Format, user_text::encoding_named},
};

#[derive(Args)]
pub(super) struct Apply {
    pub key: OsString,
    /// A VCF, plain or compressed; - is standard input
    pub file: PathBuf,
    /// Follow this sample's genotypes
    #[arg(long, short)]
    sample: Option<String>,
    /// Take the first or the second allele of each genotype
    #[arg(long, short = 'H', value_parser = clap::value_parser!(u8).range(1..=2))]
    haplotype: Option<u8>,
    /// Check and report, but change nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub(super) struct Load {
    pub key: OsString,
    /// Files, plain or as gzip, zstd or xz, or folders; - is standard input
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// How to read the files
    #[arg(long, value_parser = formats(), default_value_t)]
    format: Format,
    /// The length of the indexed words. A larger k makes edits slower, and lookups in repeats faster
    /// [default: chosen from the text]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    k: Option<u64>,
    /// Set k to the text's length to this power, from 0 to 1
    #[arg(long, value_name = "E", conflicts_with = "k", value_parser = epsilon)]
    epsilon: Option<f64>,
    /// Replace the key's text if it has one
    #[arg(long)]
    replace: bool,
    /// Bring the key's collection in line with the folder, by editing what differs
    #[arg(long, conflicts_with_all = ["replace", "k", "epsilon"])]
    update: bool,
    /// Add the files' documents to the key's collection, or their bytes to the end of its text
    #[arg(long, conflicts_with_all = ["replace", "update"])]
    append: bool,
    /// In FASTA and FASTQ, keep lower case, and match it exactly
    #[arg(long)]
    keep_case: bool,
    /// In JSON lines, the field that holds the document [default: text]
    #[arg(long, value_name = "FIELD")]
    text_field: Option<String>,
    /// In JSON lines, the field that names it [default: id, else the line's number]
    #[arg(long, value_name = "FIELD")]
    id_field: Option<String>,
    /// Convert the files to UTF-8 from this encoding, such as utf-16le or windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum ExportKind {
    /// The bytes
    #[default]
    Text,
    /// A record for each document, 60 bases to a line
    Fasta,
    /// The suffix array, as little-endian 64-bit numbers
    Sa,
    /// The LCP array, as little-endian 64-bit numbers
    Lcp,
    /// The Burrows-Wheeler transform
    Bwt,
}

fn epsilon(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value| (0.0..=1.0).contains(value)).ok_or("it must be from 0 to 1")
}

fn encoding(label: &str) -> Result<String, String> {
    encoding_named(label).map(|_| label.into()).map_err(|cause| cause.message().into())
}

fn formats() -> impl TypedValueParser<Value = Format> {
    let formats = [
        ("auto", "Tell from the content and the name"),
        ("raw", "One text of every byte as it is"),
        ("fasta", "A document for each record"),
        ("fastq", "A document for each read, without its qualities"),
        ("jsonl", "A document for each JSON object"),
        ("lines", "A document for each line"),
    ];
    let formats = formats.map(|(name, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(formats).try_map(|name| name.parse::<Format>())
}

impl Load {
    pub fn options(&self) -> LoadOptions {
        let modes = [
            (self.replace, LoadMode::Replace),
            (self.update, LoadMode::Update),
            (self.append, LoadMode::Append),
        ];
        LoadOptions {
            mode: modes
                .into_iter()
                .find_map(|(is_set, mode)| is_set.then_some(mode))
                .unwrap_or_default(),
            format: self.format,
            k: self.k.map(WordLength::Fixed).or(self.epsilon.map(WordLength::Epsilon)),
            keep_case: self.keep_case,
            text_field: self.text_field.clone(),
            id_field: self.id_field.clone(),
            encoding: self.encoding.clone(),
        }
    }
}

impl Apply {
    pub fn options(&self) -> ApplyOptions {
        ApplyOptions {
            sample: self.sample.clone(),
            haplotype: self.haplotype,
            dry_run: self.dry_run,
        }
    }
}

impl From<ExportKind> for Export {
    fn from(kind: ExportKind) -> Self {
        match kind {
            ExportKind::Text => Self::Text,
            ExportKind::Fasta => Self::Fasta,
            ExportKind::Sa => Self::SuffixArray,
            ExportKind::Lcp => Self::Lcp,
            ExportKind::Bwt => Self::Bwt,
        }
    }
}
