//! `cargo bench -- CORPUS [PART…] [TEXT…]`: suffixd beside libsais's static suffix array.
//!
//! U is the time of one count of 20 bytes by binary search on the static array, and B the time of
//! building it, both on the same text in the same run. The answers are checked against it too.

#[macro_use]
#[path = "../../tests/support/daemon.rs"]
mod daemon;

mod basics;
mod bulk;
mod cold;
mod files;
mod grep;
mod growth;
mod headline;
mod history;
mod huge;
mod layouts;
mod library;
mod peer;
mod plot;
mod records;
mod restarts;
mod rivals;
mod sdsl;
mod searches;
mod service;
mod socket;
mod specialists;
mod substrings;
mod timing;
mod trade_off;
mod upkeep;
mod waits;

use std::{error::Error, path::Path, process::Command};

use timing::Table;

// The daemon's allocator. It asks for huge pages, for the peer as for the index.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// One table: its name, the texts that are its columns, and what fills one of them.
type Part = (&'static str, &'static [&'static str], fn(&[u8], &mut Table) -> Outcome);

const PARTS: &[Part] = &[
    ("table", &["english", "genomes", "linux10", "linux100", "linux1g"], headline::measure),
    ("bulk", &["english", "genomes", "linux100"], bulk::measure),
    ("layouts", &["english", "genomes", "linux100"], layouts::measure),
    ("segments", &["linux100"], layouts::measure_segments),
    ("outbreak", &["outbreak.fa"], layouts::measure_outbreak),
    ("compact-bulk", &["english", "genomes", "linux100"], upkeep::measure_documents),
    ("churn", &["english"], upkeep::measure_churn),
    ("budget", &["linux1g"], upkeep::measure_budget),
    ("waits", &["english", "linux100"], waits::measure),
    ("growth", &["english"], growth::measure),
    ("shares", &["linux100"], bulk::measure_shares),
    ("writes", &["linux10", "english", "genomes", "linux100", "linux1g"], bulk::measure_writes),
    ("append", &["linux1g"], bulk::measure_append),
    ("export", &["english", "genomes", "linux100"], bulk::measure_export),
    ("cold", &["english", "genomes", "linux100", "linux1g"], cold::measure),
    ("tree", &["linux.tree"], files::measure_tree),
    ("library", &["english", "genomes", "linux100"], library::measure),
    ("grep", &["linux.tree"], grep::measure),
    ("dedup", &["linux100"], bulk::measure_dedup),
    ("filters", &["english", "linux100"], records::measure_filters),
    ("decontaminate", &["english", "linux100"], records::measure_decontamination),
    ("primers", &["genomes"], library::measure_primers),
    ("specialists", &["genomes.fa"], specialists::measure_genomes),
    ("rotation", &["english"], specialists::measure_rotation),
    ("history", &["english", "linux100"], history::measure),
    ("huge", &["genomes"], huge::measure),
    ("in-runs", &["runs"], basics::measure_runs),
    ("substrings", &["english", "genomes", "runs"], substrings::measure),
    ("auto", &["english", "genomes", "linux100", "versions", "fibonacci"], trade_off::measure_auto),
    ("trade-off", &["english", "versions", "fibonacci"], trade_off::measure_each_k),
    ("memory", &["linux100", "linux1g"], service::measure_memory),
    ("latency", &["linux100"], service::measure_latency),
    ("aging", &["linux10"], service::measure_aging),
    ("fasta", &["genomes.fa"], files::measure_fasta),
    ("folder", &["linux100"], files::measure_folder),
    ("copies", &["genomes.fa"], files::measure_copies),
    ("next", &["english"], searches::measure_next),
    ("reads", &["genomes"], searches::measure_reads),
    ("repeats", &["linux100"], searches::measure_repeats),
    ("regex", &["linux1g"], searches::measure_regex),
];

fn main() -> Outcome {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let Some((corpus, names)) = arguments.split_first() else {
        let parts: Vec<&str> = PARTS.iter().map(|part| part.0).collect();
        eprintln!("usage: cargo bench -- CORPUS [PART...] [TEXT...]");
        eprintln!(
            "CORPUS is a folder; missing texts are made in it. The parts: {}",
            parts.join(", ")
        );
        return Ok(());
    };
    let (parts, texts): (Vec<&str>, Vec<&str>) =
        names.iter().map(String::as_str).partition(|name| PARTS.iter().any(|it| it.0 == *name));
    let parts = if parts.is_empty() { vec![PARTS[0].0] } else { parts };
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/corpus.sh");
    if !Command::new(script).arg(corpus).status()?.success() {
        return Err("benches/corpus.sh failed".into());
    }
    for &(part, usual_texts, measure) in PARTS.iter().filter(|it| parts.contains(&it.0)) {
        let mut table = Table::default();
        for name in if texts.is_empty() { usual_texts } else { &texts } {
            let path = Path::new(corpus).join(name);
            let text = files::read_text(&path).map_err(|it| format!("{}: {it}", path.display()))?;
            table.start_column(name);
            measure(&text, &mut table)?;
            table.finish_column();
        }
        println!("## {part}\n\n{table}");
        if !table.curves.is_empty() {
            let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(part).with_extension("svg");
            plot::draw(&table.curves, &path)?;
            println!("The plot is {}\n", path.display());
        }
    }
    Ok(())
}
