//! Damaged files and a full disk, as an operator meets them.

use std::fs;

use rustix::process::{Resource, Rlimit, prlimit};

use crate::{
    daemon::{Site, tamper, wait_until},
    model::{self, Model},
};

/// A stopped daemon with a text that has an image and a tablespace of its own.
fn site_with_a_large_text() -> (Site, Model) {
    let (site, text) = (Site::new(""), Model(model::random_text(1, 4_300_000, b"ACGT")));
    site.write("file", &text.0);
    site.output(&["load", "t", "file"]);
    (site, text)
}

fn findings(site: &Site) -> String {
    let output = site.run(&["verify"]);
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(site.text(&["verify"]), "", "it was not mended");
    String::from_utf8(output.stdout).unwrap()
}

/// The byte that fills a log's segment after its last frame.
const ROOM: u8 = 0xFF;

fn frames_end(segment: &[u8]) -> usize {
    segment.iter().rposition(|&byte| byte != ROOM).unwrap() + 1
}

#[test]
fn the_room_after_the_last_frame_is_no_torn_tail_and_goes_at_a_stop() {
    let mut site = Site::serving("");
    site.client().expect("SET t banana => OK");
    site.kill();
    site.start(&[]);
    assert!(!site.log().contains("torn tail"));
    site.client().expect("APPEND t s => 7");
    let running = fs::read(site.file(".changes")).unwrap();
    assert!(frames_end(&running) < running.len());
    site.stop();
    assert_eq!(fs::read(site.file(".changes")).unwrap(), running[..frames_end(&running)]);
}

#[test]
fn a_torn_tail_is_cut_and_reported_and_earlier_damage_is_refused() {
    let mut site = Site::serving("");
    site.client().expect("SET t banana => OK \n APPEND t s => 7 \n APPEND t ! => 8");
    site.kill();
    tamper(&site.file(".changes"), |bytes| {
        let end = frames_end(bytes);
        bytes[end - 3..].fill(ROOM);
    });
    let torn = fs::read(site.file(".changes")).unwrap();
    tamper(&site.file(".changes"), |bytes| bytes[20] ^= 1);
    let said = site.failure(1, &["serve"]);
    assert!(said.contains("0000000001.changes is damaged at byte 0"), "{said}");
    assert!(said.contains("salvage") && said.contains("restore"), "{said}");
    fs::write(site.file(".changes"), torn).unwrap();
    site.start(&[]);
    assert!(site.log().contains("torn tail"));
    site.client().expect("GET t => bananas");
}

fn killed_after_a_checkpoint_and_a_change() -> Site {
    let mut site = Site::serving("");
    site.client().expect("SET a one => OK \n SA.CHECKPOINT => OK \n SET b two => OK");
    site.kill();
    site
}

#[test]
fn a_log_that_has_lost_changes_is_refused_until_it_is_salvaged() {
    for damage in ["truncate -s 0 data/log/*.changes", "rm data/log/*.changes", "rm -r data/log"] {
        let site = killed_after_a_checkpoint_and_a_change();
        site.shell(damage);
        for verb in ["serve", "verify", "list"] {
            let said = site.failure(1, &[verb]);
            assert!(said.contains("CORRUPT") && said.contains("1.changes"), "{damage}: {said}");
        }
        assert!(site.text(&["salvage"]).contains("given up"));
        assert_eq!(site.outputs("insert a 0 x").0, "3\n");
        assert_eq!(site.shell("suffixd verify; rm -r data/sled; suffixd list"), "a\t4\t3\t32\n");
    }
}

#[test]
fn a_flipped_bit_in_the_last_frame_is_reported_and_frees_no_version() {
    let site = killed_after_a_checkpoint_and_a_change();
    tamper(&site.file(".changes"), |bytes| {
        let end = frames_end(bytes);
        bytes[end - 1] ^= 1;
    });
    assert!(findings(&site).contains("had been acknowledged"));
    assert!(memchr::memmem::find(&fs::read(site.file(".aside")).unwrap(), b"two").is_some());
    assert_eq!(site.outputs("insert a 0 x").0, "3\n");
}

#[test]
fn the_texts_come_back_if_the_log_is_removed_while_sled_has_them_all() {
    let mut site = Site::serving("");
    site.client().expect("SET a one => OK");
    for (removal, key) in [("rm data/log/*.changes", "b"), ("rm -r data/log", "c")] {
        site.shell(&format!("{removal}; suffixd call SET {key} more"));
        site.kill();
        site.start(&[]);
    }
    site.stop();
    site.shell("rm -r data/log");
    assert!(findings(&site).contains("no change is lost"));
    assert_eq!(site.shell("rm -r data/sled; suffixd list | cut -f 1,3"), "a\t1\nb\t2\nc\t3\n");
}

#[test]
fn a_directory_that_is_removed_takes_no_change_and_leaves_its_successor_alone() {
    let site = Site::new("");
    let removed = suffixd::Database::open(site.path("data")).unwrap();
    let old = removed.set("old", "one").unwrap();
    site.shell("rm -r data; suffixd call SET new two");
    let files = site.files();
    assert_eq!(old.append("!").unwrap_err().kind(), suffixd::ErrorKind::Io);
    assert!(removed.close().is_err());
    assert_eq!(
        (site.files(), site.shell("suffixd verify; suffixd get new")),
        (files, "two".into())
    );
}

#[test]
fn a_damaged_image_is_rewritten_from_sled_and_sled_from_the_log() {
    let (mut site, text) = site_with_a_large_text();
    tamper(&site.file(".image"), |bytes| bytes[1_000_000] ^= 1);
    site.start(&[]);
    wait_until("the log is mended", || site.log().contains("rewritten from sled"));
    site.stop();
    fs::remove_dir_all(site.path("data/sled")).unwrap();
    assert!(site.output(&["get", "t"]) == text.0);
    fs::remove_file(site.file(".image")).unwrap();
    assert!(findings(&site).contains(".image"));
}

#[test]
fn damage_to_sled_that_only_a_query_finds_is_mended_on_the_way() {
    let (mut site, text) = site_with_a_large_text();
    let spoil = |site: &Site| {
        let tablespace =
            site.files().into_iter().max_by_key(|path| fs::metadata(path).unwrap().len());
        tamper(&tablespace.unwrap(), |bytes| {
            let places: Vec<usize> =
                memchr::memmem::find_iter(bytes, &text.0[2_000_000..][..30]).collect();
            assert!(!places.is_empty());
            places.into_iter().for_each(|place| bytes[place] ^= 2);
        });
    };
    // A start reads no page of the text, and the first lets sled write a snapshot of its own.
    site.output(&["list"]);
    spoil(&site);
    site.start(&[]);
    assert!(site.output(&["get", "t"]) == text.0);
    assert_eq!(site.client().info("texts_sorted_from_log"), 1);
    site.stop();
    site.output(&["list"]);
    spoil(&site);
    assert!(findings(&site).contains("the index of 't' is damaged"));
}

#[test]
fn a_full_disk_refuses_changes_while_reads_go_on_and_then_writing_resumes() {
    let mut site = Site::serving("");
    let mut client = site.client();
    client.expect("SET t banana => OK");
    let limit =
        |current| prlimit(Some(site.pid()), Resource::Fsize, Rlimit { current, maximum: None });
    limit(Some(frames_end(&fs::read(site.file(".changes")).unwrap()) as u64 + 10)).unwrap();
    client.expect(
        "APPEND t s => IOERR cannot write ...
        SET u x => IOERR ...
        SA.CHECKPOINT => IOERR ...
        SA.COUNT t an => 2
        DBSIZE => 1",
    );
    limit(None).unwrap();
    client.expect("APPEND t ! => 7 \n SA.CHECKPOINT => OK");
    site.kill();
    site.start(&[]);
    site.client().expect("GET t => banana! \n SA.VERIFY => []");
}

#[test]
fn dropping_a_large_text_gives_its_disk_space_back() {
    let (mut site, text) = site_with_a_large_text();
    site.start(&[]);
    assert!(site.disk_bytes() > 4 * text.0.len() as u64);
    site.client().expect("DEL t => 1");
    wait_until("only history has it", || site.disk_bytes() < (2 << 20) + text.0.len() as u64);
    site.client().expect("SA.PURGE => OK");
    wait_until("the files are gone", || site.disk_bytes() < 2 << 20);
}
