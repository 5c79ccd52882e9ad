//! The daemon over its socket: memory under a small budget, latency under load, and aging.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Instant,
};

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::{Client, Site, wait_until},
    timing::{self, MIB, Table},
};

/// A running daemon that has loaded `text` under the key `t`, and written its checkpoint.
pub fn site_with(text: &[u8], settings: &str) -> Site {
    let site = Site::serving(settings);
    site.write("text", text);
    site.output(&["load", "t", "text", "--format", "raw"]);
    site.client().expect("SA.CHECKPOINT => OK");
    site
}

/// A pipeline of one-byte edits to `t`. Their kinds take turns, so the length stays about `text`'s.
pub fn send_edits(client: &mut Client, text: &[u8], count: usize, random: &mut Rng) -> Outcome {
    for start in (0..count).step_by(3000) {
        let mut pipeline = redis::pipe();
        for number in start..count.min(start + 3000) {
            let (deleted, inserted) = [(0, 1), (1, 1), (1, 0)][number % 3];
            pipeline.cmd("SA.SPLICE").arg("t").arg(random.usize(..text.len())).arg(deleted);
            pipeline.arg(&text[random.usize(..text.len())..][..inserted]);
        }
        pipeline.query::<Vec<u64>>(&mut client.0)?;
    }
    Ok(())
}

pub fn pattern<'a>(text: &'a [u8], random: &mut Rng) -> &'a [u8] {
    &text[random.usize(..text.len() - 20)..][..20]
}

/// Seconds from starting the stopped daemon to its first answer, and that: a count of `static`.
pub fn restart(site: &mut Site) -> Outcome<(f64, u64)> {
    let start = Instant::now();
    site.start(&[]);
    let count = call!(site.client(), "SA.COUNT", "t", "static")?;
    Ok((start.elapsed().as_secs_f64(), count))
}

pub fn measure_memory(text: &[u8], table: &mut Table) -> Outcome {
    let budget = if text.len() > 500_000_000 { 256.0 } else { 64.0 };
    let (site, random) =
        (site_with(text, &format!("cache = '{budget}MiB'")), &mut Rng::with_seed(6));
    table.put("`--cache`", format!("{budget} MiB"));
    table.put(
        "peak resident memory of the load",
        format!("{:.0} MiB", site.memory("VmHWM") as f64 / MIB),
    );
    // The peak is counted anew from here: sorting has a budget of its own.
    std::thread::sleep(std::time::Duration::from_secs(3));
    site.forget_peak();
    let mut client = site.client();
    for _ in 0..50 {
        send_edits(&mut client, text, 999, random)?;
        let mut pipeline = redis::pipe();
        for _ in 0..1000 {
            pipeline.cmd("SA.COUNT").arg("t").arg(pattern(text, random));
        }
        // Few, because one lookup in a large bucket reads thousands of pages.
        pipeline.cmd("SA.RANK").arg("t").arg(random.usize(..text.len()));
        pipeline.cmd("SA.SUFFIX").arg("t").arg(random.usize(..text.len()));
        pipeline.query::<Vec<u64>>(&mut client.0)?;
    }
    table.put(
        "peak beyond the cache under queries and edits",
        format!("{:.0} MiB", site.memory("VmHWM") as f64 / MIB - budget),
    );
    Ok(())
}

/// The 99th percentile of counts that are asked one at a time until `is_done`.
fn count_latency(site: &Site, text: &[u8], is_done: impl Fn(usize) -> bool) -> Outcome<f64> {
    let (mut client, random, mut seconds) = (site.client(), &mut Rng::with_seed(7), Vec::new());
    while !is_done(seconds.len()) {
        seconds.push(timing::once(|| {
            call!(client, "SA.COUNT", "t", pattern(text, random)).map(|count: u64| count)
        })?);
    }
    seconds.sort_by(f64::total_cmp);
    Ok(seconds[seconds.len() * 99 / 100])
}

/// The same beside a load, a slow query, edits and checkpoints.
fn latency_under_load(site: &Site, text: &[u8]) -> Outcome<f64> {
    let is_loaded = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let loaded = site.run(&["load", "other", "text", "--replace"]).status;
            is_loaded.store(true, Relaxed);
            assert!(loaded.success());
        });
        scope.spawn(|| {
            while !is_loaded.load(Relaxed) {
                assert!(
                    call!(site.client(), "SA.BWT", "t", 0, "COUNT", 10_000_000)
                        .is_ok_and(|it: Vec<u8>| !it.is_empty())
                );
            }
        });
        scope.spawn(|| {
            let (mut client, random) = (site.client(), &mut Rng::with_seed(8));
            while !is_loaded.load(Relaxed) {
                send_edits(&mut client, text, 999, random).expect("the edits are in range");
                client.expect("SA.CHECKPOINT => OK");
            }
        });
        count_latency(site, text, |_| is_loaded.load(Relaxed))
    })
}

pub fn measure_latency(text: &[u8], table: &mut Table) -> Outcome {
    let site = site_with(text, "");
    let idle = count_latency(&site, text, |counts| counts == 50_000)?;
    // One turn says little, since the kernel's placing of the threads decides much of it.
    let mut turns =
        (0..7).map(|_| latency_under_load(&site, text)).collect::<Outcome<Vec<f64>>>()?;
    let busy = timing::median(&mut turns);
    table.put("a count's 99th percentile, idle", format!("{:.3} ms", idle * 1e3));
    table.put(
        "beside a load, a slow query, edits and checkpoints",
        format!("{:.3} ms, {:.1} times that", busy * 1e3, busy / idle),
    );
    table.put("the worst of seven turns", format!("{:.3} ms", turns[6] * 1e3));
    Ok(())
}

/// Disk and memory as the daemon runs with all of the text hot, and the median time of a restart.
fn footprint(site: &mut Site, text: &[u8]) -> Outcome<[f64; 3]> {
    let (mut client, random) = (site.client(), &mut Rng::with_seed(9));
    wait_until("no rebuild runs", || client.text_info("t", "rebuilding") == 0);
    let patterns: Vec<&[u8]> = (0..200_000).map(|_| pattern(text, random)).collect();
    let _: Vec<u64> = call!(client, "SA.MCOUNT", "t", patterns)?;
    client.expect("SA.CHECKPOINT => OK");
    std::thread::sleep(std::time::Duration::from_secs(3));
    let (disk, memory) = (site.disk_bytes() as f64, site.memory("VmRSS") as f64);
    let restarts = (0..5).map(|_| {
        site.stop();
        Ok(restart(site)?.0)
    });
    Ok([disk, memory, timing::median(&mut restarts.collect::<Outcome<Vec<f64>>>()?)])
}

pub fn measure_aging(text: &[u8], table: &mut Table) -> Outcome {
    let (mut site, random) = (site_with(text, ""), &mut Rng::with_seed(10));
    let (fresh, start) = (footprint(&mut site, text)?, Instant::now());
    send_edits(&mut site.client(), text, 1_000_000, random)?;
    eprintln!("  the edits took {:.0?}", start.elapsed());
    let aged = footprint(&mut site, text)?;
    eprintln!("  fresh {fresh:?}, aged {aged:?}");
    for (row, name) in ["disk", "memory", "restart"].into_iter().enumerate() {
        table.put(
            &format!("{name} after a million edits, against a fresh load"),
            format!("{:.1} times", aged[row] / fresh[row]),
        );
    }
    Ok(())
}
