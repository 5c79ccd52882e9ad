//! A full-text index that can be edited: the dynamic suffix array of Amir and Boneh.
//!
//! [`Index`] is the data structure by itself, in memory. The `suffixd` binary keeps many of them
//! on disk and serves them over a Unix socket.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod cli;
mod documents;
mod engine;
mod error;
mod formats;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod index;
#[cfg(test)]
#[path = "../tests/support/model.rs"]
mod model;
mod pages;
mod position;
mod search;
mod server;
mod store;
mod substring;
mod suffix;
mod text;
mod words;
mod work;

#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, ErrorKind, Result};
pub use index::{Index, Offsets};
pub use position::{Offset, Rank};
pub use search::MaximalMatch;
pub use substring::Substring;
pub use suffix::Node;
