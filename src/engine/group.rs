//! A group is the changes that share one sync of the log: some transactions, or some edits.
//!
//! All work that can fail is done before the log is written, so a change that fails has not
//! happened. Transactions and large edits work on a copy, which is then published. Copying would
//! cost a small edit more than the edit does, so its work is prepared beside the text and put in
//! place after the sync. Only the readers of that text wait for that.

use std::{
    collections::{HashMap, hash_map},
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::Sender;

use super::{
    Draft, Key, Keyspace, Shared, State, Value, draft::Effects, narration::Narration,
    staged::Staged,
};
use crate::{
    error::{Error, ErrorKind, Result, without_panic},
    index::PreparedEdits,
    store::Action,
};

/// Edits of up to this many words are put in place within a few milliseconds.
const MOST_WORDS_IN_PLACE: u64 = if cfg!(test) { 60 } else { 1 << 18 };
/// How long an edit waits for readers to let go of a text before it copies what it changes.
const READER_GRACE: Duration = Duration::from_micros(100);

/// Sends a reply, once told whether its group reached the log.
pub(super) type Answer = Box<dyn FnOnce(Result<()>) + Send>;
/// Returns whether to keep the draft, and its answer.
pub(super) type DraftWork = Box<dyn FnOnce(&mut Draft) -> (bool, Answer) + Send>;

pub(super) fn transaction<T: Send + 'static>(
    work: impl FnOnce(&mut Draft) -> Result<T> + Send + 'static,
    reply: Sender<Result<T>>,
) -> DraftWork {
    Box::new(move |draft| {
        let outcome = without_panic(|| work(draft).and_then(|it| draft.conclude().map(|()| it)));
        // Even a refusal depends on the group: its cause may be a change that was then lost.
        (outcome.is_ok(), Box::new(move |logged| drop(reply.send(logged.and(outcome)))))
    })
}

#[derive(Default)]
pub(super) struct Group {
    /// What has become of the keyspace, but for the edits that will be put in place.
    pub keyspace: Option<Keyspace>,
    pub effects: Effects,
    pub answers: Vec<Answer>,
    /// The edits that have yet to be prepared.
    pub staged: HashMap<Key, Staged>,
    pub staged_words: u64,
    pub edit_answers: Vec<(Key, Result<State>, Sender<Result<State>>)>,
    in_place: Vec<InPlace>,
    /// The texts whose edits have failed, all of them.
    failed: HashMap<Key, Error>,
}

enum Preparation {
    InPlace(Box<PreparedEdits>),
    OnACopy,
    NothingToLog,
}

struct InPlace {
    key: Key,
    edits: PreparedEdits,
    /// Where in the group's changes they are.
    changes: std::ops::Range<usize>,
}

impl Group {
    pub fn draft<'a>(&self, shared: &'a Shared, last_version: u64) -> Draft<'a> {
        let keyspace = self.keyspace.clone().unwrap_or_else(|| shared.keyspace());
        Draft::new(&shared.storage, keyspace, last_version)
    }

    pub fn staged_for(&mut self, shared: &Shared, key: &Key) -> Result<&mut Staged> {
        Ok(match self.staged.entry(key.clone()) {
            hash_map::Entry::Occupied(staged) => staged.into_mut(),
            hash_map::Entry::Vacant(place) => {
                let value = shared.value(key).ok_or_else(|| key.missing())?;
                place.insert(Staged::new(&*value.open(&shared.storage)?))
            }
        })
    }

    pub fn keep(&mut self, draft: Draft) {
        self.keyspace = Some(draft.keyspace);
        self.effects.add(draft.effects);
    }

    /// Does the work of the staged edits. If a text proves damaged, it starts over after `mend`.
    pub fn prepare_edits(&mut self, shared: &Shared, mend: impl FnOnce() -> Result<()>) {
        let staged: Vec<(Key, Staged)> = self.staged.drain().collect();
        let prepare_all = |group: &mut Self| -> Vec<Result<Preparation>> {
            let prepare =
                |(key, edits): &(Key, Staged)| without_panic(|| group.prepare(shared, key, edits));
            staged.iter().map(prepare).collect()
        };
        let mut outcomes = prepare_all(self);
        let is_damaged =
            |it: &Result<Preparation>| it.as_ref().is_err_and(|it| it.kind() == ErrorKind::Corrupt);
        if outcomes.iter().any(is_damaged) {
            match mend() {
                Ok(()) => {
                    (self.keyspace, self.effects) = Default::default();
                    outcomes = prepare_all(self);
                }
                Err(cause) => outcomes
                    .iter_mut()
                    .filter(|it| is_damaged(it))
                    .for_each(|it| *it = Err(cause.clone())),
            }
        }
        for ((key, edits), outcome) in staged.into_iter().zip(outcomes) {
            match outcome {
                Ok(Preparation::InPlace(prepared)) => {
                    let first = self.effects.changes.len();
                    let changes = first..first + edits.splices.len();
                    self.effects.add_edits(&key, edits);
                    self.in_place.push(InPlace { key, edits: *prepared, changes });
                }
                Ok(Preparation::OnACopy) => self.effects.add_edits(&key, edits),
                Ok(Preparation::NothingToLog) => {}
                Err(cause) => drop(self.failed.insert(key, cause)),
            }
        }
    }

    fn prepare(&mut self, shared: &Shared, key: &Key, edits: &Staged) -> Result<Preparation> {
        let mut draft = self.draft(shared, 0);
        if let Some(Value::Open(entry)) = draft.keyspace.get(key)
            && (1..=MOST_WORDS_IN_PLACE).contains(&edits.words)
            && !edits.call_for_rebuild(&entry.index)
        {
            entry.check_sound()?;
            let prepared = entry.index.prepare(&edits.splices);
            let prepared = prepared.map_err(|cause| entry.index.pager().note_failure(cause))?;
            let mut narration = Narration::new(&shared.storage, Some(Value::Open(entry.clone())));
            narration
                .add_edits(&entry.index, edits, true)
                .map_err(|cause| entry.index.pager().note_failure(cause))?;
            self.effects.add_narration(key, narration, true);
            return Ok(Preparation::InPlace(Box::new(prepared)));
        }
        draft.are_edits_apart = true;
        let is_to_be_logged = draft.apply(key, edits)?;
        draft.conclude()?;
        self.keep(draft);
        Ok(if is_to_be_logged { Preparation::OnACopy } else { Preparation::NothingToLog })
    }

    /// Shows readers what has been logged, and replies. Readers are held off a text until its edits
    /// are in place, so the replies can travel meanwhile.
    pub fn publish(&mut self, shared: &Shared) {
        let in_place = std::mem::take(&mut self.in_place);
        let keys: Vec<&Key> = in_place.iter().map(|text| &text.key).collect();
        let lent = shared.publish(self.keyspace.take(), &keys);
        self.answer(&Ok(()));
        for (InPlace { key, edits, changes }, value) in in_place.into_iter().zip(lent) {
            let Some(Value::Open(mut entry)) = value else {
                unreachable!(
                    "only the worker changes a text, and it has prepared these edits for one"
                )
            };
            // A long query keeps its snapshot, and only the first edit after its start pays for that.
            let start = Instant::now();
            while Arc::strong_count(&entry) > 1 && start.elapsed() < READER_GRACE {
                std::thread::yield_now();
            }
            let (own, changes) = (Arc::make_mut(&mut entry), &self.effects.changes[changes]);
            let splices = changes.iter().filter_map(|change| match &change.action {
                Action::Splice(splice) => Some(splice),
                _ => None,
            });
            own.note_edits(splices, changes.last().map_or(own.version, |change| change.version));
            let replaced = own.index.commit(edits);
            shared.give_back(&key, Value::Open(entry));
            drop(replaced);
        }
    }

    pub fn answer(&mut self, logged: &Result<()>) {
        self.answers.drain(..).for_each(|answer| answer(logged.clone()));
        for (key, outcome, reply) in self.edit_answers.drain(..) {
            let prepared = self.failed.get(&key).cloned().map_or(Ok(()), Err);
            drop(reply.send(logged.clone().and(prepared).and(outcome)));
        }
    }
}
