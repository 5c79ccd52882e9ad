//! What can be asked of the texts, and done to them? Each operation is a value with an output type.
//!
//! It is written once, here. The socket, `Database`, the command line and Python only translate.
//!
//! | Kind | Runs on |
//! |---|---|
//! | [`Query`] | one version of one text. [`Merge`] joins its outputs over shards |
//! | [`Search`] | the same, but it opens a cursor, and [`Page`] is the query that reads from that |
//! | [`Survey`] | the keys |
//! | [`Change`] | a draft, which the worker commits |
//! | [`Errand`] | a client's session |

mod arrays;
mod change;
mod counts;
mod description;
mod documents;
mod fields;
pub(crate) mod glob;
mod history;
mod keys;
mod lines;
mod loading;
mod ngrams;
mod open_searches;
mod overlaps;
mod query;
mod report;
mod searches;
mod sequences;
mod service;
mod session;
mod slow_log;
mod statistics;
mod tree;
mod upkeep;
mod upload;
mod view;
mod watching;

pub(crate) use arrays::*;
pub(crate) use change::*;
pub use counts::Which;
pub(crate) use counts::*;
pub(crate) use description::*;
pub use description::{CollectionInfo, TextInfo};
pub use documents::Document;
pub(crate) use documents::*;
pub use fields::ValueCount;
pub(crate) use fields::*;
pub(crate) use history::*;
pub use history::{LogEntry, Tag};
pub(crate) use keys::*;
pub use lines::LineCount;
pub(crate) use lines::*;
pub use loading::WordLength;
pub(crate) use loading::*;
pub(crate) use ngrams::*;
pub use ngrams::{Drafted, NextSymbols};
pub(crate) use open_searches::OpenSearches;
pub(crate) use overlaps::*;
pub(crate) use query::*;
pub(crate) use report::*;
pub(crate) use searches::*;
pub(crate) use sequences::{CountedKmers, Kmers, MatchEach, NearEach, Spectrum};
pub(crate) use service::*;
pub(crate) use session::*;
pub(crate) use slow_log::RequestSketch;
pub use slow_log::SlowCommand;
pub(crate) use statistics::CommandStatistics;
pub(crate) use tree::*;
pub use upkeep::ClientInfo;
pub(crate) use upkeep::*;
pub(crate) use view::*;
pub(crate) use watching::*;
