//! Substrings against the model of their own bytes. Tiny blocks make all but the shortest long.

use super::*;
use crate::work::interrupt::steps;

pub(super) fn check(index: &mut Index, model: &Model, random: &mut Rng) {
    let length = model.0.len();
    for round in 0..5 {
        let (a, b) = (random.usize(..=length), random.usize(..=length));
        let range = [0..a, a..length, 0..length, a.min(b)..a.max(b)][round.min(3)].clone();
        let part = Model(model.0[range.clone()].to_vec());
        let substring = index.substring(Offset(range.start as u64), range.len() as u64).unwrap();
        if range.is_empty() {
            assert_eq!(substring.least_rotation().unwrap_err().kind(), ErrorKind::Range);
            continue;
        }
        assert_eq!(substring.least_rotation().unwrap().0, part.least_rotation(), "{range:?}");
        let (expected, bwt) = (part.suffix_array(), part.bwt());
        for rank in
            [0, range.len() - 1].into_iter().chain((0..10).map(|_| random.usize(..range.len())))
        {
            let (offset, rank) = (Offset(expected[rank]), Rank(rank as u64));
            assert_eq!(substring.suffix(rank), Ok(offset), "{range:?} {rank:?}");
            assert_eq!(substring.rank(offset), Ok(rank), "{range:?} {offset:?}");
        }
        for most in [4, 40, 400] {
            let (start, count) = (random.usize(..range.len()), random.usize(..most));
            let (rank, wanted) = (Rank(start as u64), start..range.len().min(start + count));
            let found = numbers(substring.suffixes(rank, count as u64).unwrap());
            assert_eq!(found, expected[wanted.clone()], "{range:?} {wanted:?}");
            assert_eq!(substring.bwt(rank, count as u64).unwrap(), bwt[wanted]);
        }
    }
}

#[test]
fn of_equal_rotations_the_first_is_named() {
    for (k, unit) in
        [1, 2, 4, 9].into_iter().flat_map(|k| [&b"a"[..], b"ba", b"cabab"].map(|it| (k, it)))
    {
        let text = unit.repeat(120 / unit.len());
        let mut index = tiny(&text, k);
        for (start, end) in (0..12).flat_map(|start| (108..=120).map(move |end| (start, end))) {
            let substring = index.substring(Offset(start as u64), (end - start) as u64).unwrap();
            let expected = Model(text[start..end].to_vec()).least_rotation();
            assert_eq!(substring.least_rotation(), Ok(Offset(expected)), "{start}..{end}");
        }
    }
}

#[test]
fn edits_keep_the_blocks_current_and_a_longer_range_takes_few_more_steps() {
    let shape = Shape { block_bytes: 64, block_fanout: 8, ..Shape::STANDARD };
    let bases = model::random_text(1, 200_000, b"ACGT");
    let text = [&bases[..90_000], &b"A".repeat(100_000), &bases[90_000..]].concat();
    let mut index = built(
        &Pager::in_memory(u64::MAX),
        &text,
        Blueprint { shape, ..standard_blueprint(KChoice::Fixed(16)) },
    );
    index.substring(Offset(1000), 200).unwrap().suffix(Rank(5)).unwrap();
    assert_eq!(index.block_words(), 0);
    let costs = [16_000, 256_000].map(|length| {
        let range = Offset(1000)..Offset(1000 + length);
        index.extend_blocks(range.clone(), u64::MAX).unwrap();
        index.splice(Offset(9000), 2, b"GT").unwrap();
        assert!(index.serves(&range));
        let substring = index.served_substring(range).unwrap();
        steps(|| {
            for rank in (0..length).step_by(length as usize / 10).map(Rank) {
                assert_eq!(substring.rank(substring.suffix(rank).unwrap()), Ok(rank));
            }
            substring.least_rotation().unwrap();
        })
    });
    assert!(costs[1] < 4 * costs[0] && costs[1] < 25_600, "{costs:?}");
}
