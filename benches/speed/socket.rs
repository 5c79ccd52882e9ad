//! What a client of the daemon sees: a load, batches of counts, and durable edits.

use std::{
    io::{Read, Write},
    os::unix::net::UnixStream,
    process::Stdio,
};

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::{Client, Site, wait_until},
    peer::{Pattern, Peer, QUERIES_PER_TURN, patterns_of, scan},
    service::send_edits,
    timing::{self, Table},
};

const BATCH: usize = 1000;
const AWAITED_EDITS: usize = 1000;
const AWAITED_TURNS: usize = 5;
const PIPELINED_EDITS: usize = 200_001;
/// Redis takes no value of a gigabyte.
const MOST_REDIS_BYTES: usize = 100_000_000;

/// The mean seconds of a count in `SA.MCOUNT`, and the counts. The requests are packed beforehand
/// and the replies read afterwards, so that the time is the daemon's and the socket's.
pub fn batched_count(site: &Site, patterns: &[Pattern]) -> (f64, Vec<u64>) {
    let pack = |batch: &[Pattern]| {
        let patterns: Vec<&[u8]> = batch.iter().map(|pattern| &pattern[..]).collect();
        (batch.len(), redis::cmd("SA.MCOUNT").arg("t").arg(patterns).get_packed_command())
    };
    let requests: Vec<_> = patterns.chunks(BATCH).map(pack).collect();
    let mut stream = UnixStream::connect(site.socket()).expect("the daemon listens");
    let (mut replies, mut buffer) = (Vec::new(), vec![0; 1 << 16]);
    let each = timing::mean(&requests, |(count, request)| {
        stream.write_all(request).expect("the daemon reads");
        let mut lines = 0;
        while lines <= *count {
            let length = stream.read(&mut buffer).expect("the daemon answers");
            assert!(length > 0 && !buffer.starts_with(b"-"), "the daemon refused a batch");
            lines += memchr::memchr_iter(b'\n', &buffer[..length]).count();
            replies.extend_from_slice(&buffer[..length]);
        }
    });
    let replies = String::from_utf8_lossy(&replies);
    let counts = replies.lines().filter_map(|line| line.strip_prefix(':')?.parse().ok());
    (each * requests.len() as f64 / patterns.len() as f64, counts.collect())
}

/// How many times the work of one thread two do. `seconds` is the mean time of a count.
fn gain_of_two(peer: &Peer, seconds: impl Fn(&[Pattern]) -> f64 + Sync) -> f64 {
    let turns = peer.patterns.chunks(2 * QUERIES_PER_TURN).cycle().take(9).map(|patterns| {
        let (ours, theirs) = patterns.split_at(QUERIES_PER_TURN);
        let alone = seconds(patterns);
        std::thread::scope(|scope| {
            let other = scope.spawn(|| seconds(theirs));
            2.0 * alone / seconds(ours).max(other.join().expect("it counts"))
        })
    });
    timing::median(&mut turns.collect::<Vec<f64>>())
}

/// Seconds for a durable `SETRANGE` of one byte that is awaited.
fn awaited_edit(client: &mut Client, length: usize, random: &mut Rng) -> f64 {
    let offsets: Vec<usize> = (0..AWAITED_EDITS).map(|_| random.usize(..length)).collect();
    timing::mean(&offsets, |offset| {
        assert_eq!(call!(client, "SETRANGE", "t", offset, "x"), Ok(length))
    })
}

/// The rate of awaited edits as a share of Redis's. None if there is no redis-server.
fn share_of_redis(site: &Site, text: &[u8], random: &mut Rng) -> Outcome<Option<f64>> {
    let value = &text[..text.len().min(MOST_REDIS_BYTES)];
    let mut command = site.program("redis-server");
    command.args([
        "--port",
        "0",
        "--unixsocket",
        "redis.sock",
        "--save",
        "",
        "--appendonly",
        "yes",
    ]);
    command.args(["--appendfsync", "always", "--auto-aof-rewrite-percentage", "0"]);
    let Ok(mut server) = command.stdout(Stdio::null()).spawn() else { return Ok(None) };
    wait_until("redis listens", || UnixStream::connect(site.path("redis.sock")).is_ok());
    let mut client = Client::connect(&site.path("redis.sock"), "");
    let stored: Result<(), String> = call!(client, "SET", "t", value);
    let mut ours = site.client();
    let turn = |()| {
        awaited_edit(&mut client, value.len(), random) / awaited_edit(&mut ours, text.len(), random)
    };
    let share = stored.map(|()| timing::median(&mut [(); AWAITED_TURNS].map(turn)));
    server.kill().and_then(|()| server.wait())?;
    Ok(Some(share?))
}

/// The mean seconds of an edit, among enough for several checkpoints.
fn pipelined_edit(client: &mut Client, text: &[u8], random: &mut Rng) -> Outcome<f64> {
    Ok(timing::once(|| send_edits(client, text, PIPELINED_EDITS, random))? / PIPELINED_EDITS as f64)
}

/// The same with the least k that `auto` ever picks, after edits that have filled the leaves' deltas.
fn pipelined_edit_at_least_k(text: &[u8], random: &mut Rng) -> Outcome<f64> {
    let site = Site::serving("");
    site.write("text", text);
    site.output(&["load", "t", "text", "--format", "raw", "--k", "32"]);
    let mut client = site.client();
    send_edits(&mut client, text, 100_002, random)?;
    client.expect("SA.CHECKPOINT => OK");
    pipelined_edit(&mut client, text, random)
}

/// Returns the daemon in the midst of its checkpoints.
pub fn measure(peer: &Peer, random: &mut Rng, table: &mut Table) -> Outcome<Site> {
    table.put_ratio(
        "durable one-byte edit, pipelined, with `--k 32`",
        pipelined_edit_at_least_k(peer.text, random)?,
        peer.unit(),
        "U",
    );
    let (text, site) = (peer.text, Site::serving(""));
    site.write("text", text);
    let load = timing::mean(&[()], |()| site.output(&["load", "t", "text", "--format", "raw"]));
    table.put_ratio("load, until it is durable and answers", load, peer.build_seconds, "B");
    table.note_growth("load", load);
    std::fs::remove_file(site.path("text"))?;
    let mut client = site.client();
    client.expect("SA.CHECKPOINT => OK");
    let per_byte = |bytes: f64| format!("{:.1} bytes", bytes / text.len() as f64);
    table.put("disk for each byte of text", per_byte(site.disk_bytes() as f64));

    let counts = batched_count(&site, &peer.patterns).1;
    assert!(counts.into_iter().eq(peer.patterns.iter().map(|pattern| peer.count(pattern))));
    let fresh = peer.beside(|patterns| batched_count(&site, patterns).0);
    table.put_units("count in `SA.MCOUNT`, through the socket", fresh);
    let gains = [
        gain_of_two(peer, |it| batched_count(&site, it).0),
        gain_of_two(peer, |it| peer.unit_of(it)),
    ];
    table.put(
        "two such readers against one (two on the static array)",
        format!("{:.2} ({:.2})", gains[0], gains[1]),
    );
    table.put("memory for each byte of text, all hot", per_byte(site.memory("VmRSS") as f64));

    send_edits(&mut client, text, 100_002, random)?;
    client.expect("SA.CHECKPOINT => OK");
    let edited = site.output(&["get", "t"]);
    let patterns = patterns_of(&edited, random);
    let scanned = patterns[..20].iter().map(|pattern| scan(&edited, pattern).len() as u64);
    assert!(scanned.eq(batched_count(&site, &patterns[..20]).1));
    let mut turns = patterns.chunks(QUERIES_PER_TURN);
    let slowing = peer.beside(|_| batched_count(&site, turns.next().unwrap_or_default()).0) / fresh;
    table.put("`SA.MCOUNT` after 100,000 edits, against fresh", format!("{slowing:.2}"));

    if let Some(share) = share_of_redis(&site, text, random)? {
        table.put("awaited `SETRANGE`s, of Redis's rate", format!("{share:.2}"));
    }
    let unit = peer.unit();
    let pipelined = pipelined_edit(&mut client, text, random)?;
    table.put_ratio("durable one-byte edit, pipelined", pipelined, unit, "U");
    Ok(site)
}
