//! Carrying edits from the coordinates of a past version to those of the present.

use std::ops::Range;

use crate::{
    database::Text,
    error::Result,
    history::{HunkKind, Moment},
    position::Offset,
};

/// The stretches that have changed since, ascending, each with where it ends now.
#[derive(Default)]
pub(super) struct Shifts(Vec<(HunkKind, Range<Offset>, Offset)>);

impl Shifts {
    /// Up to that snapshot.
    pub fn since(present: &Text, moment: &Moment) -> Result<Self> {
        let mut all = Vec::new();
        for hunk in present.diff_briefly(moment, None)? {
            let hunk = hunk?;
            let (old, new, is) = (hunk.old, hunk.new, |kind| u64::from(hunk.kind == kind));
            let ends = (
                old.text_offset + old.length + is(HunkKind::Remove),
                new.text_offset + new.length + is(HunkKind::Add),
            );
            all.extend((hunk.kind != HunkKind::Relabel).then_some((
                hunk.kind,
                old.text_offset..ends.0,
                ends.1,
            )));
        }
        Ok(Self(all))
    }

    /// Where a stretch starts now. None if any of it has changed, or if both it and a change insert at one place.
    pub fn carry(&self, Range { start, end }: Range<Offset>) -> Option<Offset> {
        let (before, after) = self.0.split_at(self.0.partition_point(|it| it.1.end <= start));
        let is_cut = after.first().is_some_and(|(kind, next, _)| {
            next.start < end || *kind == HunkKind::Remove && next.start <= start
        });
        let is_doubled = start == end
            && before
                .last()
                .is_some_and(|(kind, last, _)| *kind == HunkKind::Edit && *last == (start..end));
        (!is_cut && !is_doubled).then(|| {
            before.last().map_or(start, |(_, last, new_end)| *new_end + (start - last.end))
        })
    }
}
