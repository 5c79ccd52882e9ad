//! `cargo run --example genome -- DATA FASTA VCF PATTERN`, with a daemon on DATA or without.

use suffixd::{ApplyOptions, Database, LoadMode, LoadOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [data, fasta, vcf, pattern] = &arguments[..] else {
        return Err("give a data directory, a FASTA file, a VCF and a pattern".into());
    };
    let database = Database::open(data)?;
    println!("in process: {}", database.is_embedded());

    let mut options = LoadOptions::default();
    options.mode = LoadMode::Replace;
    let genome = database.load("genome", [fasta], &options)?.text;
    println!("before: {}", genome.count(pattern)?);
    let variants = genome.apply_variants(vcf, &ApplyOptions::default())?.applied;
    println!("after {variants} variants: {}", genome.count(pattern)?);
    database.close()?;

    let genome = Database::open(data)?.text("genome");
    println!("after opening it again: {}", genome.count(pattern)?);
    Ok(())
}
