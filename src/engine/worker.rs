//! The one thread that changes things. It checks a group of changes, logs them with one sync,
//! and only then applies them and replies, so readers never see what is not durable.
//!
//! A transaction works on a draft, which is then published whole. A small edit is cheaper: it is
//! checked beforehand, and applied in place after the sync. A group is any number of transactions
//! followed by any number of small edits.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, select};

use super::{
    Draft, Edit, Entry, Key, Keyspace, Shared, State, edit::Outline, recovery, schedule::Schedule,
    storage::UnclaimedImage, verify::Moment,
};
use crate::{
    error::{Result, without_panic},
    store::{Action, Change, LogWriter},
};

const TICK: Duration = Duration::from_millis(500);
/// A group is closed after this many requests, or this long, so that its first need not wait.
const GROUP_REQUESTS: usize = 512;
const GROUP_TIME: Duration = Duration::from_millis(10);
/// How long an edit waits for readers to let go of a text before it copies what it changes.
const READER_GRACE: Duration = Duration::from_micros(100);

/// Sends a reply, once told whether its group reached the log.
pub(super) type Answer = Box<dyn FnOnce(Result<()>) + Send>;
/// Returns whether to keep the draft, and its answer.
pub(super) type Transaction = Box<dyn FnOnce(&mut Draft) -> (bool, Answer) + Send>;

pub(super) enum Request {
    Edit(Edit, Sender<Result<State>>),
    Transaction(Transaction),
    Checkpoint(Sender<Result<()>>),
    Mend(Sender<Result<()>>),
    /// Rewrites the log from sled.
    MendLog(Sender<Result<()>>),
    /// Rewrites the log and the catalog.
    Renew(Sender<Result<()>>),
    Moment(Sender<Result<Moment>>),
    Stop(Sender<Result<()>>),
}

pub(super) fn transaction<T: Send + 'static>(
    work: impl FnOnce(&mut Draft) -> Result<T> + Send + 'static,
    reply: Sender<Result<T>>,
) -> Transaction {
    Box::new(move |draft| {
        let outcome = without_panic(|| work(draft));
        (outcome.is_ok(), answer(outcome, reply))
    })
}

/// Even a refusal depends on the group: it may have been caused by a change that was then lost.
fn answer<T: Send + 'static>(outcome: Result<T>, reply: Sender<Result<T>>) -> Answer {
    Box::new(move |logged| drop(reply.send(logged.and(outcome))))
}

#[derive(Default)]
struct Group {
    /// What the transactions made of the keyspace.
    keyspace: Option<Keyspace>,
    changes: Vec<Change>,
    /// How many of the changes are the transactions'. The rest are small edits.
    drafted: usize,
    /// The texts as the small edits will leave them.
    edited: HashMap<Key, Outline>,
    images: Vec<UnclaimedImage>,
    dropped: Vec<u64>,
    answers: Vec<Answer>,
}

pub(super) struct Worker {
    shared: Arc<Shared>,
    writer: LogWriter,
    schedule: Schedule,
    /// Including the versions of the open group.
    last_version: u64,
    group: Group,
}

impl Worker {
    pub fn new(
        shared: Arc<Shared>,
        writer: LogWriter,
        schedule: Schedule,
        last_version: u64,
    ) -> Self {
        Self { shared, writer, schedule, last_version, group: Group::default() }
    }

    pub fn run(mut self, requests: &Receiver<Request>) {
        let stopper = loop {
            self.checkpoint_if_due();
            let first = select! {
                recv(requests) -> request => request,
                recv(self.schedule.finished) -> outcome => {
                    if let Ok(outcome) = outcome {
                        self.schedule.finish(&self.shared, outcome);
                    }
                    continue;
                }
                default(TICK) => continue,
            };
            let Ok(first) = first else { return self.schedule.stop() };
            let (start, mut stopper) = (Instant::now(), None);
            for request in [first].into_iter().chain(requests.try_iter()).take(GROUP_REQUESTS) {
                stopper = self.stage(request);
                if stopper.is_some() || start.elapsed() > GROUP_TIME {
                    break;
                }
            }
            self.commit();
            self.shared.storage.cache.collect_hits();
            if let Some(stopper) = stopper {
                break stopper;
            }
        };
        self.schedule.wait(&self.shared);
        let (waiter, outcome) = crossbeam_channel::bounded(1);
        if self.schedule.has_unsaved_work() || !self.schedule.waiting.is_empty() {
            self.schedule.waiting.push(waiter);
            self.checkpoint_if_due();
            self.schedule.wait(&self.shared);
        }
        self.schedule.stop();
        drop(stopper.send(self.writer.trim().and(outcome.try_recv().unwrap_or(Ok(())))));
    }

    /// Returns where to reply if the request is to stop.
    fn stage(&mut self, request: Request) -> Option<Sender<Result<()>>> {
        match request {
            Request::Edit(edit, reply) => self.stage_edit(edit, reply),
            Request::Transaction(work) => self.stage_transaction(work),
            Request::Checkpoint(reply) => self.schedule.waiting.push(reply),
            Request::Mend(reply) => {
                self.commit();
                drop(reply.send(self.mend()));
            }
            Request::MendLog(reply) => {
                self.schedule.distrusts_log = true;
                self.schedule.waiting.push(reply);
            }
            Request::Renew(reply) => {
                self.schedule.renews_catalog = true;
                return self.stage(Request::MendLog(reply));
            }
            Request::Moment(reply) => {
                self.commit();
                let (keyspace, position) = (self.shared.keyspace(), self.writer.position());
                drop(reply.send(Ok(Moment {
                    keyspace,
                    position,
                    last_version: self.last_version,
                })));
            }
            Request::Stop(reply) => return Some(reply),
        }
        None
    }

    fn staged_keyspace(&self) -> Keyspace {
        self.group.keyspace.clone().unwrap_or_else(|| self.shared.keyspace())
    }

    fn stage_edit(&mut self, edit: Edit, reply: Sender<Result<State>>) {
        let stored = self.staged_keyspace().get(&edit.key).cloned();
        // A damaged index may be half edited, and then its length cannot be trusted.
        if stored.as_ref().is_some_and(|entry| entry.check_sound().is_err()) {
            self.commit();
            return match self.mend() {
                Ok(()) => self.stage_transaction(transaction(|draft| draft.edit(edit), reply)),
                Err(cause) => drop(reply.send(Err(cause))),
            };
        }
        let (group, small) = (&mut self.group, self.shared.storage.options.shape.rebuild_bytes);
        let staged =
            stored.filter(|_| !group.edited.contains_key(&edit.key)).map(|it| Outline::of(&it));
        let text = staged.as_ref().or(group.edited.get(&edit.key));
        if text.is_none_or(|text| edit.size(text) >= small) {
            return self.stage_transaction(transaction(|draft| draft.edit(edit), reply));
        }
        let key = edit.key.clone();
        let text = group.edited.entry(key.clone()).or_insert(staged.unwrap_or_default());
        let outcome = edit.resolve(Some(text)).and_then(|splice| {
            let Some(splice) = splice else { return Ok(text.state) };
            let after = text.apply(&splice, self.last_version + 1)?;
            self.last_version = after.version;
            let (key, action) = (key.bytes().to_vec(), Action::Splice(splice));
            group.changes.push(Change { key, version: after.version, action });
            Ok(after)
        });
        group.answers.push(answer(outcome, reply));
    }

    fn stage_transaction(&mut self, work: Transaction) {
        if !self.group.edited.is_empty() {
            self.commit();
        }
        // Most transactions could do nothing with a damaged index. One that drops it still can.
        if self.shared.storage.homes.has_new_damage() {
            self.commit();
            drop(self.mend());
        }
        let mut draft = Draft::new(&self.shared.storage, self.staged_keyspace(), self.last_version);
        let (is_kept, answer) = work(&mut draft);
        let group = &mut self.group;
        group.answers.push(answer);
        if is_kept {
            self.shared.watches.note(&draft.changes);
            self.last_version = draft.last_version;
            self.schedule.is_urgent |= draft.needs_checkpoint;
            group.keyspace = Some(draft.keyspace);
            group.changes.append(&mut draft.changes);
            group.drafted = group.changes.len();
            group.images.append(&mut draft.images);
            group.dropped.append(&mut draft.dropped);
        }
    }

    fn commit(&mut self) {
        let mut group = std::mem::take(&mut self.group);
        // What these share with the texts would have to be copied when those are edited.
        group.edited.clear();
        let logged =
            if group.changes.is_empty() { Ok(0) } else { self.writer.append(&group.changes) };
        // A frame that could not be cut off may yet be read at a restart, and then needs its images.
        if logged.is_ok() || self.writer.repair().is_err() {
            group.images.into_iter().for_each(UnclaimedImage::claim);
        }
        let answer_all =
            |outcome: Result<()>| group.answers.into_iter().for_each(|it| it(outcome.clone()));
        let bytes = match logged {
            Ok(bytes) => bytes,
            Err(cause) => {
                tracing::error!("{} changes were refused: {cause}", group.changes.len());
                return answer_all(Err(cause));
            }
        };
        if let Some(keyspace) = group.keyspace {
            self.shared.publish(keyspace);
        }
        self.shared.counters.syncs.fetch_add(u64::from(bytes > 0), Relaxed);
        self.schedule.note(&self.shared, &group.changes, bytes, group.dropped);
        if let [earlier @ .., last] = &group.changes[group.drafted..] {
            earlier
                .iter()
                .for_each(|change| apply_in_place(&mut self.shared.keyspace.write(), change));
            // The lock holds readers off until the edit is there, so the replies can travel meanwhile.
            let mut keyspace = self.shared.keyspace.write();
            answer_all(Ok(()));
            apply_in_place(&mut keyspace, last);
        } else {
            answer_all(Ok(()));
        }
        for change in group.changes.chunk_by(|a, b| a.key == b.key) {
            self.shared.rebuild_if_worn(&Key::new(&change[0].key));
        }
    }

    /// Rebuilds from the log every index whose shelf is damaged. No group may be open.
    fn mend(&mut self) -> Result<()> {
        let mut keyspace = self.shared.keyspace();
        let damaged = recovery::damaged_keys(&keyspace);
        if damaged.is_empty() {
            return Ok(());
        }
        self.writer.repair()?;
        let end = self.writer.position();
        for (key, entry) in recovery::rebuild_from_log(&self.shared.storage, damaged, end)? {
            let reworks = keyspace.get(&key).map_or(0, |old| old.reworks + 1);
            keyspace.0.insert(key, Arc::new(Entry { reworks, ..entry }));
            self.shared.counters.sorted_texts.fetch_add(1, Relaxed);
        }
        self.shared.publish(keyspace);
        self.schedule.is_urgent = true;
        Ok(())
    }

    fn checkpoint_if_due(&mut self) {
        if self.schedule.is_overrun(&self.shared) {
            self.schedule.wait(&self.shared);
        }
        if !self.schedule.is_due(&self.shared) {
            return;
        }
        match self.mend() {
            Ok(()) => self.schedule.begin(&self.shared, &mut self.writer, self.last_version),
            Err(cause) => {
                self.schedule.fail(&cause, 0);
                for waiter in self.schedule.waiting.drain(..) {
                    drop(waiter.send(Err(cause.clone())));
                }
            }
        }
    }
}

fn apply_in_place(keyspace: &mut Keyspace, change: &Change) {
    let (Some(entry), Action::Splice(splice)) =
        (keyspace.0.get_mut(&Key::new(&change.key)), &change.action)
    else {
        return;
    };
    // A long query keeps its snapshot, and only the first edit after its start pays for that.
    let start = Instant::now();
    while Arc::strong_count(entry) > 1 && start.elapsed() < READER_GRACE {
        std::thread::yield_now();
    }
    let entry = Arc::make_mut(entry);
    entry.note_edit(splice, change.version);
    let applied = entry.check_sound().and_then(|()| entry.index.patch(splice));
    if let Err(cause) = applied {
        // The edit is in the log, so the rebuild that its next user asks for will have it.
        entry.index.shelf().report_damage(&cause);
    }
}
