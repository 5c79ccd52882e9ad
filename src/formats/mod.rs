//! What do people's files hold? Each reader turns one kind into named documents, or variants.
//!
//! They all read through `user_text::Lines`, so that every way of saving a file gives the same
//! result, and every error has its line.

mod consensus;
mod detect;
mod dna;
mod folder;
mod input;
mod json_lines;
mod name_filter;
mod patterns;
mod sequences;
pub(crate) mod user_text;
mod vcf;

pub(crate) use consensus::Consensus;
pub use detect::Format;
pub(crate) use dna::reverse_complement;
pub(crate) use folder::{Folder, FolderFile};
pub(crate) use input::Input;
pub(crate) use json_lines::JsonFields;
pub(crate) use name_filter::name_filter;
pub use patterns::{Spaces, read_patterns};
use user_text::Lines;
pub(crate) use vcf::{Alleles, Variant, read_variants};

use crate::error::Result;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Record {
    /// None if it has only its line's number.
    pub name: Option<Vec<u8>>,
    pub description: Vec<u8>,
    pub bytes: Vec<u8>,
    /// Where it starts.
    pub line: u64,
}

/// The documents of one file, one at a time.
pub(crate) struct Records {
    lines: Lines,
    format: Format,
    fields: JsonFields,
}

impl Records {
    pub fn new(lines: Lines, format: Format, fields: JsonFields) -> Self {
        Self { lines, format, fields }
    }

    pub fn read(&mut self) -> Result<Option<Record>> {
        let lines = &mut self.lines;
        match self.format {
            Format::Fasta => sequences::fasta(lines),
            Format::Fastq => sequences::fastq(lines),
            Format::Jsonl => self.fields.read(lines),
            Format::Auto | Format::Raw | Format::Lines => Ok(lines.advance()?.then(|| Record {
                bytes: lines.line.clone(),
                line: lines.number,
                ..Record::default()
            })),
        }
    }
}
