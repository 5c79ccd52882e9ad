//! A small data directory and a backup of each released format, which every build must open whole.

use std::fs;

use crate::{
    daemon::Site,
    model::{self, Edit, Model},
};

fn check_whole(site: &mut Site, has_tokens: bool) {
    let mut text = Model(model::fibonacci(300));
    text.apply(&Edit { offset: 9, length: 0, bytes: b"c".into() });
    text.apply(&Edit { offset: 200, length: 2, bytes: b"d".into() });
    site.start(&[]);
    let mut client = site.client();
    assert_eq!(call!(client, "SA.SUFFIX", "fibonacci", 0, "COUNT", 999), Ok(text.suffix_array()));
    let part = Model(text.0[5..295].to_vec());
    assert_eq!(call!(client, "SA.LYNDON", "fibonacci", 5, 290), Ok(part.least_rotation()));
    let [a, b, c, next] = [9, 10, 14, 15].map(|version| version + u64::from(has_tokens));
    let tokens = if has_tokens { "tokens\t4\t2\t16\n" } else { "" };
    let list = format!("fibonacci\t300\t{a}\t7\nfruit\t6\t{b}\t2\ngenome\t8\t{c}\t32\n{tokens}");
    assert_eq!(site.text(&["list"]), list);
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
    let samples = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");
    let fresh = Site::new("");
    fresh.output(&["call", "SET", "t", ""]);
    let current = fs::read_to_string(fresh.path("data/format")).unwrap();
    let current: u32 = current.split_whitespace().last().unwrap().parse().unwrap();
    for format in 1..=current {
        for way in ["as it is", "from the log alone", "from its backup"] {
            let mut site = Site::new("");
            site.shell(&match way {
                "as it is" => format!("cp -r '{samples}/{format}/data' data"),
                "from the log alone" => {
                    format!("cp -r '{samples}/{format}/data' data; rm -r data/sled")
                }
                _ => format!("suffixd restore '{samples}/{format}/texts.backup'"),
            });
            site.shell("cp data/witness 'had witness' || true");
            check_whole(&mut site, format >= 2);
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
