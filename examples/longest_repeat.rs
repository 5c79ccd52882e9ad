//! `cargo run --example longest_repeat -- FILE`: finds a file's longest repeat in memory, deletes
//! one occurrence of it, and finds the next.

use suffixd::{Index, Offset, Rank};

/// The longest repeat is shared by two neighbours in the suffix array.
fn longest_repeat(index: &Index) -> suffixd::Result<(Offset, u64)> {
    let lcps = index.lcps(Rank(0), index.len())?;
    let (rank, length) = (0..).zip(lcps).max_by_key(|&(_, length)| length).unwrap_or_default();
    Ok((index.suffix(Rank(rank))?, length))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("give a file")?;
    let mut index = Index::with_auto_k(&std::fs::read(path)?)?;
    for _ in 0..2 {
        let (offset, length) = longest_repeat(&index)?;
        let opening = index.read(offset, length.min(60))?;
        println!("{length} bytes at offset {}: {}", offset.0, opening.escape_ascii());
        index.splice(offset, length, b"")?;
    }
    Ok(())
}
