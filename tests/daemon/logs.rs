//! Logs: files that are renamed, pipes that are followed, and the newest lines first.

use std::{io::Write, process::Stdio, time::Duration};

use suffixd::{Database, LineOptions, LoadOptions};

use crate::{
    daemon::{Site, wait_until, words},
    library::{all, with_each_kind},
    model::random_text,
};

#[test]
fn a_renamed_document_keeps_its_place_through_a_kill() {
    let mut site = Site::serving("");
    site.client().expect(
        "SA.CREATE t SEPARATOR | FOLD => 1
        SA.DOCSET t a One => 2
        SA.DOCSET t b Two => 3
        SA.DOCRENAME t a b => CONFLICT 't' has a document 'b' already
        SA.DOCRENAME t x y => NOKEY ...
        SA.DOCDEL t b => 4
        SA.DOCRENAME t a b => 5
        SA.DOCSET t a Three => 6",
    );
    for _ in 0..2 {
        site.client().expect("SA.DOCGET t b => One\nSA.PLACES t one WITHDOCS => [[b 0 3]]\nSA.DOCS t => [[b 0 3] [a 4 5]]\nSA.VERIFY => []");
        site.kill();
        site.start(&[]);
        site.client().expect("SA.CHECKPOINT => OK");
    }
}

#[test]
fn rotated_files_are_not_indexed_again() {
    let site = Site::new("");
    site.shell("mkdir logs; cd logs; seq 90000 > app.log; seq 3 80000 > app.log.1; seq 5 70000 > app.log.2");
    let database = Database::open(site.path("data")).unwrap();
    let mut watcher = database.watch("t", site.path("logs"), &LoadOptions::default()).unwrap();
    let places = |text: &suffixd::Text| {
        Vec::from_iter(
            all(text.documents())
                .into_iter()
                .map(|it| (String::from_utf8(it.name).unwrap(), it.length)),
        )
    };
    let (before, text) = (places(watcher.text()), watcher.text().clone());
    site.shell("cd logs; mv app.log.1 app.log.2; mv app.log app.log.1; echo new > app.log");
    let expected = [
        ("app.log.1".into(), before[0].1),
        ("app.log.2".into(), before[1].1),
        ("app.log".into(), 4),
    ];
    wait_until("the rotation is followed", || {
        watcher.update(Duration::from_millis(20)).is_ok() && places(&text) == expected
    });
    drop((watcher, text, database));
    site.shell("cd logs; mv app.log.1 x; mv app.log.2 app.log.1; mv x app.log.2");
    assert!(site.outputs("load t logs --update").1.contains("0 changed, 0 removed, 2 renamed"));
    site.shell("for name in app.log app.log.1 app.log.2; do suffixd get t $name | cmp - logs/$name; done; suffixd verify");
}

#[test]
fn a_pipe_is_stored_as_it_comes() {
    for (site, flags, expected) in [
        (Site::new(""), "", "one\ntwo\nend"),
        (Site::serving(""), " --format lines", "one\ntwo\nend\n"),
    ] {
        let mut command = site.command(&words(&format!("load t - --append --follow{flags}")));
        let mut load = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        let mut pipe = load.stdin.take().unwrap();
        pipe.write_all(b"one\ntw").unwrap();
        let has = |pattern| {
            site.socket().exists() && site.run(&["count", "t", pattern]).stdout.starts_with(b"1")
        };
        wait_until("the first line is there", || has("one"));
        assert!(!has("tw"));
        pipe.write_all(b"o\nend").unwrap();
        wait_until("the second line is there", || has("two"));
        drop(pipe);
        assert!(load.wait().unwrap().success());
        assert_eq!(site.outputs("get t").0, expected);
    }
    let site = Site::new("");
    site.write("file", "text");
    assert!(site.failure(2, &words("load t file --append --follow")).contains("tail -F"));
}

#[test]
fn the_newest_lines_are_all_lines_in_reverse() {
    with_each_kind(|_, database| {
        let lines = |seed, length| random_text(seed, length, b"abcdefgh\n");
        let collection = database.create_collection(
            "c",
            [("a", lines(1, 70_000)), ("b", Vec::new()), ("c", lines(2, 90_000))],
            &Default::default(),
        );
        for text in [database.set("t", lines(3, 200_000)).unwrap(), collection.unwrap()] {
            for (pattern, most) in [("abcd", None), ("^[ab]{3}$", None), ("hh.$", Some(3))] {
                let (mut options, mut left) =
                    (LineOptions::default(), std::collections::HashMap::new());
                let mut expected = all(text.grep(&[pattern], &options));
                expected.reverse();
                expected.retain(|line| {
                    left.entry(line.document.offset)
                        .or_insert(0..most.unwrap_or(u64::MAX))
                        .next()
                        .is_some()
                });
                (options.newest_first, options.max_count) = (true, most);
                assert!(
                    !expected.is_empty() && all(text.grep(&[pattern], &options)) == expected,
                    "{pattern}"
                );
            }
        }
    });
    let site = Site::new("");
    site.shell("mkdir l; printf 'e1\\ne2\\n' > l/a; echo e3 > l/b; touch -d yesterday l/b; suffixd load l l");
    assert_eq!(site.outputs("grep l e --newest").0, "a:2:1:e2\na:1:1:e1\nb:1:1:e3\n");
}
