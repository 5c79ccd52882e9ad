//! A leaf's page as a patch to the one before: the deltas that were folded in, and its new head.
//!
//! Each delta has its place, so applying a patch compares no words and reads nothing of the heap.
//!
//! A patch is one or more folds, then the page's header and fences, then two bytes for the length
//! of those. A fold is two bytes for its number of deltas and one for the bytes of a handle, and
//! then for each delta two bytes for its place and kind, and the handle if it is added.

use super::{
    delta::Delta,
    page::{self, LeafPage},
};
use crate::{
    error::{Error, Result, ensure, error},
    position::Handle,
};

fn misshapen() -> Error {
    error!(Corrupt, "a leaf's patch is misshapen")
}

/// Its folds, and the head of the page.
fn parts(patch: &[u8]) -> Option<(&[u8], &[u8])> {
    let (rest, &length) = patch.split_last_chunk()?;
    rest.split_at_checked(rest.len().checked_sub(u16::from_le_bytes(length).into())?)
}

/// `earlier` is a patch to go before these deltas, or empty.
pub(super) fn make(earlier: &[u8], deltas: &[Delta], page: &[u8]) -> Vec<u8> {
    let (head, folds) = (LeafPage::head(page), parts(earlier).map_or(&[][..], |(folds, _)| folds));
    let width = LeafPage::new(page).handles.bits().div_ceil(8);
    let mut patch = Vec::with_capacity(folds.len() + (2 + width) * deltas.len() + head.len() + 16);
    patch.extend_from_slice(folds);
    patch.extend((deltas.len() as u16).to_le_bytes());
    patch.push(width as u8);
    for delta in deltas {
        patch.extend((delta.gap() as u16).to_le_bytes());
        if delta.is_added() {
            patch.extend(delta.handle().0.to_le_bytes());
            patch.truncate(patch.len() - (8 - width));
        }
    }
    patch.extend_from_slice(head);
    patch.extend((head.len() as u16).to_le_bytes());
    patch
}

/// The page that a whole one and its patches make.
pub(super) fn assemble(stored: &[Box<[u8]>]) -> Result<Box<[u8]>> {
    let (whole, patches) = stored.split_first().ok_or_else(misshapen)?;
    LeafPage::check_shape(whole)?;
    let packed = LeafPage::new(whole).handles;
    let mut handles: Vec<Handle> = (0..packed.length).map(|index| packed.get(index)).collect();
    let mut head = LeafPage::head(whole);
    for patch in patches {
        let mut folds;
        (folds, head) = parts(patch).ok_or_else(misshapen)?;
        while !folds.is_empty() {
            handles = take_fold(&mut folds, &handles).ok_or_else(misshapen)?;
        }
    }
    let page = page::pack_under(head, &handles);
    LeafPage::check_shape(&page)?;
    ensure!(LeafPage::head(&page) == head, "a leaf's patch does not fit its page");
    Ok(page)
}

fn take_fold(bytes: &mut &[u8], old: &[Handle]) -> Option<Vec<Handle>> {
    let mut take = |length: usize| {
        let number = bytes.split_off(..length).filter(|_| length <= 6)?.iter().rev();
        Some(number.fold(0, |all, &byte| all << 8 | usize::from(byte)))
    };
    let (count, width) = (take(2)?, take(1)?);
    let (mut new, mut next) = (Vec::with_capacity(old.len() + count), 0);
    for _ in 0..count {
        let gap = take(2)?;
        new.extend_from_slice(old.get(next..gap >> 1)?);
        next = (gap >> 1) + (gap & 1);
        if gap & 1 == 0 {
            new.push(Handle(take(width)? as u64));
        }
    }
    new.extend_from_slice(old.get(next..)?);
    Some(new)
}
