//! `grep --lines` beside ripgrep on a folder, as whole processes with a warm disk cache, and how
//! soon `watch` has a saved file.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use crate::{
    Outcome,
    daemon::Site,
    timing::{self, Table},
};

const SEARCHES: [&[&str]; 9] = [
    &["kvm_vcpu_kick"],
    &[r"\w+_irqsave_nested\("],
    &["-i", "deadlock"],
    &["-w", "copy_from_user"],
    &[r"^#include <linux/(fs|mm)\.h>"],
    &[r"pr_(err|warn)\(.*failed"],
    &["static"],
    &[r"\b[A-Z]{4}[0-9]{4}[a-z]"],
    &[r"^\s{40,}\S+$"],
];

/// Its output goes to the file `name`.
fn time(site: &Site, mut command: Command, name: &str) -> Outcome<f64> {
    command.stdout(File::create(site.path(name))?);
    Ok(timing::once(|| command.status())?)
}

fn ours(site: &Site, search: &[&str]) -> Outcome<f64> {
    time(site, site.command(&[&["grep", "t", "--lines"], search].concat()), "ours")
}

fn theirs(site: &Site, folder: &str, search: &[&str]) -> Outcome<f64> {
    let mut command = site.program("rg");
    command
        .current_dir(folder)
        .args(["--vimgrep", "--hidden", "--no-ignore"])
        .args(search)
        .arg(".");
    time(site, command, "theirs")
}

fn shown(search: &[&str]) -> String {
    format!("`{}`", search.join(" ").replace('|', "\\|"))
}

pub fn measure(folder: &[u8], table: &mut Table) -> Outcome {
    let (mut site, folder) = (Site::serving(""), str::from_utf8(folder)?);
    let load = timing::mean(&[()], |()| {
        site.output(&["load", "t", folder, "--no-ignore"]);
        site.client().expect("SA.CHECKPOINT => OK");
    });
    table.put("the load", format!("{load:.0} s"));
    let mut ripgrep = Vec::new();
    for search in SEARCHES {
        theirs(&site, folder, search)?;
        let first = ours(&site, search)?;
        let rounds = (0..3).map(|_| Ok([ours(&site, search)?, theirs(&site, folder, search)?]));
        let rounds = rounds.collect::<Outcome<Vec<_>>>()?;
        let [later, peer] = [0, 1]
            .map(|side| timing::median(&mut Vec::from_iter(rounds.iter().map(|it| it[side]))));
        let places =
            |file| site.shell(&format!("cut -d: -f1-3 {file} | sed 's,^[.]/,,' | sort | md5sum"));
        assert_eq!(places("ours"), places("theirs"), "{search:?}");
        let hits = site.shell("wc -l < ours");
        let cell = format!(
            "{} hits, rg {peer:.2} s: {:.1}, {:.1}",
            hits.trim(),
            peer / first,
            peer / later
        );
        table.put(&format!("{}: times as fast as rg, first and later", shown(search)), cell);
        ripgrep.push(peer);
    }
    measure_watch(&site, folder, table)?;
    // Or each search would say that its watcher has gone.
    site.output(&["load", "t", folder, "--no-ignore", "--update"]);
    site.stop();
    site.start(&[]);
    site.shell("find data -type f -exec cat {} + > /dev/null");
    for (search, peer) in SEARCHES.iter().zip(ripgrep) {
        table.put(
            &format!("{}: the first after a restart", shown(search)),
            format!("{:.1}", peer / ours(&site, search)?),
        );
    }
    Ok(())
}

/// It saves a file of its own into the folder, and removes that again.
fn measure_watch(site: &Site, folder: &str, table: &mut Table) -> Outcome {
    let mut watch = site
        .command(&["watch", "t", folder, "--no-ignore"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()?;
    BufReader::new(watch.stdout.take().ok_or("it has no output")?).read_line(&mut String::new())?;
    let (mut client, mut times) = (site.client(), Vec::new());
    let (path, source) = (
        format!("{folder}/kernel/saved.c"),
        std::fs::read_to_string(format!("{folder}/kernel/fork.c"))?,
    );
    for round in 0..21 {
        std::thread::sleep(Duration::from_millis(300));
        let (word, start) = (format!("saved_word_{round}_"), Instant::now());
        std::fs::write(format!("{path}.tmp"), source.replacen("static", &word, 1))?;
        std::fs::rename(format!("{path}.tmp"), &path)?;
        while call!(client, "SA.COUNT", "t", &word) != Ok(1) {
            std::thread::sleep(Duration::from_millis(1));
        }
        times.push(start.elapsed().as_secs_f64() * 1e3);
    }
    // With nothing pending, and so only the round trip to the watcher.
    let database = suffixd::Database::connect(site.socket())?;
    let [mut waiting, mut at_once] =
        [database.text("t"), database.allowing_stale().text("t")].map(|text| {
            timing::each(&[(); 2000], |()| assert_eq!(text.count("saved_word_20_"), Ok(1)))
        });
    let (with, without) = (timing::median(&mut waiting), timing::median(&mut at_once));
    waiting.sort_by(f64::total_cmp);
    table.put(
        "`watch`: what the wait adds to a count, median and 99th percentile",
        format!("{:.3}, {:.3} ms", (with - without) * 1e3, (waiting[1980] - without) * 1e3),
    );
    watch.kill().and_then(|()| watch.wait())?;
    std::fs::remove_file(path)?;
    let (new, median) = (times.remove(0), timing::median(&mut times));
    table.put(
        "`watch`: a new file of 80 KB is found; a saved one, median and worst",
        format!("{new:.0} ms; {median:.0}, {:.0} ms", times[19]),
    );
    Ok(())
}
