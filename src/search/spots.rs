//! The cursor over a search's hits. They come in the text's order, and are found as they are asked for.
//!
//! It holds offsets and no part of the index, so it outlasts a rebuild. Each page must be asked of the
//! same version.

use super::{Searcher, varint};
use crate::{error::Result, position::Offset, work::interrupt};

/// A hit: where it starts, and its length in symbols or its distance.
pub(crate) type Spot = (Offset, u64);

/// Ascending spots, in about three bytes each.
#[derive(Default)]
pub(super) struct SpotQueue {
    packed: Vec<u8>,
    taken_bytes: usize,
    last_pushed: Offset,
    last_taken: Offset,
}

/// A search that can stop, and go on.
pub(super) trait Resumable: Send + Sync {
    /// Does one step, which finds a bounded number of spots, or none. Returns whether any work is left.
    fn resume(&mut self, searcher: Searcher, found: &mut SpotQueue) -> Result<bool>;

    fn memory(&self) -> u64;
}

#[derive(Default)]
pub(crate) struct Spots {
    pub(super) found: SpotQueue,
    search: Option<Box<dyn Resumable>>,
}

impl SpotQueue {
    pub fn push(&mut self, (offset, number): Spot) {
        varint::push(&mut self.packed, offset - std::mem::replace(&mut self.last_pushed, offset));
        varint::push(&mut self.packed, number);
    }

    fn is_empty(&self) -> bool {
        self.taken_bytes == self.packed.len()
    }

    /// The first, and the bytes that are left without it.
    fn first(&self) -> Option<(Spot, usize)> {
        let mut rest = &self.packed[self.taken_bytes..];
        Some(((self.last_taken + varint::take(&mut rest)?, varint::take(&mut rest)?), rest.len()))
    }

    fn pop(&mut self) -> Option<Spot> {
        let (spot, left) = self.first()?;
        (self.last_taken, self.taken_bytes) = (spot.0, self.packed.len() - left);
        Some(spot)
    }
}

impl Spots {
    pub(super) fn of(search: impl Resumable + 'static) -> Self {
        Self { found: SpotQueue::default(), search: Some(Box::new(search)) }
    }

    pub fn is_done(&self) -> bool {
        self.found.is_empty() && self.search.is_none()
    }

    pub fn memory(&self) -> u64 {
        self.found.packed.capacity() as u64 + self.search.as_ref().map_or(0, |it| it.memory())
    }

    fn search_on(&mut self, searcher: Searcher) -> Result<()> {
        while self.found.is_empty()
            && let Some(search) = &mut self.search
        {
            interrupt::check()?;
            (self.found.packed, self.found.taken_bytes) = Default::default();
            if !search.resume(searcher, &mut self.found)? {
                self.search = None;
            }
        }
        Ok(())
    }

    pub(super) fn peek(&mut self, searcher: Searcher) -> Result<Option<Offset>> {
        self.search_on(searcher).map(|()| self.found.first().map(|(spot, _)| spot.0))
    }

    /// The next offset, unless that lies beyond `limit`.
    pub(super) fn next_up_to(
        &mut self,
        searcher: Searcher,
        limit: Offset,
    ) -> Result<Option<Offset>> {
        let next = self.peek(searcher)?.filter(|&offset| offset <= limit);
        Ok(next.and_then(|_| self.found.pop()).map(|spot| spot.0))
    }

    /// Up to `most`, and at least one unless it is done. After an error it must not be used again.
    pub fn next_page(&mut self, searcher: Searcher, most: usize) -> Result<Vec<Spot>> {
        self.search_on(searcher)?;
        Ok(std::iter::from_fn(|| self.found.pop()).take(most).collect())
    }
}
