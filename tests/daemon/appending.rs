//! `load --append`.

use crate::{
    daemon::{Site, words},
    model::{self, Model},
};

#[test]
fn bytes_go_to_the_end_of_a_plain_text_whatever_they_look_like() {
    let mut site = Site::serving("max_value = 100000\nmax_transaction = 200000");
    let mut text = Model(Vec::new());
    let parts = [
        model::random_text(1, 900_000, b"ab \n"),
        model::random_text(2, 300_000, b"abc"),
        b">x\nACGT\n".into(),
        vec![],
    ];
    for (version, part) in [1, 2, 3, 3].into_iter().zip(parts) {
        site.write("part", &part);
        text.0.extend(part);
        assert_eq!(
            site.text(&words("load t part --append")),
            format!("t\t{}\t{version}\n", text.0.len())
        );
    }
    site.kill();
    site.start(&[]);
    assert_eq!(
        call!(site.client(), "SA.SUFFIX", "t", 0, "COUNT", 1 << 30),
        Ok(text.suffix_array())
    );
    assert!(site.failure(1, &words("load t part --append --format lines")).contains("plain text"));
}

#[test]
fn records_are_added_or_replace_those_of_their_names_as_one_change() {
    let site = Site::new("");
    site.write("first.fa", ">a one\nAAAA\n>b two\nCCCC\n>c three\nGGGG\n");
    site.write("more.fa", ">d\ntttt\n>b two\nCACC\n>a other\nAC\n");
    site.output(&words("load t first.fa --append"));
    let said = site.run(&words("load t more.fa --append")).stderr;
    assert!(String::from_utf8_lossy(&said).contains("1 documents added, 2 replaced"));
    let expected = ">b two\nCACC\n>c three\nGGGG\n>d\nTTTT\n>a other\nAC\n";
    assert_eq!(site.text(&words("export t --as fasta")), expected);
    site.write("bad.jsonl", "{\"id\":\"e\",\"text\":\"AA\"}\n{\"id\":\"f\",\"text\":\"A\\nA\"}\n");
    assert!(
        site.failure(1, &words("load t bad.jsonl --append"))
            .contains("in 'f', byte 1 is the separator")
    );
    assert!(site.failure(1, &words("load t more.fa --append --keep-case")).contains("upper case"));
    assert!(site.failure(1, &words("load t more.fa --append --format raw")).contains("collection"));
    assert_eq!(site.text(&words("export t --as fasta")), expected);
    assert_eq!(site.text(&["verify"]), "");
}

#[test]
fn lines_are_numbered_on_and_replace_none() {
    let site = Site::new("");
    site.write("app.log", "up\ndown\n");
    site.output(&words("load t app.log --append --format lines"));
    site.output(&words("call SA.DOCDEL t 1"));
    site.write("app.log", "{\"text\":\"up\"}\n");
    site.output(&words("load t app.log app.log --append"));
    assert_eq!(site.text(&words("locate t up")), "3\t9\n4\t9\n");
    assert_eq!(site.text(&words("get t 2")), "down");
}

#[test]
fn a_collection_from_a_folder_takes_folders_and_single_files() {
    let site = Site::new("");
    for (name, content) in
        [("old/a", "one"), ("old/b", "two"), ("new/b", "too"), ("new/c", "o"), ("d.fa", ">o")]
    {
        site.write(name, content);
    }
    for path in ["old", "new", "d.fa"] {
        site.output(&["load", "t", path, "--append"]);
    }
    assert_eq!(site.text(&words("locate t o")), "a\t0\nb\t1\nb\t2\nc\t0\nd.fa\t1\n");
}
