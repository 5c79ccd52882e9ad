//! sdsl's FM-index, through a small program that is compiled on the spot.

use crate::{Outcome, daemon::Site, peer::Peer};

const QUERIES: usize = 20_000;

pub struct Variant {
    pub name: &'static str,
    pub bytes_per_byte: f64,
    /// In seconds.
    pub count: f64,
    pub offset: f64,
}

/// None of them without `g++` and Debian's `libsdsl-dev`, or if the text has a zero, which sdsl refuses.
pub fn measure(peer: &Peer) -> Outcome<Vec<Variant>> {
    let (site, patterns) = (Site::new(""), &peer.patterns[..QUERIES]);
    let mut compiler = site.program("g++");
    compiler.args(["-std=c++17", "-O3", "-DNDEBUG", "-march=native", "-w", "-o", "sdsl"]);
    compiler.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/sdsl.cpp"));
    compiler.args(["-lsdsl", "-ldivsufsort", "-ldivsufsort64"]);
    if peer.text.contains(&0) || !compiler.status().is_ok_and(|status| status.success()) {
        return Ok(Vec::new());
    }
    site.write("text", peer.text);
    site.write("patterns", patterns.as_flattened());
    let counted: u64 = patterns.iter().map(|pattern| peer.count(pattern)).sum();
    // Its array has one more suffix, the empty one.
    let located = peer.suffixes[peer.text.len().div_ceil(2) - 1..].iter().take(QUERIES);
    let located: u64 = located.map(|&offset| offset as u64).sum();
    let output = site.shell("./sdsl text patterns");
    let variants = output.lines().zip(["sdsl, RRR", "sdsl, plain bits"]).map(|(line, name)| {
        let numbers: Vec<f64> = line.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        assert_eq!(numbers[3..], [counted as f64, located as f64]);
        let bytes_per_byte = numbers[0] / peer.text.len() as f64;
        Ok(Variant { name, bytes_per_byte, count: numbers[1], offset: numbers[2] })
    });
    variants.collect()
}
