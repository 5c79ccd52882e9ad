//! Where the heap's frozen stretches lie: far above its plain bytes, each at an address of its own.

use std::sync::Arc;

use triomphe::Arc as Shared;

use super::FrozenBytes;
use crate::{
    error::{Result, error},
    pages::{Cached, PageKind, Pager, RecordPlace},
    position::Handle,
};

/// No heap has so many plain bytes.
const FIRST_FROZEN: u64 = 1 << 42;
const STRETCH_BITS: u32 = 30;
pub(crate) const MOST_FROZEN_BYTES: u64 = 1 << STRETCH_BITS;
/// A handle has 47 bits.
const MOST_ADDRESSES: usize = ((1 << 47) - FIRST_FROZEN as usize) >> STRETCH_BITS;

pub(super) type SharedBytes = Shared<Cached<FrozenBytes>>;
pub(crate) type StoredStretches = Vec<Option<RecordPlace>>;

/// An address is not used again once its stretch has gone, since dead handles may still name it.
#[derive(Clone, Default)]
pub(super) struct Stretches(Arc<Vec<Option<SharedBytes>>>);

impl Handle {
    #[inline(always)]
    pub fn is_frozen(self) -> bool {
        self.0 >= FIRST_FROZEN
    }

    /// The first handle of a frozen one's stretch.
    #[inline]
    pub fn stretch(self) -> Self {
        Self(self.0 >> STRETCH_BITS << STRETCH_BITS)
    }

    #[inline]
    fn stretch_number(self) -> usize {
        (self.0.wrapping_sub(FIRST_FROZEN) >> STRETCH_BITS) as usize
    }

    fn of_stretch(number: usize) -> Self {
        Self(FIRST_FROZEN + ((number as u64) << STRETCH_BITS))
    }
}

impl Stretches {
    /// The stretch of a frozen handle, and the handle's place in it.
    #[inline]
    pub fn holding(&self, handle: Handle) -> Result<(&SharedBytes, u64)> {
        let bytes = self.0.get(handle.stretch_number()).and_then(Option::as_ref);
        let bytes = bytes.ok_or_else(|| error!(Corrupt, "{handle:?} lies in no frozen stretch"))?;
        Ok((bytes, handle - handle.stretch()))
    }

    pub fn add(&mut self, bytes: SharedBytes) -> Result<Handle> {
        if self.0.len() == MOST_ADDRESSES {
            return Err(error!(Limit, "a text has {MOST_ADDRESSES} segments; raise sort_memory"));
        }
        Arc::make_mut(&mut self.0).push(Some(bytes));
        Ok(Handle::of_stretch(self.0.len() - 1))
    }

    pub fn remove(&mut self, first: Handle) {
        Arc::make_mut(&mut self.0)[first.stretch_number()] = None;
    }

    /// Each with its first handle, ascending.
    pub fn iter(&self) -> impl Iterator<Item = (Handle, &SharedBytes)> {
        let numbered = self.0.iter().enumerate();
        numbered.filter_map(|(number, bytes)| Some((Handle::of_stretch(number), bytes.as_ref()?)))
    }

    /// How many have come and gone.
    pub fn vacancies(&self) -> usize {
        self.0.len() - self.iter().count()
    }

    pub fn save(&self, pager: &Arc<Pager>) -> Result<StoredStretches> {
        let save = |bytes: &SharedBytes| bytes.save(pager, PageKind::Text);
        self.0.iter().map(|bytes| bytes.as_ref().map(save).transpose()).collect()
    }

    pub fn open(stored: &StoredStretches, pager: &Arc<Pager>) -> Result<Self> {
        let open = |place| Cached::open(place, pager, PageKind::Text);
        let all = stored.iter().map(|place| place.map(open).transpose());
        Ok(Self(Arc::new(all.collect::<Result<_>>()?)))
    }
}
