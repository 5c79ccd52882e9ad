//! `INFO`: the daemon's state, in Redis's format of sections and `name:value` lines.

use std::sync::atomic::Ordering::Relaxed;

use super::{COMMANDS, connection::REDIS_VERSION};
use crate::{
    error::Result,
    server::{Reply, Server, Session, arguments::Arguments, statistics::CommandStatistics},
    work::heartbeat::{self, Work},
};

type Section = fn(&Server) -> Result<Vec<String>>;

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

pub(super) fn info(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let wanted: Vec<String> = std::iter::from_fn(|| arguments.keyword()).collect();
    let _turn = session.server.info_turn.lock();
    let mut sections = Vec::new();
    for (title, section) in SECTIONS {
        let names = [title, "all", "default", "everything"];
        let is_named = |word: &String| names.iter().any(|name| name.eq_ignore_ascii_case(word));
        if wanted.is_empty() || wanted.iter().any(is_named) {
            let lines: String =
                section(&session.server)?.into_iter().map(|line| line + "\r\n").collect();
            sections.push(format!("# {title}\r\n{lines}"));
        }
    }
    Ok(Reply::Verbatim(sections.join("\r\n")))
}

fn numbers<const N: usize>(fields: [(&str, u64); N]) -> Result<Vec<String>> {
    Ok(fields.iter().map(|(name, number)| format!("{name}:{number}")).collect())
}

fn identity(server: &Server) -> Result<Vec<String>> {
    Ok(vec![
        format!("redis_version:{REDIS_VERSION}"),
        format!("suffixd_version:{}", env!("CARGO_PKG_VERSION")),
        "redis_mode:standalone".into(),
        "role:master".into(),
        format!("process_id:{}", std::process::id()),
        format!("uptime_in_seconds:{}", server.started.elapsed().as_secs()),
    ])
}

fn clients(server: &Server) -> Result<Vec<String>> {
    let clients = server.clients.lock();
    numbers([
        ("connected_clients", clients.len() as u64),
        ("maxclients", server.most_clients as u64),
        ("snapshots", clients.values().map(|client| client.snapshots as u64).sum()),
    ])
}

fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.strip_suffix("kB")?.trim().parse::<u64>().ok()? << 10)
}

fn memory(server: &Server) -> Result<Vec<String>> {
    let usage = server.engine.cache_usage();
    numbers([
        ("used_memory", usage.node_bytes + usage.saved_bytes + usage.unsaved_bytes),
        ("used_memory_rss", resident_bytes().unwrap_or(0)),
        ("sled_buffer_bytes", server.engine.tablespace_memory().buffer_bytes),
        ("sort_bytes", server.engine.sort_bytes()),
        ("upload_bytes", server.upload_bytes.load(Relaxed)),
        ("cache_budget", usage.budget),
        ("cache_nodes", usage.node_bytes),
        ("cache_saved_pages", usage.saved_bytes),
        ("cache_unsaved_pages", usage.unsaved_bytes),
        ("cache_hits", usage.hits),
        ("cache_misses", usage.misses),
    ])
}

fn persistence(server: &Server) -> Result<Vec<String>> {
    let counters = server.engine.counters();
    numbers([
        ("loading", 0),
        ("log_bytes", server.engine.log_bytes()?),
        ("log_syncs", counters.syncs.load(Relaxed)),
        ("log_failed", counters.has_log_failed.load(Relaxed).into()),
        ("checkpoint_failed", counters.has_checkpoint_failed.load(Relaxed).into()),
        ("checkpoints", counters.checkpoints.load(Relaxed)),
        ("checkpoint_in_progress", counters.is_checkpointing.load(Relaxed).into()),
        ("checkpoint_silent_seconds", heartbeat::silence(Work::Checkpoint).as_secs()),
        ("disk_silent_seconds", heartbeat::silence(Work::DiskCall).as_secs()),
        ("stalled", heartbeat::stall(server.settings.stall_seconds.0).is_some().into()),
        ("checkpoint_lag", counters.checkpoint_lag.load(Relaxed)),
        ("checkpoint_lag_words", counters.unsaved_words.load(Relaxed)),
        ("replayed_changes", counters.replayed_changes.load(Relaxed)),
        ("texts_sorted_from_log", counters.sorted_texts.load(Relaxed)),
        ("background_rebuilds", counters.rebuilds.load(Relaxed)),
        ("background_chores", server.engine.chores()),
    ])
}

fn totals(server: &Server) -> Result<Vec<String>> {
    numbers([
        ("total_connections_received", server.last_client_id.load(Relaxed)),
        (
            "total_commands_processed",
            server.statistics.0.iter().map(CommandStatistics::calls).sum(),
        ),
    ])
}

fn by_command(
    server: &Server,
    line: impl Fn(String, &CommandStatistics) -> String,
) -> Result<Vec<String>> {
    let used =
        COMMANDS.iter().zip(&server.statistics.0).filter(|(_, statistics)| statistics.calls() > 0);
    Ok(used.map(|(command, statistics)| line(command.name.to_lowercase(), statistics)).collect())
}

fn calls(server: &Server) -> Result<Vec<String>> {
    by_command(server, |name, statistics| {
        let (calls, failures) = (statistics.calls(), statistics.failures.load(Relaxed));
        let total = statistics.nanoseconds.load(Relaxed) as f64 / 1000.0;
        let each = total / calls as f64;
        format!(
            "cmdstat_{name}:calls={calls},usec={total:.0},usec_per_call={each:.2},failed_calls={failures}"
        )
    })
}

fn latencies(server: &Server) -> Result<Vec<String>> {
    by_command(server, |name, statistics| {
        let [half, most, nearly_all] =
            [50.0, 99.0, 99.9].map(|percent| statistics.percentile(percent));
        format!("latency_percentiles_usec_{name}:p50={half},p99={most},p99.9={nearly_all}")
    })
}

fn keyspace(server: &Server) -> Result<Vec<String>> {
    let keys = server.engine.keyspace().count();
    Ok(Vec::from_iter((keys > 0).then(|| format!("db0:keys={keys},expires=0,avg_ttl=0"))))
}
