//! Three kinds of position that must never be mixed. Distances between them are plain `u64`.

use std::ops::{Add, AddAssign, Range, Sub};

use serde::{Deserialize, Serialize};

use crate::{
    error::{Reason, Result, error},
    symbols::Width,
};

macro_rules! position {
    ($(#[$attribute:meta])* $visibility:vis $name:ident) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(pub u64);

        impl Add<u64> for $name {
            type Output = Self;
            fn add(self, distance: u64) -> Self {
                Self(self.0 + distance)
            }
        }

        impl AddAssign<u64> for $name {
            fn add_assign(&mut self, distance: u64) {
                self.0 += distance;
            }
        }

        impl Sub<u64> for $name {
            type Output = Self;
            fn sub(self, distance: u64) -> Self {
                Self(self.0 - distance)
            }
        }

        impl Sub for $name {
            type Output = u64;
            fn sub(self, earlier: Self) -> u64 {
                self.0 - earlier.0
            }
        }
    };
}

position! {
    /// A place in a text, counted from 0 in bytes, or in symbols if those are wider.
    pub Offset
}

position! {
    /// A place in the sorted order of a text's suffixes, counted from 0.
    pub Rank
}

position! {
    /// An address in a text's heap. Unlike an offset, it does not move when the text is edited.
    #[derive(Serialize, Deserialize)]
    pub(crate) Handle
}

/// Whether a text of `length` symbols has a suffix with that rank or offset.
pub(crate) fn check_position(what: &str, position: u64, length: u64, width: Width) -> Result<()> {
    if position < length {
        return Ok(());
    }
    Err(error!(Range, "{what} {position} is outside a text of {length} {}", width.unit())
        .because(Reason::Outside { length }))
}

/// `count` ranks from one that must exist; fewer at the end of a text of `length` symbols.
pub(crate) fn ranks_from(rank: Rank, count: u64, length: u64, width: Width) -> Result<Range<Rank>> {
    check_position("rank", rank.0, length, width)?;
    Ok(rank..rank + count.min(length - rank.0))
}
