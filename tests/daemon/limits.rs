//! Limits, and clients that misbehave.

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
