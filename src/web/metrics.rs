//! What this server has answered, and all figures in Prometheus's format.

use std::{collections::BTreeMap, fmt::Write, sync::atomic::Ordering::Relaxed, time::Duration};

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    database::Database,
    error::{Result, printable},
    operations::CommandStatistics,
};

/// A scrape lists no more texts than this one by one.
const MOST_TEXTS: usize = 200;
/// The values of `INFO` that only grow.
const COUNTERS: [&str; 7] = [
    "cache_hits",
    "cache_misses",
    "log_syncs",
    "checkpoints",
    "background_rebuilds",
    "total_connections_received",
    "total_commands_processed",
];

static ANSWERED: Mutex<BTreeMap<&'static str, CommandStatistics>> = Mutex::new(BTreeMap::new());

#[derive(Serialize, JsonSchema)]
pub(super) struct RouteLatency {
    route: &'static str,
    calls: u64,
    failures: u64,
    mean_microseconds: f64,
    /// The power of two within which 99 of 100 have ended.
    p99_microseconds: u64,
}

/// Each metric's lines, which must stand together.
#[derive(Default)]
struct MetricFamilies(BTreeMap<String, String>);

pub(super) fn note_answer(route: &'static str, time: Duration, has_failed: bool) {
    ANSWERED.lock().entry(route).or_default().record(time, has_failed);
}

pub(super) fn latencies() -> Vec<RouteLatency> {
    let latency = |(&route, it): (_, &CommandStatistics)| RouteLatency {
        route,
        calls: it.calls(),
        failures: it.failures.load(Relaxed),
        mean_microseconds: it.nanoseconds.load(Relaxed) as f64 / 1000.0 / it.calls() as f64,
        p99_microseconds: it.percentile(99.0),
    };
    ANSWERED.lock().iter().map(latency).collect()
}

impl MetricFamilies {
    fn add(&mut self, name: &str, label: Option<(&str, &str)>, value: f64) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let escaped =
            |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        let label = label
            .map(|(label, text)| format!("{{{label}=\"{}\"}}", escaped(text)))
            .unwrap_or_default();
        let lines =
            self.0.entry(name.into()).or_insert_with(|| format!("# TYPE suffixd_{name} {kind}\n"));
        let _ = writeln!(lines, "suffixd_{name}{label} {value}");
    }

    fn add_calls(
        &mut self,
        kind: &str,
        label: (&str, &str),
        [calls, failures, microseconds]: [f64; 3],
    ) {
        self.add(&format!("{kind}_calls_total"), Some(label), calls);
        self.add(&format!("{kind}_failures_total"), Some(label), failures);
        self.add(&format!("{kind}_seconds_total"), Some(label), microseconds / 1e6);
    }

    fn add_daemon(&mut self, database: &Database) -> Result<()> {
        let status = database.status()?;
        self.add("healthy", None, f64::from(status.trouble.is_none()));
        self.add("texts", None, status.texts as f64);
        for (name, value) in database.statistics()? {
            if let Some(command) = name.strip_prefix("cmdstat_") {
                let number = |wanted| {
                    value
                        .split(',')
                        .find_map(|it| it.strip_prefix(wanted)?.parse().ok())
                        .unwrap_or(0.0)
                };
                self.add_calls(
                    "command",
                    ("command", command),
                    ["calls=", "failed_calls=", "usec="].map(number),
                );
            } else if let Ok(number) = value.parse::<u64>() {
                let counter = COUNTERS
                    .contains(&&*name)
                    .then(|| format!("{}_total", name.trim_start_matches("total_")));
                self.add(&counter.unwrap_or(name), None, number as f64);
            }
        }
        for key in database.keys()?.into_iter().take(MOST_TEXTS) {
            let Ok(info) = database.allowing_stale().text(&key).info() else { continue };
            let key = printable(&key);
            for (name, value) in [
                ("symbols", info.length),
                ("version", info.version),
                ("disk_bytes", info.disk_bytes),
                ("memory_bytes", info.memory_bytes),
            ] {
                self.add(&format!("text_{name}"), Some(("key", &key)), value as f64);
            }
        }
        Ok(())
    }
}

/// A daemon that does not answer shows as `suffixd_up 0`.
pub(super) fn exposition(database: &Database) -> String {
    let mut families = MetricFamilies::default();
    let is_up = families.add_daemon(database).is_ok();
    families.add("up", None, is_up.into());
    for it in latencies() {
        families.add_calls(
            "http",
            ("route", it.route),
            [it.calls as f64, it.failures as f64, it.mean_microseconds * it.calls as f64],
        );
    }
    families.0.into_values().collect()
}
