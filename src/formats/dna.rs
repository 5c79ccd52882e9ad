//! The other strand.

/// Each IUPAC code stands above its complement.
const CODES: [&[u8]; 2] = [b"ACGTRYKMBVDHSWN", b"TGCAYRMKVBHDSWN"];

/// Keeps the case. None unless every byte is a base or an IUPAC code.
pub(crate) fn reverse_complement(bases: &[u8]) -> Option<Vec<u8>> {
    let complement = |base: &u8| {
        let other = CODES[1][CODES[0].iter().position(|code| code.eq_ignore_ascii_case(base))?];
        Some(if base.is_ascii_lowercase() { other.to_ascii_lowercase() } else { other })
    };
    bases.iter().rev().map(complement).collect()
}
