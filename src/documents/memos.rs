//! What has been worked out from every label, such as a filter's documents, and is kept for the next query.
//!
//! Versions of a collection share their memos. One that is out of date is the start for the next, which
//! reads only the groups whose labels have changed.

use std::{
    any::Any,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;

use super::{Documents, GROUP_SLOTS, LabelView};
use crate::{
    error::{Result, error},
    pages::pin,
    work::interrupt,
};

const MOST_MEMOS: usize = 64;

pub(crate) trait Memo: Any + Send + Sync + Clone {
    /// Takes in a document, in the place of any that its slot has had.
    fn note(&mut self, slot: usize, size: u64, label: LabelView);

    fn memory(&self) -> u64;
}

/// The one that was used last comes first.
#[derive(Default)]
pub(super) struct Memos(Mutex<Vec<KeptMemo>>);

struct KeptMemo {
    question: Box<str>,
    memo: Arc<dyn Any + Send + Sync>,
    /// Of the documents that it holds for, and of each of their groups.
    stamp: u64,
    group_stamps: Arc<[u64]>,
    bytes: u64,
}

pub(super) fn new_stamp() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Relaxed)
}

impl KeptMemo {
    fn answers<M: Memo>(&self, question: &str) -> bool {
        *self.question == *question && self.memo.is::<M>()
    }
}

impl Memos {
    pub fn memory(&self) -> u64 {
        self.0.lock().iter().map(|it| it.bytes).sum()
    }

    /// The newest stays whatever its size, since its query would otherwise need as much each time.
    fn keep<M: Memo>(&self, new: KeptMemo, most_bytes: u64) {
        let (mut all, mut bytes) = (self.0.lock(), new.bytes);
        all.retain(|it| {
            !it.answers::<M>(&new.question) && {
                bytes += it.bytes;
                bytes <= most_bytes
            }
        });
        all.truncate(MOST_MEMOS - 1);
        all.insert(0, new);
    }
}

impl Documents {
    /// The memo of that question, with every document noted. `start` makes one that has none.
    #[inline]
    pub fn memo<M: Memo>(
        &self,
        question: &str,
        start: impl FnOnce() -> Result<M>,
    ) -> Result<Arc<M>> {
        let mut all = self.memos.0.lock();
        let mut earlier = None;
        if let Some(place) = all.iter().position(|it| it.answers::<M>(question)) {
            all[..=place].rotate_right(1);
            match all[0].memo.clone().downcast::<M>() {
                Ok(memo) if all[0].stamp == self.stamp => return Ok(memo),
                memo => earlier = memo.ok().map(|memo| (memo, all[0].group_stamps.clone())),
            }
        }
        drop(all);
        let (mut memo, known) = match earlier {
            Some((memo, known)) => (M::clone(&memo), known),
            None => (start()?, Arc::default()),
        };
        let group_stamps: Arc<[u64]> =
            (0..self.group_count()).map(|it| self.group(it).stamp).collect();
        for group in (0..group_stamps.len()).filter(|&it| known.get(it) != Some(&group_stamps[it]))
        {
            self.note_group(group, &mut memo)?;
        }
        let (bytes, memo) = (memo.memory() + size_of_val(&*group_stamps) as u64, Arc::new(memo));
        let kept = KeptMemo {
            question: question.into(),
            memo: memo.clone(),
            stamp: self.stamp,
            group_stamps,
            bytes,
        };
        self.memos.keep::<M>(kept, self.pager.room_for_memos());
        Ok(memo)
    }

    /// Empty slots are noted too, since an earlier version that has the same labels may have them filled.
    fn note_group(&self, group: usize, memo: &mut impl Memo) -> Result<()> {
        let (slots, mut bytes) = (self.group(group).read(&pin())?.unpack(), Vec::new());

        for ((size, addresses), slot) in
            slots.sizes.into_iter().zip(slots.labels).zip(group * GROUP_SLOTS..)
        {
            bytes.clear();
            self.labels.read(addresses, &mut bytes)?;
            interrupt::check_pass(bytes.len())?;
            let label = LabelView::decode(&bytes)
                .ok_or_else(|| error!(Corrupt, "a document's label is misshapen"))?;
            memo.note(slot, size, label);
        }
        Ok(())
    }
}
