//! Memory, disk and open files stay within their bounds, however many texts and clients there are.

use std::{os::unix::net::UnixStream, time::Duration};

use crate::{
    daemon::{Client, Site, wait_until},
    model,
};

fn store_texts(client: &mut Client, count: u64, length: usize) {
    for seed in 0..count {
        let () = call!(client, "SET", seed, model::random_text(seed, length, b"ACGT")).unwrap();
    }
    client.expect("SA.CHECKPOINT => OK");
}

fn start_with_file_limit(site: &mut Site, flags: &str) {
    let mut shell = site.program("bash");
    shell.args([
        "-c",
        &format!("ulimit {flags}; exec \"$0\" serve"),
        env!("CARGO_BIN_EXE_suffixd"),
    ]);
    site.spawn(shell);
    site.wait_for_socket();
}

#[test]
fn idle_clients_never_take_the_files_that_storage_needs() {
    let mut site = Site::new("");
    start_with_file_limit(&mut site, "-n 256");
    let mut client = site.client();
    let idle: Vec<_> = (0..252).map(|_| UnixStream::connect(site.socket()).unwrap()).collect();
    assert!(site.exchange(b"PING\n").starts_with("-LIMIT there are"));
    assert!(client.info("maxclients") < 200);
    store_texts(&mut client, 2, 4 << 20);
    client.expect("APPEND 0 N => 4194305 \n SA.CHECKPOINT => OK \n SA.VERIFY => []");
    assert_eq!(client.info("texts_sorted_from_log"), 0);
    drop(idle);
    wait_until("a client is let in", || site.exchange(b"PING\n") == "+PONG\r\n");
}

#[test]
fn many_large_texts_share_one_cache_and_few_files() {
    let mut site = Site::serving("cache = '16MiB'");
    store_texts(&mut site.client(), 12, 4 << 20);
    for limit in ["-Sn 16", "-n 56"] {
        site.stop();
        start_with_file_limit(&mut site, limit);
        let mut client = site.client();
        for seed in 0..12 {
            let text = model::random_text(seed, 4 << 20, b"ACGT");
            let patterns: Vec<&[u8]> = text.chunks(30).step_by(100).collect();
            let counts = call!(client, "SA.MCOUNT", seed, &patterns);
            assert_eq!(counts, Ok(vec![1; patterns.len()]));
        }
        assert!(site.memory("RssAnon") < 80 << 20, "{}", site.memory("RssAnon"));
    }
}

#[test]
fn a_small_key_costs_little_memory_and_nothing_while_it_is_left_alone() {
    const KEYS: u64 = 20_000;
    let site = Site::serving("");
    let (mut client, mut pipeline) = (site.client(), redis::pipe());
    let before = site.memory("RssAnon");
    for seed in 0..KEYS {
        pipeline.cmd("SET").arg(seed).arg(model::random_text(seed, 100, b"etaoin "));
    }
    pipeline.exec(&mut client.0).unwrap();
    client.expect("SA.CHECKPOINT => OK");
    wait_until("memory is given back", || {
        site.memory("RssAnon") < before + KEYS * 2000 + (16 << 20)
    });
    let written = site.written_bytes();
    client.expect("APPEND 7 x => 101 \n SA.CHECKPOINT => OK \n SA.COUNT 7 x => 1");
    assert!(site.written_bytes() < written + KEYS * 20, "{}", site.written_bytes() - written);
}

#[test]
fn the_space_of_deleted_texts_comes_back_by_itself() {
    let site = Site::serving("");
    let mut client = site.client();
    client.expect(&format!("SET small {} => OK", "x".repeat(5000)));
    store_texts(&mut client, 20, 1_000_000);
    assert!(site.disk_bytes() > 80 << 20);
    assert_eq!(call!(client, "DEL", (0..20).collect::<Vec<_>>()), Ok(20));
    wait_until("the space is back", || site.disk_bytes() < 8 << 20);
}

#[test]
fn a_snapshot_that_is_open_at_a_stop_holds_no_space_after_it() {
    let mut site = Site::new("log_rewrite_size = '1MiB'\nhistory_size = 0");
    for _ in 0..7 {
        site.start(&[]);
        let mut client = site.client();
        store_texts(&mut client, 1, 1_000_000);
        let _: u64 = call!(client, "SA.SNAPSHOT", 0).unwrap();
        client.expect("DEL 0 => 1");
        site.stop();
    }
    site.start(&[]);
    wait_until("the space is back", || site.disk_bytes() < 4 << 20);
}

#[test]
fn reads_go_on_while_an_edit_waits_for_its_pages() {
    let mut site = Site::serving("");
    site.client().expect("SET other x => OK");
    store_texts(&mut site.client(), 1, 1_000_000);
    site.stop();
    site.start_on_bad_disk(0);
    let (mut editor, mut reader) = (site.client(), site.client());
    reader.0.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    site.raise_flag("stuck-reads");
    std::thread::scope(|scope| {
        let edit = scope.spawn(|| editor.expect("SA.INSERT 0 5000 N => 3"));
        wait_until("the edit is stuck", || reader.info("disk_silent_seconds") > 0);
        reader.expect("GET other => x \n SA.COUNT other x => 1 \n STRLEN 0 => 1000000");
        assert!(!edit.is_finished());
        site.lower_flags();
    });
}

#[test]
fn a_read_that_fails_is_trouble_and_not_damage() {
    let mut site = Site::serving("");
    store_texts(&mut site.client(), 1, 1_000_000);
    site.stop();
    site.start_on_bad_disk(0);
    let mut client = site.client();
    site.raise_flag("failing-reads");
    client.expect("SA.COUNT 0 ACGTACGTACGTN => IOERR ... \n SA.INSERT 0 5000 N => IOERR ...");
    site.lower_flags();
    client.expect("SA.COUNT 0 ACGTACGTACGTN => 0 \n STRLEN 0 => 1000000 \n SA.VERIFY => []");
    assert_eq!(client.info("texts_sorted_from_log"), 0);
}
