//! Calls, failures and latency by command.

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

/// Bucket i counts the calls that took less than 2^i microseconds, and no less than half of that.
const BUCKETS: usize = 32;

#[derive(Default)]
pub(crate) struct CommandStatistics {
    pub failures: AtomicU64,
    pub nanoseconds: AtomicU64,
    latencies: [AtomicU64; BUCKETS],
}

impl CommandStatistics {
    pub fn record(&self, time: Duration, has_failed: bool) {
        let bucket = (u128::BITS - time.as_micros().leading_zeros()) as usize;
        self.latencies[bucket.min(BUCKETS - 1)].fetch_add(1, Relaxed);
        self.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
        if has_failed {
            self.failures.fetch_add(1, Relaxed);
        }
    }

    pub fn calls(&self) -> u64 {
        self.latencies.iter().map(|calls| calls.load(Relaxed)).sum()
    }

    /// The power of two, in microseconds, within which that share of the calls ended.
    pub fn percentile(&self, percent: f64) -> u64 {
        let (wanted, mut seen) = (self.calls() as f64 * percent / 100.0, 0);
        let bucket = self.latencies.iter().position(|calls| {
            seen += calls.load(Relaxed);
            seen as f64 >= wanted
        });
        1 << bucket.unwrap_or(BUCKETS - 1)
    }
}
