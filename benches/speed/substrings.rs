//! Substring queries right after an edit inside their range, beside sorting that range.

use fastrand::Rng;
use suffixd::{Index, Offset, Rank};

use crate::{
    Outcome,
    peer::Peer,
    timing::{self, Table},
    trade_off::random_edit,
};

const LONG: usize = 16_000_000;
const ROUNDS: usize = 200;

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (random, whole) = (&mut Rng::with_seed(5), Peer::new(text));
    let unit = whole.unit();
    let mut index = Index::with_auto_k(text)?;
    let start = Offset(random.u64(..(text.len() - LONG) as u64));
    let sort = Peer::new(&text[start.0 as usize..][..LONG]).build_seconds;
    let first = timing::once(|| index.substring(start, LONG as u64)?.suffix(Rank(0)))?;
    table.put("the first query, in sorts of its range", format!("{:.1}", first / sort));

    let mut means = Vec::new();
    for length in [LONG as u64, LONG as u64 / 16] {
        let (mut seconds, mut last) = ([0.0; 2], (start, Rank(0), Offset(0)));
        for _ in 0..ROUNDS {
            // The long range takes in the same blocks each time, and short ones lie all over it.
            let slack = LONG as u64 - length;
            let from = start + random.u64(..=slack);
            for (query, total) in seconds.iter_mut().enumerate() {
                let byte = &text[random.usize(..text.len())..][..1];
                index.splice(from + random.u64(..length), 1, byte)?;
                *total += timing::once(|| {
                    let (range, rank) =
                        (index.substring(from, length)?, Rank(random.u64(..length)));
                    if query == 0 {
                        return range.least_rotation();
                    }
                    range.suffix(rank).inspect(|&offset| last = (from, rank, offset))
                })? / ROUNDS as f64;
            }
        }
        let bytes = index.read(last.0, length)?;
        assert_eq!(Peer::new(&bytes).suffixes[last.1.0 as usize] as u64, last.2.0);
        let twice = bytes.repeat(2);
        let least = Peer::new(&twice).suffixes.into_iter().find(|&at| (at as u64) < length);
        let rotation = |at: usize| &twice[at..][..bytes.len()];
        let found = index.substring(last.0, length)?.least_rotation()?.0 as usize;
        assert!(least.is_some_and(|least| rotation(least as usize) == rotation(found)));
        means.push(seconds);
    }
    for (query, name) in ["Lyndon root", "lookup"].into_iter().enumerate() {
        let (long, short) = (means[0][query], means[1][query]);
        table.put_share(&format!("{name} in 16 MB, of a sort of it"), long, sort);
        table.put(&format!("{name} in 16 MB, against 1 MB"), format!("{:.1} times", long / short));
    }
    index.substring(Offset(1), index.len() - 1)?;
    let edit = timing::mean_for(3.0, || random_edit(&mut index, text, random));
    table.put_ratio("one-byte edit, once blocks cover the text", edit, unit, "U");
    Ok(())
}
