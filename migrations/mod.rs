//! The steps from each format of the data directory to the next. See README.md in this folder.

use super::migrate::Step;

/// Entry i takes a directory from format i + 1 to format i + 2.
pub(super) const STEPS: &[Step] = &[];
