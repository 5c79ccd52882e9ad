//! Three kinds of position that must never be mixed. Distances between them are plain `u64`.

use std::ops::{Add, AddAssign, Sub};

use serde::{Deserialize, Serialize};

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
    /// A place in a text, counted in bytes from 0.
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
