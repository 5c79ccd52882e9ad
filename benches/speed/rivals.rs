//! Other ways to find a substring, each checked against the static array: a scan by memchr,
//! genedex's FM-index, and SQLite's trigram index.

use std::{collections::HashSet, path::Path};

use fastrand::Rng;
use genedex::{FmIndexConfig, FmIndexFlat64, alphabet};
use rusqlite::Connection;

use crate::{
    Outcome,
    peer::{PATTERN_BYTES, Pattern, Peer, scan},
    timing::{self, Table},
};

const ROW_BYTES: usize = 4096;
/// SQLite takes minutes to index more.
const MOST_SQLITE_BYTES: usize = 200_000_000;
const SLOW_QUERIES: usize = 20;
const ROW_EDITS: usize = 200;

pub fn measure(peer: &Peer, random: &mut Rng, table: &mut Table) -> Outcome {
    let (unit, few) = (peer.unit(), &peer.patterns[..SLOW_QUERIES]);
    let scanned =
        timing::mean(few, |it| assert_eq!(scan(peer.text, it).len() as u64, peer.count(it)));
    table.put_ratio("memchr: count by a scan", scanned, unit, "U");
    if peer.text.len() <= MOST_SQLITE_BYTES {
        measure_sqlite(peer, unit, random, table)?;
    }
    if table.column() == "genomes" {
        measure_genedex(peer, table);
    }
    Ok(())
}

/// With the faster of its layouts, and a table for the first ten bases.
fn measure_genedex(peer: &Peer, table: &mut Table) {
    let config = FmIndexConfig::new().lookup_table_depth(10);
    let index: FmIndexFlat64<i32> =
        config.construct_index([peer.text], alphabet::ascii_dna_iupac_as_dna_with_n());
    let of_bases = |patterns: &[Pattern]| -> Vec<Pattern> {
        patterns.iter().copied().filter(|it| it.iter().all(|byte| b"ACGT".contains(byte))).collect()
    };
    let count_all = |patterns: &[Pattern]| -> Vec<usize> {
        index.count_many(patterns.iter().map(|it| &it[..])).collect()
    };
    let all = of_bases(&peer.patterns);
    assert!(count_all(&all).into_iter().eq(all.iter().map(|pattern| peer.count(pattern) as usize)));
    let single = peer.beside(|patterns| timing::mean(&of_bases(patterns), |it| index.count(it)));
    let batched = peer.beside(|patterns| {
        let patterns = of_bases(patterns);
        timing::mean(&[()], |()| count_all(&patterns)) / patterns.len() as f64
    });
    table.put_pair("genedex: count, single and batched", [single, batched]);
}

fn is_plain(byte: &u8) -> bool {
    (1..128).contains(byte)
}

/// SQLite holds only text, so other bytes become question marks.
pub fn as_text(bytes: &[u8]) -> String {
    bytes.iter().map(|it| if is_plain(it) { char::from(*it) } else { '?' }).collect()
}

/// A durable database with an empty trigram index, `rows`.
pub fn sqlite_rows(folder: &Path) -> Outcome<Connection> {
    let database = Connection::open(folder.join("rows.db"))?;
    database.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -2000000;
         CREATE VIRTUAL TABLE rows USING fts5(body, tokenize = 'trigram case_sensitive 1')",
    )?;
    Ok(database)
}

/// It finds rows, not offsets.
fn measure_sqlite(peer: &Peer, unit: f64, random: &mut Rng, table: &mut Table) -> Outcome {
    let folder = tempfile::tempdir()?;
    let mut database = sqlite_rows(folder.path())?;
    let rows: Vec<String> = peer.text.chunks(ROW_BYTES).map(as_text).collect();
    let build = timing::once(|| {
        let transaction = database.transaction()?;
        for (number, row) in (0i64..).zip(&rows) {
            transaction.execute("INSERT INTO rows (rowid, body) VALUES (?, ?)", (number, row))?;
        }
        transaction.commit()
    })?;
    table.put_ratio("SQLite FTS5: load", build, peer.build_seconds, "B");

    let mut search = database.prepare("SELECT count(*) FROM rows WHERE rows MATCH ?")?;
    let mut seconds = Vec::new();
    let is_searchable = |it: &&Pattern| it.iter().all(|byte| is_plain(byte) && *byte != b'?');
    for pattern in peer.patterns.iter().filter(is_searchable).take(SLOW_QUERIES) {
        let (phrase, mut found) = (format!("\"{}\"", as_text(pattern).replace('"', "\"\"")), 0i64);
        seconds.push(timing::once(|| {
            search.query_row([&phrase], |row| row.get(0)).map(|it| found = it)
        })?);
        let offsets = scan(peer.text, pattern).into_iter().map(|offset| offset as usize);
        let whole = offsets.filter(|offset| offset % ROW_BYTES + PATTERN_BYTES <= ROW_BYTES);
        assert_eq!(found as usize, whole.map(|it| it / ROW_BYTES).collect::<HashSet<_>>().len());
    }
    table.put_ratio("SQLite FTS5: count of rows, median", timing::median(&mut seconds), unit, "U");

    let mut update = database.prepare("UPDATE rows SET body = ? WHERE rowid = ?")?;
    let edit = timing::mean(&[(); ROW_EDITS], |()| {
        let (number, place) = (random.usize(..rows.len() - 1), random.usize(..ROW_BYTES));
        let body = [&rows[number][..place], "x", &rows[number][place + 1..]].concat();
        assert_eq!(update.execute((body, number as i64)), Ok(1));
    });
    table.put_ratio("SQLite FTS5: awaited durable edit to a row of 4 KB", edit, unit, "U");
    Ok(())
}
