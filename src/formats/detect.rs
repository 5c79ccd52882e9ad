//! The formats, and telling them apart by a file's first lines and by its name.

use std::{fmt, io::Cursor, path::Path, str::FromStr};

use encoding_rs::Encoding;

use super::{InputFile, containers::is_arrow, sequences::is_residue, user_text::Lines};
use crate::{
    error::{Error, Result, error, quoted},
    fields::with_nulls,
};

const PACKINGS: [&str; 6] = [".gz", ".bgz", ".zst", ".zstd", ".xz", ".bz2"];

/// How a file is read. It is displayed and parsed as the flag `--format` names it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// It is told from the content and the name.
    #[default]
    Auto,
    /// One text of every byte as it is.
    Raw,
    /// A document for each record.
    Fasta,
    /// A document for each read, without its qualities.
    Fastq,
    /// A document for each JSON object.
    Jsonl,
    /// A document for each line.
    Lines,
    /// A document for each element of a JSON array.
    Json,
    /// A document for each row.
    Parquet,
    /// Token ids of two bytes each, little-endian.
    U16,
    /// Token ids of four bytes each, little-endian.
    U32,
    /// Token ids as numpy saves them. Each row of a two-dimensional array is a document.
    Npy,
    /// A document for each row of a table, whose cells are parted by commas, semicolons, tabs or bars.
    Csv,
    /// The same, with tabs tried first.
    Tsv,
    /// A document for each row of an Arrow file or stream.
    Arrow,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|format| format.to_string() == name);
        known.ok_or_else(|| {
            let all = Self::ALL.map(|format| format.to_string()).join(", ");
            error!(Usage, "{} is not one of the formats {all}", quoted(name.as_bytes()))
        })
    }
}

impl Format {
    const ALL: [Self; 14] = [
        Self::Auto,
        Self::Raw,
        Self::Fasta,
        Self::Fastq,
        Self::Jsonl,
        Self::Lines,
        Self::Json,
        Self::Parquet,
        Self::U16,
        Self::U32,
        Self::Npy,
        Self::Csv,
        Self::Tsv,
        Self::Arrow,
    ];

    /// None unless it holds documents of bytes.
    pub(crate) fn separator(self) -> Option<u8> {
        match self {
            Self::Auto | Self::Raw | Self::U16 | Self::U32 | Self::Npy => None,
            Self::Fasta | Self::Fastq | Self::Lines => Some(b'\n'),
            // No UTF-8 has it.
            Self::Jsonl | Self::Json | Self::Parquet | Self::Csv | Self::Tsv | Self::Arrow => {
                Some(0xff)
            }
        }
    }

    pub(crate) fn has_ids(self) -> bool {
        matches!(self, Self::U16 | Self::U32 | Self::Npy)
    }

    pub(crate) fn has_fields(self) -> bool {
        self.separator() == Some(0xff)
    }

    pub(crate) fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv)
    }

    pub(crate) fn is_columnar(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow)
    }

    /// The name decides only where the content does not, so that a broken file is not taken for raw.
    pub(crate) fn detect(input: &InputFile, encoding: Option<&'static Encoding>) -> Self {
        Self::of_content(input, encoding)
            .or_else(|| Self::of_name(&input.name))
            .unwrap_or(Self::Raw)
    }

    fn of_content(input: &InputFile, encoding: Option<&'static Encoding>) -> Option<Self> {
        if input.opening.starts_with(b"PAR1\x15") {
            return Some(Self::Parquet);
        }
        if is_arrow(&input.opening) {
            return Some(Self::Arrow);
        }
        if input.opening.starts_with(super::ids::NPY_MARK) {
            return Some(Self::Npy);
        }
        let mut reader =
            Lines::new(Box::new(Cursor::new(input.opening.clone())), "", encoding).ok()?;
        let mut lines = Vec::new();
        while reader.advance_past_blanks().unwrap_or(false) {
            lines.push(reader.line.trim_ascii().to_vec());
        }
        let is_sequence = |line: &Vec<u8>| line.iter().copied().all(is_residue);
        let (first, rest) = lines.split_first()?;
        match first.first()? {
            b'>' => rest
                .iter()
                .find(|line| line[0] != b'>')
                .filter(|line| is_sequence(line))
                .map(|_| Self::Fasta),
            b'@' => match rest.iter().find(|line| !is_sequence(line)) {
                Some(line) => line[0] == b'+',
                None => {
                    rest.iter().map(Vec::len).sum::<usize>() > input.opening.len() / 4
                        && input.opening.len() > 10_000
                }
            }
            .then_some(Self::Fastq),
            b'{' => match serde_json::from_slice::<serde::de::IgnoredAny>(&with_nulls(first)) {
                Ok(_) => true,
                // The first line may be longer than what has been read.
                Err(cause) => cause.is_eof() && rest.is_empty() && first.len() > 10_000,
            }
            .then_some(Self::Jsonl),
            // A log's lines may start with a bracket too, but not with an object's first name.
            b'[' => {
                let mut marks =
                    lines.iter().flatten().filter(|byte| !byte.is_ascii_whitespace()).skip(1);
                match (marks.next(), marks.next()) {
                    (Some(b'{'), Some(b'"')) => true,
                    (Some(b'"' | b'{' | b']'), _) => Self::is_named_json(&input.name),
                    _ => false,
                }
                .then_some(Self::Json)
            }
            _ => None,
        }
    }

    pub(crate) fn is_named_packed(path: &Path) -> bool {
        PACKINGS.iter().any(|end| path.to_string_lossy().to_lowercase().ends_with(end))
    }

    pub(crate) fn is_named_json(name: &str) -> bool {
        extension(name).is_some_and(|own| own == "json")
    }

    pub(crate) fn of_name(name: &str) -> Option<Self> {
        match extension(name)?.as_str() {
            "fa" | "fasta" | "fna" | "faa" | "ffn" | "fas" => Some(Self::Fasta),
            "fq" | "fastq" => Some(Self::Fastq),
            "jsonl" | "ndjson" => Some(Self::Jsonl),
            "arrow" | "feather" => Some(Self::Arrow),
            "npy" => Some(Self::Npy),
            "parquet" => Some(Self::Parquet),
            _ => None,
        }
    }
}

/// In lower case, and before that of any packing.
pub(super) fn extension(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    let unpacked = PACKINGS.iter().find_map(|end| name.strip_suffix(end));
    Some(Path::new(unpacked.unwrap_or(&name)).extension()?.to_str()?.into())
}
