//! Each search against its definition, on plain texts and on collections, under edits.

use std::{collections::BTreeMap, ops::Range};

use super::*;
use crate::{
    documents::{Label, Listing, Rules},
    search::{Letters, Motif, Workspace},
    work::interrupt,
};

const SEPARATOR: u8 = b'|';

struct Naive<'a> {
    text: &'a [u8],
    /// Each document, or the whole of a plain text.
    extents: Vec<Range<usize>>,
}

impl Naive<'_> {
    /// Each offset, with what is left of its document.
    fn rests(&self) -> impl Iterator<Item = (usize, &[u8])> {
        self.extents
            .iter()
            .flat_map(|it| (it.start..=it.end).map(|at| (at, &self.text[at..it.end])))
    }

    fn locate(&self, pattern: &[u8]) -> Vec<usize> {
        self.rests().filter(|(_, rest)| rest.starts_with(pattern)).map(|(at, _)| at).collect()
    }

    fn next_bytes(&self, context: &[u8]) -> Vec<(u8, u64)> {
        let mut counts = BTreeMap::new();
        for &byte in self.locate(context).iter().filter_map(|at| self.text.get(at + context.len()))
        {
            *counts.entry(byte).or_default() += 1;
        }
        counts.into_iter().collect()
    }

    fn maximal_matches(&self, query: &[u8], least: usize) -> Vec<[u64; 3]> {
        let shared = |a: &[u8], b: &[u8]| a.iter().zip(b).take_while(|(a, b)| a == b).count();
        let longest =
            |start: usize| self.rests().map(|it| shared(it.1, &query[start..])).max().unwrap_or(0);
        let starts = (0..query.len())
            .filter(|&it| longest(it) >= least && (it == 0 || longest(it - 1) <= longest(it)));
        let pieces =
            starts.map(|it| [it, longest(it), self.locate(&query[it..][..longest(it)]).len()]);
        pieces.map(|piece| piece.map(|number| number as u64)).collect()
    }

    fn repeats(&self, least: usize, keeps_first: bool) -> Vec<Range<Offset>> {
        let (mut covered, mut end) = (vec![false; self.text.len()], 0);
        for (at, rest) in self.rests().filter(|it| it.1.len() >= least) {
            let places = self.locate(&rest[..least]);
            if places.len() > 1 && !(keeps_first && places[0] == at) {
                covered[at..at + least].fill(true);
            }
        }
        let stretches = covered.chunk_by(|a, b| a == b).filter_map(|same| {
            end += same.len() as u64;
            same[0].then(|| Offset(end - same.len() as u64)..Offset(end))
        });
        stretches.collect()
    }

    fn near(&self, most: u64, distance: impl Fn(&[u8]) -> Option<usize>) -> Vec<(Offset, u64)> {
        let all =
            self.rests().filter_map(|(at, rest)| Some((Offset(at as u64), distance(rest)? as u64)));
        all.filter(|it| it.1 <= most).collect()
    }
}

/// The least edit distance from the pattern to a prefix of the text.
fn edits_to_prefix(pattern: &[u8], text: &[u8]) -> Option<usize> {
    let mut row: Vec<usize> = (0..=text.len().min(2 * pattern.len())).collect();
    for (done, wanted) in pattern.iter().enumerate() {
        let mut next = vec![done + 1];
        for (at, byte) in text.iter().take(row.len() - 1).enumerate() {
            next.push(
                (row[at] + usize::from(byte != wanted)).min(row[at + 1] + 1).min(next[at] + 1),
            );
        }
        row = next;
    }
    row.into_iter().min()
}

fn random_expression(model: &Model, random: &mut Rng, depth: u32) -> String {
    let [a, b] = [0, 1].map(|_| match depth {
        0 => model
            .random_bytes(random, 4)
            .iter()
            .map(|byte| format!("(?-u:\\x{byte:02x})"))
            .collect(),
        _ => random_expression(model, random, depth - 1),
    });
    let glue = [
        "",
        "",
        "|",
        ".",
        ".*",
        "(?s-u:.)+?",
        "[a-zN]{0,3}",
        r"\b",
        "$|^",
        "(?m:$)",
        r"\w*",
        "[^a]",
    ];
    let repeat = ["", "", "", "+", "*", "?", "{2}"];
    format!("(?:{a}{}{b}){}", random.choice(glue).unwrap(), random.choice(repeat).unwrap())
}

fn check(index: &Index, model: &Model, random: &mut Rng) {
    let whole = || std::iter::once(0..model.0.len()).collect();
    let documents = index.documents().map(|it| {
        it.after(0).map(Result::unwrap).map(|it| it.offset.0 as usize..it.end().0 as usize)
    });
    let naive = Naive { text: &model.0, extents: documents.map_or_else(whole, Iterator::collect) };
    for most in [1, 3, 8, 20, 50] {
        let mut pattern = model.random_bytes(random, most);
        pattern.truncate(60);
        let context = &pattern[random.usize(..2)..];
        assert_eq!(index.next_bytes(context).unwrap(), naive.next_bytes(context), "{context:?}");
        let followed =
            (0..context.len()).find(|&cut| !naive.next_bytes(&context[cut..]).is_empty());
        assert_eq!(
            index.backoff(context),
            Ok(followed.map_or(0, |cut| context.len() - cut) as u64)
        );

        let again = pattern[..pattern.len().min(15)].repeat(random.usize(..4));
        let (query, least) =
            ([&again[..], &pattern, &model.random_bytes(random, 5)].concat(), random.usize(1..8));
        let found = index.maximal_matches(&query, least as u64).unwrap().into_iter();
        let found: Vec<_> = found.map(|it| [it.start, it.length, it.count]).collect();
        assert_eq!(found, naive.maximal_matches(&query, least), "{query:?} {least}");

        let (least, keeps_first) = (random.usize(1..=most), random.bool());
        assert_eq!(
            index.repeats(least as u64, keeps_first),
            Ok(naive.repeats(least, keeps_first)),
            "{least}"
        );

        let cramped = Workspace::new(random.u64(..2000), Vec::new());
        let spots = index.lens(None).repeats(least as u64, keeps_first, &cramped).unwrap();
        let found = index
            .lens(None)
            .first_hits(spots, usize::MAX)
            .unwrap()
            .into_iter()
            .map(|it| it.0..it.0 + it.1);
        assert_eq!(Vec::from_iter(found), naive.repeats(least, keeps_first), "{least}");
        assert_eq!(duplicates(index, least as u64, 100), duplicates(index, least as u64, u64::MAX));

        let distance = random.u64(..pattern.len().min(5) as u64);
        let differing = |rest: &[u8]| {
            Some(pattern.iter().zip(rest.get(..pattern.len())?).filter(|(a, b)| a != b).count())
        };
        assert_eq!(
            index.locate_with_mismatches(&pattern, distance),
            Ok(naive.near(distance, differing))
        );
        let expected = naive.near(distance, |rest| edits_to_prefix(&pattern, rest));
        assert_eq!(
            index.locate_with_edits(&pattern, distance),
            Ok(expected),
            "{pattern:?} {distance}"
        );

        let expression = random_expression(model, random, most as u32 % 2);
        let regex = regex::bytes::Regex::new(&expression).unwrap();
        let expected = naive.extents.iter().flat_map(|extent| {
            let at = |within: usize| Offset((extent.start + within) as u64);
            let all = regex.find_iter(&model.0[extent.clone()]).filter(|it| !it.is_empty());
            all.map(move |it| at(it.start())..at(it.end()))
        });
        assert_eq!(
            index.locate_regex(&expression, usize::MAX),
            Ok(expected.collect()),
            "{expression}"
        );
    }
}

#[test]
pub(super) fn every_search_matches_its_definition() {
    for (seed, (name, text)) in
        model::seeds(1).flat_map(|seed| (seed * 100..).zip(model::hard_texts()))
    {
        for (k, is_collection) in
            [(1, false), (3, true), (4, false), (8, true), (13, false), (32, true)]
        {
            println!("seed {seed}, {name}, k = {k}");
            let (random, mut model) = (&mut Rng::with_seed(seed * 100 + k), Model(text.clone()));
            let listing = is_collection.then(|| {
                (0..4).for_each(|_| model.0.insert(random.usize(..=model.0.len()), SEPARATOR));
                model.0.push(SEPARATOR);
                let labels = model
                    .locate(&[SEPARATOR])
                    .into_iter()
                    .map(|at| Label::new(&at.to_le_bytes(), b""));
                let rules = Rules { separator: SEPARATOR.into(), ..Rules::default() };
                Listing { rules, labels: labels.collect() }
            });
            let mut index = tiny_with(&model.0, &Schema { listing, ..Schema::default() }, k);
            for _ in 0..3 {
                check(&index, &model, random);
                for edit in (0..6).map(|_| random.u64(..)) {
                    let edit = model.random_edit(&mut Rng::with_seed(edit));
                    let touched = [&edit.bytes, &model.0[edit.offset..][..edit.length]].concat();
                    if !is_collection
                        || (!touched.contains(&SEPARATOR) && edit.offset < model.0.len())
                    {
                        let (offset, length) = (edit.offset as u64, edit.length as u64);
                        let splice =
                            Splice { offset, length, bytes: edit.bytes.clone(), role: Role::Edits };
                        index.patch(&splice).unwrap();
                        model.apply(&edit);
                    }
                }
            }
        }
    }
}

#[test]
fn searches_read_a_few_pages_of_a_long_text() {
    let text = [model::random_text(5, 2_000_000, b"ACGT"), b"N".repeat(1_000_000)].concat();
    let (index, word) = (Index::new(&text, 32).unwrap(), &text[777..837]);
    let expression = format!("[AC]?{}.{{3}}", str::from_utf8(word).unwrap());
    let pages = [
        pages_read(&index, |index| assert_eq!(index.next_bytes(b"AC").unwrap().len(), 4)),
        pages_read(&index, |index| {
            assert_eq!(index.next_bytes(&[b'N'; 50]), Ok(vec![(b'N', 999_950)]))
        }),
        pages_read(&index, |index| assert_eq!(index.maximal_matches(word, 19).unwrap().len(), 1)),
        pages_read(&index, |index| assert_eq!(index.locate_with_edits(word, 2).unwrap().len(), 5)),
        pages_read(&index, |index| {
            assert_eq!(index.locate_regex(&expression, 9).unwrap().len(), 1)
        }),
    ];
    assert!(pages.iter().all(|&pages| pages < 150), "{pages:?} of some 3,000 pages were read");
}

#[test]
fn a_periodic_query_costs_about_its_length() {
    let index = standard(&[&b"A".repeat(99)[..], b"C"].concat().repeat(300));
    let steps = |length: usize| {
        let query = b"A".repeat(length);
        interrupt::steps(|| {
            assert_eq!(index.maximal_matches(&query, 19).unwrap().len(), length - 98);
            assert_eq!(index.maximal_matches(&query, 100), Ok(Vec::new()));
            let last = index.score(&query).unwrap()[length - 1];
            assert_eq!((last.used, last.total, last.count), (99, 300, 0));
        })
    };
    assert!(steps(2200) - steps(200) < 10 * 2000);
}

#[test]
fn the_first_of_many_hits_reads_a_few_pages() {
    let index = Index::new(&model::random_text(5, 2_000_000, b"ACGT"), 32).unwrap();
    let motif = Motif { letters: Letters::Codes, is_circular: false };
    type Search<'a> = &'a dyn Fn(&Index) -> Result<Hits>;
    let searches: [Search; 5] = [
        &|index| index.lens(None).places(b"AC"),
        &|index| index.lens(None).motif(b"NR", motif),
        &|index| {
            index.lens(None).near(b"ACGT", Distance::Mismatches(1).closeness(Letters::Themselves))
        },
        &|index| index.lens(None).near(b"ACGTA", Distance::Edits(1).closeness(Letters::Themselves)),
        &|index| index.lens(None).regex("[AC]G"),
    ];
    for search in searches {
        let pages = pages_read(&index, |index| {
            let mut spots = search(index).unwrap();
            assert_eq!(index.lens(None).next_hits(&mut spots, 1).unwrap().len(), 1);
            assert!(spots.memory() < 100_000);
        });
        // The dearest is the search with a mismatch, which also counts the text's letters.
        assert!(pages < 70, "{pages} of some 2,000 pages were read");
    }
}
