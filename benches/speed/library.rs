//! A count through `Database`, in process and through the daemon, beside one on `Index`.

use suffixd::{Database, Index};

use crate::{
    Outcome,
    daemon::Site,
    peer::patterns_of,
    timing::{self, Table},
};

const PATTERNS_PER_TURN: usize = 10_000;

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (mut site, index) = (Site::new(""), Index::with_auto_k(text)?);
    let patterns = patterns_of(text, &mut fastrand::Rng::with_seed(31));
    let mut put_ratio = |row: &str, database: Database| -> Outcome {
        let stored = database.text("t");
        assert_eq!(stored.count_each(&patterns)?, index.count_each(&patterns)?);
        let ratios = patterns.chunks(PATTERNS_PER_TURN).map(|turn| {
            timing::mean(turn, |pattern| stored.count(pattern))
                / timing::mean(turn, |pattern| index.count(pattern))
        });
        table.put(row, format!("{:.2} times", timing::median(&mut ratios.collect::<Vec<_>>())));
        Ok(database.close()?)
    };
    let database = Database::open(site.path("data"))?;
    database.set("t", text).and_then(|_| database.checkpoint())?;
    put_ratio("a count in process, against one on `Index`", database)?;
    site.start(&[]);
    put_ratio("the same through the daemon", Database::connect(site.socket())?)
}
