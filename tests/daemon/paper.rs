//! LCP, BWT, the suffix tree, substrings and reindexing, over the socket.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;

use crate::{
    daemon::Site,
    model::{self, Model},
};

#[test]
fn banana() {
    Site::serving("").client().expect(
        "SET t banana => OK
        SA.LCP t 0 COUNT 9 => [0 1 3 0 0 2]
        SA.LCP t 2 => 3
        SA.BWT t 0 COUNT 6 => nnbaaa
        SA.BWT t 3 => a
        SA.NODE t an => [1 3 3]
        SA.NODE t x => nil
        SA.NODEAT t 2 1 => [4 6 2]
        SA.PARENT t 1 3 => [0 3 1]
        SA.PARENT t 0 6 => nil
        SA.CHILDREN t 1 3 => [[1 2 3] [2 3 5]]
        SA.CHILDREN t 1 2 => []
        SA.CHILD t 1 3 n => [2 3 5]
        SA.CHILD t 1 3 a => nil
        SA.LINK t 1 3 => [4 6 2]
        SA.LINK t 0 3 => [0 6 0]
        SA.SUFFIX t 0 COUNT 4 RANGE 1 4 => [2 0 3 1]
        SA.RANK t 3 range 1 4 => 2
        SA.BWT t 0 RANGE 1 4 COUNT 4 => nnaa
        SA.LYNDON t 0 6 => 5
        SA.LYNDON t 2 4 => 1
        SA.LYNDON t 2 5 => RANGE 5 bytes at offset 2 reach past the end of a text of 6 bytes
        SA.LYNDON t 2 0 => RANGE ...
        SA.SUFFIX t 4 RANGE 1 4 => RANGE rank 4 is outside a text of 4 bytes
        SA.SUFFIX t 0 RANGE 9223372036854775807 9223372036854775807 => RANGE ...
        SA.LCP t 6 => RANGE ...
        SA.LCP t 0 RANGE 1 4 => ERR SA.LCP has no option 'RANGE'
        SA.LINK t 0 2 => RANGE ranks 0 2 are not a node in a text of 6 bytes
        SA.CHILD t 0 6 an => ERR the byte must be a string of one byte, not 'an'
        SA.REINDEX t K 0 => ERR k must be at least 1, not 0
        SA.REINDEX t EPSILON 1.5 => ERR epsilon must be from 0 to 1, not 1.5
        SA.REINDEX t EPSILON nan => ERR ...
        SA.REINDEX t AUTO 3 => ERR ...
        SA.REINDEX u AUTO => NOKEY ...
        SA.VERSION t => 1",
    );
}

#[test]
fn export_streams_each_array_in_chunks() {
    let (site, model) = (Site::serving("max_reply = 400"), Model(model::fibonacci(3000)));
    let () = call!(site.client(), "SET", "t", &model.0).unwrap();
    let bytes = |numbers: Vec<u64>| numbers.into_iter().flat_map(u64::to_le_bytes).collect();
    let (suffixes, lcps) = (bytes(model.suffix_array()), bytes(model.lcps()));
    for (what, expected) in
        [("sa", suffixes), ("lcp", lcps), ("bwt", model.bwt()), ("text", model.0)]
    {
        assert_eq!(site.output(&["export", "t", "--as", what]), expected, "{what}");
    }
}

#[test]
fn blocks_are_made_once_follow_edits_and_outlast_a_restart() {
    let (mut site, random) = (Site::serving(""), &mut Rng::with_seed(1));
    let (mut client, mut model) = (site.client(), Model(model::random_text(1, 300_000, b"ACGT")));
    let () = call!(client, "SET", "t", &model.0).unwrap();
    assert_eq!(client.text_info("t", "substring_words"), 0);
    for round in 0..3 {
        let part = Model(model.0[777..][..200_000].to_vec());
        let expected = part.suffix_array()[5000..5020].to_vec();
        assert_eq!(
            call!(client, "SA.SUFFIX", "t", 5000, "COUNT", 20, "RANGE", 777, 200_000),
            Ok(expected)
        );
        assert_eq!(call!(client, "SA.LYNDON", "t", 777, 200_000), Ok(part.least_rotation()));
        for _ in 0..50 {
            let edit = model.random_edit(random);
            let _: u64 =
                call!(client, "SA.SPLICE", "t", edit.offset, edit.length, &edit.bytes).unwrap();
            model.apply(&edit);
        }
        if round == 1 {
            site.stop();
            site.start(&[]);
            client = site.client();
        }
        assert!(client.text_info("t", "substring_words") > 200_000);
    }
}

#[test]
fn reindexing_goes_on_beside_edits_and_outlasts_a_kill() {
    let (mut site, random) = (Site::serving(""), &mut Rng::with_seed(2));
    let (mut client, mut model) = (site.client(), Model(model::random_text(2, 100_000, b"AC")));
    let () = call!(client, "SET", "t", &model.0).unwrap();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let replies =
                ["K 5", "AUTO", "K 100"].map(|k| site.client().line(&format!("SA.REINDEX t {k}")));
            is_done.store(true, Relaxed);
            assert_eq!(replies, ["OK"; 3]);
        });
        while !is_done.load(Relaxed) {
            let edit = model.random_edit(random);
            let _: u64 =
                call!(client, "SA.SPLICE", "t", edit.offset, edit.length, &edit.bytes).unwrap();
            model.apply(&edit);
        }
    });
    assert_eq!(call!(client, "SA.SUFFIX", "t", 0, "COUNT", 1 << 20), Ok(model.suffix_array()));
    let version = client.text_info("t", "version");
    client.expect("SA.REINDEX t EPSILON 0.5 => OK");
    site.kill();
    site.start(&[]);
    let (mut client, k) = (site.client(), (model.0.len() as f64).sqrt().ceil() as u64);
    let fields = ["k", "version", "dead_bytes"].map(|name| client.text_info("t", name));
    assert_eq!(fields, [k, version, k - 1]);
}

#[test]
fn auto_picks_again_when_a_text_has_grown() {
    let (site, text) = (Site::serving(""), model::fibonacci(400_000));
    let mut client = site.client();
    client.expect("SA.CREATE t => 1");
    assert_eq!(client.text_info("t", "k"), 32);
    for chunk in text.chunks(4000) {
        let _: u64 = call!(client, "APPEND", "t", chunk).unwrap();
    }
    crate::daemon::wait_until("k has grown", || client.text_info("t", "k") > 64);
    assert!(client.text_info("t", "clusters_median") > 50);
}
