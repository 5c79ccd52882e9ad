//! The words that some patches take out of the tree and put into it, all told.

use super::delta::Delta;
use crate::{
    position::Handle,
    symbols::Width,
    text::{Patch, Span},
};

/// Each word stands once. One that a patch adds and a later one removes does not stand at all.
pub(super) struct Changes {
    /// What is left of each patch: the words that it removes, and those that it adds.
    patches: Vec<[Vec<Span>; 2]>,
    pub words: u64,
    pub spans: u64,
    width: Width,
}

/// What is left of `span` without `holes`, which are sorted and lie within it or outside it.
fn without(span: Span, holes: &[Span]) -> Vec<Span> {
    let (mut next, end) = (span.first, span.first + span.length);
    let mut parts = Vec::new();
    let inside =
        holes[holes.partition_point(|it| it.first < next)..].iter().take_while(|it| it.first < end);
    for hole in inside.copied().chain([Span { first: end, length: 0 }]) {
        parts.extend((next < hole.first).then(|| Span { first: next, length: hole.first - next }));
        next = hole.first + hole.length;
    }
    parts
}

fn deltas(spans: &[Span], is_added: bool, width: Width) -> impl Iterator<Item = Delta> {
    spans.iter().flat_map(move |span| span.handles(width)).map(move |it| Delta::new(it, is_added))
}

impl Changes {
    pub fn of(patches: &[Patch], width: Width) -> Self {
        // The heap only grows, so from here on every plain handle is one of these patches'.
        let first_new = patches.first().map_or(Handle(0), |patch| patch.added.first);
        let is_of_patch = |handle: Handle| handle >= first_new && !handle.is_frozen();
        let removed = |patch: &Patch, is_new: bool| -> Vec<Span> {
            let spans = patch.removed.iter().copied();
            spans.filter(|span| span.length > 0 && is_of_patch(span.first) == is_new).collect()
        };
        let mut undone: Vec<Span> = patches.iter().flat_map(|patch| removed(patch, true)).collect();
        undone.sort_unstable_by_key(|span| span.first);
        let patches: Vec<[Vec<Span>; 2]> = patches
            .iter()
            .map(|patch| [removed(patch, false), without(patch.added, &undone)])
            .collect();
        let spans = || patches.iter().flatten().flatten();
        Self {
            words: width.count(spans().map(|span| span.length).sum()),
            width,
            spans: spans().count() as u64,
            patches,
        }
    }

    /// The word that leaves an offset and the one that enters it start alike. As twins, side by
    /// side, they share most of the way down the tree, and often their place.
    pub fn in_twins(&self) -> impl Iterator<Item = Delta> {
        self.patches.iter().flat_map(|[removed, added]| {
            let (mut removed, mut added) =
                (deltas(removed, false, self.width), deltas(added, true, self.width));
            let twins = std::iter::repeat_with(move || [removed.next(), added.next()]);
            twins.take_while(|twins| twins.iter().any(Option::is_some)).flatten().flatten()
        })
    }

    /// The spans in the order of their handles, each with whether it is added, in slices of at most
    /// `most` words.
    pub fn in_slices(&self, most: u64) -> Vec<Vec<(Span, bool)>> {
        let kinds = self.patches.iter().flat_map(|patch| patch.iter().zip([false, true]));
        let mut spans: Vec<(Span, bool)> = kinds
            .flat_map(|(spans, is_added)| spans.iter().map(move |&span| (span, is_added)))
            .collect();
        spans.sort_unstable_by_key(|(span, _)| span.first);
        let even = self.words.div_ceil(self.words.div_ceil(most).max(1));
        let (mut slices, mut room) = (Vec::<Vec<_>>::new(), 0);
        for (Span { mut first, mut length }, is_added) in spans {
            while length > 0 {
                if room == 0 {
                    slices.push(Vec::new());
                    room = self.width.span(even);
                }
                let (taken, last) = (length.min(room), slices.len() - 1);
                slices[last].push((Span { first, length: taken }, is_added));
                (first, length, room) = (first + taken, length - taken, room - taken);
            }
        }
        slices
    }
}
