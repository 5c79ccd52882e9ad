//! What an index offers to those who use it by itself: iterators, sharing, and bounded growth.

use super::*;

#[test]
pub(super) fn iterators_give_what_the_model_lists() {
    let random = &mut Rng::with_seed(3);
    for (name, text) in model::hard_texts() {
        let model = Model(text);
        let (index, sorted) = (tiny(&model.0, random.u64(1..9)), model.suffix_array());
        let end = random.usize(..=sorted.len());
        let start = random.usize(..=end);
        let walked = index.iter_suffixes(Rank(start as u64)..Rank(end as u64)).unwrap();
        assert_eq!(numbers(walked.collect::<Result<_>>().unwrap()), sorted[start..end], "{name}");
        assert!(index.iter_suffixes(Rank(0)..Rank(index.len() + 1)).is_err());
        for pattern in (0..20).map(|_| model.random_bytes(random, 12)).filter(|it| !it.is_empty()) {
            let starts = |offset: &&u64| model.0[**offset as usize..].starts_with(&pattern);
            let places = index.iter_places(&pattern).unwrap().map(|offset| offset.unwrap().0);
            assert!(places.eq(sorted.iter().filter(starts).copied()), "{name}, {pattern:?}");
        }
    }
}

#[test]
fn a_shared_index_answers_for_a_substring_once_its_blocks_exist() {
    let text = model::random_text(4, 900, b"ab");
    let mut index = tiny(&text, 4);
    assert!(index.shared_substring(Offset(5), 800).unwrap().is_none());
    assert!(index.shared_substring(Offset(5), 4).unwrap().is_some());
    index.substring(Offset(5), 800).unwrap();
    let part = index.shared_substring(Offset(5), 800).unwrap().unwrap();
    let expected = Model(text[5..805].to_vec()).suffix_array();
    assert_eq!(numbers(part.suffixes(Rank(0), 800).unwrap()), expected);
}

#[test]
fn small_edits_do_not_make_it_grow_without_bound() {
    let (mut model, random) = (Model(model::random_text(5, 500, b"abc")), &mut Rng::with_seed(5));
    let mut index = tiny(&model.0, 8);
    let slack = 16 * Shape::TINY.rebuild_bytes + 4 * 8;
    for _ in 0..20_000 {
        let (offset, byte) = (random.usize(..500), random.u8(b'a'..=b'c'));
        index.splice(Offset(offset as u64), 1, &[byte]).unwrap();
        model.0[offset] = byte;
        assert!(index.dead_bytes() < 2 * (500 + slack));
    }
    assert_eq!(numbers(index.suffixes(Rank(0), 500).unwrap()), model.suffix_array());
}
