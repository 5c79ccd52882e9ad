//! A file system that is really full: a small tmpfs, in a mount namespace of the test's own.

use std::{env, fs, io::Write, process::Command};

use crate::{
    daemon::{Site, wait_until},
    model::{self, Model},
};

/// Runs the calling test again in a namespace, where `body` gets a site with so small a disk.
fn on_small_disk(mebibytes: u32, body: impl FnOnce(&mut Site)) {
    const INSIDE: &str = "SUFFIXD_TEST_IN_NAMESPACE";
    if env::var_os(INSIDE).is_none() {
        let mut again = Command::new("unshare");
        again.args(["--map-root-user", "--mount"]).arg(env::current_exe().unwrap());
        again.args(["--ignored", "--exact", std::thread::current().name().unwrap()]);
        let output = again.env(INSIDE, "1").output().unwrap();
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        return assert!(said.contains("ok. 1 passed"), "{said}");
    }
    let mut site = Site::new("");
    site.shell(&format!("mkdir disk; mount -t tmpfs -o size={mebibytes}m tmpfs disk"));
    site.shell("mkdir disk/data; ln -s disk/data data");
    body(&mut site);
    site.shell("umount --lazy disk");
}

fn fill(site: &Site, but_for_bytes: u64) {
    let mut filler =
        fs::File::options().create(true).append(true).open(site.path("disk/filler")).unwrap();
    while filler.write_all(&[1; 4096]).is_ok() {}
    filler.set_len(filler.metadata().unwrap().len() - but_for_bytes).unwrap();
}

fn free_bytes(site: &Site) -> u64 {
    let disk = rustix::fs::statvfs(site.path("disk")).unwrap();
    disk.f_bavail * disk.f_frsize
}

#[test]
#[ignore = "needs user namespaces"]
fn a_text_is_dropped_on_a_full_disk_and_its_space_comes_back() {
    drop_a_text(false);
}

#[test]
#[ignore = "needs user namespaces"]
fn a_daemon_starts_on_a_full_disk_and_drops_a_text() {
    drop_a_text(true);
}

fn drop_a_text(is_restarted: bool) {
    on_small_disk(96, |site| {
        site.start(&[]);
        let mut client = site.client();
        let () = call!(client, "SET", "large", model::random_text(1, 3_000_000, b"ACGT")).unwrap();
        client.expect("SET small x => OK \n SA.CHECKPOINT => OK");
        fill(site, 0);
        // The log has some room laid out ahead.
        let mut length = 1;
        for step in [100_000, 1000, 1] {
            while let Ok(longer) = call!(client, "APPEND", "small", "x".repeat(step)) {
                length = longer;
            }
        }
        client.expect("APPEND small x => IOERR ...");
        if is_restarted {
            site.kill();
            fill(site, 0);
            site.start(&[]);
            client = site.client();
        }
        client.expect("STRLEN large => 3000000 \n DEL large => 1");
        wait_until("its space is back", || free_bytes(site) > 9_000_000);
        client.expect(&format!("APPEND small x => {}", length + 1));
        site.kill();
        site.start(&[]);
        let script = format!("KEYS * => [small] \n SA.COUNT small x => {}", length + 1);
        site.client().expect(&(script + "\n SA.VERIFY => []"));
    });
}

#[test]
#[ignore = "needs user namespaces"]
fn a_disk_that_fills_during_a_bulk_change_loses_nothing() {
    on_small_disk(128, |site| {
        site.start(&[]);
        let (mut client, mut text) =
            (site.client(), Model(model::random_text(1, 5_000_000, b"ACGT")));
        let () = call!(client, "SET", "t", &text.0).unwrap();
        let mut refusals = 0;
        for (seed, room) in (2..).zip([0, 300_000, 700_000, 2_000_000, 5_000_000]) {
            client.expect("SA.CHECKPOINT => OK");
            fill(site, room);
            let more = model::random_text(seed, [500_000, 3_000_000][seed as usize % 2], b"ACGT");
            let _: u64 = call!(client, "SA.UPLOAD", &more).unwrap();
            let outcomes = ["SA.LOAD t APPEND", "SA.CHECKPOINT"].map(|line| client.line(line));
            if outcomes[0].parse::<u64>().is_ok() {
                text.0.extend(more);
            }
            for refusal in outcomes.iter().filter(|it| it.len() > 10) {
                assert!(
                    refusal.starts_with("IOERR")
                        && ["No space", "bytes free"].iter().any(|it| refusal.contains(it)),
                    "{refusal}"
                );
                refusals += 1;
            }
            let pattern = &text.0[text.0.len() - 9..];
            assert_eq!(call!(client, "SA.LOCATE", "t", pattern), Ok(text.locate(pattern)));
            site.kill();
            fs::remove_file(site.path("disk/filler")).unwrap();
            site.start(&[]);
            client = site.client();
            assert!(call!(client, "GET", "t") == Ok(text.0.clone()));
            assert_eq!(call!(client, "SA.LOCATE", "t", pattern), Ok(text.locate(pattern)));
        }
        assert!(refusals >= 3);
        client.expect("SA.VERIFY => []");
    });
}

#[test]
#[ignore = "needs user namespaces"]
fn a_migration_says_what_disk_it_lacks_and_changes_nothing() {
    on_small_disk(32, |site| {
        site.shell(concat!("cp -r '", env!("CARGO_MANIFEST_DIR"), "/tests/formats/1/data/.' data"));
        fill(site, 8192);
        let refusal = site.failure(1, &["list"]);
        assert!(refusal.contains("bytes of disk"), "{refusal}");
        assert_eq!(fs::read_to_string(site.path("data/format")).unwrap(), "suffixd format 1\n");
        fs::remove_file(site.path("disk/filler")).unwrap();
        assert_eq!(site.text(&["list"]).lines().count(), 3);
    });
}
