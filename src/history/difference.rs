//! How one text differs from another, stretch by stretch.

use std::{ops::Range, sync::Arc};

use crate::documents::{Role, SymbolStream};

/// A stretch of the base, and the one of the target that stands in its place. Both count bytes.
pub(crate) struct Divergence {
    pub base: Range<u64>,
    pub target: Range<u64>,
    /// What makes the one of the other. A document is added or removed alone, and gets another label
    /// by an empty stretch at its separator.
    pub role: Role,
}

/// What makes a target of a base.
pub(crate) struct Difference {
    /// Ascending in both.
    pub divergences: Vec<Divergence>,
    pub target: Arc<dyn SymbolStream>,
    /// The target's, if they are not the base's.
    pub columns: Option<Arc<str>>,
}
