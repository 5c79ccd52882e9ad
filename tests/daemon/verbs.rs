//! The command line, which must answer alike with a daemon and without.

use std::{fs::File, process::Stdio};

use crate::daemon::Site;

pub fn with_and_without_a_daemon(test: impl Fn(&Site)) {
    test(&Site::new(""));
    test(&Site::serving(""));
}

#[test]
fn a_text_is_loaded_searched_edited_and_dropped() {
    with_and_without_a_daemon(|site| {
        site.write("first", "ban");
        site.write("second", "ana\n");
        site.write("patterns", "\u{feff}an\r\n\r\nx\r\n");
        for (arguments, expected) in [
            ("load t first second --k 4", "t\t7\t1\n"),
            ("list", "t\t7\t1\t4\n"),
            ("count t an a\n", "2\tan\n1\ta\\n\n"),
            ("count t --patterns patterns", "2\tan\n0\tx\n"),
            ("--json count t an", "{\"count\":2,\"pattern\":\"an\"}\n"),
            ("locate t ana", "1\n3\n"),
            ("locate t ana --context 1", "1\tbanan\n3\tnana\\n\n"),
            ("insert t 3 d", "2\n"),
            ("substitute t 0 B --if-version 2", "3\n"),
            ("delete t 7 1", "4\n"),
            ("get t", "Bandana"),
            ("get t t:2-4", "and"),
            ("call SA.SUFFIX t 0 COUNT 3", "0\n6\n4\n"),
            ("call GETRANGE t -2 -1", "na\n"),
            ("load t second --replace --epsilon 0.5", "t\t4\t5\n"),
        ] {
            assert_eq!(site.text(&arguments.split(' ').collect::<Vec<_>>()), expected);
        }
        let listed = site.text(&["list", "--json"]);
        assert!(listed.starts_with(r#"{"key":"t","length":4,"version":5,"k":2,"disk_bytes":"#));
        assert!(site.text(&["info", "t"]).starts_with("length\t4\nversion\t5\nk\t2\n"));
        assert_eq!(site.text(&["drop", "t"]) + &site.text(&["list"]), "");
    });
}

#[test]
fn every_byte_goes_in_through_standard_input_and_comes_back() {
    with_and_without_a_daemon(|site| {
        let bytes: Vec<u8> = (0..=255).cycle().take(100_000).collect();
        site.write("bytes", &bytes);
        let mut load = site.command(&["load", "t", "-", "--format", "raw"]);
        assert!(
            load.stdin(File::open(site.path("bytes")).unwrap()).output().unwrap().status.success()
        );
        assert_eq!(site.output(&["get", "t"]), bytes);
    });
}

#[test]
fn a_verb_reads_another_through_a_pipe_whichever_starts_first() {
    with_and_without_a_daemon(|site| {
        // More than a pipe holds, so that the writer cannot end before it is read.
        let lines: String = (0..20_000).map(|number| format!("line {number}.\n")).collect();
        site.write("lines", &lines);
        site.output(&["load", "t", "lines"]);
        site.write("brief.toml", "max_wait_seconds = 60");
        for (writer_waits, reader_waits) in [("0.5", "0"), ("0", "0.5")] {
            let piped_to = |reader: &str| {
                site.shell(&format!(
                    "export SUFFIXD_CONFIG=brief.toml
                     (sleep {writer_waits}; suffixd export t) | (sleep {reader_waits}; suffixd {reader})"
                ))
            };
            for input in ["-", "/dev/stdin"] {
                piped_to(&format!("load copy {input} --replace"));
                assert_eq!(site.output(&["get", "copy"]), lines.as_bytes());
                site.output(&["drop", "copy"]);
            }
            let counts = piped_to("count t --patterns -");
            assert_eq!(counts.lines().filter(|line| line.starts_with('1')).count(), 20_000);
        }
    });
}

#[test]
fn failures_exit_1_wrong_calls_2_and_neither_changes_anything() {
    with_and_without_a_daemon(|site| {
        site.write("file", "banana");
        site.output(&["load", "t", "file"]);
        for (status, arguments, expected) in [
            (1, "load t file", "add --replace"),
            (1, "load u file absent", "cannot read absent"),
            (1, "count u a", "NOKEY no text has the key 'u'"),
            (1, "drop u", "NOKEY"),
            (1, "insert t 7 x", "RANGE offset 7"),
            (1, "delete t 0 1 --if-version 9", "CONFLICT"),
            (1, "get t t:7-9", "RANGE"),
            (1, "call FLY", "unknown command"),
            (2, "get t t:0-3", "1 <= FROM <= TO"),
            (2, "load u file --k 0", "--k"),
            (2, "load u file --epsilon 2", "from 0 to 1"),
            (2, "load u file --k 2 --epsilon 1", "cannot be used with"),
            (2, "insert t x y", "invalid value"),
            (2, "count t", "required"),
        ] {
            let said = site.failure(status, &arguments.split(' ').collect::<Vec<_>>());
            assert!(said.contains(expected), "{arguments}: {said}");
        }
        assert!(site.text(&["list"]).starts_with("t\t6\t1\t"));
        assert_eq!(site.text(&["list"]).lines().count(), 1);
    });
}

#[test]
fn a_closed_pipe_ends_a_verb_quietly() {
    let site = Site::new("");
    site.write("file", "a".repeat(200_000));
    site.output(&["load", "t", "file"]);
    let mut locate = site.command(&["locate", "t", "a"]);
    let mut verb = locate.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(verb.stdout.take());
    let output = verb.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn an_array_is_exported_the_same_by_a_sort_and_from_the_index() {
    let (site, mut text) = (Site::new(""), crate::model::Model(crate::model::fibonacci(3000)));
    site.write("file", &text.0);
    site.output(&["load", "t", "file"]);
    site.output(&["insert", "t", "77", "c"]);
    text.0.insert(77, b'c');
    let packed = |numbers: Vec<u64>| numbers.into_iter().flat_map(u64::to_le_bytes).collect();
    for (array, expected) in
        [("sa", packed(text.suffix_array())), ("lcp", packed(text.lcps())), ("bwt", text.bwt())]
    {
        for settings in ["", "sort_memory = 0"] {
            site.write("settings.toml", settings);
            assert!(
                site.output(&["export", "t", "--as", array]) == expected,
                "{array}, {settings}"
            );
        }
    }
}
