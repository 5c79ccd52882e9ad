//! What the worker hands to a checkpoint.

use std::collections::HashSet;

use super::{Key, Keyspace};
use crate::{
    pages::PageSpan,
    store::{LogPosition, Tablespace},
};

/// The state at one place in the log.
pub(super) struct Cut {
    pub keyspace: Keyspace,
    pub position: LogPosition,
    pub last_version: u64,
    /// The keys whose values have changed since the cut before.
    pub touched: HashSet<Key>,
    /// Each tablespace, with pages that were released before the cut and so are no part of it.
    pub garbage: Vec<(Tablespace, Vec<PageSpan>)>,
    /// The families of texts that have been dropped.
    pub dropped: Vec<u64>,
    /// Whether to write a base too. The position is then the start of a segment.
    pub rewrites_log: bool,
    /// Whether that base must happen, and may refer only to images that have been checked.
    pub mends_log: bool,
    /// Whether to start a new catalog, so that no earlier record lingers in its files.
    pub renews_catalog: bool,
    /// Whether to check the records that only a start reads.
    pub checks_records: bool,
}
