//! The latest commands that took long, as Redis keeps them.

use std::{
    collections::VecDeque,
    sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed},
    time::{Duration, SystemTime},
};

use parking_lot::Mutex;

const MOST_ARGUMENTS: usize = 32;
const MOST_ARGUMENT_BYTES: usize = 128;

/// A command that a daemon took long over.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlowCommand {
    /// It counts up from the daemon's start.
    pub id: u64,
    /// When it ended.
    pub time: SystemTime,
    /// How long it took.
    pub duration: Duration,
    /// Its name and its first arguments, each cut short.
    pub arguments: Vec<Vec<u8>>,
    /// The socket.
    pub(crate) address: String,
    /// What its client has called itself. It may be empty.
    pub client: String,
}

pub(crate) struct SlowLog {
    /// Below 0 nothing is kept.
    pub least_microseconds: AtomicI64,
    pub most_entries: AtomicU64,
    /// The next id, and the entries with the newest first.
    entries: Mutex<(u64, VecDeque<SlowCommand>)>,
}

/// The start of a request. It is taken of each before it runs, so it is one allocation.
pub(crate) struct RequestSketch {
    arguments: usize,
    /// Each argument's length in four bytes, and its first bytes.
    bytes: Vec<u8>,
}

impl RequestSketch {
    pub fn of(request: &[Vec<u8>]) -> Self {
        let shown = &request
            [..if request.len() > MOST_ARGUMENTS { MOST_ARGUMENTS - 1 } else { request.len() }];
        let mut bytes =
            Vec::with_capacity(shown.iter().map(|it| 4 + it.len().min(MOST_ARGUMENT_BYTES)).sum());
        for argument in shown {
            bytes.extend(u32::try_from(argument.len()).unwrap_or(u32::MAX).to_le_bytes());
            bytes.extend_from_slice(&argument[..argument.len().min(MOST_ARGUMENT_BYTES)]);
        }
        Self { arguments: request.len(), bytes }
    }

    /// In Redis's words.
    fn arguments(&self) -> Vec<Vec<u8>> {
        let (mut all, mut rest) = (Vec::new(), &self.bytes[..]);
        while let Some((length, after)) = rest.split_first_chunk() {
            let length = u32::from_le_bytes(*length) as usize;
            let (own, more) = (
                &after[..length.min(MOST_ARGUMENT_BYTES)],
                length.saturating_sub(MOST_ARGUMENT_BYTES),
            );
            all.push(if more > 0 {
                [own, format!("... ({more} more bytes)").as_bytes()].concat()
            } else {
                own.into()
            });
            rest = &after[own.len()..];
        }
        let more = self.arguments - all.len();
        all.extend((more > 0).then(|| format!("... ({more} more arguments)").into()));
        all
    }
}

impl SlowLog {
    pub fn new(least_microseconds: u64, most_entries: u64) -> Self {
        let least_microseconds = i64::try_from(least_microseconds).unwrap_or(i64::MAX).into();
        Self { least_microseconds, most_entries: most_entries.into(), entries: Mutex::default() }
    }

    pub fn is_slow(&self, duration: Duration) -> bool {
        u128::try_from(self.least_microseconds.load(Relaxed))
            .is_ok_and(|least| duration.as_micros() >= least)
    }

    pub fn add(
        &self,
        request: &RequestSketch,
        duration: Duration,
        address: String,
        client: String,
    ) {
        let (id, entries) = &mut *self.entries.lock();
        let (time, arguments) = (SystemTime::now(), request.arguments());
        entries.push_front(SlowCommand { id: *id, time, duration, arguments, address, client });
        entries.truncate(self.most_entries.load(Relaxed) as usize);
        *id += 1;
    }

    pub fn latest(&self, count: u64) -> Vec<SlowCommand> {
        self.entries
            .lock()
            .1
            .iter()
            .take(count.min(self.most_entries.load(Relaxed)) as usize)
            .cloned()
            .collect()
    }

    pub fn clear(&self) {
        self.entries.lock().1.clear();
    }
}
