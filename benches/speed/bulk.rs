//! Changes of whole documents, with the default settings and the k that `auto` picks. Each is timed
//! through the socket, until the checkpoint that covers it has ended.
//!
//! What is added must be new, so the end of the text is held back, and B is that of the rest.

use std::{
    io::{BufRead, BufReader, Write},
    os::unix::net::UnixStream,
    time::Instant,
};

use fastrand::Rng;
use rusqlite::Connection;

use crate::{
    Outcome,
    daemon::{Site, wait_until},
    peer::{Peer, build_seconds, patterns_of, scan},
    plot::{Axes, Curves},
    rivals::{as_text, sqlite_rows},
    service::send_edits,
    socket::batched_count,
    timing::{self, Table},
};

pub const DOCUMENT_BYTES: usize = 4096;
const LINE_BYTES: usize = 100;
const SEPARATOR: u8 = 0;

pub struct Cost {
    pub seconds: f64,
    pub written_bytes: f64,
}

/// Of `change`, and of all the work that it has put off.
pub fn cost(site: &Site, change: impl FnOnce()) -> Cost {
    let mut client = site.client();
    client.expect("SA.CHECKPOINT => OK");
    let (start, written) = (Instant::now(), site.written_bytes());
    change();
    // The worker notes a chore just after its reply, and before it takes the next change.
    client.expect("DEL nothing => 0");
    wait_until("no chore is left", || client.info("background_chores") == 0);
    client.expect("SA.CHECKPOINT => OK");
    Cost {
        seconds: start.elapsed().as_secs_f64(),
        written_bytes: (site.written_bytes() - written) as f64,
    }
}

/// The requests are packed beforehand, so that the time is the daemon's and the socket's.
pub fn pipelined(site: &Site, requests: impl Iterator<Item = redis::Cmd>) -> Cost {
    let packed: Vec<Vec<u8>> = requests.map(|request| request.get_packed_command()).collect();
    let (bytes, mut stream) =
        (packed.concat(), UnixStream::connect(site.socket()).expect("it listens"));
    cost(site, || {
        stream.write_all(&bytes).expect("the daemon reads");
        let mut replies = BufReader::new(stream).lines().take(packed.len());
        assert!(replies.all(|reply| reply.is_ok_and(|reply| reply.starts_with(':'))));
    })
}

pub fn additions(bytes: &[u8], first: usize) -> impl Iterator<Item = redis::Cmd> {
    let documents = bytes.chunks(DOCUMENT_BYTES).zip(first..);
    documents.map(|(bytes, name)| redis::cmd("SA.DOCSET").arg("t").arg(name).arg(bytes).clone())
}

pub fn removals(names: &[usize]) -> impl Iterator<Item = redis::Cmd> {
    names.iter().map(|name| redis::cmd("SA.DOCDEL").arg("t").arg(name).clone())
}

/// Stores `text` as a collection under the key `t`, and returns the number of its documents.
pub fn load_documents(site: &Site, text: &[u8]) -> Outcome<usize> {
    let (mut client, documents) = (site.client(), text.chunks(DOCUMENT_BYTES));
    let bytes: Vec<u8> = documents.clone().flat_map(|it| [it, &[SEPARATOR]].concat()).collect();
    let names: Vec<(usize, &str)> = (0..documents.len()).map(|name| (name, "")).collect();
    let _: u64 = call!(client, "SA.UPLOAD", bytes)?;
    let _: u64 = call!(client, "SA.UPLOADNAMES", names)?;
    let _: u64 = call!(client, "SA.LOAD", "t", "SEPARATOR", &[SEPARATOR][..], "REPLACE")?;
    client.expect("SA.CHECKPOINT => OK");
    Ok(documents.len())
}

/// In U: a count in a batch, and alone. Some are checked against a scan.
pub fn counts(site: &Site, peer: &Peer, random: &mut Rng) -> Outcome<[f64; 2]> {
    let text = site.output(&["export", "t", "--as", "text"]);
    let mut patterns = patterns_of(&text, random);
    patterns.retain(|pattern| !pattern.contains(&SEPARATOR));
    let scanned = patterns[..20].iter().map(|pattern| scan(&text, pattern).len() as u64);
    assert!(scanned.eq(batched_count(site, &patterns[..20]).1));
    let mut turns = patterns.chunks(patterns.len() / 8);
    let batched = peer.beside(|_| batched_count(site, turns.next().unwrap_or_default()).0);
    let mut turns = patterns.chunks(patterns.len() / 8);
    let alone = peer.beside(|_| {
        let turn = turns.next().unwrap_or_default();
        let requests = turn.iter().map(|it| redis::cmd("SA.COUNT").arg("t").arg(&it[..]).clone());
        pipelined(site, requests).seconds / turn.len() as f64
    });
    Ok([batched, alone])
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(21));
    let (old, new) = text.split_at(text.len() * 100 / 108 / DOCUMENT_BYTES * DOCUMENT_BYTES);
    let (peer, documents) = (Peer::new(old), load_documents(&site, old)?);
    let build = peer.build_seconds;
    table.put("B: libsais build", format!("{build:.2} s"));
    table.put("the k that `auto` picks", site.client().text_info("t", "k").to_string());
    let disk = || format!("{:.1} bytes", site.disk_bytes() as f64 / old.len() as f64);
    table.put("disk for each byte, fresh", disk());
    let fresh = counts(&site, &peer, random)?;
    let report = |table: &mut Table, what: &str, cost: &Cost| {
        table.put_ratio(what, cost.seconds, build, "B");
        let row = format!("{what}: bytes written for each byte");
        table.put(&row, format!("{:.0}", cost.written_bytes / new.len() as f64));
    };
    let added = pipelined(&site, additions(new, documents));
    report(table, "add 8% as documents of 4 KB", &added);
    let after_adding = counts(&site, &peer, random)?;
    let doomed = random.choose_multiple(0..documents, new.len() / DOCUMENT_BYTES);
    report(table, "delete as many at random", &pipelined(&site, removals(&doomed)));
    table.put("disk for each byte, after both", disk());
    let after_both = counts(&site, &peer, random)?;
    for (index, row) in ["`SA.MCOUNT`", "`SA.COUNT`"].into_iter().enumerate() {
        let [first, second] = [after_adding, after_both].map(|it| it[index] / fresh[index]);
        table.put(&format!("{row} after each, against fresh"), format!("{first:.2}, {second:.2}"));
    }
    site.client().expect("SA.VERIFY => []");

    let () = call!(site.client(), "SET", "t", old)?;
    let lines = new.chunks(LINE_BYTES).map(|line| redis::cmd("APPEND").arg("t").arg(line).clone());
    report(table, "append the same bytes as lines of 100", &pipelined(&site, lines));
    assert!(site.output(&["get", "t"]) == text);
    drop(site);
    table.put_ratio("libsais: rebuild with the 8%", build_seconds(text), build, "B");
    measure_sqlite(old, new, &doomed, build, table)
}

fn measure_sqlite(
    old: &[u8],
    new: &[u8],
    doomed: &[usize],
    build: f64,
    table: &mut Table,
) -> Outcome {
    let folder = tempfile::tempdir()?;
    let mut database = sqlite_rows(folder.path())?;
    let insert = |database: &mut Connection, bytes: &[u8], first: usize| {
        let rows: Vec<String> = bytes.chunks(DOCUMENT_BYTES).map(as_text).collect();
        timing::once(|| {
            let transaction = database.transaction()?;
            for row in (first as i64..).zip(&rows) {
                transaction
                    .prepare("INSERT INTO rows (rowid, body) VALUES (?, ?)")?
                    .execute(row)?;
            }
            transaction.commit()
        })
    };
    insert(&mut database, old, 0)?;
    let added = insert(&mut database, new, old.len() / DOCUMENT_BYTES)?;
    table.put_ratio("SQLite FTS5: add the same documents", added, build, "B");
    let deleted = timing::once(|| {
        let transaction = database.transaction()?;
        for &row in doomed {
            transaction.prepare("DELETE FROM rows WHERE rowid = ?")?.execute([row as i64])?;
        }
        transaction.commit()
    })?;
    table.put_ratio("SQLite FTS5: delete the same documents", deleted, build, "B");
    Ok(())
}

/// Adding and deleting each share of the text, beside libsais's build of what that leaves.
pub fn measure_shares(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(22));
    let (old, new) = text.split_at(text.len() * 2 / 3 / DOCUMENT_BYTES * DOCUMENT_BYTES);
    let (build, mut points) = (build_seconds(old), Vec::new());
    let shares = [1 << 14, 1 << 10, 128, 32, 12, 4, 2]
        .map(|parts| old.len() / parts / DOCUMENT_BYTES * DOCUMENT_BYTES);
    for bytes in [1, 100].into_iter().chain(shares.into_iter().filter(|&bytes| bytes > 0)) {
        let documents = load_documents(&site, old)?;
        let added = pipelined(&site, additions(&new[..bytes], documents)).seconds;
        load_documents(&site, old)?;
        let deleted = match bytes / DOCUMENT_BYTES {
            0 => pipelined(
                &site,
                [redis::cmd("SA.DELETE").arg("t").arg(9).arg(bytes).clone()].into_iter(),
            ),
            count => pipelined(&site, removals(&random.choose_multiple(0..documents, count))),
        };
        let rebuilt = [old.len() + bytes, old.len() - bytes].map(|length| {
            if bytes < old.len() / 100 { build } else { build_seconds(&text[..length]) }
        });
        let times = [added, deleted.seconds, rebuilt[0], rebuilt[1]].map(|seconds| seconds / build);
        let cell = format!(
            "{:.3}, {:.3} B (rebuilds {:.2}, {:.2})",
            times[0], times[1], times[2], times[3]
        );
        table.put(&format!("add, and delete, {bytes} bytes"), cell);
        points.push((bytes as f64 / old.len() as f64, times.to_vec()));
    }
    table.curves.push(Curves::over(table.column(), &SHARE_AXES, &points));
    Ok(())
}

const SHARE_AXES: Axes = Axes {
    x: ("share of the text", 1e-8..1.0),
    y: ("time, in B", 1e-4..4.0),
    curves: &["add", "delete", "rebuild after adding", "rebuild after deleting"],
};

/// One edit for each 100 bytes of text, up to a million: enough for leaves to fold again and again.
pub fn measure_writes(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(23));
    site.write("text", text);
    site.output(&["load", "t", "text", "--format", "raw"]);
    let (mut client, edits) = (site.client(), (text.len() / 100).min(1_000_000));
    table.put("the k that `auto` picks", client.text_info("t", "k").to_string());
    let cost = cost(&site, || send_edits(&mut client, text, edits, random).expect("it edits"));
    table.put(
        "one-byte edits, and rebuilds among them",
        format!("{edits}, {}", client.info("background_rebuilds")),
    );
    table.put("bytes written for each", format!("{:.0}", cost.written_bytes / edits as f64));
    table.put(
        "disk for each byte afterwards",
        format!("{:.1} bytes", site.disk_bytes() as f64 / text.len() as f64),
    );
    Ok(())
}

pub fn measure_append(text: &[u8], table: &mut Table) -> Outcome {
    let (site, (old, new)) = (Site::serving(""), text.split_at(text.len() * 100 / 101));
    let build = build_seconds(old);
    site.write("old", old);
    site.write("new", new);
    site.output(&["load", "t", "old", "--format", "raw"]);
    let cost = cost(&site, || drop(site.output(&["load", "t", "new", "--append"])));
    let pattern = &new[new.len() / 2..][..20];
    assert_eq!(call!(site.client(), "SA.LOCATE", "t", pattern), Ok(scan(text, pattern)));
    table.put_share("`load --append` of 1%, of B", cost.seconds, build);
    table.put(
        "bytes written for each byte",
        format!("{:.0}", cost.written_bytes / new.len() as f64),
    );
    Ok(())
}

pub fn measure_export(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(24));
    let () = call!(site.client(), "SET", "t", text)?;
    cost(&site, || send_edits(&mut site.client(), text, 30_000, random).expect("it edits"));
    let build = build_seconds(text);
    for array in ["sa", "lcp", "bwt"] {
        let seconds = timing::mean(&[()], |()| {
            site.shell(&format!("suffixd export t --as {array} > {array}"))
        });
        table.put_ratio(
            &format!("`export --as {array}` to a file, after 30,000 edits"),
            seconds,
            build,
            "B",
        );
        let rank = random.usize(..text.len() - 2000);
        let (file, command) = (std::fs::read(site.path(array))?, array.replace("sa", "suffix"));
        let reply =
            redis::cmd(&format!("SA.{command}")).arg("t").arg(rank).arg("COUNT").arg(1000).clone();
        let expected: Vec<u8> = match array {
            "bwt" => site.client().call(&reply)?,
            _ => site
                .client()
                .call::<Vec<u64>>(&reply)?
                .into_iter()
                .flat_map(u64::to_le_bytes)
                .collect(),
        };
        assert!(file[rank * expected.len() / 1000..].starts_with(&expected));
        std::fs::remove_file(site.path(array))?;
    }
    Ok(())
}

pub fn measure_dedup(text: &[u8], table: &mut Table) -> Outcome {
    let (site, build) = (Site::serving(""), build_seconds(text));
    load_documents(&site, text)?;
    let (listed, length) = (
        site.text(&["repeats", "t", "100", "--keep-first"]),
        site.client().text_info("t", "length"),
    );
    let (mut covered, mut windows) = (0, Vec::new());
    for line in listed.lines() {
        let cells: Vec<usize> = line.split('\t').map(str::parse).collect::<Result<_, _>>()?;
        let [document, offset, length] = cells[..] else { return Err("not a stretch".into()) };
        let stretch = &text[document * DOCUMENT_BYTES + offset..][..length];
        covered += length as u64;
        windows.extend([&stretch[..100], &stretch[length - 100..]].map(<[u8]>::to_vec));
    }
    let cost = cost(&site, || drop(site.output(&["dedup", "t", "100"])));
    let deleted = length - site.client().text_info("t", "length");
    assert!((1..=covered).contains(&deleted));
    for batch in windows.chunks(1000) {
        let counts: Vec<u64> = call!(site.client(), "SA.MCOUNT", "t", batch)?;
        assert!(!counts.contains(&0), "a repeated window is gone");
    }
    table.put(
        "bytes deleted, of those that later occurrences cover",
        format!("{deleted} of {covered}"),
    );
    table.put_ratio("`dedup 100`", cost.seconds, build, "B");
    Ok(())
}
