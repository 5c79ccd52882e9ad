//! What do people's files hold? Each reader turns one kind into named documents, or variants.
//!
//! Those of text all read through `user_text`, so that every way of saving a file gives the same
//! result, and every error has its line.

mod alleles;
mod bcf;
mod chain;
mod consensus;
mod containers;
mod datasets;
mod detect;
mod dna;
mod fields;
mod folder;
mod folder_file;
mod ids;
mod input;
mod json;
mod json_array;
mod mask;
mod name_filter;
mod parquet_rows;
mod patterns;
mod record;
mod records;
mod sequences;
mod table;
mod tokenizer;
pub(crate) mod user_text;
mod vcf;

pub(crate) use alleles::Alleles;
pub use alleles::Haplotype;
pub use chain::{Chain, Lifted};
pub(crate) use chain::{Gap, write_chain};
pub(crate) use consensus::Consensus;
pub(crate) use containers::{check_is_no_container, is_flat_file};
pub(crate) use datasets::cached_snapshot;
pub use detect::Format;
pub(crate) use dna::{Alphabet, region_in_name, reverse_complement};
pub(crate) use fields::Fields;
pub(crate) use folder::{Folder, Scope};
pub(crate) use folder_file::{
    FileContent, FileReading, FolderFile, Oddity, VANISHED, read_in_turn, skip_hole,
};
pub(crate) use ids::Ids;
pub(crate) use input::{InputFile, read_passage};
pub(crate) use mask::{is_named_bed, read_mask};
pub(crate) use name_filter::name_filter;
pub use patterns::{Pattern, PatternFile, PatternOptions, Spaces, read_patterns};
pub(crate) use record::{Oddities, Record};
pub(crate) use records::Records;
pub(crate) use table::check_is_no_table;
pub use tokenizer::{Spelling, Tokenizer};
pub(crate) use vcf::{Variant, Variants, read_variants};
