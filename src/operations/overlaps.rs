//! Folded collections: making one, and what it shares with the items of an evaluation.

use std::slice;

use super::{Change, Filtering, Merge, Query, Session, TextView, Work};
use crate::{
    engine::{Draft, Key, NewText, Ticket},
    error::{Result, error},
    index::Wishes,
    search::SharedWords,
    wording::FOLD,
    work::parallel::each_on_threads,
};

/// Looking up a byte of an item takes about as long as sorting this many words.
const WORK_PER_BYTE: usize = 2;
const ITEMS_PER_TASK: usize = 64;

/// What a collection has of one item.
#[derive(Clone, Default)]
pub(crate) struct Overlap {
    pub words: u64,
    /// The first and the end of each stretch of words that is covered, in order.
    pub covered: Vec<(u64, u64)>,
    pub documents: Vec<Vec<u8>>,
}

#[derive(Default)]
pub(crate) struct Overlaps {
    /// How many words in a row count.
    pub run: u64,
    pub items: Vec<Vec<u8>>,
}

impl Query for Overlaps {
    type Output = Vec<Overlap>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (documents, lens, key) = (text.documents()?, text.lens(), text.key);
        text.index().width().check_is_bytes("words")?;
        if !text.index().is_folded() {
            return Err(error!(
                Conflict,
                "{key} is not folded, so other spellings would be missed; load it with {FOLD}, or copy it with {FOLD}"
            ));
        }
        let work = WORK_PER_BYTE * self.items.iter().map(Vec::len).sum::<usize>();
        let found =
            each_on_threads(&Vec::from_iter(self.items.chunks(ITEMS_PER_TASK)), work, |items| {
                items
                    .iter()
                    .map(|item| lens.shared_words(item, self.run))
                    .collect::<Result<Vec<_>>>()
            })?;
        let overlaps = found.into_iter().flatten().map(|SharedWords { words, covered, slots }| {
            let names =
                slots.into_iter().map(|slot| Ok(documents.label_in(slot as usize)?.name.to_vec()));
            Ok(Overlap {
                words,
                covered: covered.into_iter().map(|it| (it.start, it.end)).collect(),
                documents: names.collect::<Result<_>>()?,
            })
        });
        text.view.gather(overlaps, |it| {
            (8 + 16 * it.covered.len() + it.documents.iter().map(Vec::len).sum::<usize>()) as u64
        })
    }
}

/// The documents come shard after shard.
impl Merge for Overlaps {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let join = |(mut all, own): (Overlap, Overlap)| {
            all.documents.extend(own.documents);
            all.covered.extend(own.covered);
            all.covered.sort_unstable();
            all.covered.dedup_by(|next, kept| {
                (next.0 <= kept.1).then(|| kept.1 = kept.1.max(next.1)).is_some()
            });
            all
        };
        shards
            .into_iter()
            .reduce(|all, own| all.into_iter().zip(own).map(join).collect())
            .unwrap_or_default()
    }
}

/// Sorts a collection anew, with a folded twin. Its output is the text's version.
#[derive(Default)]
pub(crate) struct Fold {
    pub key: Key,
}

impl Fold {
    fn make_on(&self, draft: &mut Draft) -> Result<u64> {
        draft.settle()?;
        let entry = draft.entry(&self.key)?.ok_or_else(|| self.key.missing())?;
        let mut input = entry.index.input()?;
        input.width().check_is_bytes("folded collections")?;
        let rules = &mut input.roster.as_mut().ok_or_else(|| self.key.not_a_collection())?.rules;
        if std::mem::replace(&mut rules.is_folded, true) {
            return Ok(entry.version);
        }
        draft.name_deed(&self.key, "fold");
        draft.put(&self.key, NewText::Unsorted(input), Wishes::default())
    }
}

impl Change for Fold {
    type Output = u64;

    fn prepare(self, _: &mut Session) -> Result<Work<u64>> {
        Ok(Box::new(move |draft| self.make_on(draft)))
    }

    fn make(self, session: &mut Session) -> Result<Ticket<u64>> {
        let key = self.key.clone();
        let (version, renumbering) =
            session
                .service
                .engine
                .revise(slice::from_ref(&key), None, move |draft| self.make_on(draft))?;
        Ok(Ticket::ready(Ok(renumbering.of(version))))
    }
}
