//! Storing, dropping and storing again on a slow disk. sled deadlocks there if it frees segments.

use std::time::Duration;

use crate::{daemon::Site, model};

/// `SUFFIXD_TEST_TRIALS=500 cargo test --release --test daemon slow_disk` is the long version.
#[test]
fn checkpoints_end_on_a_slow_disk() {
    let trials = std::env::var("SUFFIXD_TEST_TRIALS").map_or(2, |it| it.parse().unwrap());
    for trial in 0..trials {
        let mut site = Site::new("checkpoint_edits = 1000000\nlog_rewrite_size = '1GiB'");
        site.start_on_bad_disk(5 + trial * 11 % 56);
        let mut client = site.client();
        client.0.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        client.expect("SET keep x => OK");
        for keys in [&["a", "b"][..], &["a", "b", "c"]] {
            for (seed, key) in (trial * 3..).zip(keys) {
                let _: u64 = call!(client, "SA.CREATE", key, "K", 32).unwrap();
                let () = call!(client, "SET", key, model::random_text(seed, 2_000_000, b"etaoin "))
                    .unwrap();
            }
            client.expect("SA.CHECKPOINT => OK \n DEL a b => 2 \n SA.CHECKPOINT => OK");
        }
    }
}
