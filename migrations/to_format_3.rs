//! From format 2 to format 3, which only adds files that are made when they are first needed.
//!
//! The number keeps out a release that would write to the log and leave its witness behind.

use crate::{error::Result, store::Folders};

pub(super) fn migrate(_: &Folders) -> Result<()> {
    Ok(())
}
