//! From a kill to the first answer, and the counts of a daemon whose pages are not in memory.

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::Site,
    peer::{Peer, patterns_of, scan},
    service::restart,
    timing::{self, Table},
};

/// Of a longer text no second static array is built; its counts alone are checked.
const MOST_SORTED_BYTES: usize = 200_000_000;

pub fn measure(mut site: Site, peer: &Peer, random: &mut Rng, table: &mut Table) -> Outcome {
    let version: u64 = call!(site.client(), "SA.VERSION", "t")?;
    site.kill();
    let (seconds, first_answer) = restart(&mut site)?;
    table.put_share("from `kill -9` after those to an answer, of B", seconds, peer.build_seconds);
    let mut client = site.client();
    assert_eq!(
        (client.info("texts_sorted_from_log"), call!(client, "SA.VERSION", "t")),
        (0, Ok(version))
    );
    let edited = site.output(&["get", "t"]);
    assert_eq!(first_answer, scan(&edited, b"static").len() as u64);
    if edited.len() <= MOST_SORTED_BYTES {
        let (sorted, rank) = (Peer::new(&edited).suffixes, random.usize(..edited.len() - 100_000));
        let found: Vec<i32> = call!(client, "SA.SUFFIX", "t", rank, "COUNT", 100_000)?;
        assert!(found == sorted[rank..][..100_000]);
    }

    let (patterns, unit) = (patterns_of(&edited, random), peer.unit());
    site.stop();
    site.start(&[]);
    let mut client = site.client();
    let first = timing::mean(&patterns[..1000], |pattern| {
        assert!(call!(client, "SA.COUNT", "t", &pattern[..]).is_ok_and(|count: u64| count > 0));
    });
    table.put_ratio("the first 1,000 `SA.COUNT`s after a restart", first, unit, "U");
    Ok(())
}
