//! What a client of the daemon sees: loads, batches, durable edits and a restart after a kill.

use std::{
    io::{BufRead, BufReader, Write},
    os::unix::net::UnixStream,
    process::Stdio,
};

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::{Client, Site, wait_until},
    peer::Peer,
    service::{restart, send_edits},
    timing::{self, Table},
};

const PIPELINED_EDITS: usize = 200_001;
const AWAITED_EDITS: usize = 3000;

/// The requests are packed beforehand, so that the time is the daemon's and the socket's.
fn batched_count(site: &Site, peer: &Peer, patterns: &[[u8; 20]]) -> Outcome<f64> {
    let pack = |batch: &[[u8; 20]]| {
        let patterns: Vec<&[u8]> = batch.iter().map(|pattern| &pattern[..]).collect();
        (batch.len(), redis::cmd("SA.MCOUNT").arg("t").arg(patterns).get_packed_command())
    };
    let requests: Vec<_> = patterns.chunks(1000).map(pack).collect();
    let (mut stream, mut replies) =
        (BufReader::new(UnixStream::connect(site.socket())?), Vec::new());
    let each = timing::steady_mean(&requests, |(count, request)| {
        stream.get_mut().write_all(request).expect("the daemon reads");
        (0..=*count).for_each(|_| drop(stream.read_until(b'\n', &mut replies)));
    });
    let counts = str::from_utf8(&replies)?.lines().filter_map(|line| line.strip_prefix(':'));
    assert!(counts.take(patterns.len()).eq(patterns.iter().map(|it| peer.count(it).to_string())));
    Ok(each * requests.len() as f64 / patterns.len() as f64)
}

/// Seconds for a durable `SETRANGE` of one byte that is awaited.
fn awaited_edit(client: &mut Client, length: usize, random: &mut Rng) -> f64 {
    let offsets: Vec<usize> = (0..AWAITED_EDITS).map(|_| random.usize(..length)).collect();
    timing::mean(&offsets, |offset| {
        assert_eq!(call!(client, "SETRANGE", "t", offset, "x"), Ok(length))
    })
}

/// None if there is no redis-server.
fn awaited_edit_of_redis(site: &Site, text: &[u8], random: &mut Rng) -> Outcome<Option<f64>> {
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
    let stored: Result<(), String> = call!(client, "SET", "t", text);
    let seconds = stored.map(|()| awaited_edit(&mut client, text.len(), random));
    server.kill().and_then(|()| server.wait())?;
    Ok(Some(seconds?))
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (random, peer, mut site) = (&mut Rng::with_seed(17), Peer::new(text), Site::serving(""));
    let (patterns, build) = (peer.patterns(random), peer.build_seconds);
    let unit = peer.unit(&patterns);
    site.write("text", text);
    let load = timing::mean(&[()], |()| {
        site.output(&["load", "t", "text", "--format", "raw", "--k", "32"])
    });
    table.put_ratio("load, until it is durable and answers", load, build, "B");
    let mut client = site.client();
    client.expect("SA.CHECKPOINT => OK");
    table.put(
        "disk for each byte of text",
        format!("{:.1} bytes", site.disk_bytes() as f64 / text.len() as f64),
    );
    table.put_ratio(
        "count of 20 bytes in `SA.MCOUNT`",
        batched_count(&site, &peer, &patterns)?,
        unit,
        "U",
    );

    let ours = awaited_edit(&mut client, text.len(), random);
    if let Some(theirs) = awaited_edit_of_redis(&site, text, random)? {
        table.put("awaited `SETRANGE`s, of Redis's rate", format!("{:.2}", theirs / ours));
    }
    let pipelined = timing::once(|| send_edits(&mut client, text, PIPELINED_EDITS, random))?;
    table.put_ratio(
        "durable one-byte edit, pipelined",
        pipelined / PIPELINED_EDITS as f64,
        unit,
        "U",
    );
    let edited: Vec<u8> = call!(client, "GET", "t")?;
    site.kill();
    table.put_ratio(
        "from `kill -9` after those to the first answer",
        restart(&mut site)?,
        build,
        "B",
    );

    assert_eq!(site.client().info("texts_sorted_from_log"), 0);
    let (peer, rank) = (Peer::new(&edited), random.usize(..edited.len() - 100_000));
    let found: Vec<u64> = call!(site.client(), "SA.SUFFIX", "t", rank, "COUNT", 100_000)?;
    assert!(found.into_iter().eq(peer.suffixes[rank..][..100_000].iter().map(|&it| it as u64)));
    Ok(())
}
