//! The other strand, and names that tell where a record was cut from.

/// Each IUPAC code stands above its complement.
const CODES: [&[u8]; 2] = [b"ACGTURYKMBVDHSWN", b"TGCAAYRMKVBHDSWN"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Alphabet {
    Dna,
    Rna,
}

/// Keeps the case. None unless every byte is a base or an IUPAC code. `usual` holds for bases that
/// have neither a T nor a U.
pub(crate) fn reverse_complement(bases: &[u8], usual: Alphabet) -> Option<Vec<u8>> {
    let has = |base: u8| bases.iter().any(|it| it.eq_ignore_ascii_case(&base));
    let is_rna = has(b'U') || usual == Alphabet::Rna && !has(b'T');
    let complement = |base: &u8| {
        let other = CODES[1][CODES[0].iter().position(|code| code.eq_ignore_ascii_case(base))?];
        let other = if is_rna && other == b'T' { b'U' } else { other };
        Some(if base.is_ascii_lowercase() { other.to_ascii_lowercase() } else { other })
    };
    bases.iter().rev().map(complement).collect()
}

/// For a name such as samtools gives a region, `chr1:11-20`: the sequence, and the start from 0.
pub(crate) fn region_in_name(name: &[u8]) -> Option<(&[u8], u64)> {
    let colon = name.iter().rposition(|&byte| byte == b':')?;
    let (from, to) = str::from_utf8(&name[colon + 1..]).ok()?.split_once('-')?;
    let [from, to] = [from, to].map(|digits| digits.replace(',', "").parse::<u64>().ok());
    Some((&name[..colon], from.filter(|_| from <= to)?.checked_sub(1)?))
}
