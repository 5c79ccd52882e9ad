//! A file of patterns.

use std::path::Path;

use super::Input;
use crate::error::Result;

/// What the spaces at the end of a pattern's line are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spaces {
    /// They mean nothing.
    #[default]
    Trim,
    /// They are part of the pattern.
    Keep,
}

/// The patterns of a file that has one on each line, however it was saved. The file may be
/// compressed, and `-` is standard input. Fails with `Io` if it cannot be read.
pub fn read_patterns(path: impl AsRef<Path>, spaces: Spaces) -> Result<Vec<Vec<u8>>> {
    let mut patterns = Input::open(path.as_ref(), true, |file| file)?.lines(None)?.all()?;
    for line in patterns.iter_mut().filter(|_| spaces == Spaces::Trim) {
        line.truncate(line.trim_ascii_end().len());
    }
    patterns.retain(|line| !line.is_empty());
    Ok(patterns)
}
