//! The steps from each format of the data directory to the next. See README.md in this folder.

mod format_1_sled;
mod to_format_2;
mod to_format_3;

use super::Folders;
use crate::error::Result;

/// A step may be interrupted at any point and run again from its start.
pub(crate) type MigrationStep = fn(&Folders) -> Result<()>;

/// Entry i takes a directory from format i + 1 to format i + 2.
pub(crate) const STEPS: &[MigrationStep] = &[to_format_2::migrate, to_format_3::migrate];
