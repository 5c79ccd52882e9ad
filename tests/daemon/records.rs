//! Documents' fields: loading and exporting them, filtering by them, and keeping them.

use serde_json::{Value, json};
use suffixd::{Edit, ErrorKind, Fields, FindOptions};

use crate::{
    daemon::Site,
    library::{all, kind, with_each_kind},
    model,
};

const RECORDS: &str = r#"{"id":7,"text":"the quick brown fox jumps over the lazy dog","url":"u","meta":{"set":"web"},"n":18446744073709551615,"x":1.50}
{"url":null,"text":"a quick brown fox jumps high","id":"book","meta":{"set":"book","tags":["é",[]]},"n":-1}
"#;

fn loaded(site: Site, flags: &str) -> Site {
    site.write("r.jsonl", RECORDS);
    site.outputs(format!("load r r.jsonl {flags}").trim());
    site
}

#[test]
fn records_come_back_as_they_were_through_kills_copies_purges_and_backups() {
    for flags in ["--layout plain", "--layout compact --fold"] {
        let mut site = loaded(Site::serving(""), flags);
        assert_eq!(site.outputs("export r --as jsonl").0, RECORDS);
        site.client().expect(
            r#"SA.DOCSET r new SECRET FIELDS {"url":"SECRET"} => 2
            SA.DOCSET r new Fox! => 3
            SA.DOCFIELDS r new => {\"url\":\"SECRET\"}
            SA.DOCSETFIELDS r new {"url":"v"} => 4
            SA.DOCSET r new lost FIELDS [1] => ERR fields must be a JSON object...
            SA.DOCSET r new lost FIELDS {"text":1} => ERR 'text' is the column of the text...
            SA.DOCFIELDS r none => NOKEY ...
            COPY r copy => 1"#,
        );
        let expected = format!("{RECORDS}{}\n", r#"{"id":"new","text":"Fox!","url":"v"}"#);
        let check = |site: &Site| {
            for key in ["r", "copy"] {
                assert_eq!(site.outputs(&format!("export {key} --as jsonl")).0, expected);
                let count = site.text(&["count", key, "fox", "--where", "url = 'v'"]);
                assert_eq!(count, format!("{}\tfox\n", u8::from(flags.contains("fold"))));
            }
            site.outputs("verify");
        };
        site.kill();
        site.start(&[]);
        check(&site);
        site.client().expect("SA.PURGE => OK");
        for file in site.files() {
            assert!(memchr::memmem::find(&std::fs::read(&file).unwrap(), b"SECRET").is_none());
        }
        site.outputs("backup all.backup");
        site.stop();
        check(&site);
        let other = Site::new("");
        other.output(&["restore", site.path("all.backup").to_str().unwrap()]);
        check(&other);
    }
}

#[test]
fn a_failed_transaction_changes_neither_text_nor_fields() {
    let site = loaded(Site::serving(""), "--fold");
    site.client().expect(
        r#"MULTI => OK
        SA.DOCSET r book other FIELDS {"url":"v"} => QUEUED
        SA.DOCDEL r none => QUEUED
        EXEC => EXECABORT ...
        SA.COUNT r OTHER => 0
        SA.COUNT r fox WHERE url='v' => 0"#,
    );
    assert_eq!(site.outputs("export r --as jsonl").0, RECORDS);
}

#[test]
fn only_the_fields_that_are_named_are_kept() {
    let site = loaded(Site::new(""), "--fields meta.set");
    assert_eq!(site.outputs("call SA.DOCFIELDS r book").0, "{\"meta\":{\"set\":\"book\"}}\n");
    site.outputs("load r r.jsonl --no-fields --replace");
    assert_eq!(site.outputs("call SA.DOCFIELDS r book").0, "{}\n");
    assert!(site.failure(1, &["load", "s", "r.jsonl", "--fields", "ulr"]).contains("'ulr'"));
}

#[test]
fn a_filter_applies_before_each_search() {
    let site = loaded(Site::new(""), "");
    let passage = "the quick brown fox jumps over the lazy dog";
    for (words, expected) in [
        (&["count", "r", "fox"][..], "1\tfox\n"),
        (&["count", "r", "fox", "--by", "n"], "1\t-1\tfox\n"),
        (&["locate", "r", "fox", "--limit", "1", "--show", "meta.set"], "book\t14\tbook\n"),
        (&["locate", "r", "fox", "--sample", "5"], "book\t14\n"),
        (&["approx", "r", "fix", "1"], "book\t14\t1\n"),
        (&["grep", "r", "f.x"], "book\t14\t3\tfox\n"),
        (&["grep", "r", "fox", "--lines", "-l"], "book\n"),
        (&["which", "r", "fox"], "book\n"),
        (&["docs", "r"], "book\t44\t28\n"),
        (
            &["trace", "r", passage, "--min-length", "9"],
            "3\t23\t1\tbook\t1\t quick brown fox jumps \n",
        ),
        (&["export", "r", "--as", "jsonl"], RECORDS.split_once('\n').unwrap().1),
    ] {
        assert_eq!(site.text(&[words, &["--where", "meta.set = 'book'"]].concat()), expected);
    }
    for (filter, named) in [
        ("ulr = 'u'", "no document has the field 'ulr'"),
        ("n = 'many'", "the field 'n' holds numbers"),
        ("url > 3", "the field 'url' holds text"),
        ("url = ", "is refused"),
        ("url = 'u'; DROP TABLE r", "is refused"),
        ("length(url) = 1", "length(url)"),
    ] {
        let said = site.failure(1, &["count", "r", "fox", "--where", filter]);
        assert!(said.contains(named), "{filter}: {said}");
    }
    assert!(site.failure(1, &["locate", "r", "fox", "--show", "ulr"]).contains("'ulr'"));
}

/// With SQL's three values.
type Judge = Box<dyn Fn(&Value) -> Option<bool>>;

fn random_filter(random: &mut fastrand::Rng, depth: u32) -> (String, Judge) {
    let (number, day) = (random.i64(..5).rem_euclid(5), random.u8(1..4));
    match random.u8(..if depth == 0 { 5 } else { 8 }) {
        0 => (format!("n < {number}"), Box::new(move |it| Some(it["n"].as_i64()? < number))),
        1 => (
            format!("n IN ({number}, 0)"),
            Box::new(move |it| Some([number, 0].contains(&it["n"].as_i64()?))),
        ),
        2 => ("n IS NULL".into(), Box::new(|it| Some(it["n"].is_null()))),
        3 => {
            ("meta.set LIKE 'w%'".into(), Box::new(|it| Some(it["meta"]["set"].as_str()? == "web")))
        }
        // The records' times are in the evening before, in UTC.
        4 => (
            format!("at >= '2024-01-0{day}'"),
            Box::new(move |it| Some(it["at"].as_str()?.as_bytes()[9] - b'0' > day)),
        ),
        5 => {
            let (inner, holds) = random_filter(random, depth - 1);
            (format!("NOT ({inner})"), Box::new(move |it| holds(it).map(|truth| !truth)))
        }
        kind => {
            let [(a, first), (b, second)] = [0, 1].map(|_| random_filter(random, depth - 1));
            let holds = move |it: &Value| match [first(it), second(it)] {
                both if both.contains(&Some(kind == 6)) => Some(kind == 6),
                [a, b] => a.and(b),
            };
            (format!("({a}) {} ({b})", if kind == 6 { "OR" } else { "AND" }), Box::new(holds))
        }
    }
}

fn random_fields(random: &mut fastrand::Rng) -> Value {
    let at = format!("2024-01-0{}T01:00:00+02:00", random.u8(1..5));
    let set = random.choice(["web", "book"]).unwrap();
    let mut fields =
        json!({"n": random.bool().then(|| random.u8(..5)), "at": at, "meta": {"set": set}});
    fields.as_object_mut().unwrap().retain(|_, _| random.u8(..6) > 0);
    fields
}

#[test]
fn filters_follow_changes_to_documents_and_to_their_fields() {
    with_each_kind(|_, database| {
        for seed in model::seeds(1) {
            let random = &mut fastrand::Rng::with_seed(seed);
            let text = database
                .create_collection(format!("t{seed}"), [("0", "")], &Default::default())
                .unwrap();
            let mut model = vec![("0".to_owned(), 0, json!({}))];
            let filters = Vec::from_iter((0..8).map(|_| random_filter(random, 2)));
            for round in 0..6 {
                let edits = Vec::from_iter((0..if round == 0 { 200 } else { 8 }).map(|_| {
                    let (name, own, count) =
                        (random.u8(..150).to_string(), random_fields(random), random.usize(..4));
                    let fields = Fields::from_json(own.to_string()).unwrap();
                    let add = Edit::set_document(name.clone(), "ab ".repeat(count))
                        .with_fields(fields.clone());
                    match (model.iter().position(|it| it.0 == name), random.u8(..3)) {
                        (None, _) => (model.push((name, count, own)), add).1,
                        (Some(place), 0) => Edit::remove_document(model.remove(place).0),
                        (Some(place), 1) => {
                            (model[place].2 = own, Edit::set_fields(name, fields)).1
                        }
                        (Some(place), _) => (model[place] = (name, count, own), add).1,
                    }
                }));
                text.edit_together(edits).unwrap();
                for (filter, holds) in &filters {
                    let chosen =
                        Vec::from_iter(model.iter().filter(|it| holds(&it.2) == Some(true)));
                    let (filtered, count) =
                        (text.filtered(filter), chosen.iter().map(|it| it.1).sum::<usize>());
                    let names = all(filtered.documents()).into_iter().map(|it| it.name);
                    assert!(
                        names.eq(chosen.iter().map(|it| it.0.as_bytes())),
                        "seed {seed}: {filter}"
                    );
                    assert_eq!(filtered.count("ab"), Ok(count as u64), "seed {seed}: {filter}");
                    assert_eq!(all(filtered.find("ab", &FindOptions::default())).len(), count);
                    for it in filtered.count_by("ab", "n").unwrap() {
                        let value: Value = serde_json::from_str(&it.value).unwrap();
                        let same = chosen.iter().filter(|it| it.2["n"] == value);
                        assert_eq!(it.count as usize, same.map(|it| it.1).sum::<usize>());
                    }
                }
            }
            assert_eq!(kind(text.filtered("m = 1").count("ab")), ErrorKind::Syntax);
        }
    });
}

#[test]
fn a_table_is_read_however_a_spreadsheet_saved_it() {
    let site = Site::new("");
    let plain = "id,text,zip,n\na,\"she said \"\"go\"\" twice\",007,1\nb,\"one\ntwo\",12,\n";
    site.write("t.csv", plain);
    assert!(site.outputs("load raw t.csv").1.contains("--format csv"));
    let expected = r#"{"id":"a","text":"she said \"go\" twice","zip":"007","n":1}
{"id":"b","text":"one\ntwo","zip":"12","n":null}
"#;
    let wide = |text: &str| {
        [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    };
    for saved in [
        plain.into(),
        format!("\u{feff}{}", plain.replace(',', ";").replace("1\n", "1\r\n")).into_bytes(),
        format!("Survey of 2024,,,\n,,,\n{plain},,,\n").into(),
        format!("sep=|\n{}", plain.replace(',', "|")).into(),
        wide(&plain.replace(',', "\t")),
    ] {
        site.write("t.txt", saved);
        for flag in ["--format csv", "--text-field text"] {
            site.outputs(&format!("load t t.txt --replace {flag}"));
            assert_eq!(site.outputs("export t --as jsonl").0, expected);
        }
    }
    assert_eq!(site.outputs("export t --as csv").0, plain);
    for (broken, cause) in
        [("id,text\na,\"open\nb,c\n", "line 2"), ("id,text\na,b\nc,d,e\n", "line 3")]
    {
        site.write("t.csv", broken);
        assert!(site.failure(1, &["load", "u", "t.csv", "--format", "csv"]).contains(cause));
    }
}

#[test]
fn dates_compare_as_days_unless_they_could_mean_two() {
    let site = Site::new("");
    let rows = "a,31.12.2023,1/2/2024\na,2024/1/5 10:00,\na,01-Feb-2024,\na,9 Nov 2023,\n";
    site.write("t.csv", format!("text,day,unclear\n{rows}"));
    site.outputs("load t t.csv --format csv");
    assert_eq!(
        site.outputs("which t a --where day>='2024-01-01' --show day").0,
        "2\t2024/1/5 10:00\n3\t01-Feb-2024\n"
    );
    assert!(
        site.failure(1, &["count", "t", "a", "--where", "unclear < '2024-01-15'"])
            .contains("'unclear' holds dates")
    );
}

#[test]
fn no_exported_text_passes_for_a_formula() {
    let site = Site::new("");
    site.write("f.jsonl", r#"{"id":"@a","text":"=1+1","=h":" +2","n":-3,"s":"a;=b"}"#);
    site.outputs("load f f.jsonl");
    let (table, note) = site.outputs("export f --as csv");
    assert_eq!(table, "id,text,'=h,n,s\n\"'@a\",\"'=1+1\",\"' +2\",-3,\"a;=b\"\n");
    assert!(note.contains("4 cells"), "{note}");
}

#[test]
fn headers_and_files_have_fields_too() {
    let site = Site::new("");
    let fasta = ">a date=2020-03-01 country=Peru\nACGT\n>b date=2021-01-09 country=Chile\nACGTAC\n";
    site.write("g.fa", fasta);
    site.outputs("load g g.fa");
    assert_eq!(site.outputs("count g AC --by country").0, "2\tChile\tAC\n1\tPeru\tAC\n");
    assert_eq!(site.text(&["which", "g", "AC", "--where", "date < '2021-01-01'"]), "a\n");
    assert_eq!(site.outputs("export g --as fasta").0, fasta);
    site.shell("mkdir f; echo old > f/a; echo golden > f/b; touch -d 2020-01-01T12:00Z f/a; suffixd load f f");
    assert_eq!(
        site.text(&["which", "f", "old", "--where", "time < '2020-01-02'", "--show", "size"]),
        "a\t4\n"
    );
    site.shell("echo older > f/a; suffixd load f f --update");
    assert_eq!(
        site.text(&["which", "f", "old", "--where", "size = 6 AND time > '2020-01-02'"]),
        "a\n"
    );
}

#[test]
fn a_folded_collection_finds_other_spellings_and_gives_back_the_original() {
    let site = Site::new("");
    let text = "Quiz: What is the Capital of France? It’s Paris.";
    site.write("q.jsonl", json!({"id": "q", "text": text}).to_string());
    site.write("exam.txt", "WHAT IS THE CAPITAL OF FRANCE\nwhat is the capital of Peru\n");
    site.outputs("load exact q.jsonl");
    assert!(site.failure(1, &["decontaminate", "exact", "exam.txt"]).contains("--fold"));
    site.outputs("copy exact q --fold");
    assert_eq!(site.text(&["count", "exact", "its paris"]), "0\tits paris\n");
    assert_eq!(site.text(&["locate", "q", "what is the capital of france"]), "q\t6\n");
    assert_eq!(site.outputs("get q q").0, text);
    assert!(site.failure(1, &["count", "q", "?"]).contains("no letter or digit"));
    let (found, summary) = site.outputs("decontaminate q exam.txt --words 5");
    assert_eq!(found, "1\t1.000\tq\n2\t0.833\tq\n");
    assert!(summary.contains("2 of 2 items were found, 1 of them whole, in 1 documents"));
    site.output(&["replace", "q", "france its paris", "Pérou"]);
    assert_eq!(site.outputs("get q q").0, "Quiz: What is the Capital of Pérou.");
    assert_eq!(site.text(&["count", "q", "OF PEROU"]), "1\tOF PEROU\n");
}

#[test]
fn a_dedup_by_words_invents_none_and_spares_what_is_not_chosen() {
    let site = Site::new("");
    let shared = "the shared licence sentence here.";
    let texts = [
        format!("prefix: {shared} alpha"),
        format!("suffix: {shared} also"),
        shared.into(),
        shared.into(),
    ];
    let records =
        texts.iter().zip(0..).map(|(text, n)| json!({"text": text, "n": n}).to_string() + "\n");
    site.write("d.jsonl", records.collect::<String>());
    site.outputs("load d d.jsonl");
    site.output(&["dedup", "d", "20", "--unit", "word", "--where", "n < 3"]);
    let left = all(suffixd::Database::open(site.path("data")).unwrap().text("d").documents());
    assert_eq!(Vec::from_iter(left.iter().map(|it| &it.name[..])), [b"1", b"2", b"4"]);
    assert_eq!(site.outputs("get d 2").0, "suffix: also");
    assert_eq!(site.outputs("get d 4").0, shared);
}

#[test]
fn which_takes_groups_and_a_distance_and_a_seed_repeats_a_sample() {
    let site = Site::new("");
    site.write("l", "red fox\nblue dog\nred and far away a dog\nred cow\n");
    site.outputs("load l l --format lines");
    let groups = "which l --any red --any blue --and --any fox --any dog";
    assert_eq!(site.outputs(groups).0, "1\n2\n3\n");
    assert_eq!(site.outputs(&format!("{groups} --within 4")).0, "1\n");
    let draw = |seed: u8| site.outputs(&format!("locate l d --sample 2 --seed {seed}")).0;
    assert!(draw(1) == draw(1) && draw(1).lines().count() == 2);
    assert!((2..9).any(|seed| draw(seed) != draw(1)));
}
