//! When to checkpoint and when to rewrite the log, and the thread that does both.

use std::{
    collections::HashSet,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::{Key, Shared, checkpointer::Checkpointer, cut::Cut, draft::Effects, threads};
use crate::{
    error::Result,
    store::{Action, LogWriter, LoggedText, Tablespace},
    work::{
        heartbeat::{Activity, watched},
        memory,
    },
};

/// The words that a one-byte edit replaces with k = 32: the unit of the tail's length.
const WORDS_PER_EDIT: u64 = 64;
/// Sorting this many bytes at a restart takes about as long as replaying one edit.
const BYTES_PER_EDIT: u64 = 512;
/// How many times longer than its target the tail may grow before changes wait for a checkpoint.
const MOST_LAG: u64 = 16;
/// What a change takes in memory while the log is replayed from its base, besides its bytes.
const REPLAY_BYTES_PER_CHANGE: u64 = 256;
/// A group of more edits than this was on its way when large changes began to wait.
const MOST_UNHELD_AT_ONCE: u64 = 512;
const TIDY_INTERVAL: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_secs(2);

pub(super) struct Schedule {
    cuts: Sender<Cut>,
    pub finished: Receiver<Result<()>>,
    thread: std::thread::JoinHandle<()>,
    running: Option<Running>,
    /// What a restart would replay beyond the running checkpoint, in one-byte edits.
    tail_edits: u64,
    tail_changes: u64,
    tail_words: u64,
    /// The part of the tail that has come since large changes began to wait, but for any that had begun.
    unheld_edits: u64,
    /// Whether there is a reason not to wait for the tail to grow.
    pub is_urgent: bool,
    /// Whether the log is damaged, and stays so until a rewrite succeeds.
    pub distrusts_log: bool,
    pub renews_catalog: bool,
    pub checks_records: bool,
    /// The keys whose values have changed since the last checkpoint began.
    pub touched: HashSet<Key>,
    changes_bytes: u64,
    /// How many of those changes this process has logged.
    changes_count: u64,
    base_bytes: u64,
    /// Checkpoints since the last change. They only collect garbage.
    idle_checkpoints: u32,
    last_change: Instant,
    last_start: Instant,
    made_bytes_at_start: u64,
    failures: u32,
    dropped: Vec<u64>,
    /// Those who wait for a checkpoint that has yet to start.
    pub waiting: Vec<Sender<Result<()>>>,
}

struct Running {
    waiting: Vec<Sender<Result<()>>>,
    changes: u64,
    words: u64,
    /// If it rewrites the log: the bytes of changes that this removes, and about those of its base.
    rewrite: Option<(u64, u64)>,
    mends_log: bool,
}

impl Schedule {
    pub fn start(
        mut checkpointer: Checkpointer,
        shared: &Arc<Shared>,
        tail_changes: u64,
    ) -> Result<Self> {
        let ((cuts, work), (report, finished)) = (bounded(1), bounded(1));
        let serve = move || {
            loop {
                checkpointer.tidy();
                match work.recv_timeout(TIDY_INTERVAL) {
                    Ok(cut) => {
                        drop(
                            report.send(watched(Activity::Checkpoint, || checkpointer.write(cut))),
                        );
                    }
                    Err(RecvTimeoutError::Timeout) => memory::return_free_memory(),
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
        };
        let for_thread = Arc::downgrade(shared);
        let thread = threads::spawn("checkpointer", move || threads::vital(&for_thread, serve))?;
        let log_size = shared.storage.log.size()?;
        shared.counters.checkpoint_lag.store(tail_changes, Relaxed);
        Ok(Self {
            cuts,
            finished,
            thread,
            running: None,
            tail_edits: tail_changes,
            tail_changes,
            is_urgent: tail_changes > 0,
            distrusts_log: false,
            renews_catalog: false,
            checks_records: false,
            touched: HashSet::new(),
            changes_bytes: log_size.changes,
            changes_count: 0,
            base_bytes: log_size.bases,
            idle_checkpoints: 0,
            last_change: Instant::now(),
            tail_words: 0,
            unheld_edits: 0,
            last_start: Instant::now(),
            made_bytes_at_start: 0,
            failures: 0,
            dropped: Vec::new(),
            waiting: Vec::new(),
        })
    }

    /// Counts changes that have just been logged in `bytes` bytes.
    pub fn note(&mut self, shared: &Shared, effects: &Effects, bytes: u64) {
        let Effects { changes, touched, words, dropped, needs_checkpoint, .. } = effects;
        let others = changes.iter().map(|change| match &change.action {
            Action::Splice(_) | Action::Remembers(_) => 0,
            Action::Put { content: LoggedText::Inline(source), .. } => {
                1 + source.bytes.len() as u64 / BYTES_PER_EDIT
            }
            _ => 1,
        });
        let count = changes.iter().map(|change| match change.action {
            Action::Attached { versions, .. } => versions,
            Action::Remembers(_) => 0,
            _ => 1,
        });
        let count: u64 = count.sum();
        let edits = (words / WORDS_PER_EDIT + others.sum::<u64>()).max(count);
        let is_held = shared.is_overrun.load(Relaxed);
        self.unheld_edits =
            if is_held { self.unheld_edits + edits.min(MOST_UNHELD_AT_ONCE) } else { 0 };
        self.tail_edits += edits;
        self.tail_changes += count;
        self.tail_words += words;
        self.changes_bytes += bytes;
        self.changes_count += count;
        self.touched.extend(touched.iter().cloned());
        self.dropped.extend(dropped);
        self.is_urgent |= *needs_checkpoint || shared.storage.annals.is_pressing();
        if !touched.is_empty() {
            (self.idle_checkpoints, self.last_change) = (0, Instant::now());
        }
        shared.counters.checkpoint_lag.fetch_add(count, Relaxed);
        shared.counters.unsaved_words.fetch_add(*words, Relaxed);
    }

    /// Whether, in a quiet moment, a checkpoint would give back disk space. That may fail again and
    /// again, so each comes later than the one before.
    fn has_garbage(&self, shared: &Shared) -> bool {
        self.last_change.elapsed() >= FIRST_RETRY
            && self.last_start.elapsed() >= FIRST_RETRY * (1 << self.idle_checkpoints.min(5)) / 2
            && (self.is_log_outweighed(shared)
                || shared.storage.tablespaces.all().iter().any(Tablespace::has_garbage))
    }

    fn is_log_outweighed(&self, shared: &Shared) -> bool {
        let texts = shared.keyspace().logged_bytes();
        let outgrows_memory =
            self.changes_count * REPLAY_BYTES_PER_CHANGE > shared.storage.options.sort_bytes;
        self.changes_bytes + self.base_bytes >= shared.storage.options.log_rewrite_bytes.max(1)
            && (self.changes_bytes > texts || self.base_bytes > 2 * texts || outgrows_memory)
    }

    pub fn has_unsaved_work(&self) -> bool {
        self.tail_changes > 0 || self.is_urgent
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub fn is_due(&self, shared: &Shared) -> bool {
        let (options, usage) = (&shared.storage.options, shared.storage.cache.usage());
        let waited = self.last_start.elapsed();
        if self.is_running() || !self.waiting.is_empty() {
            return !self.is_running();
        }
        if self.failures > 0 {
            return waited >= FIRST_RETRY * (1 << self.failures.min(6)) / 2;
        }
        let unsaved = usage.unsaved_bytes.min(usage.made_bytes - self.made_bytes_at_start);
        self.is_urgent
            || self.tail_changes > 0
                && (self.tail_edits >= options.checkpoint_edits
                    || unsaved > (usage.budget / 4).max(options.large_text_bytes)
                    || waited.as_secs() >= options.checkpoint_seconds)
            || self.has_garbage(shared)
    }

    /// If changes have run far ahead of the running checkpoint, large ones wait for it in their own threads.
    /// Should small ones go on piling up, the worker waits too.
    pub fn hold_back(&mut self, shared: &Shared) {
        let (options, usage) = (&shared.storage.options, shared.storage.cache.usage());
        let unsaved = usage.unsaved_bytes.min(usage.made_bytes - self.made_bytes_at_start);
        let is_overrun = self.is_running()
            && self.tail_edits >= options.checkpoint_edits
            && (self.tail_edits / MOST_LAG >= options.checkpoint_edits
                || unsaved > usage.budget / 2);
        shared.is_overrun.store(is_overrun, Relaxed);
        if is_overrun && self.unheld_edits >= options.checkpoint_edits {
            self.wait(shared);
        }
    }

    /// Hands a snapshot to the checkpointer. Every logged change must have been applied.
    pub fn begin(&mut self, shared: &Shared, writer: &mut LogWriter, last_version: u64) {
        let storage = &shared.storage;
        let garbage = storage.tablespaces.all().into_iter().map(|tablespace| {
            let released = tablespace.pager.take_released();
            (tablespace, released)
        });
        let (garbage, keyspace) = (garbage.collect(), shared.keyspace());
        let rewrites_log = (self.is_log_outweighed(shared) || self.distrusts_log)
            && writer.start_segment().inspect_err(|cause| tracing::error!("{cause}")).is_ok();
        let mends_log = std::mem::take(&mut self.distrusts_log);
        self.running = Some(Running {
            waiting: std::mem::take(&mut self.waiting),
            changes: std::mem::take(&mut self.tail_changes),
            words: std::mem::take(&mut self.tail_words),
            rewrite: rewrites_log.then_some((self.changes_bytes, keyspace.logged_bytes())),
            mends_log,
        });
        (self.tail_edits, self.is_urgent, self.last_start) = (0, false, Instant::now());
        self.idle_checkpoints += 1;
        self.made_bytes_at_start = storage.cache.usage().made_bytes;
        shared.counters.is_checkpointing.store(true, Relaxed);
        let (position, dropped) = (writer.position(), std::mem::take(&mut self.dropped));
        let cut = Cut {
            keyspace,
            position,
            last_version,
            garbage,
            dropped,
            touched: std::mem::take(&mut self.touched),
            renews_catalog: std::mem::take(&mut self.renews_catalog),
            checks_records: std::mem::take(&mut self.checks_records),
            rewrites_log,
            mends_log,
        };
        // The checkpointer outlives this sender, or the engine has failed.
        drop(self.cuts.send(cut));
    }

    pub fn finish(&mut self, shared: &Shared, outcome: Result<()>) {
        let Some(running) = self.running.take() else { return };
        match &outcome {
            Ok(()) => {
                tracing::debug!("checkpoint written in {:.2?}", self.last_start.elapsed());
                if let Some((removed_bytes, base_bytes)) = running.rewrite {
                    self.changes_bytes -= removed_bytes;
                    self.changes_count = self.tail_changes;
                    self.base_bytes =
                        shared.storage.log.size().map_or(0, |it| it.bases).min(base_bytes);
                }
                shared.counters.unsaved_words.store(self.tail_words, Relaxed);
                self.failures = 0;
                shared.counters.checkpoints.fetch_add(1, Relaxed);
                shared.counters.checkpoint_lag.store(self.tail_changes, Relaxed);
            }
            Err(cause) => {
                self.tail_words += running.words;
                self.fail(cause, running.changes);
            }
        }
        shared.counters.has_checkpoint_failed.store(outcome.is_err(), Relaxed);
        self.distrusts_log |= running.mends_log && outcome.is_err();
        shared.counters.is_checkpointing.store(false, Relaxed);
        shared.is_overrun.store(false, Relaxed);
        self.unheld_edits = 0;
        for waiter in running.waiting {
            drop(waiter.send(outcome.clone()));
        }
    }

    /// Notes a checkpoint that failed or could not start, which would have covered `changes`.
    pub fn fail(&mut self, cause: &crate::Error, changes: u64) {
        tracing::error!("no checkpoint was written, but the log has every change: {cause}");
        self.tail_changes += changes;
        self.failures += 1;
        (self.is_urgent, self.last_start) = (true, Instant::now());
    }

    pub fn wait(&mut self, shared: &Shared) {
        if self.is_running()
            && let Ok(outcome) = self.finished.recv()
        {
            self.finish(shared, outcome);
        }
    }

    pub fn stop(self) {
        drop(self.cuts);
        drop(self.thread.join());
    }
}
