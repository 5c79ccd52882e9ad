//! `cargo bench -- CORPUS [TEXT…]`: the index beside libsais's static suffix array, in process.
//!
//! Figures are printed in U, the time of one count of 20 bytes by binary search on the static
//! array, measured in the same run. Every answer that is timed is also checked against it.

mod basics;
mod peer;
mod timing;

use std::{error::Error, path::Path};

// The daemon's allocator. It asks for huge pages, for the peer as for the index.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let Some((corpus, names)) = arguments.split_first() else {
        eprintln!("usage: cargo bench -- CORPUS [TEXT...]  (benches/corpus.sh makes CORPUS)");
        return Ok(());
    };
    let mut names: Vec<&str> = names.iter().map(String::as_str).collect();
    if names.is_empty() {
        names = vec!["english", "genomes", "linux100"];
    }
    let mut table = timing::Table::default();
    for name in names {
        let path = Path::new(corpus).join(name);
        let text = std::fs::read(&path).map_err(|cause| format!("{}: {cause}", path.display()))?;
        table.start_column(name);
        basics::measure(&text, &mut table)?;
    }
    print!("{table}");
    Ok(())
}
