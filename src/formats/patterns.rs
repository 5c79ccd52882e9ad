//! A file of patterns.

use std::path::Path;

use super::{Fields, Format, Input, Records, check_is_no_container};
use crate::error::Result;

/// What the spaces at the end of a pattern's line are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spaces {
    /// They mean nothing.
    #[default]
    Trim,
    /// They are part of the pattern, and the file is lines whatever it looks like.
    Keep,
}

/// One pattern of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pattern {
    /// Its record's name, in FASTA and FASTQ.
    pub name: Option<Vec<u8>>,
    /// It is never empty.
    pub bytes: Vec<u8>,
}

impl AsRef<[u8]> for Pattern {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// The patterns of a file, however it was saved: one for each record of FASTA or FASTQ, and else one
/// for each line. The file may be compressed, and `-` is standard input.
///
/// Fails with `Io` if it cannot be read, and with `Syntax` at a broken record.
pub fn read_patterns(path: impl AsRef<Path>, spaces: Spaces) -> Result<Vec<Pattern>> {
    let input = Input::open(path.as_ref(), true, |file| file)?;
    check_is_no_container(&input)?;
    let format = match Format::detect(&input, None) {
        format @ (Format::Fasta | Format::Fastq) if spaces == Spaces::Trim => format,
        _ => Format::Lines,
    };
    let (mut records, mut patterns) =
        (Records::new(input, format, None, Fields::default())?, Vec::new());
    while let Some(record) = records.read()? {
        let mut bytes = record.bytes;
        if spaces == Spaces::Trim {
            bytes.truncate(bytes.trim_ascii_end().len());
        }
        patterns.extend((!bytes.is_empty()).then_some(Pattern { name: record.name, bytes }));
    }
    Ok(patterns)
}
