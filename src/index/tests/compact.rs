//! The model's tests again in the compact layout, with segments of a few dozen symbols, and those of
//! what only that layout has.

use super::*;
use crate::index::tests as top;

macro_rules! again {
    ($($module:ident::$test:ident,)*) => {$(
        #[test]
        fn $test() {
            LAYOUT.set(Layout::Compact);
            $module::$test();
        }
    )*};
}

again! {
    top::random_edits_to_hard_texts_match_the_model,
    top::a_text_grows_from_nothing_and_shrinks_back_without_a_rebuild,
    top::known_answers,
    top::fingerprints_tell_the_thue_morse_word_from_its_complement,
    groups::groups_of_edits_match_the_model_through_saves_and_restarts,
    lenses::folded_and_filtered_searches_match_the_model_under_edits, library::iterators_give_what_the_model_lists,
    lines::lines_with_their_numbers_and_context_are_those_of_the_model,
    motifs::guides_are_found_with_their_exact_ends_among_rare_letters, motifs::k_mers_are_those_of_the_model_page_by_page, motifs::motifs_are_found_where_the_model_finds_them,
    motifs::deleting_duplicates_leaves_utf_8_whole_and_other_bytes_exact,
    searches::every_search_matches_its_definition,
    symbols::every_width_matches_the_model_under_edits,
    symbols::deleting_duplicates_keeps_every_window_that_was_repeated,
    tree::ranks_that_are_no_node_are_refused,
}

fn splice(offset: u64, length: u64, bytes: &[u8]) -> Splice {
    Splice { offset, length, bytes: bytes.into(), role: Role::Edits }
}

/// Returns how many bytes were sorted.
pub(super) fn do_chores(index: &mut Index) -> u64 {
    let mut sorted = 0;
    while let Some(chore) = index.chore(u64::MAX) {
        sorted += match &chore {
            Chore::Rebuild => index.len(),
            Chore::Partial(mending) => mending.bytes(0),
        };
        *index = match chore {
            Chore::Rebuild => {
                Index::build(&index.pager, &index.input().unwrap(), index.blueprint())
            }
            Chore::Partial(mending) => index.mended(mending, u64::MAX),
        }
        .unwrap();
    }
    sorted
}

fn with_segments_of(most_symbols: u64, text: &[u8], k: u64) -> Index {
    let sizes = SegmentSizes { least_bytes: 16, most_symbols };
    built(
        &Pager::in_memory(1 << 20),
        text,
        Blueprint { sizes, layout: Layout::Compact, ..tiny_blueprint(k) },
    )
}

#[test]
fn chores_keep_the_answers_and_bound_what_edits_leave_behind() {
    for (seed, k) in model::seeds(4).zip([1, 2, 5, 12].into_iter().cycle()) {
        let (random, text) = (&mut Rng::with_seed(seed), model::random_text(seed, 1500, b"ab\n"));
        let (mut index, mut model) = (with_segments_of(400, &text, k), Model(text));
        for step in 0..3000 {
            let mut edit = model.random_edit(random);
            match model.0.len() {
                0..1000 => edit.length = 0,
                2000.. => edit.bytes.clear(),
                _ => {}
            }
            index.patch(&splice(edit.offset as u64, edit.length as u64, &edit.bytes)).unwrap();
            model.apply(&edit);
            do_chores(&mut index);
            assert!(index.segments().len() <= 20 && index.dead_bytes() < 12_000, "step {step}");
            if step % 300 == 0 {
                index = reopen(index);
                check(&index, &model, random);
                substrings::check(&mut index, &model, random);
            }
        }
    }
}

#[test]
fn appends_leave_few_segments_and_sort_each_byte_a_few_times() {
    let text = model::random_text(1, 60_000, b"ACGT");
    for part_bytes in [5, 40] {
        let (mut index, mut sorted) = (with_segments_of(1 << 20, b"", 4), 0);
        for part in text.chunks(part_bytes) {
            index.patch(&splice(index.len(), 0, part)).unwrap();
            sorted += do_chores(&mut index);
            assert!(index.segments().len() <= 12 && index.words.len() < 2000);
        }
        assert!(sorted < 16 * index.len(), "{sorted}");
        check_searches(&index, &Model(text.clone()), &mut Rng::with_seed(1));
    }
}

#[test]
fn a_worn_segment_is_sorted_again_alone() {
    let mut index = with_segments_of(1000, &model::random_text(2, 10_000, b"ACGT"), 4);
    assert_eq!((index.segments().len(), do_chores(&mut index)), (10, 0));
    index.patch(&splice(4200, 300, b"")).unwrap();
    assert_eq!((do_chores(&mut index), index.segments().len()), (700, 10));
}

#[test]
fn a_long_pattern_costs_the_same_however_many_copies_it_has() {
    let genome = model::random_text(3, 500, b"ACGT");
    let steps = [20, 2000].map(|copies| {
        let mut index = with_segments_of(1 << 24, &genome.repeat(copies), 32);
        index.patch(&splice(1250, 1, b"N")).unwrap();
        let count = || assert_eq!(index.count(&genome[200..350]), Ok(copies as u64 - 1));
        crate::work::interrupt::steps(count)
    });
    assert!(steps[1] < 2 * steps[0], "{steps:?}");
}

#[test]
fn a_long_run_is_not_listed() {
    let mut index = with_segments_of(1 << 24, &b"N".repeat(1_000_000), 32);
    index.patch(&splice(900_000, 1, b"A")).unwrap();
    let steps = crate::work::interrupt::steps(|| {
        assert_eq!(index.count(&b"N".repeat(1000)), Ok(899_001 + 99_000));
        assert_eq!(index.suffix(Rank(1)), Ok(Offset(999_999)));
        assert_eq!(index.rank(Offset(400_000)), Ok(Rank(599_999)));
    });
    assert!(steps < 10_000, "{steps}");
}

#[test]
fn segments_of_the_standard_size_match_the_model() {
    LAYOUT.set(Layout::Compact);
    let (random, mut model) =
        (&mut Rng::with_seed(7), Model(model::random_text(3, 300_000, b"ACGT")));
    let mut index = standard(&model.0);
    assert_eq!((index.segments().len(), index.words.len()), (1, 31));
    for _ in 0..300 {
        let edit = model.random_edit(random);
        index.splice(Offset(edit.offset as u64), edit.length as u64, &edit.bytes).unwrap();
        model.apply(&edit);
    }
    let index = reopen(index);
    index.verify().unwrap();
    check_searches(&index, &model, random);
    assert_eq!(numbers(index.suffixes(Rank(0), 5000).unwrap()), model.suffix_array()[..5000]);
}

#[test]
fn auto_takes_the_compact_layout_for_a_very_repetitive_text() {
    let layout = |text: &[u8]| {
        let blueprint = Blueprint { layout: Layout::Auto, ..Blueprint::plain(KChoice::Auto) };
        built(&Pager::in_memory(u64::MAX), text, blueprint).layout()
    };
    let genome = model::random_text(3, 100_000, b"ACGT");
    assert_eq!(layout(&genome[..1000].repeat(100)), Layout::Compact);
    assert_eq!(layout(&genome.repeat(3)), Layout::Plain);
}

#[test]
fn verify_notices_segments_that_are_not_their_text_s() {
    LAYOUT.set(Layout::Compact);
    let (index, other) = (tiny(b"mississippi river", 3), tiny(b"mississippi rover", 3));
    let mut edited = index.clone();
    edited.splice(Offset(4), 1, b"x").unwrap();
    for (mut index, segments) in [(index.clone(), other.segments), (edited, index.segments)] {
        index.segments = segments;
        assert_eq!(index.verify().unwrap_err().kind(), ErrorKind::Corrupt);
    }
}

#[test]
fn edits_that_are_composed_give_the_text_of_the_model() {
    let (random, text) = (&mut Rng::with_seed(4), model::fibonacci(300));
    for count in [1, 2, 7, 64, 300] {
        let mut model = Model(text.clone());
        let edits = Vec::from_iter((0..count).map(|_| {
            let edit = model.random_edit(random);
            model.apply(&edit);
            splice(edit.offset as u64, edit.length as u64, &edit.bytes)
        }));
        let (bytes, start) = (
            spliced(text.clone().into(), &edits, &Pager::in_memory(0)).unwrap().bytes,
            model.0.len() / 3,
        );
        assert_eq!(bytes.whole().unwrap(), model.0);
        assert_eq!(
            bytes.to_vec(start as u64..2 * start as u64).unwrap(),
            model.0[start..2 * start]
        );
    }
}
