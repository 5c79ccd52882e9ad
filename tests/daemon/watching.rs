//! `watch`. After each change the collection must become what a fresh load gives.

use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader},
    process::Stdio,
    time::Duration,
};

use suffixd::{Database, LoadMode, LoadOptions, Text, Watcher};

use crate::daemon::{Site, wait_until, words};

fn documents(text: &Text) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let names = text.documents().unwrap().map(|document| document.unwrap().name);
    names.map(|name| (name.clone(), text.read_document(name).unwrap())).collect()
}

fn follow(site: &Site, database: &Database, watcher: &mut Watcher, script: &str) {
    site.shell(&format!("cd src; {script}"));
    let mut options = LoadOptions::default();
    options.mode = LoadMode::Replace;
    let expected = documents(&database.load("fresh", [site.path("src")], &options).unwrap().text);
    wait_until(script, || {
        watcher.update(Duration::from_millis(20)).unwrap();
        documents(watcher.text()) == expected
    });
}

#[test]
fn every_kind_of_change_is_followed() {
    let site = Site::new("");
    site.write("src/a.c", "int a;\n");
    let database = Database::open(site.path("data")).unwrap();
    let mut watcher = database.watch("t", site.path("src"), &LoadOptions::default()).unwrap();
    for script in [
        "echo 'int b;' >> a.c",
        "echo 'int c;' > .a.c.tmp; mv .a.c.tmp a.c",
        "mv a.c a.c~; echo 'int d;' > a.c; rm a.c~",
        "mkdir -p x/y/z; echo deep > x/y/z/f; echo near > x.c",
        "echo later > x/y/z/g",
        "mv x w",
        "echo moved > w/y/z/f",
        "mv w ../out; mv ../out w",
        "echo back > w/y/h",
        "echo y/ > w/.gitignore",
        "echo hidden > w/y/z/f; echo '*.c' > .gitignore",
        "rm w/.gitignore .gitignore",
        "echo seen > w/y/z/f",
        "rm -r w; echo file > w",
        "printf '\\0' > w; ln -s a.c link",
        "seq 100000 > app.log",
        "echo more >> app.log",
        "mv app.log app.log.1; echo new > app.log",
        "gzip app.log.1; cp app.log app.log.1; : > app.log",
        "seq 60000 > large",
        "printf X | dd of=large bs=1 seek=99999 conv=notrunc; echo end >> large",
    ] {
        follow(&site, &database, &mut watcher, script);
    }
    assert_eq!(database.verify(), Ok(Vec::new()));
}

fn bytes_read() -> u64 {
    let counters = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    counters.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn appending_to_a_large_file_reads_what_was_appended() {
    let site = Site::serving("");
    site.shell("mkdir src; seq 1000000 > src/app.log");
    let database = Database::connect(site.socket()).unwrap();
    let mut watcher = database.watch("t", site.path("src"), &LoadOptions::default()).unwrap();
    let before = bytes_read();
    for count in 1..=3 {
        site.shell("echo appended >> src/app.log");
        wait_until("it is found", || {
            watcher.update(Duration::from_millis(20)).unwrap();
            watcher.text().count("appended") == Ok(count)
        });
    }
    assert!(bytes_read() - before < 1_000_000);
}

#[test]
fn the_verb_serves_other_verbs_and_survives_an_overflowed_queue() {
    let mut site = Site::new("");
    site.write("src/a", "one");
    let mut command = site.command(&words("watch t src"));
    let (reader, writer) = std::io::pipe().unwrap();
    command.stdout(Stdio::from(writer));
    site.spawn(command);
    assert_eq!(BufReader::new(reader).lines().next().unwrap().unwrap(), "t\t4\t1");

    let queue = std::fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
    let signal = |signal| rustix::process::kill_process(site.pid(), signal).unwrap();
    signal(rustix::process::Signal::STOP);
    for turn in 0..queue.trim().parse::<usize>().unwrap().min(100_000) {
        std::fs::File::open(site.path(["src/a", "src"][turn % 2])).unwrap();
    }
    site.write("src/unannounced/b", "two");
    signal(rustix::process::Signal::CONT);
    wait_until("it is found", || site.text(&words("locate t two")) == "unannounced/b\t0\n");
    site.stop();
}
