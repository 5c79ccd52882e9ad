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

#[test]
fn uploads_share_a_limit_and_a_refused_one_is_never_stored_in_part() {
    let site = Site::serving("max_upload = 10");
    let (mut first, mut second) = (site.client(), site.client());
    first.expect("SA.UPLOAD banana => 6");
    second.expect(
        "SA.UPLOAD ab => 2
        SA.UPLOAD cde => LIMIT uploads would hold 11 bytes, and max_upload is 10
        SA.UPLOAD f => LIMIT ...
        SA.LOAD u => LIMIT ...
        EXISTS u => 0",
    );
    assert_eq!(second.info("upload_bytes"), 6);
    first.expect("SA.LOAD t => 1");
    second.expect("SA.UPLOAD abcdefghij => 10 \n SA.LOAD u => 2");
}

#[test]
fn a_text_that_is_refused_is_not_sorted_or_written_first() {
    let site = Site::serving("");
    let (mut client, large) = (site.client(), vec![b'a'; 5_000_000]);
    client.expect("SET t x => OK \n SA.CHECKPOINT => OK");
    let before = site.written_bytes();
    assert_eq!(call!(client, "SET", "t", &large, "NX"), Ok(None::<String>));
    assert_eq!(call!(client, "SET", "u", &large, "XX"), Ok(None::<String>));
    assert_eq!(call!(client, "SA.UPLOAD", &large), Ok(large.len()));
    client.expect("SA.LOAD t => CONFLICT ...");
    assert!(site.written_bytes() < before + 100_000);
    client.expect("MULTI => OK \n DEL t => QUEUED \n SET t y NX => QUEUED \n EXEC => [1 OK]");
    client.expect("SA.COUNT t y => 1");
}

#[test]
fn repeats_in_a_long_run_take_no_memory_for_each_window() {
    let site = Site::serving("");
    let mut client = site.client();
    let () = call!(client, "SET", "t", vec![b'N'; 8_000_000]).unwrap();
    client.expect("SA.CHECKPOINT => OK");
    std::fs::write(format!("/proc/{}/clear_refs", site.pid().as_raw_nonzero()), "5").unwrap();
    let before = site.memory("VmHWM");
    client.expect("SA.REPEATS t 50 => [[0 8000000]] \n SA.REPEATS t 20 KEEPFIRST => [[1 7999999]]");
    assert!(site.memory("VmHWM") < before + 8 * 8_000_000);
}
