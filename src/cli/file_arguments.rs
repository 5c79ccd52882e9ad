//! The flags of the verbs that read and write files. Their doc comments are the text of `--help`.

use std::{ffi::OsString, path::PathBuf};

use clap::{
    Args, ValueEnum,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};

use crate::{
    Layout,
    database::{Export, WordLength},
    formats::{Format, Haplotype, Mark, Tokenizer, user_text::encoding_named},
    history::Moment,
    loading::{KeptFields, LoadMode, LoadOptions},
    symbols::Width,
    variants::ApplyOptions,
};

#[derive(Args)]
pub(super) struct Apply {
    pub key: OsString,
    /// A VCF or a BCF, plain or compressed; - is standard input
    pub file: PathBuf,
    /// Follow this sample's genotypes
    #[arg(long, short)]
    sample: Option<String>,
    /// Which allele of each genotype: 1, 2 and so on; R (REF), A (ALT), LR, LA, SR, SA (the longer or
    /// shorter, and REF or ALT on a tie), I (IUPAC codes), or 1pIu and so on (that one if phased, else IUPAC codes)
    #[arg(long, short = 'H', value_name = "WHICH", value_parser = haplotype)]
    haplotype: Option<Haplotype>,
    /// Write this over the first base of a record whose genotype is missing, or over all of such a gVCF block
    #[arg(long, short = 'M', value_name = "CHAR", value_parser = one_byte)]
    missing: Option<u8>,
    /// Replace these stretches by N, and leave out the variants that touch them. A .bed counts from 0, and
    /// any other file from 1
    #[arg(long, short, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Write this character over the mask instead; or uc or lc, which changes its case and keeps its variants
    #[arg(long, value_name = "CHAR|uc|lc", requires = "mask")]
    mask_with: Option<Mark>,
    /// Write this over every base that no record speaks of
    #[arg(long, short, value_name = "CHAR", value_parser = one_byte)]
    absent: Option<u8>,
    /// Write this over deleted bases, instead of removing them
    #[arg(long, value_name = "CHAR", value_parser = one_byte)]
    mark_del: Option<u8>,
    /// Put inserted bases in upper or lower case, or write this character for them
    #[arg(long, value_name = "uc|lc|CHAR")]
    mark_ins: Option<Mark>,
    /// The same for substituted bases
    #[arg(long, value_name = "uc|lc|CHAR")]
    mark_snv: Option<Mark>,
    /// Take only the records whose FILTER is PASS
    #[arg(long, alias = "pass")]
    pass_only: bool,
    /// Pass over records on sequences that the key lacks
    #[arg(long)]
    skip_absent: bool,
    /// Pass over records whose allele gives no bases, such as <INS> or a breakend
    #[arg(long)]
    skip_symbolic: bool,
    /// Write the UCSC chain from the old coordinates to the new
    #[arg(long, short, value_name = "FILE")]
    chain: Option<PathBuf>,
    /// The positions are those of this version, tag or time, such as the reference's before an earlier apply
    #[arg(long, value_name = "MOMENT")]
    against: Option<Moment>,
    /// Check and report, but change nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub(super) struct LoadArguments {
    pub key: OsString,
    /// Files, plain or as gzip, zstd, xz or bzip2, or folders; - is standard input
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// How to read the files. With a folder, every file in it is read so
    #[arg(long, value_parser = formats(), default_value_t)]
    format: Format,
    /// The length of the indexed words. A larger k makes edits slower, and lookups in repeats faster
    /// [default: chosen from the text]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    k: Option<u64>,
    /// Set k to the text's length to this power, from 0 to 1
    #[arg(long, value_name = "E", conflicts_with = "k", value_parser = epsilon)]
    epsilon: Option<f64>,
    /// plain is the fastest, and compact takes about a sixth of its room. auto is plain while that fits the
    /// cache well [default: the setting layout]
    #[arg(long, value_name = "auto|plain|compact")]
    layout: Option<Layout>,
    /// Replace the key's text if it has one
    #[arg(long)]
    replace: bool,
    /// Bring the key's collection in line with the folder, by editing what differs
    #[arg(long, conflicts_with_all = ["replace", "k", "epsilon"])]
    update: bool,
    /// Add the files' documents to the key's collection, or their bytes to the end of its text
    #[arg(long, conflicts_with_all = ["replace", "update"])]
    append: bool,
    /// With --append, store the lines of standard input or of a named pipe as they come. If no daemon runs, this is the daemon too
    #[arg(long, requires = "append")]
    pub follow: bool,
    /// In FASTA and FASTQ, keep lower case, and match it exactly
    #[arg(long)]
    keep_case: bool,
    /// In JSON, Parquet and tables, the field that holds the document, or a path such as messages[].content.
    /// With it, a CSV file is read as a table [default: text]
    #[arg(long, value_name = "FIELD")]
    text_field: Option<String>,
    /// The field that names it [default: id, else the record's number]
    #[arg(long, value_name = "FIELD")]
    id_field: Option<String>,
    /// Keep only these fields of each record [default: all]
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',')]
    fields: Vec<String>,
    /// Keep no fields
    #[arg(long, conflicts_with = "fields")]
    no_fields: bool,
    /// Make searches ignore case, accents, punctuation and spacing. It takes twice the room
    #[arg(long)]
    fold: bool,
    /// Skip and report broken records, instead of ending the load
    #[arg(long)]
    skip_bad: bool,
    /// Tokenize the text with this tokenizer.json, and store it, so that the verbs take and print text
    #[arg(long, value_name = "FILE")]
    tokenizer: Option<PathBuf>,
    /// The bytes of each id, 2 or 4 [default: what the tokenizer or the file calls for]
    #[arg(long, value_name = "BYTES", value_parser = width)]
    width: Option<Width>,
    /// The id that ends each document. Files of ids are cut into documents at it
    #[arg(long, value_name = "ID")]
    separator: Option<u32>,
    #[command(flatten)]
    folder: FolderFlags,
}

#[derive(Args)]
pub(super) struct FolderFlags {
    /// Convert the files to UTF-8 from this encoding, such as utf-16le or windows-1252. Of a folder's
    /// documents, only those that are not UTF-8
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<String>,
    /// In a folder, load what .gitignore names too
    #[arg(long)]
    no_ignore: bool,
    /// In a folder, unpack compressed files, under their own names
    #[arg(long)]
    unpack: bool,
}

#[derive(Args)]
pub(super) struct WatchArguments {
    pub key: OsString,
    pub folder: PathBuf,
    #[command(flatten)]
    pub flags: FolderFlags,
}

impl FolderFlags {
    pub fn options(&self) -> LoadOptions {
        let Self { no_ignore, unpack, ref encoding } = *self;
        LoadOptions { no_ignore, unpack, encoding: encoding.clone(), ..LoadOptions::default() }
    }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum ExportKind {
    /// The bytes
    #[default]
    Text,
    /// A record for each document, 60 bases to a line
    Fasta,
    /// A JSON object for each document, with its fields
    Jsonl,
    /// The same records as Parquet, with their types
    Parquet,
    /// The same as an Arrow stream
    Arrow,
    /// The same as a table for a spreadsheet
    Csv,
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

pub(super) fn encoding(label: &str) -> Result<String, String> {
    encoding_named(label).map(|_| label.into()).map_err(|cause| cause.message().into())
}

fn width(text: &str) -> Result<Width, &'static str> {
    text.parse().ok().and_then(|bytes| Width::of_bytes(bytes).ok()).ok_or("it must be 1, 2 or 4")
}

fn haplotype(name: &str) -> Result<Haplotype, String> {
    name.parse().map_err(|cause: crate::Error| cause.message().into())
}

fn one_byte(text: &str) -> Result<u8, &'static str> {
    text.bytes()
        .next()
        .filter(|byte| text.len() == 1 && byte.is_ascii_graphic())
        .ok_or("it must be one character")
}

fn formats() -> impl TypedValueParser<Value = Format> {
    let formats = [
        ("auto", "Tell from the content and the name"),
        ("raw", "One text of every byte as it is"),
        ("fasta", "A document for each record"),
        ("fastq", "A document for each read, without its qualities"),
        ("jsonl", "A document for each JSON object"),
        ("json", "A document for each element of a JSON array"),
        ("parquet", "A document for each row"),
        ("arrow", "A document for each row of an Arrow file or stream"),
        ("csv", "A document for each row of a table, whatever its separator"),
        ("tsv", "The same, with tabs tried first"),
        ("lines", "A document for each line"),
        ("u16", "Token ids of two bytes each, little-endian"),
        ("u32", "Token ids of four bytes each, little-endian"),
        ("npy", "Token ids as numpy saves them"),
    ];
    let formats = formats.map(|(name, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(formats).try_map(|name| name.parse::<Format>())
}

impl LoadArguments {
    pub fn options(&self) -> crate::Result<LoadOptions> {
        let modes = [
            (self.replace, LoadMode::Replace),
            (self.update, LoadMode::Update),
            (self.append, LoadMode::Append),
        ];
        Ok(LoadOptions {
            tokenizer: self.tokenizer.as_ref().map(Tokenizer::from_file).transpose()?,
            width: self.width,
            separator: self.separator,
            mode: modes
                .into_iter()
                .find_map(|(is_set, mode)| is_set.then_some(mode))
                .unwrap_or_default(),
            format: self.format,
            k: self.k.map(WordLength::Fixed).or(self.epsilon.map(WordLength::Epsilon)),
            layout: self.layout,
            keep_case: self.keep_case,
            text_field: self.text_field.clone(),
            id_field: self.id_field.clone(),
            skip_bad: self.skip_bad,
            fields: match &self.fields[..] {
                _ if self.no_fields => KeptFields::None,
                [] => KeptFields::All,
                paths => KeptFields::Only(paths.iter().map(|it| it.trim().into()).collect()),
            },
            fold: self.fold,
            ..self.folder.options()
        })
    }
}

impl Apply {
    pub fn options(&self) -> ApplyOptions {
        ApplyOptions {
            sample: self.sample.clone(),
            haplotype: self.haplotype,
            missing: self.missing,
            mask: self.mask.clone(),
            mask_with: self.mask_with,
            absent: self.absent,
            mark_del: self.mark_del,
            mark_ins: self.mark_ins,
            mark_snv: self.mark_snv,
            pass_only: self.pass_only,
            skip_absent: self.skip_absent,
            skip_symbolic: self.skip_symbolic,
            chain: self.chain.clone(),
            dry_run: self.dry_run,
            against: self.against.clone(),
        }
    }
}

impl From<ExportKind> for Export {
    fn from(kind: ExportKind) -> Self {
        match kind {
            ExportKind::Text => Self::Text,
            ExportKind::Fasta => Self::Fasta,
            ExportKind::Jsonl => Self::Jsonl,
            ExportKind::Parquet => Self::Parquet,
            ExportKind::Arrow => Self::Arrow,
            ExportKind::Csv => Self::Csv,
            ExportKind::Sa => Self::SuffixArray,
            ExportKind::Lcp => Self::Lcp,
            ExportKind::Bwt => Self::Bwt,
        }
    }
}
