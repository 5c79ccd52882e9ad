//! `Database`, which must answer alike in process and through a daemon.

mod changes;
mod errors;
mod outside;
mod queries;
mod tokens;

use std::{
    error::Error as _,
    sync::{Arc, Mutex},
};

use suffixd::{Database, ErrorKind, Event, LoadOptions, Offset, OpenOptions, Stream, Text};

use crate::daemon::Site;

/// The second daemon's limits are so small that everything travels in pages.
pub fn with_each_kind(test: impl Fn(&Site, &Database)) {
    for site in
        [Site::new(""), Site::serving(""), Site::serving("max_reply = 2000\nmax_value = 300")]
    {
        let database = Database::open(site.path("data")).unwrap();
        assert_eq!(database.is_embedded(), !site.socket().exists());
        test(&site, &database);
    }
}

pub fn all<T>(stream: suffixd::Result<Stream<T>>) -> Vec<T> {
    stream.unwrap().collect::<Result<_, _>>().unwrap()
}

pub fn kind<T: std::fmt::Debug>(outcome: suffixd::Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

pub fn bytes(text: &Text) -> Vec<u8> {
    text.read(Offset(0), text.info().unwrap().length).unwrap()
}

#[test]
fn threads_share_one_database() {
    with_each_kind(|_, database| {
        let text = database.set("t", "").unwrap();
        std::thread::scope(|scope| {
            for letter in ["a", "b", "c", "d"] {
                let text = &text;
                scope.spawn(move || {
                    for count in 1..=25 {
                        text.append(letter).unwrap();
                        assert_eq!(text.count(letter), Ok(count));
                    }
                });
            }
        });
        assert_eq!(text.info().unwrap().length, 100);
    });
}

#[test]
fn closing_frees_the_directory_and_ends_the_handles_that_are_left() {
    with_each_kind(|site, database| {
        let text = database.set("t", "banana").unwrap();
        database.close().unwrap();
        assert_eq!([kind(text.count("an")), kind(text.append("x"))], [ErrorKind::Io; 2]);
        assert_eq!(site.text(&["count", "t", "an"]), "2\tan\n");
    });
}

#[test]
fn a_client_outlives_its_daemon_and_finds_it_on_any_socket() {
    let mut site = Site::serving("");
    let text = Database::connect(site.socket()).unwrap().set("t", "banana").unwrap();
    site.kill();
    let failure = text.count("an").unwrap_err();
    assert!(failure.source().unwrap().is::<std::io::Error>(), "{failure}");
    site.start(&[]);
    assert_eq!(text.count("an"), Ok(2));
    Database::connect(site.socket()).unwrap().shut_down().unwrap();
    assert!(site.wait().success());

    site.spawn(site.command(&["serve", "--socket", "elsewhere"]));
    crate::daemon::wait_until("it listens", || site.path("elsewhere").exists());
    let database = Database::open(site.path("data")).unwrap();
    assert!(!database.is_embedded() && database.text("t").count("an") == Ok(2));
}

#[test]
fn a_load_tells_its_progress_and_its_choices() {
    with_each_kind(|site, database| {
        site.write("file", ">a\nacgt\n");
        let events = Arc::new(Mutex::new(Vec::new()));
        let seen = events.clone();
        let database = database.on_event(move |event| {
            seen.lock().unwrap().push(match event {
                Event::Note(sentence) => sentence.to_owned(),
                Event::Reading { bytes, total, .. } => format!("{bytes} of {total:?}"),
                Event::Indexing { bytes, .. } => format!("indexing {bytes}"),
                other => panic!("{other:?}"),
            });
        });
        database.load("t", [site.path("file")], &LoadOptions::default()).unwrap();
        for expected in ["8 of Some(8)", "4 bases were put in upper case", "indexing 5"] {
            assert!(events.lock().unwrap().iter().any(|it| it == expected), "{events:?}");
        }
        let failure = database.load("u", [site.path("absent")], &Default::default()).unwrap_err();
        let cause = failure.source().unwrap().downcast_ref::<std::io::Error>().unwrap();
        assert_eq!(cause.kind(), std::io::ErrorKind::NotFound);
        assert!(failure.message().starts_with("cannot read"));
    });
}

#[test]
fn upkeep() {
    with_each_kind(|site, database| {
        let notes =
            database.create_collection("c", [("a", "secret")], &Default::default()).unwrap();
        let version = notes.set_document("a", "public").unwrap();
        notes.purge().unwrap();
        let holds_secret = |path| memchr::memmem::find(&std::fs::read(path).unwrap(), b"secret");
        assert!(site.files().into_iter().filter_map(holds_secret).next().is_none());
        database.purge().and_then(|()| database.checkpoint()).unwrap();
        assert_eq!(database.verify(), Ok(Vec::new()));
        if database.settings().unwrap()["max_reply"] != "2000" {
            assert_eq!(database.statistics().unwrap()["checkpoint_lag"], "0");
        }
        if !database.is_embedded() {
            let other = Database::connect(site.socket()).unwrap().text("c").snapshot().unwrap();
            let holder = database.clients().unwrap().into_iter().find(|it| it.snapshots == 1);
            assert_eq!(database.disconnect(holder.unwrap().id), Ok(true));
            assert_eq!(kind(other.count("p")), ErrorKind::Io);
        }
        assert_eq!(database.backup(site.path("backup")), Ok(1));
        assert_eq!(kind(database.restore(site.path("backup"))), ErrorKind::Conflict);
        let restored = OpenOptions::new().cache_bytes(1 << 20).open(site.path("new")).unwrap();
        assert_eq!(restored.restore(site.path("backup")), Ok(1));
        assert_eq!(restored.text("c").read_document("a").unwrap(), b"public");
        assert_eq!(restored.text("c").info().unwrap().version, version);
    });
}
