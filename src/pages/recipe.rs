//! A page that is stored as an earlier version of itself and the patches since.
//!
//! In memory such a page is whole, like any other. It only costs less to write, and a little more
//! to fetch. What a patch means is the business of whoever made it.

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{PageSpan, Pager, codec::checksum};
use crate::error::{Result, error};

/// A page has at most this many parts before its own patch, each of which is one more read.
const MOST_EARLIER_PARTS: usize = 3;
/// Its patches together take at most this many quarters of its length. A test's pages are hardly
/// longer than a patch's header.
const MOST_QUARTERS: usize = if cfg!(test) { 12 } else { 3 };

/// Makes the page of a whole one and its patches, in the order in which they were made.
pub(crate) type Assemble = fn(&[Box<[u8]>]) -> Result<Box<[u8]>>;

/// One stored page.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Ingredient {
    pub id: u64,
    pub length: u16,
    pub checksum: u32,
}

pub(super) type Ingredients = SmallVec<[Ingredient; MOST_EARLIER_PARTS]>;

pub(super) struct Recipe {
    /// The whole page, and the patches before this page's own.
    pub earlier: Ingredients,
    pub patch_length: u16,
    /// Until it is saved.
    pub patch: Mutex<Option<Box<[u8]>>>,
    pub assemble: Assemble,
}

impl Ingredient {
    pub fn span(&self) -> PageSpan {
        PageSpan { first: self.id, count: 1 }
    }

    pub fn read(&self, pager: &Pager) -> Result<Box<[u8]>> {
        let page = pager.read(self.id)?;
        if page.len() != usize::from(self.length) || checksum(&page) != self.checksum {
            return Err(
                pager.report_damage(&error!(Corrupt, "page {} fails its checksum", self.id))
            );
        }
        Ok(page)
    }
}

impl Recipe {
    /// None if the page had better be stored whole.
    pub fn new(
        earlier: Ingredients,
        make_patch: impl FnOnce() -> Vec<u8>,
        page_length: usize,
        assemble: Assemble,
    ) -> Option<Self> {
        if !(1..=MOST_EARLIER_PARTS).contains(&earlier.len()) {
            return None;
        }
        let patch = make_patch();
        let patch_length = u16::try_from(patch.len()).ok()?;
        let patched: usize = earlier[1..].iter().map(|part| usize::from(part.length)).sum();
        let patch = Mutex::new(Some(patch.into()));
        (4 * (patched + usize::from(patch_length)) <= MOST_QUARTERS * page_length).then_some(Self {
            earlier,
            patch_length,
            patch,
            assemble,
        })
    }

    pub fn read(&self, own: Ingredient, pager: &Pager) -> Result<Box<[u8]>> {
        let parts = self.earlier.iter().chain([&own]).map(|part| part.read(pager));
        let parts: SmallVec<[_; MOST_EARLIER_PARTS + 1]> = parts.collect::<Result<_>>()?;
        (self.assemble)(&parts).map_err(|cause| pager.note_failure(cause))
    }
}
