//! A search of a watched key sees all that was saved before it began, or says that it may not.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::{Child, Stdio},
    sync::{Arc, Mutex},
    time::Duration,
};

use fastrand::Rng;
use rustix::process::{Pid, Signal, kill_process};
use suffixd::{ErrorKind, Event, LoadOptions, OpenOptions};

use crate::daemon::{Site, wait_until, words};

/// `watch t src`, as the daemon or as its client.
struct Watch(Child);

impl Watch {
    fn start(site: &Site) -> Self {
        let log = fs::File::create(site.path("watch.log")).unwrap();
        let mut command = site.command(&words("watch t src"));
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
        assert!(line.unwrap().unwrap().starts_with("t\t"));
        Self(child)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

fn both_ways() -> [Site; 2] {
    let sites = [Site::new(""), Site::serving("")];
    sites.iter().for_each(|site| site.write("src/a", "one\n"));
    sites
}

/// The first count after a script, which must come without a note.
fn count_after(site: &Site, script: &str, pattern: &str) -> u64 {
    site.shell(script);
    let (counted, said) = site.outputs(&format!("count t {pattern}"));
    assert_eq!(said, "", "{script}");
    counted.split('\t').next().unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs git and ripgrep"]
fn the_first_answer_after_a_checkout_is_that_of_ripgrep() {
    let random = &mut Rng::with_seed(1);
    for site in both_ways() {
        let git = "git -C src -c user.name=test -c user.email=test@example.org";
        site.shell(&format!("{git} init -q; {git} add .; {git} commit -qm first"));
        for branch in 0..4 {
            site.shell(&format!("{git} checkout -qb b{branch}; rm -rf src/d{branch}"));
            for _ in 0..400 {
                let name =
                    format!("src/d{}/e{}/f{}.c", random.u8(..6), random.u8(..4), random.u8(..30));
                let lines =
                    (0..random.usize(1..40)).map(|_| format!("int name{};\n", random.u8(..50)));
                site.write(&name, lines.collect::<String>());
            }
            site.write(
                "src/large.c",
                format!("{0}name{branch}\n{0}", "filler\n".repeat(30_000 + branch)),
            );
            site.shell(&format!("{git} add -A; {git} commit -qm more"));
        }
        let _watch = Watch::start(&site);
        for step in 0..12 {
            let pattern = format!("name{}\\b", random.u8(..5));
            let ours = site.shell(&format!(
                "{git} checkout -q b{}; suffixd grep t '{pattern}' --lines 2>&1 | sort",
                step * 3 % 4
            ));
            assert_eq!(
                ours,
                site.shell(&format!("cd src; rg --vimgrep '{pattern}' . | cut -c 3- | sort"))
            );
        }
        assert_eq!(site.shell("cat watch.log").lines().count(), 1);
    }
}

#[test]
fn a_search_waits_for_every_way_of_saving() {
    for site in both_ways() {
        site.shell("seq 100000 > src/large; echo linked > outside; ln outside src/linked");
        let _watch = Watch::start(&site);
        for (number, script) in [
            "echo NEW >> src/a",
            "mkdir -p src/x/y; echo NEW > src/x/y/f",
            "echo NEW >> outside",
            "ln src/a later; echo NEW >> later",
            "echo NEW >> later",
            "echo NEW >> src/large",
            "printf NEW | dd of=src/large bs=1 seek=200000 conv=notrunc; echo end >> src/large",
            "echo end >> src/large; sleep 0.1; printf NEW | dd of=src/large bs=1 seek=300000 conv=notrunc",
            "exec 3> src/log; echo 'an old line' >&3; : > src/log; echo NEW >&3",
            "rm -r src; mkdir src; echo NEW > src/b",
            "echo NEW >> src/b",
            "mv src old; mkdir src; echo NEW > src/c",
        ]
        .into_iter()
        .enumerate()
        {
            let mark = format!("new{number}!");
            assert_eq!(count_after(&site, &script.replace("NEW", &mark), &mark), 1, "{script}");
        }
        assert_eq!(site.outputs("docs t").0, "c\t0\t7\n");
    }
}

#[test]
fn the_watcher_outlives_what_is_done_to_its_key() {
    for site in both_ways() {
        let _watch = Watch::start(&site);
        for change in ["replace t one two", "remove t a", "add t b one", "call SA.DOCDEL t a"] {
            assert!(site.outputs(change).1.contains("files are unchanged"), "{change}");
            assert_eq!(count_after(&site, "", "one"), 1, "{change}");
        }
        site.shell("suffixd drop t");
        assert!(site.failure(1, &words("count t one")).contains("NOKEY"));
        assert_eq!(count_after(&site, "echo one > src/b", "one"), 2);
        let folder = site.path("src").canonicalize().unwrap();
        assert!(site.text(&["status"]).ends_with(&format!("watching\tt\t{}\n", folder.display())));
        assert!(site.text(&["info", "t"]).contains(&format!("folder\t{}", folder.display())));
        site.client().expect("SA.SYNC t => OK \n SA.SYNC other => NOKEY ...");
        assert_eq!(site.shell("cat watch.log"), "read as a folder: 1 documents\n");
    }
}

#[test]
fn every_search_says_so_while_the_folder_or_the_watcher_has_gone() {
    for site in both_ways() {
        let is_stale = |verb: &str| site.outputs(verb).1.matches("may be stale").count() == 1;
        let watch = Watch::start(&site);
        site.shell("mv src away");
        assert!(is_stale("count t one") && site.outputs("count t one").0 == "1\tone\n");
        assert_eq!(count_after(&site, "mv away src; echo one > src/b", "one"), 2);
        drop(watch);
        for verb in [
            "count t one",
            "grep t one -n",
            "get t",
            "export t",
            "which t one",
            "call SA.COUNT t o",
        ] {
            assert!(is_stale(verb), "{verb}");
        }
        assert_eq!(site.outputs("count t one --stale").1, "");
        assert_eq!(count_after(&site, "suffixd load t src --update", "one"), 2);
    }
}

#[test]
fn a_watcher_that_is_frozen_is_waited_for_only_so_long_and_one_outlives_its_daemon() {
    let [_, mut site] = both_ways();
    let watch = Watch::start(&site);
    kill_process(Pid::from_child(&watch.0), Signal::STOP).unwrap();
    site.client().expect("SA.SYNC t TIMEOUT 50 => TIMEOUT 't' may be stale...");
    assert_eq!(site.outputs("count t one --stale"), ("1\tone\n".into(), "".into()));
    kill_process(Pid::from_child(&watch.0), Signal::CONT).unwrap();
    site.stop();
    site.write("src/b", "one");
    site.start(&[]);
    wait_until("it is back", || site.text(&["status"]).contains("watching"));
    assert_eq!(count_after(&site, "", "one"), 2);
}

#[test]
fn a_library_search_waits_too_although_nobody_calls_the_watcher() {
    for site in both_ways() {
        let notes = Arc::new(Mutex::new(Vec::new()));
        let heard = notes.clone();
        let hear = move |event: Event| {
            heard.lock().unwrap().extend(if let Event::Note(it) = event {
                Some(it.to_owned())
            } else {
                None
            });
        };
        let database = OpenOptions::new().on_event(hear).open(site.path("data")).unwrap();
        site.shell("mkdir top; mv src top");
        let mut watcher =
            database.watch("t", site.path("top/src"), &LoadOptions::default()).unwrap();
        let text = database.text("t");
        site.write("top/src/b", "two");
        assert_eq!(database.allowing_stale().text("t").count("two"), Ok(0));
        assert_eq!(text.count("two"), Ok(1));
        assert_eq!(watcher.update(Duration::ZERO).unwrap().unwrap().added, 1);
        site.shell("mv top moved; mkdir -p top/src; echo three > top/src/c");
        assert_eq!(text.snapshot().unwrap().count_each(&["two", "three"]), Ok(vec![0, 1]));
        assert_eq!(notes.lock().unwrap().len(), 1);

        drop(watcher);
        wait_until("it has gone", || !database.watched().unwrap()[0].has_watcher);
        assert_eq!((text.count("three"), text.sync().unwrap_err().kind()), (Ok(1), ErrorKind::Io));
        assert!(notes.lock().unwrap()[1].contains("may be stale"));
    }
}

#[test]
fn only_status_is_a_health_check_and_no_query_makes_a_directory() {
    let mut site = Site::new("");
    for verb in ["status", "count t a", "verify", "backup file", "drop t", "docs t"] {
        site.failure(1, &words(verb));
    }
    assert!(site.outputs("list").1.contains("no data directory"));
    assert!(site.outputs("call PING").1.contains("suffixd status"));
    assert!(!site.path("data").exists() && !site.path("file").exists());
    site.start(&[]);
    assert!(site.text(&["status"]).starts_with("healthy\t"));
    kill_process(site.pid(), Signal::STOP).unwrap();
    assert!(site.failure(1, &["status"]).contains("has not answered"));
}
