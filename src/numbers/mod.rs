//! How many of these numbers are smaller, and which is at this place?
//!
//! Rising numbers take a few bits each, lie in pages, and are searched without being unpacked.

mod block;
mod rising;
mod set;

pub(crate) use block::{BLOCK_BITS, BLOCK_LENGTH, Block, NOTE_BITS, Note, with_best_instructions};
pub(crate) use rising::{Rising, RisingPage, RisingWriter, StoredRising};
pub(crate) use set::{NumberSet, StoredNumberSet};
