//! One process has the data directory at a time, and nobody waits for it without end.

use std::{
    fs::{self, File, Permissions},
    os::unix::{fs::PermissionsExt, process::CommandExt},
};

use crate::daemon::{Site, wait_until};

#[test]
fn a_daemon_keeps_its_directory_when_its_lock_file_and_socket_are_removed() {
    let mut site = Site::serving("");
    let mut client = site.client();
    client.expect("SET t a => OK");
    fs::remove_file(site.socket()).unwrap();
    assert!(site.failure(1, &["call", "APPEND", "t", "b"]).contains("is gone"));
    fs::remove_file(site.path("data/lock")).unwrap();
    for verb in [&["call", "APPEND", "t", "b"][..], &["serve"]] {
        assert!(site.failure(1, verb).contains("its lock file has been removed"));
    }
    client.expect("APPEND t c => 2");
    site.kill();
    assert_eq!(site.text(&["get", "t"]), "ac");
}

/// suffixd of format 1 takes an exclusive `flock` on the file `lock`, and nothing else.
#[test]
fn the_lock_of_format_1_is_held_and_heeded() {
    let mut site = Site::serving("max_wait_seconds = 0.2");
    let lock = File::open(site.path("data/lock")).unwrap();
    assert!(lock.try_lock().is_err());
    site.stop();
    lock.try_lock().unwrap();
    for verb in ["list", "serve"] {
        assert!(site.failure(1, &[verb]).contains("longer than max_wait_seconds"));
    }
}

#[test]
fn verbs_that_take_turns_never_take_each_other_for_damage() {
    let site = Site::new("");
    site.output(&["call", "SET", "t", &"banana".repeat(2000)]);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for verb in [["call", "APPEND", "t", "x"], ["count", "t", "an", "x"]].repeat(10) {
                    let output = site.run(&verb);
                    let said = String::from_utf8_lossy(&output.stderr);
                    assert!(output.status.success() && !said.contains("WARN"), "{said}");
                }
            });
        }
    });
    assert_eq!(site.text(&["count", "t", "x"]), "40\tx\n");
}

#[test]
fn a_socket_is_reached_however_long_its_path() {
    let mut site = Site::new("");
    let folder = site.path("d".repeat(120));
    fs::create_dir(&folder).unwrap();
    let longest = "s".repeat(108);
    for name in ["short", &longest] {
        let mut serve = site.command(&["serve", "--socket", name]);
        serve.current_dir(&folder);
        site.spawn(serve);
        wait_until("it listens", || site.log().contains("listening"));
        let mut nearby = site.command(&["--socket", name, "call", "PING"]);
        assert_eq!(nearby.current_dir(&folder).output().unwrap().stdout, b"PONG\n");
        let absolute = folder.join(name);
        assert_eq!(site.text(&["--socket", absolute.to_str().unwrap(), "call", "PING"]), "PONG\n");
        site.stop();
    }
    assert!(site.failure(1, &["serve", "--socket", &(longest + "s")]).contains("too long"));
}

#[test]
fn a_directory_is_set_up_under_a_parent_that_cannot_be_read() {
    const NOBODY: u32 = 65534;
    let site = Site::new("");
    let (parent, program) = (site.path("parent"), site.path("suffixd"));
    fs::create_dir_all(parent.join("own")).unwrap();
    // Another user may not be able to reach the build.
    site.shell("cp \"$(command -v suffixd)\" .");
    let mut command = site.program(program);
    command.args(["--data", "parent/own", "call", "SET", "t", "x"]);
    if rustix::process::geteuid().is_root() {
        fs::set_permissions(site.path(""), Permissions::from_mode(0o755)).unwrap();
        std::os::unix::fs::chown(parent.join("own"), Some(NOBODY), None).unwrap();
        command.uid(NOBODY);
    }
    fs::set_permissions(&parent, Permissions::from_mode(0o111)).unwrap();
    let output = command.output().unwrap();
    fs::set_permissions(&parent, Permissions::from_mode(0o755)).unwrap();
    assert_eq!(output.stdout, b"OK\n", "{}", String::from_utf8_lossy(&output.stderr));
}
