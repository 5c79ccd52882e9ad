//! Searches for lines against a search of each line by itself, under edits.

use super::*;
use crate::{
    documents::{Label, Listing, Rules},
    search::{LineOptions, Wanted},
};

/// A document's offset, a line's number, its bytes and its matches.
type Row = (u64, u64, Vec<u8>, Vec<u64>);

/// A plain text if it has no separator, with some bytes changed by edits.
pub(super) fn edited(mut bytes: Vec<u8>, alphabet: &[u8], random: &mut Rng) -> (Index, Vec<u8>) {
    let listing = bytes.contains(&b'|').then(|| {
        bytes.push(b'|');
        let names = 0..bytes.iter().filter(|&&byte| byte == b'|').count();
        let labels = names.map(|name| Label::new(name.to_string().as_bytes(), b"")).collect();
        Listing { rules: Rules { separator: b'|'.into(), ..Rules::default() }, labels }
    });
    let mut index = tiny_with(&bytes, &Schema { listing, ..Schema::default() }, random.u64(1..9));
    for _ in 0..8 {
        let (offset, byte) =
            (random.usize(..bytes.len()), alphabet[random.usize(..alphabet.len())]);
        index
            .patch(&Splice {
                offset: offset as u64,
                length: 0,
                bytes: vec![byte],
                role: Role::Edits,
            })
            .unwrap();
        bytes.insert(offset, byte);
    }
    (index, bytes)
}

fn naive(text: &[u8], pattern: &str, options: &LineOptions) -> Vec<Row> {
    let (regex, mut rows, mut offset) = (regex::bytes::Regex::new(pattern).unwrap(), Vec::new(), 0);
    for document in text.split(|&byte| byte == b'|') {
        let lines = document.split_inclusive(|&byte| byte == b'\n');
        let lines: Vec<&[u8]> =
            lines.map(|line| line.strip_suffix(b"\n").unwrap_or(line)).collect();
        let matching = (0..lines.len() as u64).filter(|&it| regex.is_match(lines[it as usize]));
        let matching: Vec<u64> = matching.take(options.max_count.unwrap_or(999) as usize).collect();
        for (number, line) in (0..).zip(lines) {
            if matching
                .iter()
                .any(|&it| it <= number + options.before && number <= it + options.after)
            {
                let matches =
                    regex.find_iter(line).flat_map(|it| [it.start() as u64, it.end() as u64]);
                rows.push((offset, number + 1, line.into(), matches.collect()));
            }
        }
        offset += document.len() as u64 + 1;
    }
    rows
}

fn search(index: &Index, pattern: &str, options: &LineOptions, page_bytes: u64) -> Vec<Row> {
    let mut search =
        index.lens(None).lines(&[pattern], options, Box::new(|_| true), Wanted::Lines).unwrap();
    let mut rows = Vec::new();
    while !search.is_done() {
        for document in index.lens(None).next_lines(&mut search, page_bytes).unwrap() {
            let mut numbers = document.numbers.into_iter();
            for line in document.text.split_inclusive(|&byte| byte == b'\n') {
                let [number, _, count] = [(); 3].map(|()| numbers.next().unwrap());
                let matches = numbers.by_ref().take(2 * count as usize).collect();
                rows.push((document.offset.0, number, line[..line.len() - 1].into(), matches));
            }
        }
    }
    rows
}

#[test]
pub(super) fn lines_with_their_numbers_and_context_are_those_of_the_model() {
    let patterns =
        ["ab", "^a", "b$", "^$", "c.*c", "a*", "[^a]c", r"\bab\b", "cc|ba", r"\Aab+\z", r"\s"];
    for (seed, pattern) in (0..500).zip(patterns.iter().cycle()) {
        let random = &mut Rng::with_seed(seed);
        let alphabet = [&b"aaabbc \n\n"[..], b"aaaaaabbbbc  \n\n\n|", b"aaaaaaaaaaaaaaaabc\n"]
            [random.usize(..3)];
        let (index, text) =
            edited(model::random_text(seed, random.usize(1..400), alphabet), b"ab\n", random);
        let mut small = || if random.bool() { 0 } else { random.u64(..4) };
        let (before, after, most) = (small(), small(), small());
        let options = LineOptions {
            before,
            after,
            max_count: (most > 0).then_some(most),
            ..Default::default()
        };
        let expected = naive(&text, pattern, &options);
        assert_eq!(search(&index, pattern, &options, random.u64(1..2000)), expected, "seed {seed}");

        let mut counting = index
            .lens(None)
            .lines(&[pattern], &options, Box::new(|_| true), Wanted::Counts)
            .unwrap();
        let pages = std::iter::from_fn(|| {
            (!counting.is_done()).then(|| index.lens(None).next_lines(&mut counting, 1).unwrap())
        });
        let bare = naive(&text, pattern, &LineOptions { before: 0, after: 0, ..options });
        assert_eq!(
            pages.flatten().map(|it| it.matching_lines).sum::<u64>(),
            bare.len() as u64,
            "seed {seed}"
        );

        let offset = random.usize(..text.len());
        let document = text[..offset].rsplit(|&byte| byte == b'|').next().unwrap();
        let (number, place, _) = index.lines_at(&[Offset(offset as u64)]).unwrap().remove(0);
        let lines = document.split(|&byte| byte == b'\n');
        assert_eq!(
            (number, place),
            (lines.clone().count() as u64, lines.clone().next_back().unwrap().len() as u64)
        );
    }
}

#[test]
fn a_match_that_crosses_lines_is_cut_at_their_ends() {
    let options = LineOptions { multiline: true, ..LineOptions::default() };
    let rows = search(&tiny(b"xa\n\nba\nb\n", 2), r"a\s+b", &options, 1);
    let rows: Vec<_> = rows.into_iter().map(|row| (row.1, row.3)).collect();
    assert_eq!(rows, [(1, vec![1, 2]), (2, vec![0, 0]), (3, vec![0, 1, 1, 2]), (4, vec![0, 1])]);
}
