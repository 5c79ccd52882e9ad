//! `kill -9`: nothing acknowledged is lost, nothing is half applied, and the index comes back.

use std::time::Duration;

use fastrand::Rng;

use crate::{
    daemon::{Client, Site},
    model::{self, Edit, Model},
};

const BULK_TEXT_BYTES: usize = 60_000;

/// A client's text, and the edits that were on their way when the daemon died.
struct Writer {
    key: String,
    width: usize,
    random: Rng,
    model: Model,
    version: u64,
    unacknowledged: Vec<Edit>,
}

/// Symbols that sort as the bytes do.
fn spelled(bytes: &[u8], width: usize) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| std::iter::repeat_n(!byte, width - 1).chain([byte])).collect()
}

impl Writer {
    /// Single edits and transactions, until the connection breaks.
    fn write(&mut self, mut client: Client) {
        loop {
            let (mut after, mut pipeline) = (self.model.clone(), redis::pipe());
            for _ in 0..[1, 1, 1, 4][self.random.usize(..4)] {
                let mut edit = after.random_edit(&mut self.random);
                // Enough words to be applied in bulk.
                if after.0.len() > BULK_TEXT_BYTES / 2 && self.random.u8(..4) == 0 {
                    let bytes = model::random_text(self.random.u64(..), 5000, b"ACGT");
                    edit =
                        Edit { offset: edit.offset.min(after.0.len() - 5000), length: 5000, bytes };
                }
                pipeline.cmd("SA.SPLICE").arg(&self.key).arg(edit.offset).arg(edit.length);
                pipeline.arg(spelled(&edit.bytes, self.width));
                after.apply(&edit);
                self.unacknowledged.push(edit);
            }
            if self.unacknowledged.len() > 1 {
                pipeline.atomic();
            }
            match pipeline.query::<Vec<u64>>(&mut client.0) {
                Ok(versions) => self.version = versions[versions.len() - 1],
                Err(cause) => return assert!(cause.code().is_none(), "{cause}"),
            }
            self.model = after;
            self.unacknowledged.clear();
        }
    }

    fn check(&mut self, client: &mut Client) {
        let version: u64 = call!(client, "SA.VERSION", &self.key).unwrap();
        assert!(version >= self.version, "{} went back to version {version}", self.key);
        for edit in self.unacknowledged.drain(..).filter(|_| version > self.version) {
            self.model.apply(&edit);
        }
        self.version = version;
        assert_eq!(
            call!(client, "GET", &self.key),
            Ok(spelled(&self.model.0, self.width)),
            "{}",
            self.key
        );
        if self.width * self.model.0.len() > 4 * BULK_TEXT_BYTES {
            let (rank, text) = (self.random.usize(..self.model.0.len() - 500), &self.model.0);
            let suffixes: Vec<usize> =
                call!(client, "SA.SUFFIX", &self.key, rank, "COUNT", 500).unwrap();
            assert!(suffixes.is_sorted_by(|&a, &b| text[a..] < text[b..]), "{}", self.key);
            let [first, last] = [0, 499].map(|it| {
                (0..text.len()).filter(|&other| text[other..] < text[suffixes[it]..]).count()
            });
            assert_eq!([first, last], [rank, rank + 499], "{}", self.key);
        } else if !self.model.0.is_empty() {
            let suffixes = call!(client, "SA.SUFFIX", &self.key, 0, "COUNT", 1 << 30);
            assert_eq!(suffixes, Ok(self.model.suffix_array()), "{}", self.key);
        }
    }
}

/// `SUFFIXD_TEST_KILLS=1000 cargo test --release --test daemon kills` is the long version.
#[test]
fn kills_at_random_moments_lose_nothing_that_was_acknowledged() {
    let kills = std::env::var("SUFFIXD_TEST_KILLS").map_or(25, |kills| kills.parse().unwrap());
    let mut site = Site::serving("checkpoint_edits = 40\nlog_rewrite_size = 20000");
    let (mut random, mut client) = (Rng::with_seed(1), site.client());
    // The last two are long enough for segments, which their edits wear out again and again.
    let mut writers = [(0, 1), (1, 1), (2, 2), (3, 4), (4, 1), (5, 4)].map(|(seed, width)| {
        let (length, layout) = match seed {
            4.. => (300_000 / width, "compact"),
            0 | 2 => (BULK_TEXT_BYTES, "plain"),
            _ => (6000, "plain"),
        };
        let (key, model) = (format!("t{seed}"), Model(model::random_text(seed, length, b"ACGT")));
        let _: u64 = call!(client, "SA.CREATE", &key, "WIDTH", width, "LAYOUT", layout).unwrap();
        let () = call!(client, "SET", &key, spelled(&model.0, width)).unwrap();
        let version = call!(client, "SA.VERSION", &key).unwrap();
        Writer {
            key,
            width,
            random: Rng::with_seed(seed),
            model,
            version,
            unacknowledged: Vec::new(),
        }
    });
    for _ in 0..kills {
        std::thread::scope(|scope| {
            for writer in &mut writers {
                let client = site.client();
                scope.spawn(|| writer.write(client));
            }
            std::thread::sleep(Duration::from_micros(random.u64(..120_000)));
            site.kill();
        });
        if random.u8(..4) == 0 {
            site.spawn(site.command(&["serve"]));
            std::thread::sleep(Duration::from_micros(random.u64(..30_000)));
            site.kill();
        }
        site.start(&[]);
        let mut client = site.client();
        writers.iter_mut().for_each(|writer| writer.check(&mut client));
    }
    assert!(writers.iter().all(|writer| writer.version > kills), "hardly anything was written");
}

#[test]
fn a_restart_replays_only_the_tail_and_sorts_nothing() {
    let mut site = Site::serving("");
    let (random, mut client) = (&mut Rng::with_seed(2), site.client());
    let mut model = Model(model::random_text(2, 4_300_000, b"ACGT"));
    let () = call!(client, "SET", "t", &model.0).unwrap();
    client.expect("SA.CHECKPOINT => OK");
    for _ in 0..200 {
        let edit = model.random_edit(random);
        let _: u64 =
            call!(client, "SA.SPLICE", "t", edit.offset, edit.length, &edit.bytes).unwrap();
        model.apply(&edit);
    }
    site.kill();
    site.start(&[]);
    let mut client = site.client();
    assert_eq!(client.info("texts_sorted_from_log"), 0);
    assert!(client.info("replayed_changes") <= 200);
    assert!(client.info("cache_misses") < 1000, "the restart read much of some 4,000 pages");
    for _ in 0..10 {
        let pattern = model.random_bytes(random, 40);
        assert_eq!(call!(client, "SA.COUNT", "t", &pattern), Ok(model.locate(&pattern).len()));
    }
}
