//! Searching lines, on known cases and against ripgrep.

use fastrand::Rng;

use crate::{
    daemon::{Site, words},
    verbs::with_and_without_a_daemon,
};

#[test]
fn known_answers() {
    with_and_without_a_daemon(|site| {
        site.write("src/a.py", "x = 1;\nimport os\n");
        site.write("src/lib/b.c", "code\n\n  # note\nInt x;\r\nend");
        site.outputs("load t src");
        for (arguments, expected) in [
            ("^import --lines", "a.py:2:1:import os\n"),
            (";$ -n", "a.py:1:6:x = 1;\n"),
            (";$ --crlf -t c", "lib/b.c:4:6:Int x;\n"),
            (r"\s*# -n", "lib/b.c:3:1:  # note\n"),
            ("^i -c -S", "a.py:1\nlib/b.c:1\n"),
            ("x -l -g !lib", "a.py\n"),
            ("-e os -e co -w -o", "a.py:2:8:os\n"),
            ("^$ -C1", "lib/b.c-1-code\nlib/b.c:2:1:\nlib/b.c-3-  # note\n"),
            (
                r"e\n\n -U --json",
                "{\"name\":\"lib/b.c\",\"line\":1,\"column\":4,\"text\":\"code\"}\n",
            ),
            ("1; -F -A5 -m1", "a.py:1:5:x = 1;\na.py-2-import os\n"),
            ("absent -n", ""),
        ] {
            assert_eq!(
                site.outputs(&format!("grep t {arguments}")),
                (expected.into(), String::new())
            );
        }
        let (found, said) = site.outputs("grep t ^import");
        assert!(found.is_empty() && said.contains("--lines"), "{said}");
        assert_eq!(site.outputs("grep t [^a-z]os").1, "");
        assert!(site.failure(1, &words(r"grep t a\nb -n")).contains("-U"));
        assert!(site.failure(1, &words("grep t a -t nosuch")).contains("nosuch"));
    });
}

#[test]
fn clients_of_the_socket_get_lines_in_pages() {
    let site = Site::serving("max_reply = 1100");
    let mut client = site.client();
    let () = call!(client, "SET", "t", "ab\ncd\nbb\n").unwrap();
    client.expect(
        r"SA.LINES t b => [1 [[[t 0 9 ] 1 1 ab\n [1 0 1 1 2]]]]
        SA.MORELINES t 1 => [0 [[[t 0 9 ] 1 2 bb\n [3 0 2 0 1 1 2]]]]
        SA.MORELINES t 1 => ERR no SA.LINES of 't' has the cursor 1
        SA.LINES t B OR D IGNORECASE COUNTS => [0 [[[t 0 9 ] 3 4  []]]]
        SA.LINEAT t 4 8 => [[2 1 cd] [3 2 bb]]
        SA.LINES t b => [3 ...
        APPEND t x => 10
        SA.MORELINES t 3 => CONFLICT ...",
    );
}

fn random_file(random: &mut Rng, lines: usize) -> String {
    let parts = ["foo", "Foo", "bar", "foobar", "a.b", " ", " ", "\t", "é", "_", "(", "x1", ";"];
    let line = |_| {
        let mut line: String =
            (0..random.usize(..7))
                .map(|_| {
                    if random.u8(..100) == 0 {
                        "needle"
                    } else {
                        parts[random.usize(..parts.len())]
                    }
                })
                .collect();
        line += if random.u8(..6) == 0 { "\r\n" } else { "\n" };
        line
    };
    (0..lines).map(line).collect()
}

#[test]
#[ignore = "needs ripgrep"]
fn grep_prints_what_ripgrep_prints() {
    let (site, random) = (Site::serving("max_reply = 100000"), &mut Rng::with_seed(1));
    for (name, lines) in
        [("a.c", 40), ("b.py", 0), ("large.c", 30_000), ("sub/c.h", 300), ("sub/deep/d.py", 90)]
    {
        site.write(&format!("src/{name}"), random_file(random, lines));
    }
    site.write("src/unended.c", "foo\n\nneedle bar");
    site.outputs("load t src");
    let patterns = [
        "needle",
        "foo",
        "Foo",
        "^foo",
        "bar$",
        "a.b",
        r"needle\s*\S+",
        r"\bx1\b",
        "é+_",
        "^needle$",
        r"^\w+;",
        r"[A-Z]\w+\(",
        "foo(bar)?needle|;;",
        "^$",
        r"\d\d?[^a-z]{3}",
    ];
    let flags = [
        "-i",
        "-S",
        "-F",
        "-w",
        "-x",
        "-l",
        "-c",
        "-m 3",
        "-o",
        "-g '*.c'",
        "-g '!deep'",
        "-t py",
        "-t c",
        "-A 2",
        "-B 1",
        "--crlf",
        "-e needle",
    ];
    let mut calls: Vec<String> = Vec::new();
    for _ in 0..250 {
        let count = random.usize(..4);
        let own = random.choose_multiple(flags, count);
        let has = |flag| own.contains(&flag);
        let pattern = patterns[random.usize(..patterns.len())];
        // Releases of ripgrep differ from each other in these.
        let is_unsettled = has("-w") && (has("-x") || !pattern.chars().all(char::is_alphanumeric))
            || has("-l") && has("-c")
            || has("--crlf") && pattern.contains(['[', '\\']);
        calls.extend((!is_unsettled).then(|| format!("{} -e '{pattern}'", own.join(" "))));
    }
    calls.extend(
        [
            r"-U 'needle\r?\nfoo'",
            r"-U -o '\w+needle\n'",
            r"-U -c ';\nneedle'",
            r"-U -C 1 'needle\n\nbar'",
            "-C 3 needlefoo",
        ]
        .map(String::from),
    );
    let mut lines = 0;
    for call in calls {
        let theirs = site.shell(&format!("cd src; (rg --vimgrep --sort path {call} . || (($? == 1))) | tr -d '\\r' | sed 's,^[.]/,,'"));
        let ours = site.shell(&format!("suffixd grep t -n {call}"));
        let differing = ours.lines().zip(theirs.lines()).find(|(ours, theirs)| ours != theirs);
        assert!(
            ours == theirs,
            "{call}: {differing:?}, of {} and {} lines",
            ours.lines().count(),
            theirs.lines().count()
        );
        lines += ours.lines().count();
    }
    assert!(lines > 100_000);
}
