//! Offsets and handles past 2^32, behind four gigabytes of zeros that take no memory.

use super::*;
use crate::{
    pages::{Cache, Ownership, PageKind, PageSpan, PageStore},
    text::Patch,
};

const ZEROS: u64 = 1 << 32;

/// Every page in it is one of zeros. The test saves none.
struct Zeros;

impl PageStore for Zeros {
    fn read(&self, _: u64) -> Result<Box<[u8]>> {
        Ok(vec![0; 4096].into())
    }

    fn write(&self, _: PageKind, _: &mut dyn Iterator<Item = &[u8]>) -> Result<u64> {
        unreachable!("nothing is saved")
    }

    fn count_owner(&self, _: PageSpan, _: Ownership) {}
}

#[test]
fn offsets_and_handles_past_32_bits_match_the_model() {
    let (k, random) = (8, &mut Rng::with_seed(5));
    let pager = Pager::new(Arc::new(Zeros), Cache::new(1 << 20));
    let shape = Shape { leaf_handles: 16, leaf_deltas: 5, fence_bits: 2, ..Shape::STANDARD };
    let mut text = PiecedText::of_zeros(&pager, shape, k, ZEROS).unwrap();
    let mut words = WordTree::build(&pager, text.heap(), 0, false, |_| unreachable!()).unwrap();
    let (start, fence) = (ZEROS - (k - 1), b"0123456789abcdefghij");
    let patch = Patch { removed: Vec::new(), ..text.splice(Offset(ZEROS), 0, fence).unwrap() };
    words.apply(text.heap(), &[patch], Folding::Prompt, 0).unwrap();
    let (blocks, clusters) = (Arc::new(WordBlock::new(text.len())), Clusters::default());
    let mut index = Index {
        text,
        words,
        blocks,
        clusters,
        segments: None,
        documents: None,
        tokenizer: None,
        twin: None,
        pager,
    };

    let (kept, mut model) = (ZEROS + fence.len() as u64, Model::default());
    let mut edit = model::Edit { offset: 0, length: 0, bytes: model::fibonacci(500) };
    for _ in 0..60 {
        index.splice(Offset(kept + edit.offset as u64), edit.length as u64, &edit.bytes).unwrap();
        model.apply(&edit);
        edit = model.random_edit(random);
        let whole = Model([&vec![0; k as usize - 1], &fence[..], &model.0].concat());
        assert_eq!(index.read(Offset(start), index.len() - start).unwrap(), whole.0);
        for (rank, offset) in (0..).zip(whole.suffix_array()) {
            assert_eq!(index.suffix(Rank(rank)), Ok(Offset(start + offset)));
            assert_eq!(index.rank(Offset(start + offset)), Ok(Rank(rank)));
        }
        let pattern = [b"a", &model.random_bytes(random, 20)[..]].concat();
        let expected: Vec<u64> = whole.locate(&pattern).iter().map(|it| start + it).collect();
        assert_eq!(numbers(index.locate(&pattern).unwrap()), expected);
    }
    assert_eq!(index.lce(Offset(0), Offset(1)), Ok(ZEROS - 1));
}
