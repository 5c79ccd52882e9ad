//! Limits, and clients that misbehave.

use std::{io::Write, os::unix::net::UnixStream};

use crate::{
    daemon::{Site, wait_until},
    model,
};

#[test]
fn each_limit_is_a_setting() {
    let site = Site::serving(
        "max_clients = 2\nmax_reply = 64\nmax_transaction = 300\nmax_k = 99\nmax_value = 200",
    );
    let (mut client, long) = (site.client(), "a".repeat(150));
    client.expect(&format!(
        "SET t {long} => OK
        GET t => LIMIT the reply would take 150 bytes...
        SA.LOCATE t a => LIMIT ...
        SA.LOCATE t a LIMIT 0 2 => [149 148]
        SA.SUFFIX t 0 COUNT 9 => LIMIT ...
        SA.REINDEX t K 100 => LIMIT k would be 100, and max_k is 99
        SETRANGE t 999 x => LIMIT ...
        MULTI => OK
        APPEND t {long} => QUEUED
        APPEND t {long} => LIMIT a transaction may queue at most 300 bytes
        EXEC => EXECABORT ...
        STRLEN t => 150"
    ));
    wait_until("the earlier connections are gone", || client.info("connected_clients") == 1);
    let mut second = site.client();
    second.expect("PING => PONG");
    assert!(site.exchange(b"PING\n").starts_with("-LIMIT there are 2 clients"));
}

#[test]
fn evicted_pages_are_freed_however_many_each_query_evicts() {
    let (site, text) = (Site::serving("cache = '1MiB'"), model::random_text(1, 2_000_000, b"ACGT"));
    let mut client = site.client();
    let () = call!(client, "SET", "t", &text).unwrap();
    client.expect("SA.CHECKPOINT => OK");
    let (before, patterns) = (client.info("used_memory_rss"), text.chunks(20).take(24_000));
    let _: Vec<u64> = call!(client, "SA.MCOUNT", "t", patterns.collect::<Vec<_>>()).unwrap();
    let (fetched, after) = (client.info("cache_misses") * 4096, client.info("used_memory_rss"));
    assert!(fetched > 300 << 20 && after < before + fetched / 3, "{before} {after} {fetched}");
}

/// Each takes seconds on this text.
const SLOW: [&str; 2] = ["SA.LCP t 0 COUNT 2000000", "SA.SUFFIX t 0 COUNT 2000000"];

fn site_with_slow_queries(settings: &str) -> Site {
    let site = Site::serving(settings);
    site.write("file", model::fibonacci(2_000_000));
    site.output(&["load", "t", "file", "--k", "8"]);
    site
}

#[test]
fn a_slow_query_ends_with_timeout_in_a_transaction_too() {
    let site = site_with_slow_queries("max_query_seconds = 0.02");
    for query in SLOW {
        site.client().expect(&format!(
            "{query} => TIMEOUT the query took longer than max_query_seconds...
            MULTI => OK
            APPEND t x => QUEUED
            {query} => QUEUED
            EXEC => EXECABORT ...
            STRLEN t => 2000000"
        ));
    }
}

#[test]
fn a_scan_and_a_replacement_end_with_timeout_too() {
    site_with_slow_queries("max_query_seconds = 0.000001").client().expect(
        "SA.REGEX t \\w+\\d => TIMEOUT ...
        SA.REPLACE t abaababaabaab x => TIMEOUT ...
        STRLEN t => 2000000",
    );
}

#[test]
fn a_query_ends_with_its_client_and_stalled_clients_hold_nothing_up() {
    let site = site_with_slow_queries("");
    let connect = |request: &str| {
        let mut stream = UnixStream::connect(site.socket()).unwrap();
        stream.write_all(request.as_bytes()).map(|()| stream).unwrap()
    };
    let _stalled =
        ["*2\r\n$3\r\nGET\r\n$500000000\r\nab", "MULTI\nAPPEND t x\n", &"GET t\n".repeat(20)]
            .map(connect);
    drop(connect(&format!("{}\n", SLOW[0])));
    let mut client = site.client();
    client.expect("APPEND t x => 2000001 \n SA.CHECKPOINT => OK");
    let mut line = String::new();
    wait_until("the query has ended", || {
        let info: String = call!(client, "INFO", "commandstats").unwrap();
        line = info.lines().find(|line| line.starts_with("cmdstat_sa.lcp")).unwrap_or("").into();
        !line.is_empty()
    });
    assert!(line.ends_with("failed_calls=1"), "{line}");
    client.expect("SA.COUNT t bbb => 0");
    assert!(client.info("cache_hits") > 0 && client.info("log_bytes") > 2_000_000);
}
