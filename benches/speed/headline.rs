//! The main table: every row for one text, beside one static array.

use fastrand::Rng;

use crate::{Outcome, basics, peer::Peer, restarts, rivals, socket, timing::Table};

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (random, peer) = (&mut Rng::with_seed(1), Peer::new(text));
    table.put("B: libsais build", format!("{:.2} s", peer.build_seconds));
    table.put("U: count on its static array", format!("{:.2} µs", peer.unit() * 1e6));
    table.note_growth("B", peer.build_seconds);
    table.note_growth("U", peer.unit());
    basics::measure(&peer, random, table)?;
    let site = socket::measure(&peer, random, table)?;
    restarts::measure(site, &peer, random, table)?;
    rivals::measure(&peer, random, table)
}
