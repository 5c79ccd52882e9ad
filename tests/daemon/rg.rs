//! `rg`, on a watched folder and beside the real one.

use std::process::Stdio;

use fastrand::Rng;

use crate::daemon::{Site, wait_until};

const WORDS: [&str; 12] =
    ["foo", "Foo", "bar", "foobar", "é", "x1", " ", " ", ";", "\n", "\n", "needle"];

/// The watcher is the daemon too.
fn watched(is_repository: bool) -> Site {
    let (mut site, random) = (Site::new(""), &mut Rng::with_seed(1));
    let names = "a.c b.py .hidden.c sub/c.h sub/d.log sub/deep/e.py sub/.secret/f.c build/g.c skipped/h.c quiet/i.c";
    for (name, place) in names.split(' ').zip(0..) {
        let words = (0..[60, 6][place % 2]).map(|_| random.choice(WORDS).unwrap());
        site.write(&format!("src/{name}"), words.collect::<String>() + name);
    }
    site.write("src/.gitignore", "build/\n*.log\n");
    site.write("src/sub/.gitignore", "*.tmp\n");
    site.write("src/sub/j.tmp", "foo rare\n");
    site.write("src/.ignore", "skipped\n");
    site.write("src/binary", "foo\0bar\n");
    site.write("src/empty.c", "");
    site.write("patterns", "rare\nx1;\n");
    if is_repository {
        site.write("src/.git/HEAD", "foo rare\n");
    }
    let mut command = site.command(&["watch", "t", "src"]);
    command.stdout(Stdio::null());
    site.spawn(command);
    wait_until("it watches", || site.run(&["status"]).status.success());
    site
}

/// The output, the messages and the exit status.
fn run(site: &Site, folder: &str, line: &str) -> (String, String, String) {
    let places =
        "export SUFFIXD_DATA=$PWD/data SUFFIXD_CONFIG=$(realpath $SUFFIXD_CONFIG); top=$PWD";
    let out = site.shell(&format!("{places}; cd {folder}; status=0; {line} 2> $top/said || status=$?; echo $status > $top/status"));
    let [said, status] =
        ["said", "status"].map(|it| std::fs::read_to_string(site.path(it)).unwrap());
    (out, said, status.trim().into())
}

#[test]
fn it_answers_from_the_index_where_it_can_and_says_when_it_cannot() {
    let mut site = watched(true);
    site.write("src/sub/new.c", "one\nfresh two\n");
    let ok = |out: &str| (out.to_owned(), String::new(), "0".to_owned());
    assert_eq!(run(&site, "src", "suffixd rg -n fresh"), ok("sub/new.c:2:fresh two\n"));
    assert_eq!(
        run(&site, "src/sub", "suffixd rg --heading -r '[$0]' fresh"),
        ok("new.c\n[fresh] two\n")
    );
    assert_eq!(run(&site, "src", "echo fresh | suffixd rg -c fresh"), ok("1\n"));
    assert_eq!(run(&site, "src", "suffixd rg -l rare"), (String::new(), String::new(), "1".into()));
    assert_eq!(run(&site, "src", "suffixd rg -lu rare"), ok("sub/j.tmp\n"));
    for (flags, named) in [
        ("-P fresh", "-P"),
        ("--pre cat fresh", "--pre"),
        ("'('", "regex"),
        ("fresh nowhere", "nowhere"),
    ] {
        let (_, said, status) = run(&site, "src", &format!("suffixd rg {flags}"));
        assert!(status == "2" && said.contains(named), "{flags}: {said}");
    }
    // Without a watcher the index can be made wrong, which shows that it is what answers.
    site.stop();
    site.start(&[]);
    site.outputs("remove t sub/new.c");
    assert_eq!(run(&site, "src", "suffixd rg -l fresh --stale").2, "1");
    let (out, said, _) = run(&site, "src", "suffixd rg -l fresh");
    assert!(out == "sub/new.c\n" && said.contains("without an index"), "{said}");
}

#[test]
#[ignore = "needs ripgrep"]
fn it_prints_and_exits_as_ripgrep_does() {
    let patterns = [
        "foo",
        "rare",
        "Foo",
        "'^bar'",
        "'x1;$'",
        r"'\w+e\b'",
        "absent",
        "-e é -e needle",
        "-f $top/patterns",
        "'(foo)(bar)'",
    ];
    let flags = "-i|-S|-F|-w|-v|-q|-l|-c|--count-matches|--files-without-match|-n|-N|-b|-o|-0|-H|-I|--heading|--column|--vimgrep|-p|\
        --color always|-A 1|-B 2|-m 2|-r '<$1>'|-M 12|--trim|--json|--files|--hidden|-u|-uu|-a|--no-ignore-vcs|--no-ignore-dot|\
        -g '*.c'|-g '*.log'|-g '!deep'|--iglob '*.PY'|-t c|-T py|--max-depth 1|--sortr path";
    let (flags, random, mut matched) =
        (Vec::from_iter(flags.split('|')), &mut Rng::with_seed(2), 0);
    // Releases of ripgrep differ from each other where two of a row meet.
    let unsettled = [
        &["-l", "-c", "--count-matches", "--files-without-match", "--json", "--files", "-q"][..],
        &[
            "-v",
            "-o",
            "--vimgrep",
            "--column",
            "-M 12",
            "--trim",
            "-r '<$1>'",
            "--json",
            "--count-matches",
        ],
        &["-m 2", "-A 1"],
        &["-p", "-N", "--heading", "--vimgrep", "--color always"],
    ];
    let times = regex::Regex::new(
        r#""elapsed(_total)?":\{[^}]*\},?|"(searches|bytes_searched|bytes_printed)":\d+,?"#,
    )
    .unwrap();
    for is_repository in [true, false] {
        let site = watched(is_repository);
        for _ in 0..200 {
            let count = random.usize(..4);
            let own = random.choose_multiple(flags.iter().copied(), count);
            if unsettled.iter().any(|row| own.iter().filter(|it| row.contains(it)).count() > 1) {
                continue;
            }
            let places = [
                ("src", ""),
                ("src", ""),
                ("src/sub", ""),
                ("src", "sub a.c"),
                ("src", "./build"),
                ("src/sub", ".."),
                (".", "src/"),
                ("src", "b.py"),
            ];
            let (folder, paths) = random.choice(places).unwrap();
            let pattern =
                if own.contains(&"--files") { "" } else { random.choice(patterns).unwrap() };
            let line = format!("rg --sort path {} {pattern} {paths}", own.join(" "));
            let [theirs, ours] =
                [line.clone(), format!("suffixd {line}")].map(|it| run(&site, folder, &it));
            let comparable = |out: &str| match own.contains(&"--json") {
                true => times
                    .replace_all(
                        &out.lines()
                            .map(|it| it.parse::<serde_json::Value>().unwrap().to_string())
                            .collect::<String>(),
                        "",
                    )
                    .into(),
                false => out.to_owned(),
            };
            assert_eq!(
                (comparable(&ours.0), &ours.2),
                (comparable(&theirs.0), &theirs.2),
                "in {folder}: {line}: {}{}",
                ours.1,
                theirs.1
            );
            assert!(!ours.1.contains("without an index"), "{}", ours.1);
            matched += u32::from(ours.2 == "0");
        }
    }
    assert!(matched > 200);
}
