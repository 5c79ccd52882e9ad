//! A handle that has entered or left a leaf since its page was made.

use super::page::HANDLE_BITS;
use crate::position::Handle;

const REMOVED: u64 = 1 << HANDLE_BITS;
const PLACE_SHIFT: u32 = HANDLE_BITS + 1;
/// After every place of a page.
pub(super) const UNPLACED: usize = u16::MAX as usize;

/// Its place is that of its own entry in the page, or of the entry before which it is added.
/// Deltas sort by place, and additions first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Delta(pub u64);

impl Delta {
    pub fn new(handle: Handle, is_added: bool) -> Self {
        Self(handle.0 | if is_added { 0 } else { REMOVED }).at(UNPLACED)
    }

    pub fn at(self, place: usize) -> Self {
        Self(self.0 & ((1 << PLACE_SHIFT) - 1) | (place as u64) << PLACE_SHIFT)
    }

    #[inline(always)]
    pub fn place(self) -> usize {
        (self.0 >> PLACE_SHIFT) as usize
    }

    #[inline(always)]
    pub fn handle(self) -> Handle {
        Handle(self.0 & (REMOVED - 1))
    }

    #[inline(always)]
    pub fn is_added(self) -> bool {
        (self.0 >> HANDLE_BITS) as u32 & 1 == 0
    }

    /// What it does to a count.
    #[inline(always)]
    pub fn change(self) -> i64 {
        1 - 2 * i64::from(!self.is_added())
    }
}
