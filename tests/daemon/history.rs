//! The past as its users meet it: the verbs, the bounds, purges, and variants across versions.

use fastrand::Rng;

use crate::daemon::{Site, tamper, wait_until};

const HEADER: &str = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n";

fn column(rows: &str, number: usize) -> Vec<&str> {
    rows.lines().map(|row| row.split('\t').nth(number).unwrap()).collect()
}

fn is_on_disk(site: &Site, secret: &str) -> bool {
    // History is compressed, and so keeps as it is only what nothing repeats.
    site.files().iter().any(|it| {
        std::fs::read(it).is_ok_and(|it| memchr::memmem::find(&it, secret.as_bytes()).is_some())
    })
}

#[test]
fn each_verb_reads_and_brings_back_the_past_with_or_without_a_daemon() {
    for site in [Site::new(""), Site::serving("")] {
        site.write("c.jsonl", "{\"id\":\"a\",\"text\":\"the cat\",\"n\":1}\n{\"id\":\"b\",\"text\":\"the hat\",\"n\":2}\n");
        site.shell("suffixd load c c.jsonl; suffixd tag c first; suffixd remove c a; suffixd replace c hat cart");
        assert_eq!(
            site.shell("suffixd replace c cart x --dry-run; suffixd count c cart"),
            "1\n1\tcart\n"
        );
        let log = site.text(&["log", "c"]);
        assert_eq!(
            (column(&log, 0), column(&log, 2)),
            (vec!["3", "2", "1"], vec!["replace", "remove", "load"])
        );
        assert!(log.ends_with("\t0\t16\tfirst\n"), "{log}");
        for moment in ["1", "first", column(&log, 1)[2]] {
            assert_eq!(
                site.text(&["count", "c", "at", "--where", "n = 1", "--at", moment]),
                "1\tat\n"
            );
            assert_eq!(
                site.text(&["export", "c", "--as", "jsonl", "--at", moment]),
                site.shell("cat c.jsonl")
            );
        }
        assert_eq!(site.text(&["call", "SA.COUNT", "c", "hat", "--at", "2"]), "1\n");
        assert_eq!(site.text(&["diff", "c", "1", "2"]), "a\tremove\t0\t7\t0\t0\t\t\n");
        assert_eq!(site.text(&["diff", "c", "3", "2"]), "b\tedit\t4\t3\t4\t2\tcar\tha\n");
        assert_eq!(site.text(&["lift", "c", "first", "0", "8", "14"]), "0\tgone\n8\t0\n14\t7\n");
        assert_eq!(site.text(&["lift", "c", "first", "6", "--doc", "b"]), "6\t7\n");
        assert_eq!(site.shell("suffixd copy c old --at 2; suffixd get old b"), "the hat");
        assert!(
            site.failure(2, &["insert", "c", "0", "x", "--at", "1"])
                .contains("--at reads the past")
        );
        assert!(site.failure(1, &["count", "c", "x", "--at", "99"]).contains("no version 99 yet"));
        assert!(site.failure(1, &["count", "c", "x", "--at", "last"]).contains("no tag 'last'"));
        assert!(
            site.failure(1, &["count", "c", "x", "--at", "2001-01-01"])
                .contains("oldest that is kept is version 1")
        );

        let get = "> /dev/null; suffixd get c b; echo";
        assert_eq!(
            site.shell(&format!(
                "suffixd undo c {get}; suffixd undo c {get}; suffixd drop c; suffixd undo c {get}"
            )),
            "the hat\nthe cart\nthe cart\n"
        );
        site.shell("suffixd undo c --to first; suffixd export c --as jsonl | cmp - c.jsonl");
        assert_eq!(column(&site.text(&["list"]), 0), ["c", "old"]);
        assert!(column(&site.text(&["list", "--long"]), 6).iter().all(|bytes| *bytes != "0"));
    }
}

#[test]
fn the_past_outlives_a_kill_and_a_rename_and_its_damage_costs_no_text() {
    let mut site = Site::serving("");
    site.client().expect("SET a banana => OK \n SA.DELETE a 0 2 => 2 \n SET b old => OK \n RENAME a b => OK \n APPEND b s => 5");
    for stops in [false, true] {
        if stops {
            site.stop()
        } else {
            site.kill()
        }
        site.start(&[]);
        site.client().expect(
            "SA.SNAPSHOT a AT 1 => 1 \n GET a => banana \n SA.SNAPSHOT b AT 3 => 3 \n GET b => old \n SA.SNAPSHOT b AT 4 => 4 \n GET b => nana
             SA.SNAPSHOT a AT 4 => NOKEY 'a' had no text at 4",
        );
    }
    tamper(&site.file(".annal"), |bytes| *bytes.last_mut().unwrap() ^= 1);
    assert!(
        site.failure(1, &["get", "b", "--at", "3"]).contains("oldest that is kept is version 5")
    );
    assert!(String::from_utf8_lossy(&site.run(&["verify"]).stdout).contains("no text is affected"));
    assert_eq!(site.shell("suffixd verify; suffixd get b"), "nanas");
}

#[test]
fn history_keeps_to_its_bounds_and_says_what_it_cannot_keep() {
    let (mut site, random) = (Site::serving("history_size = '20KiB'"), &mut Rng::with_seed(1));
    site.write("t", String::from_iter((0..100_000).map(|_| random.alphanumeric())));
    site.shell("suffixd load t t; suffixd tag t whole");
    (0..60).for_each(|_| _ = site.client().line("SA.DELETE t 0 1000"));
    site.client().line("SA.CHECKPOINT");
    assert!((5000..=20 << 10).contains(&site.client().info("history_bytes")));
    assert!(
        site.failure(1, &["get", "t", "--at", "2"])
            .contains("no longer kept as it was at version 2; the oldest that is kept is version")
    );
    assert_eq!(
        (site.text(&["get", "t", "--at", "60"]).len(), site.text(&["get", "t", "--at", "1"]).len()),
        (41_000, 100_000)
    );
    assert!(site.outputs("diff t whole").1.contains("aligned"));
    for change in ["delete t 0 30000", "drop t"] {
        site.text(&["undo", "t", "--to", "whole"]);
        assert!(site.outputs(change).1.contains("cannot be undone"));
    }
    assert!(site.log().contains("load of 't' at version 1") && site.log().contains("drop of 't'"));
    site.stop();

    let aging = Site::serving("history_seconds = 1");
    aging.client().expect("SET t a => OK \n APPEND t b => 2 \n SA.CHECKPOINT => OK");
    wait_until("history has expired", || aging.client().info("history_bytes") == 0);
    assert!(aging.failure(1, &["undo", "t"]).contains("oldest that is kept is version 2"));
    let off = Site::serving("history_size = 0");
    off.client()
        .expect("SET t a => OK \n APPEND t b => 2 \n SA.UNDO t => RANGE history is turned off...");
}

#[test]
fn a_purge_erases_history_and_a_tag_forbids_it() {
    let (site, secret) = (Site::serving(""), "q7Zk9Xw2Lp");
    let mut client = site.client();
    client.expect(&format!("SET t a{secret}b => OK \n SA.TAG t kept => 1 \n SA.DELETE t 1 10 => 2 \n SET other cd => OK \n APPEND other e => 3"));
    client.expect(&format!("SET gone {secret} => OK \n DEL gone => 1 \n SA.TAG t clean => 2 \n APPEND t more => 6 \n SA.CHECKPOINT => OK"));
    client.expect("SA.PURGE t => CONFLICT nothing was purged, since removed bytes are held by the tag 'kept' of 't'; delete such tags first");
    client.expect("SA.TAG t kept DELETE => 1 \n SA.PURGE t => OK \n SA.UNDO t => RANGE... \n SA.UNDO gone => NOKEY... \n KEYS gone* => []");
    assert!(!is_on_disk(&site, secret) && !is_on_disk(&site, "gone"));
    assert_eq!(site.shell("suffixd get t --at clean; suffixd get other --at 3"), "abcd");
}

#[test]
fn a_second_vcf_lands_in_the_reference_s_coordinates() {
    let site = Site::new("");
    site.write("ref.fa", ">a\nAAAAACCCCCGGGGGTTTTT\n>b\nACGT\n");
    site.write("one.vcf", format!("{HEADER}a\t2\t.\tAAA\tA\t.\t.\t.\na\t12\t.\tG\tGTT\t.\t.\t.\n"));
    site.write("two.vcf", format!("{HEADER}a\t3\t.\tA\tG\t.\t.\t.\na\t7\t.\tC\tT\t.\t.\t.\na\t12\t.\tG\tGTT\t.\t.\t.\nb\t1\t.\tA\tT\t.\t.\t.\n"));
    site.shell("suffixd load g ref.fa; suffixd tag g ref; suffixd apply g one.vcf");
    let (applied, notes) = site.outputs("apply g two.vcf --against ref");
    assert!(
        applied.starts_with("2\t2\t")
            && notes.contains("a:3: skipped, since its bases have been changed"),
        "{applied}{notes}"
    );
    assert_eq!(
        site.text(&["export", "g", "--as", "fasta"]),
        ">a\nAAACTCCCGGTTGGGTTTTT\n>b\nTCGT\n"
    );
    assert_eq!(column(&site.text(&["log", "g"]), 2), ["apply", "apply", "load"]);
    site.write("three.vcf", format!("{HEADER}a\t7\t.\tC\tT\t.\t.\t.\n"));
    assert!(site.outputs("apply g three.vcf --dry-run").1.contains("--against"));
}

#[test]
#[ignore = "needs bcftools"]
fn bcftools_makes_the_new_sequences_of_the_old_and_their_diff() {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(2));
    let bases = |random: &mut Rng, count| {
        String::from_iter((0..count).map(|_| ['A', 'C', 'G', 'T'][random.usize(..4)]))
    };
    site.write(
        "old.fa",
        String::from_iter((0..20).map(|it| format!(">s{it}\n{}\n", bases(random, 300)))),
    );
    site.shell("suffixd load g old.fa");
    for _ in 0..600 {
        let (offset, length, name) =
            (random.usize(..300).saturating_sub(40), random.u8(..4), random.u8(..20));
        let count = random.usize(1..4);
        let edit = if random.bool() {
            format!("SPLICE g {offset} {length} {}", bases(random, count))
        } else {
            format!("DELETE g {offset} {length}")
        };
        site.client().line(&format!("SA.{edit} DOC s{name}"));
    }
    let check = "suffixd diff g 1 --as vcf | bcftools view -Ob -o d.bcf; bcftools index -f d.bcf; bcftools consensus -f old.fa d.bcf | cmp - new.fa";
    // First from the edits, and then from the contents.
    site.shell(&format!(
        "suffixd export g --as fasta > new.fa; {check}; suffixd load g new.fa --replace; {check}"
    ));
}

#[test]
fn slowlog_keeps_the_latest_slow_commands_as_redis_does() {
    let site = Site::serving("slowlog_microseconds = 9000000\nslowlog_entries = 2");
    let mut client = site.client();
    client.expect("SET a b => OK \n SLOWLOG LEN => 0 \n CLIENT SETNAME me => OK \n CONFIG SET slowlog-log-slower-than 0 => OK");
    client.line(&format!("SA.COUNT a {}", "x".repeat(130)));
    let latest = client.line("SLOWLOG GET 1");
    assert!(
        latest.starts_with("[[1 ")
            && latest.contains(&format!("[SA.COUNT a {}... (2 more bytes)]", "x".repeat(128)))
            && latest.ends_with(" me]]"),
        "{latest}"
    );
    client.expect("SLOWLOG LEN => 2 \n CONFIG SET slowlog-log-slower-than -1 => OK \n SLOWLOG RESET => OK \n SLOWLOG GET => []");
}
