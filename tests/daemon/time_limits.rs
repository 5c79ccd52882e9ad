//! The time limit, and clients that hang up.

use std::{io::Write, os::unix::net::UnixStream};

use crate::{
    daemon::{Site, wait_until},
    model,
};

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

/// Each of these would take minutes.
fn endless_queries(site: &Site) -> Vec<redis::Cmd> {
    let mut client = site.client();
    for (key, text) in [
        ("dna", model::random_text(1, 2_000_000, b"ACGT")),
        ("run", vec![b'A'; 2_000_000]),
        ("accents", "é".repeat(1_000_000).into()),
        (&"a".repeat(600_000), Vec::new()),
    ] {
        let () = call!(client, "SET", key, text).unwrap();
    }
    let glob = format!("*{}b", "a".repeat(300_000));
    let queries = [
        vec!["SA.REGEX", "dna", "(?-u)[ACGT]*A[ACGT]{5000}[^ACGT][^ACGT]"],
        vec!["SA.REGEX", "run", ".*[^A-Z]|[A-Z]"],
        vec!["SA.REGEX", "accents", r"\b.*.{2000}\d"],
        vec!["KEYS", &glob],
        vec!["SCAN", "0", "MATCH", &glob],
    ];
    queries.iter().map(|words| redis::cmd(words[0]).arg(&words[1..]).clone()).collect()
}

#[test]
fn expressions_and_patterns_of_keys_end_with_timeout() {
    let site = Site::serving("max_query_seconds = 0.2");
    for query in endless_queries(&site) {
        assert!(site.client().call::<()>(&query).unwrap_err().starts_with("TIMEOUT"));
    }
}

#[test]
fn expressions_and_patterns_of_keys_end_with_their_client() {
    let site = Site::serving("max_query_seconds = 100000");
    for query in endless_queries(&site) {
        UnixStream::connect(site.socket()).unwrap().write_all(&query.get_packed_command()).unwrap();
    }
    let mut client = site.client();
    wait_until("the queries have ended", || client.info("connected_clients") == 1);
}

#[test]
fn a_transaction_has_one_clock() {
    let site = Site::serving("max_query_seconds = 0.2");
    let mut client = site.client();
    let () = call!(client, "SET", "t", model::random_text(1, 20_000, b"abcde")).unwrap();
    let replacements = "SA.REPLACE t e x\nSA.REPLACE t x e\n".repeat(10_000);
    let replies = site.exchange(format!("MULTI\n{replacements}EXEC\n").as_bytes());
    assert!(replies.lines().last().unwrap().contains("failed: TIMEOUT"));
    client.expect("SA.VERSION t => 1");
}
