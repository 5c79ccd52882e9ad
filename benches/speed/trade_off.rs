//! What k costs an edit and saves a lookup, and how well `auto` balances the two.

use fastrand::Rng;
use suffixd::{Index, Offset, Rank};

use crate::{
    Outcome,
    peer::Peer,
    plot::{Axes, Curves},
    timing::{self, Table},
};

/// The mean seconds of an edit and of a lookup. Each is timed for about `seconds`.
fn edit_and_lookup(mut index: Index, peer: &Peer, seconds: f64, random: &mut Rng) -> [f64; 2] {
    // Lookups go first: random edits would break up the very repeats that make them slow.
    let lookup = timing::mean_for(seconds, || {
        let rank = random.usize(..peer.text.len());
        assert_eq!(index.suffix(Rank(rank as u64)), Ok(Offset(peer.suffixes[rank] as u64)));
    });
    [timing::mean_for(seconds, || random_edit(&mut index, peer.text, random)), lookup]
}

/// A substitution, insertion or deletion of one byte.
pub fn random_edit(index: &mut Index, text: &[u8], random: &mut Rng) {
    let (deleted, inserted) = [(1, 1), (0, 1), (1, 0)][random.usize(..3)];
    let bytes = &text[random.usize(..text.len())..][..inserted];
    index.splice(Offset(random.u64(..index.len())), deleted, bytes).expect("it is in range");
}

pub fn measure_auto(text: &[u8], table: &mut Table) -> Outcome {
    let (random, peer) = (&mut Rng::with_seed(3), Peer::new(text));
    let (unit, index) = (peer.unit(), Index::with_auto_k(text)?);
    table.put("the k that `auto` picks", index.k().to_string());
    let [edit, lookup] = edit_and_lookup(index, &peer, 4.0, random);
    table.put_ratio("one-byte edit", edit, unit, "U");
    table.put_ratio("SA lookup, mean", lookup, unit, "U");
    table.put_ratio("both", edit + lookup, unit, "U");
    table.put_share("both, of a build", edit + lookup, peer.build_seconds);
    Ok(())
}

pub fn measure_each_k(text: &[u8], table: &mut Table) -> Outcome {
    let (random, peer) = (&mut Rng::with_seed(4), Peer::new(text));
    let (unit, mut points) = (peer.unit(), Vec::new());
    for k in [16, 64, 256, 1024, 4096, 16384] {
        let times = edit_and_lookup(Index::new(text, k)?, &peer, 1.5, random);
        table.put_ratio(&format!("k = {k}: edit"), times[0], unit, "U");
        table.put_ratio(&format!("k = {k}: lookup"), times[1], unit, "U");
        points.push((k as f64, times.map(|seconds| seconds / unit).to_vec()));
    }
    table.curves.push(Curves::over(table.column(), &AXES, &points));
    Ok(())
}

const AXES: Axes = Axes {
    x: ("k", 10.0..2e4),
    y: ("mean time, in U", 0.3..3e5),
    curves: &["one-byte edit", "SA lookup"],
};
