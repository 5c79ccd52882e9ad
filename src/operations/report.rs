//! How the service is doing, in sections of named values, and its settings.

use std::{collections::BTreeMap, sync::atomic::Ordering::Relaxed};

use super::{CommandStatistics, Errand, Service, Session, glob};
use crate::{
    error::Result,
    work::heartbeat::{self, Activity},
};

/// The release of Redis whose replies the socket's follow. Clients choose their features by it.
pub(crate) const REDIS_VERSION: &str = "7.0.0";

/// Settings of Redis that its tools ask for, as they are true of suffixd.
const REDIS_SETTINGS: [(&str, &str); 4] =
    [("appendonly", "yes"), ("appendfsync", "always"), ("databases", "1"), ("save", "")];

pub(crate) type ReportFields = Vec<(String, String)>;

pub(crate) struct ReportSection {
    pub title: String,
    pub fields: ReportFields,
}

type Section = fn(&Service) -> Result<ReportFields>;

const SECTIONS: [(&str, Section); 8] = [
    ("Server", identity),
    ("Clients", clients),
    ("Memory", memory),
    ("Persistence", persistence),
    ("Stats", totals),
    ("Commandstats", calls),
    ("Latencystats", latencies),
    ("Keyspace", keyspace),
];

#[derive(Default)]
pub(crate) struct Report {
    /// None means all.
    pub titles: Vec<String>,
}

impl Errand for Report {
    type Output = Vec<ReportSection>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let is_wanted = |title: &str| {
            let names = [title, "all", "default", "everything"];
            let is_named = |word: &String| names.iter().any(|name| name.eq_ignore_ascii_case(word));
            self.titles.is_empty() || self.titles.iter().any(is_named)
        };
        let _turn = session.service.report_turn.lock();
        let wanted = SECTIONS.into_iter().filter(|(title, _)| is_wanted(title));
        wanted
            .map(|(title, section)| {
                Ok(ReportSection { title: title.into(), fields: section(&session.service)? })
            })
            .collect()
    }
}

#[derive(Default)]
pub(crate) struct ReadSettings {
    pub globs: Vec<Vec<u8>>,
}

impl Errand for ReadSettings {
    type Output = BTreeMap<String, String>;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let (mut all, mut wanted) = (session.service.settings.pairs(), BTreeMap::new());
        let slow_log = &session.service.slow_log;
        all.push((
            "slowlog-log-slower-than".into(),
            slow_log.least_microseconds.load(Relaxed).to_string(),
        ));
        all.push(("slowlog-max-len".into(), slow_log.most_entries.load(Relaxed).to_string()));
        all.extend(REDIS_SETTINGS.map(|(name, value)| (name.into(), value.into())));
        for glob in self.globs {
            wanted.extend(glob::select(&glob.to_ascii_lowercase(), all.iter().cloned(), |it| {
                it.0.as_bytes()
            })?);
        }
        Ok(wanted)
    }
}

fn fields<const N: usize>(fields: [(&str, impl ToString); N]) -> Result<ReportFields> {
    Ok(fields.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect())
}

fn identity(service: &Service) -> Result<ReportFields> {
    fields([
        ("redis_version", REDIS_VERSION),
        ("suffixd_version", env!("CARGO_PKG_VERSION")),
        ("redis_mode", "standalone"),
        ("role", "master"),
        ("process_id", &std::process::id().to_string()),
        ("uptime_in_seconds", &service.started.elapsed().as_secs().to_string()),
    ])
}

fn clients(service: &Service) -> Result<ReportFields> {
    let clients = service.clients.lock();
    fields([
        ("connected_clients", clients.len() as u64),
        ("maxclients", service.most_clients as u64),
        ("snapshots", clients.values().map(|client| client.snapshots as u64).sum()),
        ("open_searches", service.searches.count.load(Relaxed)),
    ])
}

fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.strip_suffix("kB")?.trim().parse::<u64>().ok()? << 10)
}

fn memory(service: &Service) -> Result<ReportFields> {
    let usage = service.engine.storage().cache.usage();
    fields([
        ("used_memory", usage.node_bytes + usage.saved_bytes + usage.unsaved_bytes),
        ("used_memory_rss", resident_bytes().unwrap_or(0)),
        ("sled_buffer_bytes", service.engine.storage().tablespaces.memory().buffer_bytes),
        ("sort_bytes", service.engine.sort_bytes()),
        ("upload_bytes", service.upload_bytes.load(Relaxed)),
        ("search_bytes", service.searches.bytes.load(Relaxed)),
        ("cache_budget", usage.budget),
        ("cache_nodes", usage.node_bytes),
        ("cache_saved_pages", usage.saved_bytes),
        ("cache_unsaved_pages", usage.unsaved_bytes),
        ("cache_hits", usage.hits),
        ("cache_misses", usage.misses),
    ])
}

fn persistence(service: &Service) -> Result<ReportFields> {
    let (counters, storage) = (service.engine.counters(), service.engine.storage());
    let (log_bytes, index_bytes, history_bytes) =
        (storage.log.size()?.total, storage.tablespaces.disk_bytes(), storage.annals.bytes());
    fields([
        ("loading", 0),
        ("disk_bytes", log_bytes + index_bytes + history_bytes),
        ("index_bytes", index_bytes),
        ("history_bytes", history_bytes),
        ("tags", service.engine.keyspace().tag_count() as u64),
        ("log_bytes", log_bytes),
        ("log_syncs", counters.syncs.load(Relaxed)),
        ("log_failed", counters.has_log_failed.load(Relaxed).into()),
        ("checkpoint_failed", counters.has_checkpoint_failed.load(Relaxed).into()),
        ("checkpoints", counters.checkpoints.load(Relaxed)),
        ("checkpoint_in_progress", counters.is_checkpointing.load(Relaxed).into()),
        ("checkpoint_silent_seconds", heartbeat::silence(Activity::Checkpoint).as_secs()),
        ("disk_silent_seconds", heartbeat::silence(Activity::DiskCall).as_secs()),
        ("stalled", heartbeat::stall(service.settings.stall_seconds.0).is_some().into()),
        ("checkpoint_lag", counters.checkpoint_lag.load(Relaxed)),
        ("checkpoint_lag_words", counters.unsaved_words.load(Relaxed)),
        ("replayed_changes", counters.replayed_changes.load(Relaxed)),
        ("texts_sorted_from_log", counters.sorted_texts.load(Relaxed)),
        ("background_rebuilds", counters.rebuilds.load(Relaxed)),
        ("background_chores", service.engine.chores()),
    ])
}

fn totals(service: &Service) -> Result<ReportFields> {
    fields([
        ("total_connections_received", service.last_client_id.load(Relaxed)),
        ("total_commands_processed", service.statistics.lock().values().map(|it| it.calls()).sum()),
    ])
}

fn by_command(
    service: &Service,
    prefix: &str,
    value: impl Fn(&CommandStatistics) -> String,
) -> Result<ReportFields> {
    let all = service.statistics.lock();
    let used = all.iter().filter(|(_, statistics)| statistics.calls() > 0);
    Ok(used
        .map(|(name, statistics)| (format!("{prefix}_{}", name.to_lowercase()), value(statistics)))
        .collect())
}

fn calls(service: &Service) -> Result<ReportFields> {
    by_command(service, "cmdstat", |statistics| {
        let (calls, failures) = (statistics.calls(), statistics.failures.load(Relaxed));
        let total = statistics.nanoseconds.load(Relaxed) as f64 / 1000.0;
        let each = total / calls as f64;
        format!("calls={calls},usec={total:.0},usec_per_call={each:.2},failed_calls={failures}")
    })
}

fn latencies(service: &Service) -> Result<ReportFields> {
    by_command(service, "latency_percentiles_usec", |statistics| {
        let [half, most, nearly_all] =
            [50.0, 99.0, 99.9].map(|percent| statistics.percentile(percent));
        format!("p50={half},p99={most},p99.9={nearly_all}")
    })
}

fn keyspace(service: &Service) -> Result<ReportFields> {
    let keys = service.engine.keyspace().count();
    Ok(Vec::from_iter(
        (keys > 0).then(|| ("db0".into(), format!("keys={keys},expires=0,avg_ttl=0"))),
    ))
}
