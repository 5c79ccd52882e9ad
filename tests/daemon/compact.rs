//! The compact layout through the socket and the verbs, with segments of the standard sizes.

use std::fs;

use fastrand::Rng;

use crate::{
    daemon::{Client, Site, wait_until},
    model::{self, Model},
};

const SMALL_BUDGET: &str = "cache = '8MiB'\nsort_memory = '16MiB'";

fn layout_of(client: &mut Client, key: &str) -> [String; 2] {
    let info: Vec<redis::Value> = call!(client, "SA.INFO", key).unwrap();
    let fields: Vec<String> = info.iter().map(crate::daemon::show).collect();
    let field = |name| fields[fields.iter().position(|it| it == name).unwrap() + 1].clone();
    ["layout", "layout_choice"].map(field)
}

fn await_chores(client: &mut Client) {
    client.expect("DEL nothing => 0");
    wait_until("no chore is left", || client.info("background_chores") == 0);
}

/// Lines of a few words each.
fn prose(seed: u64, length: usize) -> Vec<u8> {
    let (mut random, mut text) = (Rng::with_seed(seed), Vec::new());
    while text.len() < length {
        let most = 1 << random.u32(..14);
        text.extend(
            format!("w{:x}{}", random.u32(..most), if random.u8(..9) == 0 { '\n' } else { ' ' })
                .bytes(),
        );
    }
    text
}

fn json_lines(names: std::ops::Range<u64>, length: usize) -> String {
    let line = |name| serde_json::json!({"id": format!("d{name}"), "text": String::from_utf8(prose(name, length)).unwrap()});
    names.map(|name| format!("{}\n", line(name))).collect()
}

#[test]
fn both_layouts_give_the_same_replies_through_edits_merges_and_a_kill() {
    let (mut site, random) = (Site::serving(""), &mut Rng::with_seed(1));
    site.write("first.jsonl", json_lines(0..300, 3000));
    site.write("second.jsonl", json_lines(280..400, 3100));
    site.write("third.jsonl", json_lines(400..500, 3000));
    let on_both = |site: &Site, line: &str| {
        let [plain, compact] =
            ["plain", "compact"].map(|key| site.client().line(&line.replace("KEY", key)));
        let is_refused =
            ["ERR ", "RANGE ", "LIMIT ", "NOKEY "].iter().any(|code| plain.starts_with(code));
        assert!(plain == compact && !is_refused, "{line}: {plain:.200} and {compact:.200}");
    };
    for (round, file) in ["first.jsonl", "second.jsonl", "third.jsonl"].into_iter().enumerate() {
        for key in ["plain", "compact"] {
            site.output(&["load", key, file, "--append", "--layout", key, "--k", "12"]);
        }
        for _ in 0..40 {
            let (name, place) = (random.u32(..280), random.u32(..2000));
            let edit = match random.u8(..4) {
                0 => format!("SA.DOCDEL KEY d{name}"),
                _ => format!("SA.SPLICE KEY {place} 3 w1x DOC d{name}"),
            };
            for key in ["plain", "compact"] {
                site.client().line(&edit.replace("KEY", key));
            }
        }
        on_both(&site, "SA.REPLACE KEY w1ff w1");
        if round == 1 {
            site.kill();
            site.start(&[]);
        }
        assert!(site.client().text_info("compact", "segments") > 0);
        for query in [
            "SA.MCOUNT KEY w w1 w1x w12a zz",
            "SA.LOCATE KEY w1x WITHDOCS",
            "SA.LOCATE KEY w2 LIMIT 700 30",
            "SA.SUFFIX KEY 500000 COUNT 300",
            "SA.SUFFIX KEY 70000 COUNT 5 RANGE 1000 200000",
            "SA.RANK KEY 654321",
            "SA.LCP KEY 400000 COUNT 100",
            "SA.BWT KEY 0 COUNT 900",
            "SA.LYNDON KEY 1000 200000",
            "SA.NODE KEY w3",
            "SA.NEXT KEY w1",
            "SA.SCORE KEY w1w2w12",
            "SA.DRAFT KEY w4 20",
            "SA.WHICH KEY ALL w1x NONE w100",
            "SA.APPROX KEY w1a2x 1",
            "SA.REGEX KEY w1[a-c]{3}\\n",
            "SA.REPEATS KEY 30",
            "SA.DOCS KEY WITHDESCRIPTIONS",
        ] {
            on_both(&site, query);
        }
        let [plain, compact] =
            ["plain", "compact"].map(|key| site.text(&["grep", key, "--lines", "w1x w"]));
        assert!(plain == compact && !plain.is_empty());
    }
    site.client().expect("SA.VERIFY => []");
}

#[test]
fn a_choice_of_layout_stays_with_the_key_and_others_follow_the_setting() {
    let mut site = Site::serving("layout = 'compact'");
    let mut client = site.client();
    client.expect(
        "SA.CREATE own LAYOUT plain K 5 => ...
         SA.CREATE bad LAYOUT small => ERR the layout must be auto, plain or compact, not 'small'
         SA.REINDEX own K 4 K 5 => ERR ...
         SET own banana => OK
         SET other banana => OK
         COPY own copy => 1
         SA.REINDEX copy LAYOUT Compact => OK
         SA.REINDEX own K 6 => OK",
    );
    assert_eq!([client.text_info("copy", "k"), client.text_info("own", "k")], [5, 6]);
    let check = |site: &Site| {
        let layouts = ["own", "other", "copy"].map(|key| layout_of(&mut site.client(), key));
        assert_eq!(layouts, [["plain", "plain"], ["compact", ""], ["compact", "compact"]]);
    };
    check(&site);
    site.output(&["backup", "backup"]);
    for keeps in ["all", "the log", "the backup"] {
        site.kill();
        match keeps {
            "the log" => fs::remove_dir_all(site.path("data/sled")).unwrap(),
            "the backup" => drop(site.shell("rm -r data; suffixd restore backup")),
            _ => {}
        }
        site.start(&[]);
        check(&site);
    }
    site.failure(2, &["load", "t", "backup", "--layout", "small"]);
}

#[test]
fn auto_decides_again_as_a_text_grows() {
    let (site, text) = (Site::serving("cache = '48MiB'"), prose(2, 10 << 20));
    let mut client = site.client();
    let () = call!(client, "SET", "t", &text[..4_200_000]).unwrap();
    assert_eq!(layout_of(&mut client, "t")[0], "plain");
    for part in text[4_200_000..].chunks(1 << 20) {
        let _: u64 = call!(client, "APPEND", "t", part).unwrap();
    }
    await_chores(&mut client);
    assert_eq!(layout_of(&mut client, "t")[0], "compact");
    assert_eq!(call!(client, "SA.LOCATE", "t", "w1abc"), Ok(Model(text).locate(b"w1abc")));
}

#[test]
fn a_text_larger_than_the_budget_is_loaded_added_to_and_recovered() {
    let mut site = Site::serving(SMALL_BUDGET);
    site.write("first.jsonl", json_lines(0..40_000, 150));
    site.write("second.jsonl", json_lines(39_990..60_000, 150));
    site.output(&["load", "t", "first.jsonl"]);
    site.client().expect("COPY t before => 1");
    site.output(&["load", "t", "second.jsonl", "--append"]);
    site.client().expect(
        "SA.DOCDEL t d7 => ... \n SA.INSERT t 0 marked DOC d59999 => ... \n SA.CHECKPOINT => OK",
    );
    let documents = (0..60_000).filter(|&name| name != 7).flat_map(|name| {
        [if name == 59_999 { b"marked".to_vec() } else { Vec::new() }, prose(name, 150), vec![0xff]]
            .concat()
    });
    let places = Model(documents.collect()).locate(b"w1abc");
    for keeps_sled in [true, false] {
        site.kill();
        if !keeps_sled {
            fs::remove_dir_all(site.path("data/sled")).unwrap();
        }
        site.start(&[]);
        let mut client = site.client();
        assert!(
            layout_of(&mut client, "t")[0] == "compact" && client.text_info("t", "segments") > 2
        );
        assert_eq!(call!(client, "SA.LOCATE", "t", "w1abc"), Ok(places.clone()));
        client.expect("SA.LOCATE t marked WITHDOCS => [[d59999 0]] \n SA.DOCINFO t d7 => nil");
        assert_eq!(["t", "before"].map(|key| client.text_info(key, "documents")), [59_999, 40_000]);
    }
    let mut client = site.client();
    client.expect("DEL before => 1 \n SA.CHECKPOINT => OK \n SA.VERIFY => []");
    let [length, disk, memory] =
        ["length", "disk_bytes", "memory_bytes"].map(|it| client.text_info("t", it));
    assert!(
        (length..2 * length).contains(&disk) && (1..9 << 20).contains(&memory),
        "{length} {disk} {memory}"
    );
    assert!(
        client.info("cache_nodes") < 20 * 60_000,
        "the names of documents cannot leave the cache"
    );
}

#[test]
fn a_load_that_is_interrupted_leaves_nothing() {
    let (mut site, part) = (Site::serving(SMALL_BUDGET), prose(3, 6 << 20));
    let before = site.disk_bytes();
    for is_killed in [false, true] {
        let mut client = site.client();
        for _ in 0..4 {
            let _: u64 = call!(client, "SA.UPLOAD", &part).unwrap();
        }
        if is_killed {
            client
                .0
                .send_packed_command(&redis::cmd("SA.LOAD").arg("t").get_packed_command())
                .unwrap();
            wait_until("the load has written something", || site.disk_bytes() > before + (1 << 20));
            site.kill();
            site.start(&[]);
        }
        drop(client);
        wait_until("the upload has gone", || site.client().info("upload_bytes") == 0);
        site.client().expect("DBSIZE => 0");
        wait_until("its files have gone", || site.disk_bytes() < before + (2 << 20));
        assert!(!site.files().iter().any(|file| file.to_string_lossy().contains(".image")));
    }
}

#[test]
fn verbs_without_a_daemon_merge_the_segments_that_they_make() {
    let (site, text) = (Site::new(""), prose(4, 8 << 20));
    site.write("part", &text[..5 << 20]);
    site.output(&["load", "t", "part", "--layout", "compact"]);
    for part in text[5 << 20..].chunks(300_000) {
        site.write("part", part);
        site.output(&["load", "t", "part", "--append"]);
    }
    let info = suffixd::Database::open(site.path("data")).unwrap().text("t").info().unwrap();
    assert!((1..=4).contains(&info.segments), "{info:?}");
    assert!(site.output(&["get", "t"]) == text);
}

/// zstd keeps random bytes as they are, so they can be looked for.
#[test]
fn a_purge_reaches_frozen_bytes_and_the_names_of_documents() {
    let (site, mut text) = (Site::serving("layout = 'compact'"), vec![0; 5 << 20]);
    Rng::with_seed(5).fill(&mut text);
    let (mut client, secret) = (site.client(), text[2_000_000..][..40].to_vec());
    let () = call!(client, "SET", "t", &text).unwrap();
    client.expect("SA.CREATE c SEPARATOR | => ... \n SA.DOCSET c the-secret-name x => ... \n SA.CHECKPOINT => OK");
    client.expect("SA.DELETE t 2000000 40 => ... \n SA.DOCDEL c the-secret-name => ... \n SA.CHECKPOINT => OK");
    let holders = |bytes: &[u8]| {
        let holds = |file: &&std::path::PathBuf| {
            memchr::memmem::find(&fs::read(file).unwrap_or_default(), bytes).is_some()
        };
        site.files().iter().filter(holds).count()
    };
    assert!(holders(&secret) >= 2 && holders(b"the-secret-name") >= 2);
    client.expect("SA.PURGE t => OK");
    assert_eq!([holders(&secret), holders(b"the-secret-name")], [0, 0]);
    assert_eq!(call!(client, "SA.LOCATE", "t", &text[3_000_000..][..9]), Ok(vec![2_999_960]));
}

#[test]
fn related_genomes_are_compact_without_a_flag() {
    let (site, genome) = (Site::serving(""), model::random_text(6, 20_000, b"ACGT"));
    site.write(
        "genomes.fa",
        (0..250)
            .flat_map(|name| [format!(">g{name}\n").as_bytes(), &genome, b"\n"].concat())
            .collect::<Vec<_>>(),
    );
    site.output(&["load", "t", "genomes.fa"]);
    let mut client = site.client();
    client.expect("SA.SUBSTITUTE t 100 N DOC g7 => ...");
    assert_eq!(layout_of(&mut client, "t")[0], "compact");
    assert_eq!(call!(client, "SA.COUNT", "t", &genome[50..200]), Ok(249));
}
