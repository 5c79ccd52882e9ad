//! Folders of shards as other tools lay them out, and folders whose files are odd.

use crate::daemon::{Site, words};

const RECORD: &str = r#"echo '{"text": "fox"}'"#;

/// The count of `fox` and the notes, after a script has filled the folder `d`.
fn loaded(script: &str, flags: &str) -> (String, String) {
    let site = Site::new("");
    site.shell(&format!("mkdir d; cd d; {}", script.replace("RECORD", RECORD)));
    let said = site.outputs(format!("load t d {flags}").trim_end()).1;
    let counts = site.shell("suffixd count t fox text | cut -f 1; suffixd docs t | wc -l");
    (counts.replace('\n', " "), said)
}

#[test]
fn what_writers_leave_beside_their_shards_is_passed_over_and_reported() {
    let spark = "mkdir -p _temporary/0 _day=1; RECORD | tee part-0.jsonl _temporary/0/part-0.jsonl \
                 _day=1/part-1.json .part-0.jsonl.crc _hidden.jsonl; touch _SUCCESS";
    for flags in ["", "--format jsonl", "--text-field text"] {
        let (counts, said) = loaded(spark, flags);
        assert_eq!(counts, "2 0 2 ", "{flags}");
        for name in ["_temporary/0/part-0.jsonl", "_hidden.jsonl", ".crc", "_SUCCESS"] {
            assert!(said.contains(name), "{flags}: {said}");
        }
    }
}

#[test]
fn a_download_from_the_hub_and_its_cache_give_the_records() {
    let card = "echo 'a text' | tee README.md .gitattributes";
    for script in [
        format!("{card} load.py; mkdir data; RECORD | gzip > data/train-0.json.gz"),
        format!("{card}; RECORD > train.jsonl"),
        format!(
            "mkdir -p blobs refs snapshots/old snapshots/new/data; printf new > refs/main; \
             RECORD > blobs/1; cd snapshots; ln -s ../../../blobs/1 new/data/train.jsonl; \
             ln -s ../../blobs/1 old/train.jsonl; cd new; {card}"
        ),
    ] {
        let (counts, said) = loaded(&script, "");
        assert!(counts == "1 0 1 " && said.contains("README.md"), "{script}: {counts}{said}");
    }
}

#[test]
fn source_code_with_a_few_records_stays_a_folder_of_documents() {
    let script =
        "echo fox | tee README.md .gitattributes __init__.py a.py b.md; RECORD > test.jsonl";
    assert_eq!(loaded(script, "").0, "6 1 6 ");
}

#[test]
fn what_an_ignore_file_leaves_out_is_reported() {
    let script = "echo '*.gz' > .gitignore; RECORD > 0.jsonl; RECORD | gzip > 1.jsonl.gz";
    for flags in ["", "--format jsonl"] {
        let said = loaded(script, flags).1;
        assert!(said.contains("1.jsonl.gz") && said.contains("--no-ignore"), "{said}");
    }
    assert_eq!(loaded(script, "--format jsonl --no-ignore").0, "2 0 2 ");
    let site = Site::new("");
    site.shell(&format!(
        "mkdir d; cd d; echo '*.gz' | tee .gitignore README; {RECORD} | gzip > 0.jsonl.gz"
    ));
    assert!(site.failure(1, &words("load t d")).contains("--no-ignore"));
}

#[test]
fn a_shard_that_holds_no_records_is_refused() {
    let site = Site::new("");
    site.shell(
        "mkdir d e; echo '<html>Not found' > d/0.json.gz; printf 'ARROW1\\0\\0' > e/data-0.arrow",
    );
    site.write("e/state.json", "{}");
    assert!(site.failure(1, &words("load t d")).contains("0.json.gz"));
    assert!(site.failure(1, &words("load t e")).contains("as Arrow: it is cut off"));
}

#[test]
fn files_in_another_encoding_get_a_note_or_are_converted() {
    let site = Site::new("");
    site.write("d/old", b"caf\xe9\n");
    site.write("d/new", "café\n");
    for (source, flags) in [("d", ""), ("d/old", ""), ("d/old", " --format lines")] {
        let said = site.outputs(&format!("load t {source} --replace{flags}")).1;
        assert!(said.contains("not UTF-8") && said.contains("--encoding"), "{said}");
    }
    assert!(!site.outputs("load t d --replace --encoding latin1").1.contains("UTF-8"));
    assert_eq!(site.outputs("grep t café -c").0, "new:1\nold:1\n");
}
