//! Degenerate and circular patterns against a look at every place, and repeats in whole characters.

use super::{lines::edited, *};
use crate::search::{Letters, Motif};

fn fits(code: u8, base: u8) -> bool {
    let bases = ["AA", "CC", "GG", "TTU", "RAG", "YCTU", "BCGTU", "NACGTU"].map(str::as_bytes);
    bases.iter().any(|own| own[0] == code && own[1..].contains(&base))
}

/// Each place within that many mismatches, with its own number.
fn naive(text: &[u8], pattern: &[u8], is_circular: bool, most: usize) -> Vec<(Offset, u64)> {
    let (mut places, mut offset) = (Vec::new(), 0);
    for record in text.split(|&byte| byte == b'|') {
        let around = record.repeat(1 + usize::from(is_circular && pattern.len() <= record.len()));
        for (start, window) in around.windows(pattern.len()).enumerate().take(record.len()) {
            let mismatches =
                pattern.iter().zip(window).filter(|(code, base)| !fits(**code, **base)).count();
            places.extend(
                (mismatches <= most)
                    .then_some((Offset((offset + start) as u64), mismatches as u64)),
            );
        }
        offset += record.len() + 1;
    }
    places
}

#[test]
pub(super) fn motifs_are_found_where_the_model_finds_them() {
    for seed in 0..400 {
        let random = &mut Rng::with_seed(seed);
        let alphabet = [&b"ACGT"[..], b"AAAACCGTN|", b"AAAAAACTU|"][random.usize(..3)];
        let (index, text) =
            edited(model::random_text(seed, random.usize(1..300), alphabet), b"AC", random);
        let pattern = model::random_text(seed + 1, random.usize(1..9), b"AAACGTRYBNN");
        let motif = Motif { letters: Letters::Codes, is_circular: random.bool() };
        let expected: Vec<Offset> =
            naive(&text, &pattern, motif.is_circular, 0).into_iter().map(|it| it.0).collect();
        assert_eq!(
            index.lens(None).count_motif(&pattern, motif),
            Ok(expected.len() as u64),
            "seed {seed}"
        );
        let found = index
            .lens(None)
            .first_hits(index.lens(None).motif(&pattern, motif).unwrap(), usize::MAX)
            .unwrap();
        assert_eq!(Vec::from_iter(found.iter().map(|it| it.0)), expected, "seed {seed}");
        let most = random.usize(..pattern.len());
        let near = index.locate_near(&pattern, Distance::Mismatches(most as u64), Letters::Codes);
        assert_eq!(near, Ok(naive(&text, &pattern, false, most)), "seed {seed}");
    }
}

#[test]
pub(super) fn deleting_duplicates_leaves_utf_8_whole_and_other_bytes_exact() {
    for seed in 0..200 {
        let random = &mut Rng::with_seed(seed);
        let text: String =
            (0..100).map(|_| ['д', 'е', 'Ѵ', '😀', '😁', 'a'][random.usize(..6)]).collect();
        let (mut bytes, least) = (text.into_bytes(), random.u64(3..12));
        let noise = tiny(&[&bytes[..], b"\xff"].concat(), 4);
        let repeats = duplicates(&noise, least, u64::MAX);
        let index = tiny(&bytes, 4);
        for stretch in duplicates(&index, least, 100).into_iter().rev() {
            let is_shrunk_from = |it: &std::ops::Range<Offset>| {
                (it.start..it.start + 4).contains(&stretch.start)
                    && (stretch.end..stretch.end + 4).contains(&it.end)
            };
            assert!(repeats.iter().any(is_shrunk_from), "seed {seed}");
            bytes.drain(stretch.start.0 as usize..stretch.end.0 as usize);
        }
        assert!(str::from_utf8(&bytes).is_ok(), "seed {seed}");
    }
}
