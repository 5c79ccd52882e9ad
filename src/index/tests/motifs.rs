//! Degenerate and circular patterns against a look at every place, and repeats in whole characters.

use super::{lines::edited, *};
use crate::search::{Closeness, Flanks, KmerChoice, Letters, Motif};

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
pub(super) fn guides_are_found_with_their_exact_ends_among_rare_letters() {
    for seed in model::seeds(150) {
        let (random, alphabet) =
            (&mut Rng::with_seed(seed), [&b"ACGT".repeat(20)[..], b"NR|"].concat());
        let (index, text) =
            edited(model::random_text(seed, random.usize(100..1500), &alphabet), b"ACN", random);
        let start = random.usize(..text.len() - 20);
        let mut pattern = text[start..start + random.usize(8..14)].to_vec();
        pattern
            .iter_mut()
            .filter(|it| !b"ACGT".contains(it) || random.u8(..9) == 0)
            .for_each(|it| *it = b"ACGTN"[seed as usize % 5]);
        let (flanks, distance) =
            (Flanks { head: random.u64(..3), tail: random.u64(..3) }, random.u64(1..4));
        let (head, tail) = (flanks.head as usize, pattern.len() - flanks.tail as usize);
        let mut expected = naive(&text, &pattern, false, distance as usize);
        expected.retain(|it| {
            (0..head)
                .chain(tail..pattern.len())
                .all(|at| fits(pattern[at], text[it.0.0 as usize + at]))
        });
        let (lens, closeness) = (
            index.lens(None),
            Closeness { distance, allows_edits: false, letters: Letters::Codes, flanks },
        );
        assert_eq!(
            lens.first_hits(lens.near(&pattern, closeness).unwrap(), usize::MAX),
            Ok(expected),
            "seed {seed}"
        );
    }
}

#[test]
pub(super) fn k_mers_are_those_of_the_model_page_by_page() {
    for seed in model::seeds(60) {
        let random = &mut Rng::with_seed(seed);
        let alphabet = [
            [&b"ACGT".repeat(30)[..], b"N|"].concat(),
            b"ACGTacgtuN".into(),
            [&b"A".repeat(60)[..], b"T"].concat(),
        ];
        let (index, text) = edited(
            model::random_text(seed, random.usize(1..400), &alphabet[seed as usize % 3]),
            b"AC",
            random,
        );
        let (length, is_canonical) =
            (random.choice([1, 2, 3, 6, 20, 32, 33, 64]).unwrap(), random.bool());
        let (text, mut expected) = (
            String::from_utf8(text).unwrap().to_uppercase().replace('U', "T"),
            std::collections::BTreeMap::new(),
        );
        for kmer in
            text.as_bytes().windows(length).filter(|it| it.iter().all(|it| b"ACGT".contains(it)))
        {
            let other = kmer
                .iter()
                .rev()
                .map(|base| b"TGCA"[b"ACGT".iter().position(|it| it == base).unwrap()])
                .collect();
            *expected
                .entry(if is_canonical { kmer.to_vec().min(other) } else { kmer.to_vec() })
                .or_default() += 1;
        }
        let (mut next, mut found, budget) = (Some(Vec::new()), Vec::new(), random.u64(1..300));
        while let Some(from) = next {
            let choice = KmerChoice { length: length as u64, is_canonical, from };
            let parts;
            (parts, next) =
                index.lens(None).kmers(&choice, budget, |runs| runs.collect::<Vec<_>>()).unwrap();
            for (packed, count) in parts.concat() {
                let mut kmer = Vec::new();
                choice.spell(packed, b'T', &mut kmer);
                found.push((kmer, count));
            }
        }
        assert_eq!(found, Vec::from_iter(expected), "seed {seed}");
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
