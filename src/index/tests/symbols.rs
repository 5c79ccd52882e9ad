//! Every width against the model. A text of nine letters is spelled in symbols whose bytes are so
//! alike that they would match across a symbol's edge.

use std::collections::BTreeMap;

use super::*;
use crate::{
    documents::{Label, Listing, Rules},
    search::{Letters, Wanting},
    work::interrupt,
};

const LETTERS: u8 = 9;
/// It is in the middle of the order, and its bytes stand in other symbols too.
const SEPARATOR: u8 = 4;

/// In ascending order.
fn alphabet(width: Width) -> [u32; LETTERS as usize] {
    match width {
        Width::One => [0, 1, 2, 3, 4, 5, 6, 7, 0xff],
        Width::Two => [0, 1, 0xff, 0x100, 0x101, 0x1ff, 0xff00, 0xff01, 0xffff],
        Width::Four => [0, 1, 0x100, 0x101, 0x1_0000, 0x1_0001, 0x100_0000, 0x101_0101, u32::MAX],
    }
}

struct Spelled {
    index: Index,
    model: Model,
    separator: Option<u8>,
}

impl Spelled {
    fn new(letters: Vec<u8>, width: Width, k: u64, separator: Option<u8>) -> Self {
        let listing = separator.map(|separator| {
            let count = letters.iter().filter(|&&it| it == separator).count();
            let labels = (0..count).map(|it| Label::new(it.to_string().as_bytes(), b"")).collect();
            let separator = alphabet(width)[separator as usize];
            Listing { rules: Rules { separator, ..Rules::default() }, labels }
        });
        let schema = Schema { symbols: Symbols { width, tokenizer: None }, listing };
        let packed = width.pack(letters.iter().map(|&it| alphabet(width)[it as usize])).unwrap();
        let index = tiny_with(&packed, &schema, k);
        Self { index, model: Model(letters), separator }
    }

    fn symbol(&self, letter: u8) -> u32 {
        alphabet(self.index.width())[letter as usize]
    }

    fn packed(&self, letters: &[u8]) -> Vec<u8> {
        self.index.width().pack(letters.iter().map(|&letter| self.symbol(letter))).unwrap()
    }

    fn counted(&self, counts: Vec<(u8, u64)>) -> Vec<(u32, u64)> {
        counts.into_iter().map(|(letter, count)| (self.symbol(letter), count)).collect()
    }

    fn random(&self, random: &mut Rng, most: usize) -> Vec<u8> {
        self.model.random_bytes(random, most).into_iter().map(|it| it % LETTERS).collect()
    }

    /// A few edits as one group. In a collection each stays within a document.
    fn edit(&mut self, random: &mut Rng) {
        let mut splices = Vec::new();
        for _ in 0..random.usize(1..8) {
            let mut edit = self.model.random_edit(random);
            edit.bytes.iter_mut().for_each(|letter| *letter %= LETTERS);
            if let Some(separator) = self.separator {
                edit.bytes.retain(|&letter| letter != separator);
                let rest = self.model.0[edit.offset..].iter().position(|&it| it == separator);
                let Some(rest) = rest else { continue };
                edit.length = edit.length.min(rest);
            }
            let (offset, bytes) = (Offset(edit.offset as u64), self.packed(&edit.bytes));
            splices.push(Splice::of_symbols(
                offset,
                edit.length as u64,
                bytes,
                Role::Edits,
                self.index.width(),
            ));
            self.model.apply(&edit);
        }
        self.index.patch_all(&splices, Folding::Prompt, random.u64(..10_000)).unwrap();
    }

    fn check_arrays(&mut self, random: &mut Rng) {
        let (model, index) = (&self.model, &self.index);
        index.verify().unwrap();
        assert_eq!(index.read(Offset(0), index.len()).unwrap(), self.packed(&model.0));
        let (suffixes, length) = (model.suffix_array(), model.0.len());
        if length == 0 {
            return;
        }
        assert_eq!(numbers(index.suffixes(Rank(0), u64::MAX).unwrap()), suffixes);
        assert_eq!(index.lcps(Rank(0), u64::MAX).unwrap(), model.lcps());
        assert_eq!(index.bwt(Rank(0), u64::MAX).unwrap(), self.packed(&model.bwt()));
        for _ in 0..20 {
            let (rank, other) = (random.usize(..length), random.usize(..=length));
            let (offset, place) = (Offset(suffixes[rank]), suffixes[rank] as usize);
            assert_eq!(index.suffix(Rank(rank as u64)), Ok(offset));
            assert_eq!(index.rank(offset), Ok(Rank(rank as u64)));
            assert_eq!(index.lce(offset, Offset(other as u64)), Ok(model.lce(place, other)));
            assert_eq!(
                index.lce_back(offset, Offset(other as u64)),
                Ok(model.lce_back(place, other))
            );
        }
        let start = random.usize(..length.div_ceil(3));
        let part = Model(model.0[start..random.usize(start + 1..=length)].to_vec());
        let (suffixes, bwt) = (part.suffix_array(), self.packed(&part.bwt()));
        let substring = self.index.substring(Offset(start as u64), part.0.len() as u64).unwrap();
        let rank = random.usize(..suffixes.len());
        assert_eq!(
            numbers(substring.suffixes(Rank(rank as u64), 9).unwrap()),
            suffixes[rank..suffixes.len().min(rank + 9)]
        );
        assert_eq!(substring.rank(Offset(suffixes[rank])), Ok(Rank(rank as u64)));
        assert_eq!(substring.bwt(Rank(0), u64::MAX), Ok(bwt));
        assert_eq!(substring.least_rotation(), Ok(Offset(part.least_rotation())));
    }

    fn check_ngrams(&self, random: &mut Rng) {
        let Self { index, model, separator } = self;
        for most in [1, 2, 3, 6, 20, 70] {
            let mut letters = self.random(random, most);
            letters.truncate(letters.len() - usize::from(most == 1 && random.bool()));
            let (packed, used) = (self.packed(&letters), model.backed_off(&letters, *separator));
            let expected = self.counted(model.next(&letters, *separator));
            assert_eq!(
                index.next_symbols(&packed, false, None),
                Ok((letters.len() as u64, expected)),
                "{letters:?}"
            );
            let (mut top, wanted) = (self.counted(model.top(used, *separator)), random.usize(..4));
            top.truncate(wanted);
            assert_eq!(
                index.next_symbols(&packed, true, Some(wanted as u64)),
                Ok((used.len() as u64, top)),
                "{letters:?}"
            );
            let drafted = self.counted(model.draft(&letters, 15, *separator));
            assert_eq!(index.draft(&packed, 15), Ok((used.len() as u64, drafted)), "{letters:?}");
        }
        let query =
            [self.random(random, 50), self.random(random, 5), self.random(random, 30)].concat();
        let scores = index.score(&self.packed(&query)).unwrap().into_iter();
        let scores: Vec<_> = scores.map(|it| [it.used, it.total, it.count]).collect();
        assert_eq!(scores, model.score(&query, *separator), "{query:?}");
    }

    /// Against the same letters as bytes, whose answers the other tests hold to the model.
    fn check_searches(&self, random: &mut Rng) {
        let (index, bytes) =
            (&self.index, Self::new(self.model.0.clone(), Width::One, 5, self.separator));
        let other = &bytes.index;
        for most in [2, 6, 30, 120] {
            let letters = self.random(random, most);
            let (ours, theirs) = (self.packed(&letters), bytes.packed(&letters));
            if self.separator.is_none() {
                assert_eq!(numbers(index.locate(&ours).unwrap()), self.model.locate(&letters));
            }
            assert_eq!(index.count_each(&[&ours]), other.count_each(&[&theirs]));
            assert_eq!(
                index.find(&ours).unwrap().page(1, 5),
                other.find(&theirs).unwrap().page(1, 5)
            );
            assert_eq!(index.maximal_matches(&ours, 2), other.maximal_matches(&theirs, 2));
            let distance = random.u64(..letters.len().min(3) as u64);
            for within in [Distance::Mismatches(distance), Distance::Edits(distance)] {
                let near = |index: &Index, pattern| {
                    index.locate_near(pattern, within, Letters::Themselves)
                };
                assert_eq!(near(index, &ours), near(other, &theirs), "{letters:?} {within:?}");
            }
            let keeps_first = random.bool();
            assert_eq!(
                index.repeats(letters.len() as u64, keeps_first),
                other.repeats(letters.len() as u64, keeps_first)
            );
            assert_eq!(index.node(&ours), other.node(&theirs));
            let Some(crate::Node { ranks, .. }) = index.node(&ours).unwrap() else { continue };
            let letter = random.u8(..LETTERS);
            assert_eq!(
                index.child_along(ranks.clone(), self.symbol(letter)),
                other.child_along(ranks.clone(), bytes.symbol(letter))
            );
            assert_eq!(index.children(ranks.clone()), other.children(ranks.clone()));
            assert_eq!(index.parent(ranks.clone()), other.parent(ranks.clone()));
            assert_eq!(index.link(ranks.clone()), other.link(ranks));
        }
    }

    fn check_which(&self, random: &mut Rng) {
        let (Some(documents), Some(separator)) = (self.index.documents(), self.separator) else {
            return;
        };
        for _ in 0..6 {
            let mut some = |most| -> Vec<Vec<u8>> {
                (0..random.usize(..3)).map(|_| self.random(random, most)).collect()
            };
            let [all, any, none] = [some(2), some(4), some(9)];
            let texts = self.model.0.split(|&it| it == separator).take(documents.count() as usize);
            let is_wanted = |(_, text): &(usize, &[u8])| {
                let holds = |pattern: &Vec<u8>| text.windows(pattern.len()).any(|it| it == pattern);
                all.iter().all(holds)
                    && (any.is_empty() || any.iter().any(holds))
                    && !none.iter().any(holds)
            };
            let expected: Vec<Vec<u8>> =
                texts.enumerate().filter(is_wanted).map(|it| it.0.to_string().into()).collect();
            let [all, any, none] =
                [all, any, none].map(|it| it.iter().map(|it| self.packed(it)).collect());
            let wanting = Wanting { all, any: vec![any], none, ..Wanting::default() };
            let found = self.index.lens(None).which(&wanting).unwrap().into_iter();
            assert_eq!(
                found
                    .map(|slot| documents.label_in(slot).unwrap().name.to_vec())
                    .collect::<Vec<_>>(),
                expected,
                "{wanting:?}"
            );
        }
    }
}

#[test]
pub(super) fn every_width_matches_the_model_under_edits() {
    for (seed, (name, text)) in
        model::seeds(1).flat_map(|seed| (seed * 100..).zip(model::hard_texts()))
    {
        for width in [Width::One, Width::Two, Width::Four] {
            for k in half_of([1, 2, 3, 4, 8, 17, 70], seed) {
                let random = &mut Rng::with_seed(seed * 1000 + k + 100 * width.bytes());
                let separator = random.bool().then_some(SEPARATOR);
                println!("seed {seed}, {name}, {width:?}, k = {k}, separator {separator:?}");
                let shift = random.u8(..LETTERS);
                let mut letters: Vec<u8> =
                    text.iter().map(|it| (it % LETTERS + shift) % LETTERS).collect();
                for separator in separator.iter().flat_map(|&it| [it; 3]) {
                    letters.insert(random.usize(..=letters.len()), separator);
                }
                letters.extend(separator);
                let mut spelled = Spelled::new(letters, width, k, separator);
                for _ in 0..4 {
                    spelled.check_arrays(random);
                    spelled.check_ngrams(random);
                    spelled.check_searches(random);
                    spelled.check_which(random);
                    spelled.edit(random);
                    if random.bool() {
                        spelled.index = reopen(spelled.index);
                    }
                }
            }
        }
    }
}

#[test]
fn a_stray_byte_and_what_only_bytes_have_are_refused() {
    let index = Spelled::new(vec![1, 3, 1], Width::Two, 2, None).index;
    assert!(index.count(&[1]).unwrap_err().message().contains("stray byte"));
    assert!(index.locate_regex("a", 1).unwrap_err().message().contains("need a text of bytes"));
    assert!(index.read(Offset(1), 3).unwrap_err().message().contains("text of 3 symbols"));
    // The packed bytes are 1 0 0 1 1 0.
    assert_eq!((index.count(&[0, 0]), index.count(&[1, 1])), (Ok(0), Ok(0)));
    assert_eq!(index.read_bytes(1, 4), Ok(vec![0, 0, 1, 1]));
}

#[test]
fn a_frequent_context_is_answered_without_a_walk_over_its_occurrences() {
    let words = model::random_text(1, 400_000, &[1, 1, 1, 1, 2, 2, 3, 4]);
    let packed = Width::Two.pack(words.into_iter().map(u32::from)).unwrap();
    let schema = Schema { symbols: Symbols { width: Width::Two, tokenizer: None }, listing: None };
    let index = built_with(&packed, &schema, u64::MAX, standard_blueprint(KChoice::Auto));
    assert_eq!(index.k(), 16);
    let context = [1, 0];
    let pages = pages_read(&index, |index| {
        assert_eq!(index.next_symbols(&context, true, None).unwrap().1.len(), 4);
        assert_eq!(index.next_symbols(&context, true, Some(1)).unwrap().1[0].0, 1);
    });
    assert!(pages < 60, "{pages} of some 450 pages were read");
    let steps = interrupt::steps(|| {
        assert_eq!(index.draft(&context, 4).unwrap().1.len(), 4);
        assert!(index.score(&context.repeat(6)).unwrap()[5].count > 1000);
    });
    assert!(steps < 200, "{steps} steps for 200,000 occurrences");
}

/// Each window that holds no separator, with where it starts.
fn windows_of(letters: &[u8], length: usize, separator: Option<u8>) -> BTreeMap<&[u8], Vec<usize>> {
    let mut starts = BTreeMap::<_, Vec<usize>>::new();
    for (start, window) in letters.windows(length).enumerate() {
        if separator.is_none_or(|separator| !window.contains(&separator)) {
            starts.entry(window).or_default().push(start);
        }
    }
    starts
}

#[test]
pub(super) fn deleting_duplicates_keeps_every_window_that_was_repeated() {
    for seed in model::seeds(300) {
        let random = &mut Rng::with_seed(seed);
        let (width, least) =
            ([Width::One, Width::Two, Width::Four][seed as usize % 3], random.usize(1..14));
        let separator = random.bool().then_some(SEPARATOR);
        let mut letters = model::random_text(seed, 12, &[0, 1, 2, SEPARATOR]);
        while letters.len() < 150 {
            let start = random.usize(..letters.len());
            letters.extend_from_within(start..random.usize(start..letters.len().min(start + 30)));
            letters.extend(random.bool().then(|| random.u8(..=SEPARATOR)));
        }
        letters.extend(separator);
        let text = Spelled::new(letters.clone(), width, random.u64(1..9), separator);
        let mut is_deleted = vec![false; letters.len()];
        for stretch in duplicates(&text.index, least as u64, 500) {
            is_deleted[stretch.start.0 as usize..stretch.end.0 as usize].fill(true);
        }

        let mut repeated = windows_of(&letters, least, separator);
        repeated.retain(|_, starts| starts.len() > 1);
        let mut expected = vec![false; letters.len()];
        repeated.values().flatten().for_each(|&start| expected[start..][..least].fill(true));
        repeated.values().for_each(|starts| expected[starts[0]..][..least].fill(false));
        assert_eq!(is_deleted, expected, "seed {seed}");
        let left: Vec<u8> =
            letters.iter().zip(is_deleted).filter(|it| !it.1).map(|it| *it.0).collect();
        let left = windows_of(&left, least, separator);
        assert!(repeated.keys().all(|window| left.contains_key(window)), "seed {seed}");
    }
}
