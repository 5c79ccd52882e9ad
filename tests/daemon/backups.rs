//! `backup` and `restore`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::daemon::{Site, tamper};

#[test]
fn a_backup_of_a_busy_daemon_is_of_one_moment() {
    let (site, is_done) = (Site::serving("max_reply = 300"), AtomicBool::new(false));
    site.client().expect(
        "SA.CREATE a K 3 => 1 \n SA.CREATE b => 2 \n SA.CREATE c SEPARATOR | UPPERCASE => 3",
    );
    site.client().expect("SA.DOCSET c x ab => 4 \n SA.DOCSET c y cd => 5");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                site.exchange(b"MULTI\nAPPEND a 0123456789\nAPPEND b 0123456789\nEXEC\n");
            }
        });
        let outcomes: Vec<_> =
            (0..5).map(|number| site.run(&["backup", &number.to_string()])).collect();
        is_done.store(true, Relaxed);
        assert!(outcomes.iter().all(|outcome| outcome.status.success()), "{outcomes:?}");
    });
    for number in 0..5 {
        let mut new = if number % 2 == 0 { Site::new("") } else { Site::serving("") };
        new.output(&["restore", site.path(number.to_string()).to_str().unwrap()]);
        assert_eq!(new.text(&["get", "a"]), new.text(&["get", "b"]));
        if number % 2 == 0 {
            new.start(&[]);
        }
        new.client().expect("SA.LOCATE c d WITHDOCS => [[y 1]] \n SA.VERSION c => 5");
        assert_eq!(new.client().text_info("a", "k"), 3);
    }
}

#[test]
fn nothing_is_overwritten_and_no_damaged_backup_is_taken() {
    let site = Site::new("");
    site.shell(
        "suffixd call SET t banana; suffixd call SET u x; suffixd drop u; suffixd backup good",
    );
    assert!(site.failure(1, &["restore", "good"]).contains("holds 1 texts"));
    assert!(site.failure(1, &["backup", "settings.toml/x"]).contains("cannot create"));
    site.write("precious", "not a backup");
    assert!(site.failure(1, &["backup", "precious"]).contains("is not a backup"));
    let good = std::fs::read(site.path("good")).unwrap();
    for place in (0..good.len()).step_by(7) {
        site.write("bad", &good);
        tamper(&site.path("bad"), |bytes| {
            if place % 2 == 0 { bytes[place] ^= 1 } else { bytes.truncate(place) }
        });
        assert!(site.failure(1, &["--data", "new", "restore", "bad"]).contains("CORRUPT"));
    }
    assert_eq!(site.text(&["--data", "new", "list"]), "");
    let version =
        "suffixd --data new restore good; rm -r new/sled; suffixd --data new call SA.CREATE u";
    assert_eq!(site.shell(version), "4\n");
}
