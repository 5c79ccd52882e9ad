//! Every command on a tenth of a text and on all of it, under a small budget. It lists what grew too fast.

use std::{collections::BTreeSet, time::Instant};

use redis::Value;

use crate::{
    Outcome,
    bulk::{DOCUMENT_BYTES, load_documents},
    daemon::{Client, Site, wait_until},
    timing::{MIB, Table},
};

pub const SMALL_BUDGET: &str = "cache = '64MiB'\nsort_memory = '16MiB'\nmax_query_seconds = 600";
/// The cache, the sorts, and 96 MiB for the program and its replies.
const MOST_BYTES: f64 = (64.0 + 16.0 + 96.0) * MIB;
/// Below this a time is mostly the scheduler's and the disk's.
const NOISE_SECONDS: f64 = 0.02;

/// These see no text, or need a watcher or an empty directory.
const LEFT_OUT: &str = "PING ECHO HELLO SELECT CLIENT QUIT COMMAND CONFIG SHUTDOWN DISCARD SLOWLOG SA.INTENT SA.FOLLOW SA.RESTORE";

/// `t` is a collection, `f` a folded copy, `p` a plain text and `g` one of bases. `_` is a space, and words in braces are
/// filled in. The commands of a line are measured together.
const QUERIES_OF_ONE_COST: &str = "
    SA.COUNT t of_the; SA.MCOUNT t a of_the and_so_it_was_that_they_came_to_the_end
    SA.LOCATE t e LIMIT 100000 10 WITHDOCS
    SA.PLACES t e LIMIT 0 10
    SA.LCE t 5 {half}; SA.READ t {half} 100; GETRANGE p {half} {half}; STRLEN t
    SA.VERSION t; SA.INFO t; SA.TOKENIZER t; EXISTS t; TYPE t; KEYS *; SCAN 0; DBSIZE; INFO
    SA.SNAPSHOT t; SA.RELEASE t; SA.SYNC t; SA.WATCHED; SA.UNFOLLOW t
    SA.MATCH t and_so_it_was_that_they_came_to_the_end 5
    SA.MATCH p {spaces} 20; SA.SCORE p {spaces}
    SA.APPROX t the 1 LIMIT 0 1
    SA.APPROX t the 1 EDITS LIMIT 0 1
    SA.MOTIF g N DEGENERATE LIMIT 0 1
    SA.MOTIFCOUNT g ACNNT DEGENERATE
    SA.REGEX t [a-z] LIMIT 0 10
    SA.LINES t e; SA.MORELINES t {cursor}; SA.LINEAT t {half}
    SA.NEXT t the BACKOFF; SA.SCORE t of_the_end; SA.DRAFT t of_the 8
    SA.SUFFIX t {half} COUNT 100; SA.RANK t {half}; SA.LCP t {half} COUNT 100; SA.BWT t {half} COUNT 100
    SA.SUFFIX p 10 RANGE {half} 1000; SA.LYNDON p {half} 1000
    SA.NODE t the; SA.NODEAT t {half} 3; SA.CHILD t {node} r; SA.CHILDREN t {node}
    SA.PARENT t {node}; SA.LINK t {node}
    SA.DOCGET t 7; SA.DOCS t LIMIT {document} 10; SA.DOCINFO t 7; SA.DOCAT t {half}; SA.DOCRANK t {half}
    SA.SEQUELS t 8 of_the; SA.MMATCH t 19 QUERY and_so_it_was_that_they_came_to_the_end
    SA.DOCFIELDS t 7; SA.COLUMNS t; SA.SAMPLE t e 10
    SA.OVERLAP f 5 ITEM and_so_it_was_that_they_came_to_the_end; SA.PLACES f THE LIMIT 0 10";
const QUERIES_OF_LINEAR_COST: &str = "
    SA.LOCATE t there
    SA.PLACES t e LIMIT {hundredth} 10
    SA.APPROX t something 2 EDITS
    SA.MOTIF g ACGTNNACGT DEGENERATE
    SA.REGEX t [a-z] LIMIT {half} 10
    SA.WHICH t ALL the NONE there LIMIT 0 10
    SA.REPEATS t 30 LIMIT 0 10
    SA.REPEATS t 500 KEEPFIRST LIMIT 0 10
    SA.SUFFIX p 1000 RANGE 1000 {most}
    SA.RANK p 5 RANGE 1000 {most}; SA.BWT p 5 RANGE 1000 {most}; SA.LYNDON p 1000 {most}
    SA.FIELDS t; SA.COUNT t the WHERE id>'5'; SA.COUNTBY t id there
    SA.WHICH t ANY the AND ANY of ANY to WITHIN 20 LIMIT 0 10
    SA.MAPPROX g 3 PATTERN GATTACAGATTACAGATTACNGG DEGENERATE EXACT 0 3
    SA.KMERS g 31 MIN 5; SA.SPECTRUM g 31 CANONICAL
    GET g";
const CHANGES_OF_ONE_COST: &str = "
    SA.INSERT t {half} x; SA.DELETE t {half} 1; SA.SUBSTITUTE t {half} x; SA.SPLICE t {half} 1 y
    SETRANGE p {half} x; APPEND p x; SA.APPEND t x DOC 7
    SA.DOCSET t new some_text; SA.DOCSETFIELDS t new {\"n\":1}; SA.DOCRENAME t new old; SA.DOCDEL t old
    SA.INSERT f {half} x; SA.DELETE f {half} 1
    WATCH t; UNWATCH; MULTI; SA.INSERT t {half} x; EXEC
    SA.CREATE c; SET c x; COPY t d; RENAME d c; DEL c
    SA.TAG p now; SA.INSERT p {half} x; SA.LOG p COUNT 10; SA.DIFF p now; SA.LIFT p now OFFSET 5; SA.UNDO p
    SA.SNAPSHOT p AT now; SA.TAGS; SA.TAG p now DELETE; SA.FORESEE p; SA.HISTORYSIZES
    SA.CHECKPOINT";
const CHANGES_OF_LINEAR_COST: &str = "
    SA.REPLACE t there where
    SA.UPLOAD {tenth}; SA.LOAD p APPEND
    SA.UPLOAD {tenth}; SA.UPLOADNAMES n d; SA.STAGE s 1 SEPARATOR {zero}
    SA.UPLOAD {tenth}; SA.UPLOADRECORDS n d {\"n\":1}; SA.LOAD f APPEND SEPARATOR {zero}
    COPY t h; SA.FOLD h
    SA.DEDUP t 30
    SA.DEDUP h 30 UNIT word
    SA.REINDEX t AUTO
    SA.VERIFY
    SA.DERIVE p p
    SA.SNAPSHOTALL; SA.PURGE t
    DEL t p g f h";

/// Each line, and how many times longer it may take on ten times the text.
fn lines() -> impl Iterator<Item = (&'static str, f64)> {
    let lists = [
        (QUERIES_OF_ONE_COST, 4.0),
        (QUERIES_OF_LINEAR_COST, 25.0),
        (CHANGES_OF_ONE_COST, 4.0),
        (CHANGES_OF_LINEAR_COST, 25.0),
    ];
    lists.into_iter().flat_map(|(list, most)| list.lines().skip(1).map(move |it| (it.trim(), most)))
}

fn check_coverage(client: &mut Client) -> Outcome {
    let commands = lines().flat_map(|(line, _)| line.split("; "));
    let named = commands.filter_map(|command| command.split(' ').next());
    let named: BTreeSet<&str> = named.chain(LEFT_OUT.split(' ')).collect();
    let mut all: Vec<String> = call!(client, "COMMAND", "LIST")?;
    all.retain(|name| !named.contains(&*name.to_uppercase()));
    if all.is_empty() { Ok(()) } else { Err(format!("nothing measures {all:?}").into()) }
}

fn request(command: &str, text: &[u8], node: &[u64], last: &Value) -> redis::Cmd {
    let (mut request, length) = (redis::Cmd::new(), text.len());
    for word in command.split(' ') {
        match (word, last) {
            ("{half}", _) => request.arg(length / 2 / DOCUMENT_BYTES * (DOCUMENT_BYTES + 1) + 9),
            ("{most}", _) => request.arg(length / 10 * 9),
            ("{hundredth}", _) => request.arg(length / 100),
            ("{document}", _) => request.arg(length / 2 / DOCUMENT_BYTES),
            ("{tenth}", _) => {
                request.arg([&text[..length / 10].to_ascii_uppercase(), &[0][..]].concat())
            }
            ("{spaces}", _) => request.arg(" ".repeat(10_000)),
            ("{zero}", _) => request.arg(b"\0"),
            ("{node}", _) => request.arg(&node[..2]),
            ("{cursor}", Value::Array(page)) => request.arg(crate::daemon::show(&page[0])),
            _ => request.arg(word.replace('_', " ")),
        };
    }
    request
}

/// The seconds and the daemon's peak memory for each line, with an empty cache.
fn costs(text: &[u8]) -> Outcome<Vec<(f64, f64)>> {
    let mut site = Site::serving(SMALL_BUDGET);
    load_documents(&site, text)?;
    site.write("p", text);
    site.write("g", text.iter().map(|it| b"ACGT"[usize::from(it % 4)]).collect::<Vec<u8>>());
    for key in ["p", "g"] {
        site.output(&["load", key, key, "--format", "raw"]);
    }
    site.output(&["copy", "t", "f", "--fold"]);
    check_coverage(&mut site.client())?;
    let node: Vec<u64> = call!(site.client(), "SA.NODE", "t", "the")?;
    let measure = |(line, _): (&str, f64)| {
        let mut idle = site.client();
        wait_until("no chore is left", || idle.info("background_chores") == 0);
        // A fresh start leaves no memory of the line before.
        site.stop();
        site.start(&[]);
        let (mut client, mut last, mut seconds) = (site.client(), Value::Nil, 0.0);
        for command in line.split("; ") {
            let (request, start) = (request(command, text, &node, &last), Instant::now());
            last = client.call(&request).map_err(|cause| format!("{command}: {cause}"))?;
            seconds += start.elapsed().as_secs_f64();
        }
        Ok((seconds, site.memory("VmHWM") as f64))
    };
    lines().map(measure).collect()
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (small, large) = (costs(&text[..text.len() / 10])?, costs(text)?);
    let mut too_fast = Vec::new();
    for (((line, most), small), large) in lines().zip(small).zip(large) {
        let (before, after) = (small.0 * 1e3, large.0 * 1e3);
        let memory = format!("{:.0}, {:.0} MiB", small.1 / MIB, large.1 / MIB);
        table.put(&format!("`{line}`"), format!("{before:.1}, {after:.1} ms; {memory}"));
        if large.0 > most * small.0 + NOISE_SECONDS {
            too_fast.push(format!("the time of `{line}`"));
        }
        if large.1 > MOST_BYTES {
            too_fast.push(format!("the memory of `{line}`"));
        }
    }
    let listed = if too_fast.is_empty() { "nothing".into() } else { too_fast.join(", ") };
    table.put("what grew too fast", listed);
    Ok(())
}
