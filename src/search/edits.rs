//! Where a substring within some edits of a pattern starts.

use crate::{error::Result, work::interrupt};

/// The starts in `text` of substrings within `most` edits, descending. It is the usual table, run
/// backwards, of which only the cells within `most` are kept up.
pub(super) fn least_distances<Symbol: Copy>(
    pattern: &[Symbol],
    text: &[Symbol],
    most: u64,
    fits: impl Fn(Symbol, Symbol) -> bool,
) -> Result<Vec<(u64, u64)>> {
    // Entry i is for the pattern's last i symbols.
    let mut column: Vec<u64> = (0..=pattern.len() as u64).collect();
    let (mut active, mut found) = (most as usize, Vec::new());
    for (start, symbol) in text.iter().enumerate().rev() {
        interrupt::check_pass(active)?;
        let (mut diagonal, mut above) = (0, 0);
        active = pattern.len().min(active + 1);
        for (cell, wanted) in column[1..=active].iter_mut().zip(pattern.iter().rev()) {
            above = (diagonal + u64::from(!fits(*wanted, *symbol))).min(above.min(*cell) + 1);
            diagonal = std::mem::replace(cell, above);
        }
        while column[active] > most {
            active -= 1;
        }
        found.extend((active == pattern.len()).then(|| (start as u64, column[active])));
    }
    Ok(found)
}
