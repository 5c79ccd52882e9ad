//! A small data directory and a backup of each released format, which every build must open whole.

use std::fs;

use crate::{
    daemon::{Client, Site, wait_until},
    model::{self, Edit, Model},
};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");
const FROZEN_BYTES: usize = 270_000;

/// Each sample is the one before it, migrated, with a text that uses what its format adds.
#[test]
#[ignore = "writes a new sample for tests/formats"]
fn write_sample() {
    let mut site = Site::new("layout = 'plain'");
    site.shell(&format!("cp -r '{SAMPLES}/2/data' data"));
    site.start(&[]);
    let mut client = site.client();
    // The first document gives it an image.
    let _: u64 = call!(
        client,
        "SA.UPLOAD",
        [&vec![b'N'; 4 << 20][..], b"|", &model::fibonacci(FROZEN_BYTES), b"|"].concat()
    )
    .unwrap();
    client.expect(
        "SA.UPLOADNAMES gone long kept short => 2
         SA.LOAD frozen K 8 LAYOUT compact SEPARATOR | => 16
         SA.DOCDEL frozen gone => 17
         DEL nothing => 0",
    );
    wait_until("it has been sorted anew", || client.info("background_chores") == 0);
    client.expect("SA.DELETE frozen 9 3000 => 18 \n SA.CHECKPOINT => OK \n SA.CHECKPOINT => OK");
    client.expect("SA.INSERT frozen 99999 c => 19");
    let target = concat!(env!("CARGO_MANIFEST_DIR"), "/target/sample");
    site.shell(&format!(
        "rm -rf '{target}'; mkdir -p '{target}'; suffixd backup '{target}/texts.backup'"
    ));
    site.kill();
    site.shell(&format!("rm data/sled/reserve data/lock data/suffixd.sock; cp -r data '{target}'"));
}

fn check_frozen(client: &mut Client) {
    let mut text = Model([&model::fibonacci(FROZEN_BYTES)[..], b"|"].concat());
    text.apply(&Edit { offset: 9, length: 3000, bytes: Vec::new() });
    text.apply(&Edit { offset: 99_999, length: 0, bytes: b"c".into() });
    for pattern in [&text.0[..40], &text.0[99_990..100_004], &text.0[500..507]] {
        assert_eq!(call!(client, "SA.LOCATE", "frozen", pattern), Ok(text.locate(pattern)));
    }
    client.expect("SA.DOCS frozen WITHDESCRIPTIONS => [[kept 0 267001 short]]");
    assert_eq!(client.text_info("frozen", "segments"), 1);
}

fn check_whole(site: &mut Site, format: u32) {
    let (has_tokens, has_frozen) = (format >= 2, format >= 3);
    let mut text = Model(model::fibonacci(300));
    text.apply(&Edit { offset: 9, length: 0, bytes: b"c".into() });
    text.apply(&Edit { offset: 200, length: 2, bytes: b"d".into() });
    site.start(&[]);
    let mut client = site.client();
    assert_eq!(call!(client, "SA.SUFFIX", "fibonacci", 0, "COUNT", 999), Ok(text.suffix_array()));
    let part = Model(text.0[5..295].to_vec());
    assert_eq!(call!(client, "SA.LYNDON", "fibonacci", 5, 290), Ok(part.least_rotation()));
    let [a, b, c] = [9, 10, 14].map(|version| version + u64::from(has_tokens));
    let (next, frozen) = if has_frozen { (20, "frozen\t267002\t19\t8\n") } else { (c + 1, "") };
    let tokens = if has_tokens { "tokens\t4\t2\t16\n" } else { "" };
    let list =
        format!("fibonacci\t300\t{a}\t7\n{frozen}fruit\t6\t{b}\t2\ngenome\t8\t{c}\t32\n{tokens}");
    assert_eq!(site.text(&["list"]), list);
    if has_frozen {
        check_frozen(&mut client);
    }
    if has_tokens {
        assert_eq!(site.text(&["get", "tokens", "one"]), "a b a");
    }
    assert_eq!(site.text(&["export", "genome", "--as", "fasta"]), ">a first one\nACGT\n>c\nTT\n");
    client.expect("SA.COUNT genome cg => 1 \n SA.VERIFY => [] ");
    // The sample was not stopped, so on another boot its witness has versions skipped.
    let version: u64 = call!(client, "SA.INSERT", "fruit", 0, "x").unwrap();
    assert!(version == next || version > next && site.path("had witness").exists(), "{version}");
    site.stop();
}

#[test]
fn every_released_format_opens_whole() {
    let fresh = Site::new("");
    fresh.output(&["call", "SET", "t", ""]);
    let current = fs::read_to_string(fresh.path("data/format")).unwrap();
    let current: u32 = current.split_whitespace().last().unwrap().parse().unwrap();
    for format in 1..=current {
        for way in ["as it is", "from the log alone", "from its backup"] {
            let mut site = Site::new("");
            site.shell(&match way {
                "as it is" => format!("cp -r '{SAMPLES}/{format}/data' data"),
                "from the log alone" => {
                    format!("cp -r '{SAMPLES}/{format}/data' data; rm -r data/sled")
                }
                _ => format!("suffixd restore '{SAMPLES}/{format}/texts.backup'"),
            });
            site.shell("cp data/witness 'had witness' || true");
            check_whole(&mut site, format);
            let (log, is_sorted_anew) = (site.log(), format == 1 && way != "from its backup");
            let warnings: Vec<&str> = log.lines().filter(|line| line.contains("WARN")).collect();
            assert_eq!(
                warnings.len(),
                usize::from(is_sorted_anew),
                "format {format}, {way}: {log}"
            );
            assert!(warnings.iter().all(|line| line.contains("bytes of disk")), "{log}");
            assert_eq!(log.contains("sorted=0"), way != "from the log alone" && !is_sorted_anew);
            assert_eq!(
                fs::read_to_string(site.path("data/format")).unwrap(),
                format!("suffixd format {current}\n")
            );
        }
    }
}
