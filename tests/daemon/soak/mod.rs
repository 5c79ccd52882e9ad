//! Everything at once on a slow disk, with kills: no hang, no wrong answer, and no growth.

mod tenant;

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread::{scope, sleep},
    time::{Duration, Instant},
};

use fastrand::Rng;
use redis::{Cmd, FromRedisValue, RedisError, cmd};
use rustix::process::{Signal, kill_process};

use self::tenant::{Role, Tenant};
use crate::{
    daemon::{Client, Site},
    model::Model,
};

const HANG: Duration = Duration::from_secs(60);
const SETTINGS: &str = "cache = '8MiB'\ncheckpoint_edits = 2000\nlog_rewrite_size = '4MiB'";

/// The daemon has ended. Any other failure of a command fails the test.
#[derive(Debug)]
struct Gone;

impl From<RedisError> for Gone {
    fn from(cause: RedisError) -> Self {
        let is_stopping = cause.to_string().contains("is shutting down");
        assert!(is_stopping || cause.is_io_error() && !cause.is_timeout(), "{cause}");
        Self
    }
}

fn ask<T: FromRedisValue>(client: &mut Client, command: &Cmd) -> Result<T, Gone> {
    Ok(command.query(&mut client.0)?)
}

fn connect(site: &Site) -> Client {
    let client = site.client();
    client.0.set_read_timeout(Some(HANG)).unwrap();
    client.0.set_write_timeout(Some(HANG)).unwrap();
    client
}

fn check_answers(
    client: &mut Client,
    key: &str,
    text: &Model,
    random: &mut Rng,
) -> Result<(), Gone> {
    assert_eq!(ask::<usize>(client, cmd("STRLEN").arg(key))?, text.0.len(), "{key}");
    let pattern = text.random_bytes(random, 50);
    if text.0.is_empty() || pattern.contains(&b'\n') {
        return Ok(());
    }
    let places: Vec<u64> = ask(client, cmd("SA.LOCATE").arg(key).arg(&pattern))?;
    assert!(places == text.locate(&pattern), "{key}: {}", pattern.escape_ascii());
    let offset = random.usize(..text.0.len());
    let rank = (0..text.0.len()).filter(|&other| text.0[other..] < text.0[offset..]).count();
    assert_eq!(ask::<usize>(client, cmd("SA.RANK").arg(key).arg(offset))?, rank, "{key}");
    assert_eq!(ask::<usize>(client, cmd("SA.SUFFIX").arg(key).arg(rank))?, offset, "{key}");
    Ok(())
}

/// Whatever version a snapshot catches, its index agrees with its text.
fn read_any(client: &mut Client, random: &mut Rng) -> Result<(), Gone> {
    let (_, keys): (u64, Vec<String>) = ask(client, &cmd("SA.SNAPSHOTALL"))?;
    for key in keys {
        let text = Model(ask(client, cmd("GET").arg(&key))?);
        check_answers(client, &key, &text, random)?;
        let _: u64 = ask(client, cmd("SA.RELEASE").arg(&key))?;
        sleep(Duration::from_millis(random.u64(..50)));
    }
    Ok(())
}

fn keep_up(client: &mut Client, random: &mut Rng) -> Result<(), Gone> {
    sleep(Duration::from_millis(random.u64(..1000)));
    match random.u8(..20) {
        0 => ask(client, &cmd("SA.PURGE")),
        1 => ask(client, &cmd("SA.VERIFY")).map(|found: Vec<String>| assert_eq!(found, [""; 0])),
        2..8 => ask(client, &cmd("SA.CHECKPOINT")),
        _ => ask(client, &cmd("PING")),
    }
}

/// Verbs that append a byte each. With no daemon, each opens the directory itself.
#[derive(Default)]
struct Tally {
    sent: u64,
    answered: u64,
}

impl Tally {
    fn append(&mut self, site: &Site, is_over: &AtomicBool) {
        let output = site.on_bad_disk(&["call", "APPEND", "tally", "x"], 5).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() || is_over.load(Relaxed), "{said}");
        assert!(!said.contains("damaged"), "{said}");
        self.sent += 1;
        self.answered += u64::from(output.status.success());
        sleep(Duration::from_millis(100));
    }
}

struct Soak {
    site: Site,
    random: Rng,
    tenants: Vec<Tenant>,
    tallies: [Tally; 2],
    disk: Vec<u64>,
    /// Of the latest life alone.
    memory: Vec<u64>,
}

impl Soak {
    /// The daemon is up before and after. In between it works for so long, and is ended.
    fn live(&mut self, length: Duration, ending: Signal) {
        let (site, is_over, start) = (&self.site, &AtomicBool::new(false), Instant::now());
        self.memory.clear();
        scope(|scope| {
            let until_gone = |work: &mut dyn FnMut() -> Result<(), Gone>| {
                while work().is_ok() {}
                assert!(is_over.load(Relaxed), "the daemon hung up: {}", site.log());
            };
            for tenant in &mut self.tenants {
                let mut client = connect(site);
                scope.spawn(move || until_gone(&mut || tenant.step(&mut client)));
            }
            for job in [read_any, read_any, keep_up] {
                let (mut client, mut random) = (connect(site), self.random.fork());
                scope.spawn(move || until_gone(&mut || job(&mut client, &mut random)));
            }
            for tally in &mut self.tallies {
                scope.spawn(|| {
                    while !is_over.load(Relaxed) {
                        tally.append(site, is_over);
                    }
                    tally.append(site, is_over);
                });
            }
            while start.elapsed() < length {
                sleep(Duration::from_millis(100).min(length));
                self.disk.push(site.disk_bytes());
                self.memory.push(site.memory("VmRSS"));
            }
            is_over.store(true, Relaxed);
            kill_process(site.pid(), ending).unwrap();
        });
        assert_eq!(self.site.wait().success(), ending == Signal::TERM);
        let log = self.site.log();
        assert!(!["ERROR", "damaged", "panic"].iter().any(|it| log.contains(it)), "{log}");
        self.site.start_on_bad_disk(self.random.u64(5..=60));
        let mut client = connect(&self.site);
        self.tenants.iter_mut().for_each(|tenant| tenant.catch_up(&mut client));
        let sum = |part: fn(&Tally) -> u64| self.tallies.iter().map(part).sum::<u64>();
        let tally: u64 = call!(client, "STRLEN", "tally").unwrap();
        assert!((sum(|it| it.answered)..=sum(|it| it.sent)).contains(&tally));
    }
}

/// The last third is about as the middle one, by which time the texts have their size.
fn assert_level(what: &str, samples: &[u64]) {
    let thirds = samples.chunks(samples.len().div_ceil(3));
    let means: Vec<u64> = thirds.map(|it| it.iter().sum::<u64>() / it.len() as u64).collect();
    println!("{what}: {means:?} on average by thirds, at most {:?}", samples.iter().max());
    assert!(means[2] < means[1] + means[1] / 4 + (32 << 20), "{what} grows");
}

/// `SUFFIXD_TEST_SOAK_SECONDS=1800 cargo test --release --test daemon soak` is the long version.
#[test]
fn a_soak_ends_with_no_hang_no_wrong_answer_and_no_growth() {
    let seconds = std::env::var("SUFFIXD_TEST_SOAK_SECONDS").map_or(18, |it| it.parse().unwrap());
    let (mut site, length) = (Site::new(SETTINGS), Duration::from_secs(seconds));
    site.start_on_bad_disk(25);
    let roles = [Role::Editor, Role::Editor, Role::Curator, Role::Loader, Role::Loader];
    let tenants =
        (0..).zip(roles).map(|(seed, it)| Tenant::new(it, seed, &mut site.client())).collect();
    let (random, tallies) = (Rng::with_seed(seconds), Default::default());
    let mut soak = Soak { site, random, tenants, tallies, disk: Vec::new(), memory: Vec::new() };
    let (start, mut lives) = (Instant::now(), 0);
    while start.elapsed() < length * 2 / 3 {
        let ending = if soak.random.u8(..5) == 0 { Signal::TERM } else { Signal::KILL };
        let life = Duration::from_secs(10).min(length / 6).mul_f64(soak.random.f64());
        soak.live(life, ending);
        lives += 1;
    }
    // Memory can only be seen to grow within one life.
    soak.live(length / 3, Signal::TERM);
    assert_level("disk", &soak.disk);
    assert_level("memory", &soak.memory);
    soak.site.client().expect("SA.VERIFY => []");
    let changes: Vec<u64> = soak.tenants.iter().map(|tenant| tenant.changes).collect();
    println!("{lives} lives, and {changes:?} changes");
    assert!(changes.iter().all(|&count| count > 0));
}
