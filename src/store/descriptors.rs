//! Sharing out the limit on open files, so that clients can never take those that storage needs.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// The standard streams, signals, locks, the listener and the log, and what loads and checkpoints
/// open for a moment.
const FIXED: u64 = 48;
const MOST_FOR_VOLUMES: u64 = 4096;

pub(crate) struct Descriptors {
    pub volumes: usize,
    pub clients: usize,
}

impl Descriptors {
    /// The usual soft limit, 1,024, is only a courtesy to programs that call `select`.
    pub fn raise_limit() {
        let maximum = getrlimit(Resource::Nofile).maximum;
        if let Err(cause) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
            tracing::debug!("cannot raise the limit on open files: {cause}");
        }
    }

    pub fn of_process() -> Self {
        let spare = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX).saturating_sub(FIXED);
        let volumes = (spare / 4).clamp(1, MOST_FOR_VOLUMES);
        Self { volumes: volumes as usize, clients: spare.saturating_sub(volumes).max(2) as usize }
    }
}
