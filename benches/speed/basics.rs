//! Counts, lookups and one-byte edits in process, on a fresh index and on an edited one.

use fastrand::Rng;
use suffixd::{Index, Offset, Rank};

use crate::{
    Outcome,
    peer::{Pattern, Peer, QUERIES_PER_TURN, patterns_of, scan},
    timing::{self, Table},
    trade_off::random_edit,
};

const LOOKUPS: usize = 20_000;
const EDITS_PER_TURN: usize = 12_500;
const SCANS: usize = 20;
/// A lookup among more suffixes of one word can take a second.
const CROWDED_BUCKET: u64 = 100_000;
const SECONDS_FOR_A_MEAN: f64 = 8.0;

pub fn measure(peer: &Peer, random: &mut Rng, table: &mut Table) -> Outcome {
    let mut index = Index::with_auto_k(peer.text)?;
    let k = index.k() as usize;
    table.put("the k that `auto` picks", k.to_string());
    for (pattern, batched) in peer.patterns.iter().zip(index.count_each(&peer.patterns)?) {
        assert_eq!([index.count(pattern)?, batched], [peer.count(pattern); 2]);
    }
    let fresh = count(&index, &peer.patterns, peer);
    table.put_units("count of 20 bytes", fresh);
    table.note_growth("count", fresh * peer.unit());
    let times = lookups(&index, peer, random, |rank| is_crowded(peer, rank, k));
    table.put_pair("SA, and its inverse: median", times.map(median_of_all));
    let mean = timing::mean_for(SECONDS_FOR_A_MEAN, || {
        let rank = random.usize(..peer.text.len());
        assert_eq!(index.suffix(Rank(rank as u64)), Ok(Offset(peer.suffixes[rank] as u64)));
    });
    table.put_ratio("SA: mean", mean, peer.unit(), "U");

    // The second half meets leaves that are being folded at their steady rate.
    let first_edits = edit(&mut index, peer, random);
    let edited = index.read(Offset(0), index.len())?;
    let patterns = patterns_of(&edited, random);
    for pattern in &patterns[..SCANS] {
        assert_eq!(index.count(pattern)?, scan(&edited, pattern).len() as u64);
    }
    let slowing = count(&index, &patterns, peer) / fresh;
    table.put("count after 100,000 edits, against fresh", format!("{slowing:.2}"));
    let ranks = (0..LOOKUPS).map(|_| random.usize(..edited.len().min(peer.text.len())));
    let ranks: Vec<usize> = ranks.filter(|&rank| !is_crowded(peer, rank, k)).collect();
    let lookup = median_of_all(timing::each(&ranks, |&rank| index.suffix(Rank(rank as u64))));
    table.put_ratio("SA after those: median", lookup, peer.unit(), "U");
    let edits = first_edits.midpoint(edit(&mut index, peer, random));
    table.put_units("one-byte edit, without the sync", edits);
    table.note_growth("edit", edits * peer.unit());
    Ok(())
}

/// In U.
fn count(index: &Index, patterns: &[Pattern], peer: &Peer) -> f64 {
    let mut turns = patterns.chunks(QUERIES_PER_TURN);
    peer.beside(|_| timing::mean(turns.next().unwrap_or_default(), |pattern| index.count(pattern)))
}

/// The mean of 100,000 edits, in U.
fn edit(index: &mut Index, peer: &Peer, random: &mut Rng) -> f64 {
    let turns = peer.patterns.chunks(QUERIES_PER_TURN).map(|patterns| {
        timing::mean(&[(); EDITS_PER_TURN], |()| random_edit(index, peer.text, random))
            / peer.unit_of(patterns)
    });
    timing::average(&turns.collect::<Vec<f64>>())
}

fn is_crowded(peer: &Peer, rank: usize, k: usize) -> bool {
    let word = peer.text[peer.suffixes[rank] as usize..].get(..k);
    word.is_some_and(|word| peer.count(word) > CROWDED_BUCKET)
}

/// The lookups that were not run count as the slowest.
fn median_of_all(mut times: Vec<f64>) -> f64 {
    times.resize(LOOKUPS, f64::INFINITY);
    timing::median(&mut times)
}

/// The times, in U, of lookups in the suffix array and of lookups in its inverse.
fn lookups(
    index: &Index,
    peer: &Peer,
    random: &mut Rng,
    is_left_out: impl Fn(usize) -> bool,
) -> [Vec<f64>; 2] {
    let mut times = [Vec::new(), Vec::new()];
    for patterns in peer.patterns.chunks(QUERIES_PER_TURN) {
        let unit = peer.unit_of(patterns);
        // Drawn apart, so that neither kind finds the other's answers in the processor's cache.
        let [forth, back] = [(); 2].map(|()| {
            let ranks = (0..LOOKUPS / 8).map(|_| random.usize(..peer.text.len()));
            let ranks = ranks.filter(|&rank| !is_left_out(rank));
            Vec::from_iter(
                ranks.map(|rank| (Rank(rank as u64), Offset(peer.suffixes[rank] as u64))),
            )
        });
        let seconds = [
            timing::each(&forth, |&(rank, offset)| assert_eq!(index.suffix(rank), Ok(offset))),
            timing::each(&back, |&(rank, offset)| assert_eq!(index.rank(offset), Ok(rank))),
        ];
        for (times, seconds) in times.iter_mut().zip(seconds) {
            times.extend(seconds.into_iter().map(|seconds| seconds / unit));
        }
    }
    times
}

/// Lookups within the long runs, where a bucket is millions of suffixes and a few clusters.
pub fn measure_runs(text: &[u8], table: &mut Table) -> Outcome {
    let (random, peer, index) =
        (&mut Rng::with_seed(2), Peer::new(text), Index::with_auto_k(text)?);
    let unit = peer.unit();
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
