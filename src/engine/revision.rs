//! Long changes. Their work is done on the caller's thread, and the worker only commits the result.
//!
//! The caller claims the keys, so that edits to them wait in their own threads, and works on a private
//! draft. The worker adopts that if the texts are still as they were, and gives it its true versions.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use crossbeam_channel::bounded;

use super::{
    Draft, Engine, Key, KeyedEdit, Keyspace, State, Ticket, Value, draft::Effects,
    worker::Instruction,
};
use crate::{
    error::{ErrorKind, Result, without_panic},
    store::{Attachment, LoggedChange},
    work::interrupt,
};

/// The worker moves so many words in about ten milliseconds.
const LONG_WORDS: u64 = if cfg!(test) { 100 } else { 1 << 15 };
/// Whoever sends more than this at once is the first to wait for a checkpoint that is behind.
const BULK_WORDS: u64 = 1 << 12;
/// The worker writes so much to the log in a few milliseconds.
const MOST_LOGGED_BYTES: usize = if cfg!(test) { 120 } else { 1 << 20 };
/// If the texts keep being replaced meanwhile, the worker does the work after all.
const MOST_ATTEMPTS: usize = 3;
const WAKING_INTERVAL: Duration = Duration::from_millis(2);

/// What must hold at the moment of a change.
pub(crate) type Condition = Arc<dyn Fn(&Keyspace) -> Result<()> + Send + Sync>;

/// From the versions of a private draft to the true ones.
#[derive(Clone, Copy, Default)]
pub(crate) struct Renumbering {
    /// The versions up to this were there before.
    last_old: u64,
    shift: u64,
}

struct Revision {
    /// What the keys had when the work began.
    old: Vec<(Key, Option<Value>)>,
    new: Keyspace,
    versions: std::ops::Range<u64>,
    effects: Effects,
}

impl Renumbering {
    pub fn of(self, version: u64) -> u64 {
        if version > self.last_old { version + self.shift } else { version }
    }

    pub fn of_state(self, state: State) -> State {
        State { version: self.of(state.version), ..state }
    }
}

impl Draft<'_> {
    /// None if a text is no longer the one that was revised.
    fn adopt(&mut self, mut revision: Revision) -> Option<Renumbering> {
        let is_current = |(key, old): &(Key, Option<Value>)| {
            let (live, new) =
                (self.keyspace.get(key), revision.new.get(key).and_then(Value::as_open));
            let both = old.as_ref().and_then(Value::as_open).zip(live.and_then(Value::as_open));
            let is_in_old_place =
                both.zip(new).is_some_and(|((old, _), new)| old.lineage.id == new.lineage.id);
            live.map(Value::version) == old.as_ref().map(Value::version)
                && both.is_none_or(|(old, live)| Arc::ptr_eq(old, live))
                && (is_in_old_place || new.is_none_or(|it| !self.storage.is_left_behind(&it.index)))
        };
        if !revision.old.iter().all(is_current) {
            return None;
        }
        let last_old = revision.versions.start;
        let renumbering = Renumbering { last_old, shift: self.last_version - last_old };
        for (key, _) in &revision.old {
            if !revision.new.contains(key) {
                self.keyspace.remove(key);
            } else if let Some(new) = revision.new.remove(key).filter(|it| it.version() > last_old)
            {
                let (version, lineage) = (renumbering.of(new.version()), new.lineage());
                self.keyspace.insert(key, new.relabelled(version, lineage));
            }
        }
        revision.effects.changes.iter_mut().for_each(|it| it.version = renumbering.of(it.version));
        revision.effects.told.iter_mut().for_each(|it| it.version = renumbering.of(it.version));
        self.effects.add(revision.effects);
        self.last_version += revision.versions.end - last_old;
        Some(renumbering)
    }
}

impl Engine {
    /// Makes one change to the texts of `keys`, which differ, and to no other. `work` may run again.
    pub fn revise<T: Send + 'static>(
        &self,
        keys: &[Key],
        condition: Option<Condition>,
        work: impl Fn(&mut Draft) -> Result<T> + Send + 'static,
    ) -> Result<(T, Renumbering)> {
        self.await_checkpoint();
        let (_claim, condition) =
            (self.shared.claims.take(keys), condition.unwrap_or(Arc::new(|_| Ok(()))));
        for _ in 0..MOST_ATTEMPTS {
            let (outcome, revision) =
                self.despite_damage(|| self.draw_up(keys, &condition, &work))?;
            // Freeing a large text takes a while, so this thread is the last to hold the old ones.
            let (_old, condition) = (revision.old.clone(), condition.clone());
            let adopt = move |draft: &mut Draft| {
                condition(draft.keyspace()).map(|()| draft.adopt(revision))
            };
            if let Some(renumbering) = self.transact(adopt).wait()? {
                return Ok((outcome, renumbering));
            }
        }
        let outcome =
            self.transact(move |draft| condition(draft.keyspace()).and_then(|()| work(draft)));
        Ok((outcome.wait()?, Renumbering::default()))
    }

    fn draw_up<T>(
        &self,
        keys: &[Key],
        condition: &Condition,
        work: impl Fn(&mut Draft) -> Result<T>,
    ) -> Result<(T, Revision)> {
        let (moment, storage, mut own) = (self.moment()?, self.storage(), Keyspace::default());
        condition(&moment.keyspace)?;
        let old =
            Vec::from_iter(keys.iter().map(|key| (key.clone(), moment.keyspace.get(key).cloned())));
        old.iter().for_each(|(key, value)| _ = value.clone().map(|value| own.insert(key, value)));
        let (last_old, mut draft) =
            (moment.last_version, Draft::new(storage, own, moment.last_version));
        drop(moment);
        let outcome =
            without_panic(|| work(&mut draft).and_then(|it| draft.conclude().map(|()| it)))?;
        let Draft { keyspace: new, last_version, mut effects, .. } = draft;
        if effects.changes.iter().map(LoggedChange::approximate_bytes).sum::<usize>()
            > MOST_LOGGED_BYTES
        {
            let changes = std::mem::take(&mut effects.changes);
            let (attachment, change) =
                Attachment::write(storage.folders.log.clone(), changes, last_old)?;
            effects.attachments.push(attachment);
            effects.changes.push(change);
        }
        Ok((outcome, Revision { old, new, versions: last_old..last_version, effects }))
    }

    fn await_checkpoint(&self) {
        while self.shared.is_overrun.load(Relaxed) && self.check_alive().is_ok() {
            std::thread::sleep(WAKING_INTERVAL);
        }
    }

    /// The keys of edits that are to be made as a revision; none if they are the worker's. A revision
    /// does not know its versions, so none but its first edit may depend on one.
    pub fn keys_to_revise<'e>(
        &self,
        edits: impl Iterator<Item = &'e KeyedEdit> + Clone,
    ) -> Option<Vec<Key>> {
        let mut words = 0u64;
        let is_long = edits.clone().any(|edit| {
            let value = self.shared.value(&edit.key);
            words = words.saturating_add(
                edit.words(value.as_ref().and_then(Value::as_open).map(|it| &it.index)),
            );
            words > LONG_WORDS
        });
        if !is_long || edits.clone().skip(1).any(|edit| edit.if_version.is_some()) {
            if words > BULK_WORDS {
                self.await_checkpoint();
            }
            return None;
        }
        let mut keys: Vec<&Key> = edits.map(|edit| &edit.key).collect();
        keys.sort();
        keys.dedup();
        Some(keys.into_iter().cloned().collect())
    }

    /// Runs `send` at a moment when none of the keys is claimed.
    pub fn once_unclaimed<'k, T>(
        &self,
        keys: impl Iterator<Item = &'k Key> + Clone,
        send: impl FnOnce() -> T,
    ) -> T {
        let _free = self.shared.claims.await_free(keys);
        send()
    }

    /// Each is a change of its own. The more come at once, the less each costs.
    pub fn edit(&self, edits: Vec<KeyedEdit>) -> Ticket<State> {
        let (count, (reply, outcomes)) = (edits.len(), bounded(edits.len()));
        let Some(keys) = self.keys_to_revise(edits.iter()) else {
            let _free = self.shared.claims.await_free(edits.iter().map(|edit| &edit.key));
            drop(self.requests.send(Instruction::Edits(edits, reply)));
            return Ticket(outcomes);
        };
        let work = move |draft: &mut Draft| {
            draft.are_edits_apart = true;
            let each = edits.iter().map(|edit| match draft.edit(edit.clone()) {
                Err(damage) if damage.kind() == ErrorKind::Corrupt => Err(damage),
                outcome => Ok(outcome),
            });
            each.collect::<Result<Vec<_>>>()
        };
        let each = match interrupt::uncounted(|| self.revise(&keys, None, work)) {
            Ok((each, renumbering)) => {
                each.into_iter().map(|it| it.map(|it| renumbering.of_state(it))).collect()
            }
            Err(cause) => vec![Err(cause); count],
        };
        each.into_iter().for_each(|outcome| drop(reply.send(outcome)));
        Ticket(outcomes)
    }
}
