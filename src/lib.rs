//! A full-text index that can be edited: the dynamic suffix array of Amir and Boneh.
//!
//! It counts and finds any pattern in logarithmic time, as a suffix array does, and takes an
//! insertion or a deletion anywhere without being built again. There are two ways in.
//!
//! # In memory: [`Index`]
//!
//! An [`Index`] is one text with its suffix array, and is all that the crate has without its
//! default features. Places in the text are [`Offset`]s, and places in the sorted order of its
//! suffixes are [`Rank`]s. Both count from 0.
//!
//! ```
//! use suffixd::{Index, Offset, Rank};
//!
//! let mut index = Index::with_auto_k(b"banana")?;
//! index.splice(Offset(3), 0, b"d")?;
//! assert_eq!(index.locate(b"an")?, [Offset(1), Offset(4)]);
//! assert_eq!(index.suffix(Rank(0))?, Offset(6));
//! # Ok::<(), suffixd::Error>(())
//! ```
//!
//! It also gives the LCP array, the Burrows-Wheeler transform, the suffix tree's [`Node`]s, the
//! same for any [`Substring`], and approximate, maximal and regular-expression matches.
#![cfg_attr(feature = "database", doc = include_str!("database/tour.md"))]
//!
//! # Costs
//!
//! Here n is a text's length. The index sorts suffixes by their first k bytes, and orders those
//! that tie when it is asked to. So an edit costs O(k + its length), and a *lookup* in the suffix
//! array O(n / k) at worst, each times a logarithm. On real text nearly every lookup is O(log n).
//! By default k is picked from the text, and is at least 32.
//!
//! # Fingerprints
//!
//! Two places of a text are compared byte by byte for 8 KiB, and from there on by Karp-Rabin
//! fingerprints with a random base. One such comparison of m bytes errs with a chance below
//! m / 2^61, which is one in two billion for a gigabyte.
//!
//! So only a text with a repeat or a periodic run of over 8 KiB meets them. There they serve
//! extensions, patterns longer than k, and the order of suffixes: the suffix array, its inverse,
//! LCP, BWT and the suffix tree. The search for repeats longer than k uses them, and 64-bit hashes,
//! in any text. Counts and places of up to k bytes compare only bytes, while k is at most 8,192.
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | none | [`Index`] |
//! | `database` | `Database`, with sled and the readers of files |
//! | `cli` | all of that, and the `suffixd` binary |
//! | `web`, the default | all of that, and the binary's verbs `web` and `mcp` |

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]
// The lower layers keep their means of saving and serving, whether or not anything uses them.
#![cfg_attr(not(feature = "web"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod daemon;
#[cfg(feature = "database")]
mod database;
mod documents;
#[cfg(feature = "database")]
mod drafting;
#[cfg(feature = "database")]
mod engine;
mod error;
#[cfg(feature = "database")]
mod fields;
#[cfg(feature = "database")]
mod formats;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(feature = "database")]
mod history;
mod index;
mod lexicon;
#[cfg(feature = "database")]
mod loading;
#[cfg(test)]
#[path = "../tests/support/model.rs"]
mod model;
mod numbers;
#[cfg(feature = "database")]
mod operations;
mod pages;
mod position;
#[cfg(feature = "database")]
mod protocol;
mod search;
mod segments;
#[cfg(feature = "cli")]
mod server;
#[cfg(feature = "database")]
mod settings;
#[cfg(feature = "database")]
#[doc(hidden)]
pub mod shards;
#[cfg(feature = "database")]
mod store;
mod substring;
mod suffix;
mod symbols;
mod text;
#[cfg(feature = "database")]
mod variants;
#[cfg(feature = "database")]
mod watching;
#[cfg(feature = "web")]
mod web;
mod wording;
mod words;
mod work;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main as command_line, main_with as command_line_with};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use daemon::sharing;
#[cfg(feature = "database")]
pub use database::*;
pub use error::{Error, ErrorKind, Reason, Result};
#[cfg(feature = "database")]
pub use formats::{
    Chain, Format, Haplotype, Lifted, Mark, Pattern, PatternFile, PatternOptions, Spaces, Spelling,
    Tokenizer, read_patterns,
};
pub use index::{Index, Offsets};
pub use position::{Offset, Rank};
pub use search::MaximalMatch;
pub use substring::Substring;
pub use suffix::Node;
pub use wording::{Parameter, Wording, with_wording};
#[cfg(feature = "database")]
pub use {
    drafting::{DraftOptions, Drafter, Proposal},
    fields::Fields,
    history::{Hunk, HunkKind, HunkSide, Moment},
    index::{Distance, Layout},
    loading::{
        Content, DocumentRules, KeptFields, LoadMode, LoadOptions, Loaded, Loading, Updated,
        list_inputs, read_documents,
    },
    search::{Case, LineOptions, Score, Unit},
    symbols::Width,
    variants::{Applied, ApplyOptions},
    watching::Watcher,
};
