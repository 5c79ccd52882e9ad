//! A disk that stops answering: the daemon says so, and always ends.

use std::{io::Write, os::unix::net::UnixStream};

use crate::daemon::{Site, wait_until};

fn stuck_at(flag: &str, request: &[u8], settings: &str) -> (Site, UnixStream) {
    let mut site = Site::new(settings);
    site.start_on_bad_disk(0);
    site.client().expect("SET t banana => OK");
    site.raise_flag(flag);
    let mut waiter = UnixStream::connect(site.socket()).unwrap();
    waiter.write_all(request).unwrap();
    (site, waiter)
}

#[test]
fn a_stalled_checkpoint_is_logged_and_shown_until_it_goes_on() {
    let (site, _waiter) = stuck_at("stuck-sled", b"SA.CHECKPOINT\n", "stall_seconds = 2");
    let mut client = site.client();
    wait_until("it is logged", || site.log().contains("a checkpoint has made no progress"));
    assert_eq!(client.info("stalled"), 1);
    assert!(client.info("checkpoint_silent_seconds") >= 2);
    client.expect("PING => IOERR a checkpoint has made no progress... \n SA.COUNT t an => 2");
    site.lower_flags();
    client.expect("SA.CHECKPOINT => OK \n PING => PONG");
    assert_eq!(client.info("stalled"), 0);
}

#[test]
fn a_stall_that_lasts_ends_the_process() {
    for (flag, request) in [("stuck-sled", "SA.CHECKPOINT\n"), ("stuck-syncs", "APPEND u x\n")] {
        let (mut site, _waiter) = stuck_at(flag, request.as_bytes(), "stall_seconds = 0.5");
        assert_eq!(site.wait().code(), Some(1));
        assert!(site.log().contains("has made no progress"), "{}", site.log());
        site.start(&[]);
        site.client().expect("GET t => banana");
    }
}

#[test]
fn sigterm_ends_a_stuck_daemon_with_nothing_lost() {
    let settings = "stop_seconds = 1\nstall_seconds = 100000";
    for (flag, request) in [("stuck-sled", "SA.CHECKPOINT\n"), ("stuck-syncs", "APPEND u x\n")] {
        let (mut site, _waiter) = stuck_at(flag, request.as_bytes(), settings);
        site.stop();
        assert!(site.log().contains("stop_seconds"), "{}", site.log());
        site.start(&[]);
        site.client().expect("GET t => banana");
    }
}

#[test]
fn the_errors_of_sled_reach_the_log() {
    let (site, _waiter) = stuck_at("failing-sled", b"", "");
    site.client().expect("SA.CHECKPOINT => IOERR ...");
    wait_until("sled has spoken", || site.log().contains("hit error while writing iobuf"));
}
