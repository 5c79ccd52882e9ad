//! Counts, lookups and one-byte edits with k = 32, on a fresh index and on an edited one.

use std::time::Instant;

use fastrand::Rng;
use suffixd::{Index, Offset, Rank};

use crate::{
    Outcome,
    peer::Peer,
    timing::{self, Table},
};

const LOOKUPS: usize = 20_000;
/// Of each kind. Enough that leaves are being folded at their steady rate for most of the run.
const EDITS: usize = 100_000;

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let random = &mut Rng::with_seed(1);
    let peer = Peer::new(text);
    let start = Instant::now();
    let mut index = Index::new(text, 32)?;
    let build = start.elapsed().as_secs_f64();
    table.put("B: libsais build", format!("{:.2} s", peer.build_seconds));
    let unit = measure_queries(&index, &peer, "", random, table)?;
    table.put_ratio("build", build, peer.build_seconds, "B");
    drop(peer);

    let mut length = text.len() as u64;
    let kinds = [("substitution", 1, 1), ("insertion", 0, 1), ("deletion", 1, 0)];
    let mut seconds = [0.0; 3];
    // The kinds take turns, so that each meets the index in the same states.
    for _ in 0..100 {
        for (total, (_, deleted, inserted)) in seconds.iter_mut().zip(kinds) {
            let mut edits = Vec::new();
            for _ in 0..EDITS / 100 {
                edits.push((Offset(random.u64(..length)), [text[random.usize(..text.len())]]));
                length = length - deleted + inserted as u64;
            }
            *total += timing::mean(&edits, |(offset, byte)| {
                index.splice(*offset, deleted, &byte[..inserted]).expect("the edit is in range");
            }) / 100.0;
        }
    }
    for (seconds, (kind, ..)) in seconds.into_iter().zip(kinds) {
        table.put_ratio(&format!("one-byte {kind}"), seconds, unit, "U");
    }

    let edited = index.read(Offset(0), length)?;
    measure_queries(&index, &Peer::new(&edited), "after the edits: ", random, table)?;
    Ok(())
}

/// Returns U.
fn measure_queries(
    index: &Index,
    peer: &Peer,
    label: &str,
    random: &mut Rng,
    table: &mut Table,
) -> Outcome<f64> {
    let patterns = peer.patterns(random);
    let unit = peer.unit(&patterns);
    table.put(&format!("{label}U: static count"), format!("{:.2} µs", unit * 1e6));
    let count = timing::steady_mean(&patterns, |pattern| index.count(pattern));
    table.put_ratio(&format!("{label}count of 20 bytes"), count, unit, "U");
    let batched =
        timing::steady_mean(&[()], |()| index.count_each(&patterns)) / patterns.len() as f64;
    table.put_ratio(&format!("{label}the same in batches"), batched, unit, "U");

    let mut places = || (0..LOOKUPS).map(|_| random.u64(..index.len())).collect::<Vec<u64>>();
    let (ranks, offsets) = (places(), places());
    let lookups = [
        ("SA lookup", timing::each(&ranks, |&rank| index.suffix(Rank(rank)))),
        ("inverse lookup", timing::each(&offsets, |&offset| index.rank(Offset(offset)))),
    ];
    for (name, mut seconds) in lookups {
        table.put_ratio(&format!("{label}{name}, median"), timing::median(&mut seconds), unit, "U");
        table.put_ratio(&format!("{label}{name}, mean"), timing::average(&seconds), unit, "U");
    }

    for (pattern, batched) in patterns.iter().zip(index.count_each(&patterns)?) {
        assert_eq!([index.count(pattern)?, batched], [peer.count(pattern); 2]);
    }
    for (&rank, &offset) in ranks.iter().zip(&offsets) {
        assert_eq!(index.suffix(Rank(rank))?.0, peer.suffixes[rank as usize] as u64);
        assert_eq!(peer.suffixes[index.rank(Offset(offset))?.0 as usize] as u64, offset);
    }
    Ok(unit)
}

/// Lookups within the long runs, where a bucket is millions of suffixes and a few clusters.
pub fn measure_runs(text: &[u8], table: &mut Table) -> Outcome {
    let (random, peer, index) = (&mut Rng::with_seed(2), Peer::new(text), Index::new(text, 32)?);
    let unit = peer.unit(&peer.patterns(random));
    let is_in_run = |offset: usize| {
        text.get(offset..offset + 1007).is_some_and(|bytes| bytes[..1000] == bytes[7..])
    };
    let ranks = (0..LOOKUPS).map(|_| random.usize(..text.len()));
    let entries = ranks.map(|rank| (rank, peer.suffixes[rank] as usize));
    let entries: Vec<(Rank, Offset)> = (entries.filter(|entry| is_in_run(entry.1)))
        .map(|(rank, offset)| (Rank(rank as u64), Offset(offset as u64)))
        .collect();
    let lookup = timing::steady_mean(&entries, |it| assert_eq!(index.suffix(it.0), Ok(it.1)));
    table.put_ratio("SA lookup in a run, mean", lookup, unit, "U");
    let inverse = timing::steady_mean(&entries, |it| assert_eq!(index.rank(it.1), Ok(it.0)));
    table.put_ratio("inverse lookup in a run, mean", inverse, unit, "U");
    Ok(())
}
