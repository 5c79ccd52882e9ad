//! What do people's files hold? Each reader turns one kind into named documents, or variants.
//!
//! Those of text all read through `user_text`, so that every way of saving a file gives the same
//! result, and every error has its line.

mod alleles;
pub(crate) mod arrow;
mod bcf;
mod chain;
mod consensus;
mod containers;
mod datasets;
mod detect;
mod dna;
mod field_choice;
mod folder;
mod folder_file;
mod header_fields;
mod ids;
mod input;
mod json;
mod json_array;
mod marks;
mod mask;
mod name_filter;

mod patterns;
mod record;
mod records;
mod sequences;
mod table;
mod table_rows;
mod table_writer;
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
pub(crate) use field_choice::FieldChoice;
pub use field_choice::KeptFields;
pub(crate) use folder::{Folder, Scope};
pub(crate) use folder_file::{
    FileContent, FileReading, FolderFile, Oddity, VANISHED, read_in_turn, skip_hole,
};
pub(crate) use ids::Ids;
pub(crate) use input::{InputFile, read_passage};
pub use marks::Mark;
pub(crate) use marks::VariantMarks;
pub(crate) use mask::{is_named_bed, read_mask};
pub(crate) use name_filter::name_filter;
pub use patterns::{Pattern, PatternFile, PatternOptions, Spaces, read_patterns};
pub(crate) use record::{Oddities, Record};
pub(crate) use records::Records;
pub(crate) use table::{check_is_no_table, format_with_fields, is_likely_table};
pub(crate) use table_writer::TableWriter;
pub use tokenizer::{Spelling, Tokenizer};
pub(crate) use vcf::{Variant, Variants, read_variants};
