//! The suffix tree against its definitions.

use std::ops::Range;

use super::*;
use crate::Node;

struct Naive<'a>(Vec<&'a [u8]>);

fn ranks(range: &Range<usize>) -> Range<Rank> {
    Rank(range.start as u64)..Rank(range.end as u64)
}

impl Naive<'_> {
    fn label(&self, range: &Range<usize>) -> &[u8] {
        let (first, last) = (self.0[range.start], self.0[range.end - 1]);
        &first[..first.iter().zip(last).take_while(|(a, b)| a == b).count()]
    }

    fn node(&self, range: Range<usize>) -> Node {
        Node { ranks: ranks(&range), depth: self.label(&range).len() as u64 }
    }

    fn below(&self, prefix: &[u8]) -> Option<Range<usize>> {
        let starts = |suffix: &&[u8]| suffix.starts_with(prefix);
        Some(self.0.iter().position(starts)?..self.0.iter().rposition(starts)? + 1)
    }

    fn find(&self, prefix: &[u8]) -> Option<Node> {
        self.below(prefix).map(|range| self.node(range))
    }
}

pub(super) fn check(index: &Index, model: &Model, random: &mut Rng) {
    let (text, length) = (&model.0, model.0.len());
    let naive = Naive(model.suffix_array().iter().map(|&at| &text[at as usize..]).collect());
    for most in [0, 2, 5, 12, 40, 40, 400].into_iter().filter(|_| length > 0) {
        let pattern = model.random_bytes(random, most + 1);
        assert_eq!(index.node(&pattern).unwrap(), naive.find(&pattern), "{pattern:?}");
        let offset = random.usize(..length);
        let prefix = &text[offset..length.min(offset + random.usize(..=most))];
        let found = index.node_at(Offset(offset as u64), prefix.len() as u64).unwrap();
        assert_eq!(Some(found), naive.find(prefix), "{prefix:?}");

        let start = random.usize(..length);
        let any = start..length.min(start + random.usize(1..4));
        for range in [naive.below(prefix).unwrap(), any] {
            let label = naive.label(&range);
            if range.len() > 1 && naive.below(label) != Some(range.clone()) {
                assert_eq!(index.parent(ranks(&range)).unwrap_err().kind(), ErrorKind::Range);
                continue;
            }
            let mut above = (0..=label.len()).rev().map(|end| naive.below(&label[..end]).unwrap());
            let parent = above.find(|parent| *parent != range).map(|parent| naive.node(parent));
            assert_eq!(index.parent(ranks(&range)).unwrap(), parent, "{range:?}");
            assert_eq!(index.link(ranks(&range)).ok(), naive.find(label.get(1..).unwrap_or(&[])));

            let (mut children, mut next) = (Vec::new(), range.start);
            let byte = |suffix: &[u8]| suffix.get(label.len()).copied();
            for group in naive.0[range.clone()].chunk_by(|a, b| byte(a) == byte(b)) {
                children.extend((range.len() > 1).then(|| naive.node(next..next + group.len())));
                next += group.len();
            }
            assert_eq!(index.children(ranks(&range)).unwrap(), children, "{range:?}");
            for byte in [0, 255, text[0], text[start], text[offset]] {
                let child = naive.find(&[label, &[byte]].concat()).filter(|_| range.len() > 1);
                assert_eq!(index.child(ranks(&range), byte).unwrap(), child, "{range:?} {byte}");
            }
        }
    }
}

#[test]
pub(super) fn ranks_that_are_no_node_are_refused() {
    let index = tiny(b"banana", 2);
    for (low, high) in [(0, 2), (2, 4), (3, 3), (4, 2), (0, 7), (6, 7), (0, 0), (0, u64::MAX)] {
        assert_eq!(index.children(Rank(low)..Rank(high)).unwrap_err().kind(), ErrorKind::Range);
    }
    assert_eq!(tiny(b"", 2).children(Rank(0)..Rank(0)), Ok(Vec::new()));
}

#[test]
fn moves_within_a_long_run_take_a_few_steps() {
    let index = standard(&[&b"TTAGG".repeat(200_000), &b"C"[..]].concat());
    let steps = crate::work::interrupt::steps(|| {
        let node = index.node_at(Offset(0), 500_000).unwrap();
        assert_eq!((node.ranks.end - node.ranks.start, node.depth), (100_001, 500_000));
        let children = index.children(node.ranks.clone()).unwrap();
        assert_eq!(index.child(node.ranks.clone(), b'T').unwrap().as_ref(), children.get(1));
        assert_eq!(index.parent(children[0].ranks.clone()), Ok(Some(node.clone())));
        assert_eq!(index.link(node.ranks).unwrap().depth, 499_999);
    });
    assert!(steps < 300, "{steps} steps");
}
