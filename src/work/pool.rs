//! The one pool of helping threads.
//!
//! A job is handed over only to a thread that is idle. So it starts at once, a short query never
//! queues behind a sort, and whoever gets no helper does the work itself.

use std::{
    num::NonZero,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        LazyLock, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{Receiver, RecvTimeoutError, channel},
    },
    thread,
    time::{Duration, Instant},
};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::{interrupt, memory};
use crate::error::{Result, error};

pub(super) static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

/// Some jobs wait for the disk, so a small machine has more threads than cores.
const LEAST_THREADS: usize = 4;
/// After a longer job a thread hands its freed memory back, which no other thread could.
const LONG_JOB: Duration = Duration::from_millis(100);
const POLLING_INTERVAL: Duration = Duration::from_millis(10);

struct Pool {
    /// None if the system has refused them.
    threads: Option<ThreadPool>,
    idle: AtomicUsize,
    process: u32,
    /// A forked child has none of its parent's threads.
    of_child: OnceLock<Box<Pool>>,
}

impl Pool {
    fn new() -> Box<Self> {
        let count = LEAST_THREADS.max(*CORES);
        let builder = ThreadPoolBuilder::new().num_threads(count).thread_name(|_| "helper".into());
        let (threads, process) = (builder.build().ok(), std::process::id());
        Box::new(Self { threads, idle: count.into(), process, of_child: OnceLock::new() })
    }

    fn of_process() -> &'static Self {
        static FIRST: OnceLock<Box<Pool>> = OnceLock::new();
        let mut pool = FIRST.get_or_init(Self::new);
        while pool.process != std::process::id() {
            pool = pool.of_child.get_or_init(Self::new);
        }
        pool
    }
}

/// The claim on one idle thread.
pub(crate) struct Helper {
    threads: &'static ThreadPool,
    idle: &'static AtomicUsize,
}

/// The outcome of a job that a helper has begun.
pub(crate) struct Job<T>(Receiver<thread::Result<T>>);

impl Helper {
    pub fn claim() -> Option<Self> {
        let Pool { threads, idle, .. } = Pool::of_process();
        let threads = threads.as_ref()?;
        idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)).ok()?;
        Some(Self { threads, idle })
    }

    /// The job runs under this thread's time limit.
    fn job<T: Send>(self, work: impl FnOnce() -> T + Send) -> (impl FnOnce() + Send, Job<T>) {
        let ((report, outcome), allowance) = (channel(), interrupt::current());
        let run = move || {
            let start = Instant::now();
            let outcome = catch_unwind(AssertUnwindSafe(|| interrupt::under(allowance, work)));
            if start.elapsed() > LONG_JOB {
                memory::return_free_memory();
            }
            drop(self);
            drop(report.send(outcome));
        };
        (run, Job(outcome))
    }

    /// The job goes on if nobody waits for it.
    pub fn start<T: Send + 'static>(self, work: impl FnOnce() -> T + Send + 'static) -> Job<T> {
        let threads = self.threads;
        let (run, job) = self.job(work);
        threads.spawn(run);
        job
    }
}

/// Has each helper do its work while this thread does `here`.
pub(super) fn beside<A, B: Send>(
    helpers: Vec<(Helper, impl FnOnce() -> B + Send)>,
    here: impl FnOnce() -> A,
) -> (A, Vec<B>) {
    let Some(threads) = helpers.first().map(|it| it.0.threads) else { return (here(), Vec::new()) };
    threads.in_place_scope(|scope| {
        let jobs = Vec::from_iter(helpers.into_iter().map(|(helper, work)| {
            let (run, job) = helper.job(work);
            scope.spawn(move |_| run());
            job
        }));
        // At the scope's end a thread of the pool would take up others' jobs, so it waits here.
        (here(), jobs.into_iter().map(Job::wait).collect())
    })
}

impl Drop for Helper {
    fn drop(&mut self) {
        self.idle.fetch_add(1, Relaxed);
    }
}

impl<T> Job<T> {
    pub fn wait(self) -> T {
        self.0.recv().expect("every job reports").unwrap_or_else(|panic| resume_unwind(panic))
    }
}

/// For work that looks at no clock. After a timeout it is left to finish alone.
pub(crate) fn interruptibly<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let job = loop {
        match Helper::claim() {
            Some(helper) => break helper.start(work),
            None if Pool::of_process().threads.is_none() => return Ok(work()),
            None => interrupt::check_now().map(|()| thread::sleep(POLLING_INTERVAL))?,
        }
    };
    loop {
        match job.0.recv_timeout(POLLING_INTERVAL) {
            Ok(outcome) => return Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic))),
            Err(RecvTimeoutError::Timeout) => interrupt::check_now()?,
            Err(RecvTimeoutError::Disconnected) => return Err(error!(Internal, "a job was lost")),
        }
    }
}
