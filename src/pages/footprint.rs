//! What some pages take, in the store and in memory.

use std::{iter::Sum, ops::Add};

#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    /// Once they are saved.
    pub stored: u64,
    /// Those that are in memory now.
    pub resident: u64,
}

impl Add for Footprint {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { stored: self.stored + other.stored, resident: self.resident + other.resident }
    }
}

impl Sum for Footprint {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), Self::add)
    }
}
