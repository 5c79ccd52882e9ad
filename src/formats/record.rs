//! What every reader of documents gives.

use crate::fields::Fields;

/// Nothing real comes near these, so a file beyond them is refused before it fills the memory.
pub(super) const MOST_RECORD_BYTES: usize = if cfg!(test) { 1 << 10 } else { 256 << 20 };
pub(super) const MOST_NESTING: usize = 128;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Record {
    /// None if it has only its number.
    pub name: Option<Vec<u8>>,
    pub description: Vec<u8>,
    pub fields: Fields,
    pub bytes: Vec<u8>,
    /// Set instead of the bytes if its field is a list of token ids.
    pub ids: Option<Vec<u32>>,
    /// The line on which it starts; or its place, from 1, among the rows or in the array.
    pub number: u64,
}

/// How many records were odd in each way, and were taken all the same.
#[derive(Default)]
pub(crate) struct Oddities {
    pub half_characters: u64,
    pub null_texts: u64,
    pub other_values: u64,
    pub several_texts: u64,
    pub repeated_headers: u64,
}
