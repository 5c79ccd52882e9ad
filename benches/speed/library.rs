//! Queries through `Database`: a count beside one on `Index`, and degenerate primers.

use suffixd::{Database, FindOptions, Index};

use crate::{
    Outcome,
    daemon::Site,
    peer::{Peer, patterns_of},
    timing::{self, Table},
};

const PATTERNS_PER_TURN: usize = 10_000;

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    // Where its memory happens to lie moves an index's time by a tenth, so there is one on each side.
    let (mut site, before) = (Site::new(""), Index::with_auto_k(text)?);
    let database = Database::open(site.path("data"))?;
    database.set("t", text).and_then(|_| database.checkpoint())?;
    let indexes = [before, Index::with_auto_k(text)?];
    let patterns = patterns_of(text, &mut fastrand::Rng::with_seed(31));
    let mut put_ratio = |row: &str, database: Database| -> Outcome {
        let stored = database.text("t");
        assert_eq!(stored.count_each(&patterns)?, indexes[0].count_each(&patterns)?);
        let ratios = patterns.chunks(PATTERNS_PER_TURN).map(|turn| {
            let direct =
                indexes.each_ref().map(|it| timing::mean(turn, |pattern| it.count(pattern)));
            timing::mean(turn, |pattern| stored.count(pattern)) / timing::average(&direct)
        });
        table.put(row, format!("{:.2} times", timing::median(&mut ratios.collect::<Vec<_>>())));
        Ok(database.close()?)
    };
    put_ratio("a count in process, against one on `Index`", database)?;
    site.start(&[]);
    put_ratio("the same through the daemon", Database::connect(site.socket())?)
}

/// Those of 16S ribosomal RNA, each located on one strand. The regular expressions check them.
pub fn measure_primers(text: &[u8], table: &mut Table) -> Outcome {
    let (site, peer, mut options) = (Site::new(""), Peer::new(text), FindOptions::default());
    let stored = Database::open(site.path("data"))?.set("t", text)?;
    options.degenerate = true;
    for (name, primer) in [
        ("27F", "AGAGTTTGATCMTGGCTCAG"),
        ("341F", "CCTACGGGNGGCWGCAG"),
        ("515F", "GTGYCAGCMGCCGCGGTAA"),
        ("785R", "GACTACHVGGGTATCTAATCC"),
        ("806R", "GGACTACNVGGGTWTCTAAT"),
        ("1492R", "TACGGYTACCTTGTTACGACTT"),
    ] {
        let codes = [
            ("M", "[AC]"),
            ("N", "[ACGT]"),
            ("W", "[AT]"),
            ("Y", "[CT]"),
            ("H", "[ACT]"),
            ("V", "[ACG]"),
        ];
        let expression =
            codes.iter().fold(primer.to_owned(), |all, code| all.replace(code.0, code.1));
        let expected = regex::bytes::Regex::new(&expression)?.find_iter(text).count();
        let find = || stored.find(primer, &options).map(Iterator::count);
        assert_eq!(find(), Ok(expected));
        // The static array's searches in between empty the processor's cache.
        let units = peer.beside(|_| timing::mean(&[()], |()| find()));
        let warm = timing::steady_mean(&[(); 100], |()| find()) / peer.unit();
        table.put(
            &format!("{name}: once, and repeated"),
            format!("{expected} places: {units:.0} U, {warm:.0} U"),
        );
    }
    Ok(())
}
