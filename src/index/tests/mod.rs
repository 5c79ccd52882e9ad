//! Every answer against the naive model, with pages so small that short texts fill many.

mod compact;
mod far;
mod groups;
mod lenses;
mod library;
mod lines;
mod motifs;
mod searches;
mod substrings;
mod symbols;
mod tree;

use std::cell::Cell;

use fastrand::Rng;

use super::*;
use crate::{
    ErrorKind, Rank,
    documents::{Schema, Source},
    index::Baselines,
    model::{self, Model},
    segments::SegmentSizes,
    words::{BuildBudget, Folding},
};

fn numbers(offsets: Vec<Offset>) -> Vec<u64> {
    offsets.into_iter().map(|offset| offset.0).collect()
}

fn duplicates(index: &Index, least: u64, memory: u64) -> Vec<std::ops::Range<Offset>> {
    let (workspace, mut all) = (crate::search::Workspace::new(memory, Vec::new()), Vec::new());
    let mut keep = |crate::search::Deletion { stretch, .. }| {
        all.push(index.in_symbols(stretch.start)..index.in_symbols(stretch.end));
        Ok(())
    };
    index.lens(None).each_duplicate(least, crate::Unit::Byte, &workspace, &mut keep).unwrap();
    all
}

thread_local! {
    /// `compact` runs the same tests with the other.
    static LAYOUT: Cell<Layout> = const { Cell::new(Layout::Plain) };
}

fn tiny_blueprint(k: u64) -> Blueprint {
    let (shape, sizes) = (Shape::TINY, SegmentSizes::TINY);
    Blueprint { shape, sizes, ..standard_blueprint(KChoice::Fixed(k)) }
}

fn standard_blueprint(k: KChoice) -> Blueprint {
    Blueprint { layout: LAYOUT.get(), ..Blueprint::plain(k) }
}

fn built_with(text: &[u8], schema: &Schema, cache_bytes: u64, blueprint: Blueprint) -> Index {
    let source = Source { bytes: text.into(), schema: schema.clone() };
    Index::build(&Pager::in_memory(cache_bytes), &source.into(), blueprint).unwrap()
}

fn tiny_with(text: &[u8], schema: &Schema, k: u64) -> Index {
    built_with(text, schema, 2048, tiny_blueprint(k))
}

fn tiny(text: &[u8], k: u64) -> Index {
    tiny_with(text, &Schema::default(), k)
}

fn built(pager: &Arc<Pager>, text: &[u8], blueprint: Blueprint) -> Index {
    Index::build(pager, &text.to_vec().into(), blueprint).unwrap()
}

fn standard(text: &[u8]) -> Index {
    built(&Pager::in_memory(u64::MAX), text, standard_blueprint(KChoice::Fixed(32)))
}

fn check_suffix_array(index: &Index, model: &Model, random: &mut Rng) {
    let (expected, length) = (model.suffix_array(), model.0.len());
    assert_eq!(index.read(Offset(0), index.len()).unwrap(), model.0);
    for (rank, &offset) in (0..).zip(&expected) {
        assert_eq!(index.suffix(Rank(rank)).unwrap(), Offset(offset), "rank {rank}");
        assert_eq!(index.rank(Offset(offset)).unwrap(), Rank(rank), "offset {offset}");
    }
    let (lcps, bwt) = (model.lcps(), model.bwt());
    for round in 0..length.min(5) {
        let start = if round == 0 { 0 } else { random.usize(..length) };
        let count = if round == 0 { length } else { random.usize(..40) };
        let found = numbers(index.suffixes(Rank(start as u64), count as u64).unwrap());
        assert_eq!(found, expected[start..length.min(start + count)], "{count} from {start}");
        let (rank, wanted) = (Rank(start as u64), start..length.min(start + count));
        assert_eq!(index.lcps(rank, count as u64).unwrap(), lcps[wanted.clone()]);
        assert_eq!(index.bwt(rank, count as u64).unwrap(), bwt[wanted]);
    }
    for _ in 0..30 {
        let (a, b) = (random.usize(..=length), random.usize(..=length));
        let (x, y) = (Offset(a as u64), Offset(b as u64));
        assert_eq!(index.lce(x, y).unwrap(), model.lce(a, b), "lce {a} {b}");
        assert_eq!(index.lce_back(x, y).unwrap(), model.lce_back(a, b), "lce back {a} {b}");
    }
}

fn check_searches(index: &Index, model: &Model, random: &mut Rng) {
    let batch: Vec<_> =
        (0..12).map(|most| model.random_bytes(random, 1 + most * most / 3)).collect();
    let counts = batch.iter().map(|pattern| model.locate(pattern).len() as u64);
    assert_eq!(index.count_each(&batch), Ok(counts.collect()), "{batch:?}");
    for most in [2, 2, 5, 5, 12, 12, 12, 40, 40, 40, 400] {
        let pattern = model.random_bytes(random, most);
        let mut expected = model.locate(&pattern);
        assert_eq!(index.count(&pattern).unwrap(), expected.len() as u64, "{pattern:?}");
        assert_eq!(numbers(index.locate(&pattern).unwrap()), expected, "{pattern:?}");
        let spots = index
            .lens(None)
            .first_hits(index.lens(None).places(&pattern).unwrap(), usize::MAX)
            .unwrap();
        assert_eq!(Vec::from_iter(spots.iter().map(|it| it.0.0)), expected, "{pattern:?}");
        expected.sort_by_key(|&offset| &model.0[offset as usize..]);
        let (skip, count) = (random.usize(..=expected.len() + 1), random.usize(..12));
        let page = index.find(&pattern).unwrap().page(skip as u64, count as u64).unwrap();
        let expected: Vec<u64> = expected.into_iter().skip(skip).take(count).collect();
        assert_eq!(numbers(page), expected, "{pattern:?} limit {skip} {count}");
    }
}

fn check(index: &Index, model: &Model, random: &mut Rng) {
    index.verify().unwrap();
    check_suffix_array(index, model, random);
    check_searches(index, model, random);
    if model.0.len() < 2000 {
        tree::check(index, model, random);
    }
    // What comes before a frozen insertion at the text's start may be any number of words.
    let lengths = index.text.spans(Offset(0), index.len()).map(|span| span.length);
    let shortest = lengths.skip(index.segments.iter().count()).min();
    assert!(index.piece_count() <= 1 || shortest >= Some(index.k() / 2), "a piece is too short");
}

/// Saves the index, removes its garbage, and reads it back through a cold cache.
fn reopen(index: Index) -> Index {
    let mut baseline = Baselines::default();
    reopen_from(index, &mut baseline)
}

fn reopen_from(index: Index, baseline: &mut Baselines) -> Index {
    let stored = crate::pages::codec::encode(&index.save(baseline).unwrap());
    index.pager.forget(&index.pager.take_released());
    let opened =
        Index::open(&crate::pages::codec::decode(&stored).unwrap(), &index.pager.reopened());
    let (index, opened_baseline) = opened.unwrap();
    *baseline = opened_baseline;
    index
}

/// Every pair of a text and a k would take minutes. So each seed draws half of them.
fn half_of<T, const N: usize>(mut all: [T; N], seed: u64) -> impl Iterator<Item = T> {
    Rng::with_seed(seed).shuffle(&mut all);
    all.into_iter().take(N.div_ceil(2))
}

#[test]
fn random_edits_to_hard_texts_match_the_model() {
    for (seed, (name, text)) in
        model::seeds(1).flat_map(|seed| (seed * 100..).zip(model::hard_texts()))
    {
        for k in half_of([1, 2, 3, 4, 5, 8, 13, 16, 17, 32, 70, 500], seed) {
            println!("seed {seed}, {name}, k = {k}");
            let random = &mut Rng::with_seed(seed * 1000 + k);
            let (mut index, mut model) = (tiny(&text, k), Model(text.clone()));
            check(&index, &model, random);
            for _ in 0..8 {
                let before = (index.clone(), model.clone());
                for _ in 0..random.usize(1..6) {
                    let edit = model.random_edit(random);
                    index
                        .splice(Offset(edit.offset as u64), edit.length as u64, &edit.bytes)
                        .unwrap();
                    model.apply(&edit);
                }
                check_searches(&before.0, &before.1, random);
                drop(before);
                if random.bool() {
                    index = reopen(index);
                }
                check(&index, &model, random);
                substrings::check(&mut index, &model, random);
            }
        }
    }
}

#[test]
fn a_text_grows_from_nothing_and_shrinks_back_without_a_rebuild() {
    for (k, is_replayed) in [(1, false), (4, true), (9, false), (40, true)] {
        let random = &mut Rng::with_seed(k);
        let (mut index, mut model) = (tiny(b"", k), Model::default());
        let mut tail = imbl::Vector::new();
        for step in 0..1200 {
            let mut edit = model.random_edit(random);
            match step / 400 {
                1 => edit.bytes.clear(),
                _ if model.0.len() < 600 => edit.length = 0,
                _ => {}
            }
            let (offset, length) = (edit.offset as u64, edit.length as u64);
            let splice = Splice { offset, length, bytes: edit.bytes.clone(), role: Role::Edits };
            match is_replayed {
                true => tail.push_back(splice),
                false => index.patch(&splice).unwrap(),
            }
            model.apply(&edit);
            if step % 50 == 49 {
                index.patch_all(&std::mem::take(&mut tail), Folding::Late, 0).unwrap();
                index = reopen(index);
                check(&index, &model, random);
                substrings::check(&mut index, &model, random);
            }
        }
    }
}

#[test]
fn pages_of_the_standard_size_match_the_model() {
    let random = &mut Rng::with_seed(7);
    let bases = model::random_text(3, 12_000, b"ACGT");
    let mut model = Model([&bases, &b"N".repeat(9000), &bases[..10_000]].concat());
    let mut index = standard(&model.0);
    check_searches(&index, &model, random);
    for _ in 0..300 {
        let edit = model.random_edit(random);
        index.splice(Offset(edit.offset as u64), edit.length as u64, &edit.bytes).unwrap();
        model.apply(&edit);
    }
    check(&reopen(index), &model, random);
}

#[test]
fn a_build_that_saves_its_pages_keeps_none_in_memory() {
    let (random, budget) = (
        &mut Rng::with_seed(8),
        BuildBudget { sort_bytes: 2000, saves_pages: true, saves_text: true },
    );
    for k in [3, 200] {
        let (pager, model) = (Pager::in_memory(2048), Model(model::fibonacci(1500)));
        let index = built(&pager, &model.0, Blueprint { budget, ..tiny_blueprint(k) });
        let usage = pager.cache().usage();
        assert!(usage.made_bytes < 1000 && usage.saved_bytes <= 2048, "{}", usage.made_bytes);
        check(&reopen(index), &model, random);
    }
}

#[test]
fn known_answers() {
    for k in [1, 2, 32] {
        let whole = |text: &[u8]| numbers(tiny(text, k).suffixes(Rank(0), u64::MAX).unwrap());
        assert_eq!(whole(b"banana"), [5, 3, 1, 0, 4, 2]);
        assert_eq!(whole(b"a\0b\0\0"), [4, 3, 1, 0, 2]);
        assert_eq!(whole(b"TGTGTGTGTG"), [9, 7, 5, 3, 1, 8, 6, 4, 2, 0]);
        assert_eq!(tiny(b"banana", k).lce(Offset(1), Offset(3)), Ok(3));
        assert_eq!(tiny(b"banana", k).lce_back(Offset(4), Offset(6)), Ok(3));
        assert_eq!(tiny(b"a\0b\0\0", k).count(b"\0"), Ok(3));
        assert_eq!(tiny(b"ab", k).count(b"\xff\xc2"), Ok(0));
        assert_eq!(tiny(b"ab", k).count(b"abc"), Ok(0));
        assert_eq!(tiny(b"", k).count(b"a"), Ok(0));
    }
}

#[test]
fn bad_arguments_are_refused_and_change_nothing() {
    let mut index = tiny(b"banana", 4);
    for (offset, length) in [(7, 0), (6, 1), (1 << 63, 0), (1, u64::MAX), (u64::MAX, 2)] {
        assert_eq!(
            index.splice(Offset(offset), length, b"x").unwrap_err().kind(),
            ErrorKind::Range
        );
        assert_eq!(index.read(Offset(offset), length).unwrap_err().kind(), ErrorKind::Range);
    }
    assert_eq!(index.rank(Offset(6)).unwrap_err().kind(), ErrorKind::Range);
    assert_eq!(index.lce(Offset(0), Offset(7)).unwrap_err().kind(), ErrorKind::Range);
    assert_eq!(index.count(b"").unwrap_err().kind(), ErrorKind::Syntax);
    assert_eq!(tiny(b"", 4).suffix(Rank(0)).unwrap_err().kind(), ErrorKind::Range);
    assert_eq!(Index::new(b"a", 0).unwrap_err().kind(), ErrorKind::Syntax);
    assert_eq!(index.read(Offset(0), 6).unwrap(), b"banana");
}

/// Modulo 2^64, the two halves of this word have the same fingerprint for every odd base.
#[test]
fn fingerprints_tell_the_thue_morse_word_from_its_complement() {
    let word = model::thue_morse(1 << 13);
    let (half, complement) = word.split_at(1 << 12);
    let (head, tail) = (model::random_text(4, 1 << 14, b"xy"), b"z".repeat(1 << 16));
    let first = [&head, half, &tail].concat();
    let index = tiny(&[&first, &head, complement, &tail].concat(), 8);
    let second = Offset(first.len() as u64);
    assert_eq!(index.lce(Offset(0), second), Ok(1 << 14));
    assert_eq!(index.lce_back(second, Offset(index.len())), Ok(1 << 16));
}

/// How many pages `action` reads from a cold start.
pub(super) fn pages_read(index: &Index, action: impl FnOnce(&mut Index)) -> u64 {
    let mut cold = reopen(index.clone());
    let before = cold.pager.cache().usage().misses;
    action(&mut cold);
    cold.pager.cache().usage().misses - before
}

#[test]
fn a_million_equal_bytes_are_one_cluster() {
    let index = standard(&b"N".repeat(1_000_000));
    let pages = pages_read(&index, |index| {
        assert_eq!(index.count(b"NN"), Ok(999_999));
        assert_eq!(index.count(&b"N".repeat(1000)), Ok(999_001));
        assert_eq!(index.suffix(Rank(0)), Ok(Offset(999_999)));
        assert_eq!(index.suffix(Rank(400_000)), Ok(Offset(599_999)));
        assert_eq!(index.rank(Offset(400_000)), Ok(Rank(599_999)));
        let page = index.find(b"NN").unwrap().page(500_000, 2).unwrap();
        assert_eq!(numbers(page), [499_998, 499_997]);
    });
    assert!(pages < 100, "{pages} of some 1,200 pages were read");
}

#[test]
fn edits_and_queries_read_a_few_pages_however_long_the_text() {
    let text = model::random_text(5, 2_000_000, b"ACGT");
    let index = Index::new(&text, 32).unwrap();
    let edit = pages_read(&index, |index| index.splice(Offset(1_000_000), 1, b"NN").unwrap());
    assert!(edit <= 8, "an edit read {edit} pages");
    let count = pages_read(&index, |index| assert_eq!(index.count(&text[777..877]), Ok(1)));
    assert!(count <= 16, "a count read {count} pages");
    let lookup = pages_read(&index, |index| assert!(index.suffix(Rank(12_345)).is_ok()));
    assert!(lookup <= 8, "a lookup read {lookup} pages");
}

#[test]
fn verify_notices_an_index_that_is_not_its_text_s() {
    let (mut index, other) = (tiny(b"mississippi river", 3), tiny(b"mississippi rover", 3));
    assert!(index.check_holds(&other.input().unwrap()).is_err());
    let mut stale = index.clone();
    stale.text.splice(Offset(4), 1, b"x").unwrap();
    assert_eq!(stale.verify().unwrap_err().kind(), ErrorKind::Corrupt);
    index.words = other.words;
    assert!(index.verify().unwrap_err().to_string().contains("out of order"));
}
