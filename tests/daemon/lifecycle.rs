//! Starting, stopping, and what the daemon refuses to start on.

use std::{fs, os::unix::fs::PermissionsExt};

use rustix::process::Signal;

use crate::daemon::{Site, wait_until};

#[test]
fn serve_loads_its_files_once_and_prints_a_query_that_works() {
    let mut site = Site::new("");
    site.write("texts/it's a book", "call me Ishmael, Ishmael");
    site.start(&["texts/it's a book"]);
    wait_until("the query is printed", || site.log().contains("redis-cli"));
    let log = site.log();
    let query = log.lines().find(|line| line.contains(" count ")).unwrap();
    assert_eq!(site.program("sh").args(["-c", query]).output().unwrap().stdout, b"2\tIshmael\n");
    site.output(&["delete", "it's a book", "0", "17"]);
    site.stop();
    site.start(&["texts/it's a book"]);
    assert_eq!(site.text(&["get", "it's a book"]), "Ishmael");
}

#[test]
fn the_directory_and_the_socket_are_private() {
    let site = Site::serving("");
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(site.path("data")), mode(site.socket())), (0o700, 0o600));
}

#[test]
fn each_way_of_stopping_checkpoints_and_exits_0() {
    let mut site = Site::serving("");
    for (length, signal) in (1..).zip([Some(Signal::TERM), Some(Signal::INT), None]) {
        let mut idle = site.client();
        idle.expect(&format!("APPEND t x => {length}"));
        let status = match signal {
            Some(signal) => site.signal(signal),
            None => (assert_eq!(site.exchange(b"SHUTDOWN\n"), ""), site.wait()).1,
        };
        assert!(status.success() && !site.socket().exists());
        site.start(&[]);
        assert_eq!(site.client().info("replayed_changes"), 0);
    }
}

#[test]
fn a_stale_socket_is_replaced_and_a_live_one_is_not() {
    let mut site = Site::serving("");
    site.kill();
    assert!(site.socket().exists());
    site.start(&[]);
    assert!(site.failure(1, &["serve"]).contains("already listening"));
    assert!(site.failure(1, &["serve", "--socket", "other"]).contains("a daemon already has"));
    assert!(site.failure(1, &["list", "--socket", "other"]).contains("name that with --socket"));
    site.client().expect("PING => PONG");
    site.write("precious", "not a socket");
    let said = site.failure(1, &["--data", "new", "serve", "--socket", "precious"]);
    assert!(said.contains("is not a socket") && site.path("precious").is_file());
}

#[test]
fn a_newer_format_is_refused_untouched() {
    let site = Site::new("");
    site.output(&["call", "SET", "t", "banana"]);
    site.write("data/format", "suffixd format 999\n");
    let state = || {
        let file =
            |path| (fs::metadata(&path).unwrap().modified().unwrap(), fs::read(path).unwrap());
        site.files().into_iter().map(file).collect::<Vec<_>>()
    };
    let before = state();
    for verb in ["serve", "list"] {
        assert!(site.failure(1, &[verb]).contains("has format 999"));
    }
    assert!(state() == before);
}

#[test]
fn mistakes_in_the_settings_or_the_files_stop_the_start() {
    let site = Site::new("cahce = '1GiB'");
    assert!(site.failure(1, &["serve"]).contains("unknown setting `cahce`"));
    site.write("settings.toml", "");
    assert!(site.failure(1, &["serve", "absent.txt"]).contains("cannot read absent.txt"));
    assert!(site.failure(2, &["serve", "--cache", "lots"]).contains("not a size"));
    assert_eq!(site.text(&["list"]), "");
}

#[test]
fn a_flag_overrides_the_environment_and_that_the_file() {
    let site = Site::new("cache = '1MiB'");
    let cache = |environment: Option<&str>, flags: &[&str]| {
        let mut command = site.command(&[&["call", "CONFIG", "GET", "cache"], flags].concat());
        command.envs(environment.map(|size| ("SUFFIXD_CACHE", size)));
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    };
    assert_eq!(cache(None, &[]), "cache\t1048576\n");
    assert_eq!(cache(Some("2MiB"), &[]), "cache\t2097152\n");
    assert_eq!(cache(Some("2MiB"), &["--cache", "3MiB"]), "cache\t3145728\n");
}
