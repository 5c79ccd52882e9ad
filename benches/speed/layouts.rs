//! The two layouts side by side, and beside sdsl: what each takes, and how fast it answers.

use fastrand::Rng;
use suffixd::{Backoff, Database, Edit, Offset, Rank, Text};

use crate::{
    Outcome,
    bulk::cost,
    daemon::Site,
    peer::{Peer, scan},
    plot::{Axes, Curves},
    sdsl,
    service::send_edits,
    socket::batched_count,
    timing::{self, Table},
};

const LOOKUPS: usize = 2000;
const EDITS: usize = 30_000;
const SCORED_BYTES: usize = 1000;
const LONG_BYTES: usize = 150;

const AXES: Axes = Axes {
    x: ("memory for each byte", 0.2..10.0),
    y: ("a count, in U", 0.3..100.0),
    curves: &["plain", "compact", "static array", "sdsl"],
};

/// Returns the seconds until it is durable and answers.
pub fn load(site: &Site, text: &[u8], options: &[&str]) -> Outcome<f64> {
    site.write("text", text);
    let seconds =
        timing::mean(&[()], |()| site.output(&[&["load", "t", "text"], options].concat()));
    std::fs::remove_file(site.path("text"))?;
    site.client().expect("SA.CHECKPOINT => OK");
    Ok(seconds)
}

/// Stops the daemon, and opens its text in this process.
fn in_process(site: &mut Site) -> Outcome<(Database, Text)> {
    site.stop();
    let database = Database::open(site.path("data"))?;
    Ok((database.clone(), database.text("t")))
}

/// In U, once every page has been read.
fn count_alone(stored: &Text, peer: &Peer) -> Outcome<f64> {
    let counts = stored.count_each(&peer.patterns)?.into_iter();
    assert!(counts.eq(peer.patterns.iter().map(|pattern| peer.count(pattern))));
    Ok(peer.beside(|patterns| timing::mean(patterns, |pattern| stored.count(pattern))))
}

/// The seconds of one offset, among those of patterns that have thousands.
fn offset_seconds(stored: &Text, peer: &Peer) -> Outcome<f64> {
    let frequent = peer.patterns.iter().filter_map(|pattern| {
        let prefix =
            (1..20).rev().map(|length| &pattern[..length]).find(|it| peer.count(it) >= 2000)?;
        (peer.count(prefix) < 10_000).then_some(prefix)
    });
    let frequent: Vec<&[u8]> = frequent.take(200).collect();
    assert!(
        stored.locate(frequent[0])?.into_iter().map(|it| it.0).eq(scan(peer.text, frequent[0]))
    );
    let offsets: u64 = frequent.iter().map(|pattern| peer.count(pattern)).sum();
    Ok(timing::mean(&frequent, |pattern| stored.locate(pattern)) * frequent.len() as f64
        / offsets as f64)
}

fn measure_queries(stored: &Text, peer: &Peer, layout: &str, table: &mut Table) -> Outcome {
    let (unit, random, text) = (peer.unit(), &mut Rng::with_seed(41), peer.text);
    let mut put =
        |row: &str, seconds: f64| table.put_ratio(&format!("{row}, {layout}"), seconds, unit, "U");
    put("an offset among thousands", offset_seconds(stored, peer)?);
    let ranks = Vec::from_iter((0..LOOKUPS).map(|_| random.usize(..text.len())));
    let look_up = |&rank: &usize| {
        assert_eq!(stored.suffix(Rank(rank as u64)), Ok(Offset(peer.suffixes[rank] as u64)))
    };
    put("SA lookup, median", timing::median(&mut timing::each(&ranks, look_up)));
    let next =
        |pattern: &[u8; 20]| stored.next_symbols(&pattern[..5], Backoff::None).expect("it answers");
    put(
        "`SA.NEXT` of 5 bytes, median",
        timing::median(&mut timing::each(&peer.patterns[..LOOKUPS], next)),
    );
    // Pieces of 10 bytes from all over the text, so that contexts grow and break as in new text.
    let queries = peer.patterns[..LOOKUPS * 2].chunks(SCORED_BYTES / 10);
    let queries = Vec::from_iter(
        queries.map(|some| Vec::from_iter(some.iter().flat_map(|it| it[..10].to_vec()))),
    );
    let score = timing::mean(&queries, |query| stored.score(query).expect("it answers"));
    put("`SA.SCORE`, for each byte", score / SCORED_BYTES as f64);
    Ok(())
}

/// Returns the memory for each byte, and a count in U.
fn measure_layout(peer: &Peer, layout: &str, table: &mut Table) -> Outcome<(f64, f64)> {
    let (mut site, text) = (Site::serving(""), peer.text);
    let (row, per_byte) =
        (|what: &str| format!("{what}, {layout}"), |bytes: u64| bytes as f64 / text.len() as f64);
    let seconds = load(&site, text, &["--format", "raw", "--layout", layout])?;
    table.put_ratio(&row("load, until it is durable"), seconds, peer.build_seconds, "B");
    table.put(&row("disk for each byte"), format!("{:.2}", per_byte(site.disk_bytes())));
    let (database, stored) = in_process(&mut site)?;
    assert!(stored.read(Offset(0), text.len() as u64)? == text);
    let alone = count_alone(&stored, peer)?;
    table.put_units(&row("count of 20 bytes, alone"), alone);
    measure_queries(&stored, peer, layout, table)?;
    database.verify()?;
    let info = stored.info()?;
    table.put(&row("cache for each byte, all hot"), format!("{:.2}", per_byte(info.memory_bytes)));
    database.close()?;
    site.start(&[]);
    batched_count(&site, &peer.patterns);
    table.put_units(&row("count in `SA.MCOUNT`"), peer.beside(|it| batched_count(&site, it).0));
    let edits = cost(&site, || {
        send_edits(&mut site.client(), text, EDITS, &mut Rng::with_seed(42)).expect("it edits")
    });
    table.put_ratio(
        &row("durable one-byte edit, pipelined"),
        edits.seconds / EDITS as f64,
        peer.unit(),
        "U",
    );
    table.put(&row("the k that `auto` picks"), info.k.to_string());
    Ok((per_byte(info.memory_bytes), alone))
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let peer = Peer::new(text);
    table.put("B, and U", format!("{:.2} s, {:.2} µs", peer.build_seconds, peer.unit() * 1e6));
    let mut curves = Vec::new();
    for layout in ["plain", "compact"] {
        curves.push(vec![measure_layout(&peer, layout, table)?]);
    }
    curves.extend([vec![(5.0, 1.0)], Vec::new()]);
    for variant in sdsl::measure(&peer)? {
        let [count, offset] = [variant.count, variant.offset].map(|seconds| seconds / peer.unit());
        let cell = format!("{:.2}; {count:.1} U; {offset:.1} U", variant.bytes_per_byte);
        table.put(&format!("{}: size for each byte; count; offset", variant.name), cell);
        curves[3].push((variant.bytes_per_byte, count));
    }
    table.curves.push(Curves { text: table.column().into(), axes: &AXES, curves });
    Ok(())
}

/// Less memory for sorting gives more segments.
pub fn measure_segments(text: &[u8], table: &mut Table) -> Outcome {
    let peer = Peer::new(text);
    for segments in [1, 2, 4, 12, 40] {
        let mut site =
            Site::serving(&format!("sort_memory = {}", 8 * text.len() / segments + 4096));
        load(&site, text, &["--format", "raw", "--layout", "compact"])?;
        let (database, stored) = in_process(&mut site)?;
        let alone = count_alone(&stored, &peer)?;
        let batched =
            peer.beside(|it| timing::mean(&[()], |()| stored.count_each(it)) / it.len() as f64);
        let row = format!("count alone, and in a batch, with {} segments", stored.info()?.segments);
        table.put_pair(&row, [alone, batched]);
        database.close()?;
    }
    Ok(())
}

/// Related genomes, with no flag.
pub fn measure_outbreak(fasta: &[u8], table: &mut Table) -> Outcome {
    let (mut site, random) = (Site::serving(""), &mut Rng::with_seed(43));
    load(&site, fasta, &[])?;
    table
        .put("disk for each byte", format!("{:.2}", site.disk_bytes() as f64 / fasta.len() as f64));
    let (database, stored) = in_process(&mut site)?;
    table.put(
        "the layout and the k that `auto` picks",
        stored.info().map(|it| format!("{}, {}", it.layout, it.k))?,
    );
    for state in ["fresh", "after 1,000 edits"] {
        let text = stored.read(Offset(0), stored.info()?.length)?;
        let starts = std::iter::repeat_with(|| {
            &text[random.usize(..text.len() - LONG_BYTES)..][..LONG_BYTES]
        });
        let patterns =
            Vec::from_iter(starts.filter(|it| it.iter().all(u8::is_ascii_uppercase)).take(20_000));
        for pattern in &patterns[..50] {
            assert_eq!(stored.count(pattern)?, scan(&text, pattern).len() as u64);
        }
        let [short, long] = [20, LONG_BYTES]
            .map(|length| timing::steady_mean(&patterns, |it| stored.count(&it[..length])));
        table.put(
            &format!("a count of 150 bases against one of 20, {state}"),
            format!("{:.1} times", long / short),
        );
        let bases =
            std::iter::repeat_with(|| random.usize(..text.len())).filter(|&it| text[it] == b'A');
        for offset in Vec::from_iter(bases.take(1000)) {
            stored.edit(Edit::substitute(Offset(offset as u64), "C"))?;
        }
    }
    Ok(database.close()?)
}
