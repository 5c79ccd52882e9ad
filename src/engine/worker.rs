//! The one thread that changes things. It gathers requests into a group, does their work, and logs
//! them with one sync. Only then does it reply and publish, so nobody sees what is not durable.
//!
//! A small edit is answered just before it is put in place. Readers of its text wait for that step,
//! so whoever has the reply also sees the edit.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, select};

use super::{
    KeyedEdit, Keyspace, Shared, State,
    group::{DraftWork, Group, transaction},
    narration::announce,
    recovery,
    schedule::Schedule,
    storage::UnclaimedImage,
};
use crate::{
    error::{ErrorKind, Result, error},
    store::{Action, LogPosition, LogWriter, LoggedChange},
};

const TICK: Duration = Duration::from_millis(500);
const LINGERING: Duration = Duration::from_micros(100);
/// A group is closed after this many requests, or this long, so that its first need not wait.
const GROUP_REQUESTS: usize = 512;
const GROUP_TIME: Duration = Duration::from_millis(10);
/// Or once its edits move this many words, since other changes wait while they are applied.
const GROUP_WORDS: u64 = if cfg!(test) { 2000 } else { 1 << 16 };

pub(super) enum Instruction {
    /// Each gets its own reply, in order.
    Edits(Vec<KeyedEdit>, Sender<Result<State>>),
    Transaction(DraftWork),
    Checkpoint(Sender<Result<()>>),
    Mend(Sender<Result<()>>),
    /// Rewrites the log from sled.
    MendLog(Sender<Result<()>>),
    /// Rewrites the log and the catalog.
    Renew(Sender<Result<()>>),
    /// A checkpoint, and a check of the records that only a start reads.
    CheckRecords(Sender<Result<()>>),
    Moment(Sender<Result<Standing>>),
    Stop(Sender<Result<()>>),
}

/// The texts, and the place in the log as of which they hold.
pub(super) struct Standing {
    pub keyspace: Keyspace,
    pub last_version: u64,
    pub position: LogPosition,
}

pub(super) struct Worker {
    shared: Arc<Shared>,
    writer: LogWriter,
    schedule: Schedule,
    /// Including the versions of the open group.
    last_version: u64,
    group: Group,
    /// Whether the log's file has gone, and no rewrite has made up for that yet.
    is_log_lost: bool,
}

impl Worker {
    pub fn new(shared: Arc<Shared>, writer: LogWriter, schedule: Schedule) -> Self {
        let last_version = writer.last_version();
        Self { shared, writer, schedule, last_version, group: Group::default(), is_log_lost: false }
    }

    pub fn run(mut self, requests: &Receiver<Instruction>) {
        let mut last_reply = Instant::now();
        let stopper = loop {
            if self.shared.check_alive().is_err() {
                return self.schedule.stop();
            }
            self.checkpoint_if_due();
            // A client that awaits each edit sends its next in less time than waking this thread takes.
            while requests.is_empty() && last_reply.elapsed() < LINGERING {
                std::thread::yield_now();
            }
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
            if !matches!(first, Instruction::Stop(_)) {
                self.keep_log_in_place();
            }
            let (start, mut stopper) = (Instant::now(), None);
            for request in [first].into_iter().chain(requests.try_iter()).take(GROUP_REQUESTS) {
                stopper = self.stage(request);
                if stopper.is_some() || start.elapsed() > GROUP_TIME {
                    break;
                }
            }
            self.commit();
            self.shared.storage.cache.collect_hits();
            last_reply = Instant::now();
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
        drop(stopper.send(self.writer.close().and(outcome.try_recv().unwrap_or(Ok(())))));
    }

    /// A restart would not find what is written to a file that has been removed. All texts are at
    /// hand, so the log is written anew before it takes more.
    fn keep_log_in_place(&mut self) {
        if !self.is_log_lost && self.writer.has_lost_its_file() {
            tracing::error!("the log's file has been removed or cut, so it is written anew");
            self.schedule.wait(&self.shared);
            (self.is_log_lost, self.schedule.distrusts_log, self.schedule.is_urgent) =
                (true, true, true);
            self.checkpoint_if_due();
        }
        if self.is_log_lost {
            self.schedule.wait(&self.shared);
            self.is_log_lost = self.schedule.distrusts_log;
        }
    }

    /// Returns where to reply if the request is to stop.
    fn stage(&mut self, request: Instruction) -> Option<Sender<Result<()>>> {
        match request {
            Instruction::Edits(edits, reply) => {
                edits.into_iter().for_each(|it| self.stage_edit(it, &reply))
            }
            Instruction::Transaction(work) => self.stage_transaction(work),
            Instruction::Checkpoint(reply) => self.schedule.waiting.push(reply),
            Instruction::Mend(reply) => {
                self.commit();
                drop(reply.send(self.mend()));
            }
            Instruction::MendLog(reply) => {
                self.schedule.distrusts_log = true;
                self.schedule.waiting.push(reply);
            }
            Instruction::Renew(reply) => {
                self.schedule.renews_catalog = true;
                return self.stage(Instruction::MendLog(reply));
            }
            Instruction::CheckRecords(reply) => {
                self.schedule.checks_records = true;
                self.schedule.waiting.push(reply);
            }
            Instruction::Moment(reply) => {
                self.commit();
                let (keyspace, position) = (self.shared.keyspace(), self.writer.position());
                drop(reply.send(Ok(Standing {
                    keyspace,
                    position,
                    last_version: self.last_version,
                })));
            }
            Instruction::Stop(reply) => return Some(reply),
        }
        None
    }

    fn stage_edit(&mut self, edit: KeyedEdit, reply: &Sender<Result<State>>) {
        let key = edit.key.clone();
        let exists = || self.group.draft(&self.shared, 0).keyspace.contains(&key);
        if !self.group.staged.contains_key(&key) && !exists() {
            return self.stage_transaction(transaction(|draft| draft.edit(edit), reply.clone()));
        }
        if !self.group.answers.is_empty() || self.group.staged_words >= GROUP_WORDS {
            self.commit();
        }
        let look_up =
            |group: &mut Group| group.staged_for(&self.shared, &key)?.outline.look_up(&edit);
        let mut mended = Ok(());
        if look_up(&mut self.group).is_err_and(|cause| cause.kind() == ErrorKind::Corrupt) {
            self.commit();
            mended = self.mend();
        }
        let outcome = mended.and_then(|()| {
            let staged = self.group.staged_for(&self.shared, &key)?;
            let (before, state) = (staged.words, staged.add(edit, &mut self.last_version)?);
            self.group.staged_words += staged.words - before;
            Ok(state)
        });
        self.group.edit_answers.push((key, outcome, reply.clone()));
    }

    fn stage_transaction(&mut self, work: DraftWork) {
        if !self.group.edit_answers.is_empty() {
            self.commit();
        }
        // Most transactions could do nothing with a damaged index. One that drops it still can.
        if self.shared.storage.tablespaces.has_new_damage() {
            self.commit();
            drop(self.mend());
        }
        let mut draft = self.group.draft(&self.shared, self.last_version);
        let (is_kept, answer) = work(&mut draft);
        self.group.answers.push(answer);
        if is_kept {
            self.shared.watches.note(&draft.effects.changes);
            self.last_version = draft.last_version;
            self.group.keep(draft);
        }
    }

    fn commit(&mut self) {
        let (mut group, shared) = (std::mem::take(&mut self.group), self.shared.clone());
        group.prepare_edits(&shared, || self.mend());
        let logged = self.log(&group.effects.changes);
        if !group.effects.changes.is_empty() {
            shared.counters.has_log_failed.store(logged.is_err(), Relaxed);
        }
        // A frame that could not be cut off may yet be read at a restart, and then needs its images.
        if logged.is_ok() || self.writer.repair().is_err() {
            group.effects.images.drain(..).for_each(UnclaimedImage::claim);
        }
        match logged {
            Ok(bytes) => {
                shared.counters.syncs.fetch_add(u64::from(bytes > 0), Relaxed);
                group.effects.told.iter().for_each(announce);
                shared.storage.annals.add(group.effects.told.drain(..));
                self.schedule.note(&shared, &group.effects, bytes);
                shared.followers.note(&group.effects.changes);
                group.publish(&shared);
                group.effects.touched.iter().for_each(|key| shared.rebuild_if_worn(key));
            }
            Err(cause) => {
                tracing::error!("{} changes were refused: {cause}", group.effects.changes.len());
                group.answer(&Err(cause));
            }
        }
    }

    /// Returns the bytes written. Dropping a text is the way out of a full disk, so the reserve goes.
    fn log(&mut self, changes: &[LoggedChange]) -> Result<u64> {
        if changes.is_empty() {
            return Ok(0);
        } else if self.is_log_lost {
            return Err(error!(Io, "the log's file has been removed, and cannot be written anew"));
        }
        self.writer.append(changes).or_else(|cause| {
            let storage = &self.shared.storage;
            let drops = changes.iter().any(|change| change.action == Action::Delete);
            if drops && storage.sled.spend_reserve() {
                self.writer.append(changes)
            } else {
                Err(cause)
            }
        })
    }

    /// Rebuilds from the log every index whose pager is damaged. Nothing may be logged meanwhile.
    fn mend(&mut self) -> Result<()> {
        if !self.shared.storage.tablespaces.has_damage() {
            return Ok(());
        }
        let mut keyspace = self.shared.keyspace();
        let damaged = recovery::damaged_keys(&keyspace);
        if damaged.is_empty() {
            return Ok(());
        }
        self.writer.repair()?;
        let end = self.writer.position();
        for (key, value) in recovery::rebuild_from_log(&self.shared.storage, damaged, end)? {
            keyspace.insert(&key, value);
            self.schedule.touched.insert(key);
            self.shared.counters.sorted_texts.fetch_add(1, Relaxed);
        }
        self.shared.publish(Some(keyspace), &[]);
        self.schedule.is_urgent = true;
        Ok(())
    }

    /// Short texts stay open from an edit until the next checkpoint.
    fn pack_short_texts(&self) {
        let mut keyspace = self.shared.keyspace();
        for key in &self.schedule.touched {
            if let Some(packed) = keyspace.get(key).and_then(|it| it.packed(&self.shared.storage)) {
                keyspace.insert(key, packed);
            }
        }
        self.shared.publish(Some(keyspace), &[]);
    }

    fn checkpoint_if_due(&mut self) {
        self.schedule.hold_back(&self.shared);
        if !self.schedule.is_due(&self.shared) {
            return;
        }
        match self.mend() {
            Ok(()) => {
                self.pack_short_texts();
                self.schedule.begin(&self.shared, &mut self.writer, self.last_version);
            }
            Err(cause) => {
                self.schedule.fail(&cause, 0);
                for waiter in self.schedule.waiting.drain(..) {
                    drop(waiter.send(Err(cause.clone())));
                }
            }
        }
    }
}
