//! Folded collections and subsets of documents against a list of strings that is scanned.

use std::{collections::BTreeSet, ops::Range};

use super::*;
use crate::{
    Unit,
    documents::{Label, Listing, Rules, Subset, Values},
    search::{Deletion, Motif, Wanting, Workspace},
};

/// Each with what it folds to.
const CHARACTERS: [(char, &str); 12] = [
    ('a', "a"),
    ('A', "a"),
    ('à', "a"),
    ('b', "b"),
    ('B', "b"),
    ('ß', "ss"),
    ('s', "s"),
    (' ', " "),
    (' ', " "),
    ('\n', " "),
    ('—', " "),
    ('’', ""),
];

#[derive(Clone)]
struct Collection {
    /// Names are numbers, of which a subset takes the even ones.
    documents: Vec<(u32, String)>,
    is_folded: bool,
}

fn random_string(random: &mut Rng, most: usize) -> String {
    (0..random.usize(..=most)).map(|_| random.choice(CHARACTERS).unwrap().0).collect()
}

fn boundary_from(text: &str, place: usize) -> usize {
    (place..text.len()).find(|&it| text.is_char_boundary(it)).unwrap_or(text.len())
}

/// The words with a space between them, and for each byte the character that it comes from.
fn fold(text: &str) -> (String, Vec<Range<usize>>) {
    let (mut words, mut sources, mut is_due) = (String::new(), Vec::new(), false);
    for (at, character) in text.char_indices() {
        match CHARACTERS.iter().find(|it| it.0 == character).unwrap().1 {
            " " => is_due = !words.is_empty(),
            "" => {}
            letters => {
                words.extend(std::mem::take(&mut is_due).then_some(' '));
                words.push_str(letters);
                sources.resize(words.len(), at..at + character.len_utf8());
            }
        }
    }
    (words, sources)
}

impl Collection {
    fn random(random: &mut Rng, is_folded: bool) -> Self {
        let mut documents = Vec::<(u32, String)>::new();
        for name in 0..random.u32(1..90) {
            let copied = random.choice(&documents).filter(|_| random.u8(..4) == 0);
            let copied = copied.map_or(String::new(), |it| it.1.clone());
            let most = random.choice([0, 3, 20, 20, 120]).unwrap();
            documents.push((name, copied + &random_string(random, most)));
        }
        Self { documents, is_folded }
    }

    fn text(&self) -> String {
        self.documents.iter().map(|it| format!("{}\0", it.1)).collect()
    }

    fn index(&self, k: u64) -> Index {
        let labels = self.documents.iter().map(|it| Label::new(&it.0.to_le_bytes(), b"")).collect();
        let rules = Rules { is_folded: self.is_folded, ..Rules::default() };
        let schema = Schema { listing: Some(Listing { rules, labels }), ..Schema::default() };
        tiny_with(self.text().as_bytes(), &schema, k)
    }

    fn start_of(&self, place: usize) -> usize {
        self.documents[..place].iter().map(|it| it.1.len() + 1).sum()
    }

    fn edit(&mut self, random: &mut Rng) -> Splice {
        let (place, new) = (random.usize(..self.documents.len()), random_string(random, 12));
        let (start, old) = (self.start_of(place), self.documents[place].1.clone());
        let (offset, length, bytes, role) = match random.u8(..8) {
            0 => {
                let (name, end) = (random.u32(..), self.text().len());
                self.documents.push((name, new.clone()));
                (end, 0, new + "\0", Role::Adds(Label::new(&name.to_le_bytes(), b"")))
            }
            1 if self.documents.len() > 1 => {
                self.documents.remove(place);
                (start, old.len() + 1, String::new(), Role::Removes)
            }
            3 => {
                self.documents[place].0 = random.u32(..);
                (
                    start,
                    0,
                    String::new(),
                    Role::Relabels(Label::new(&self.documents[place].0.to_le_bytes(), b"")),
                )
            }
            kind => {
                let from = boundary_from(&old, random.usize(..=old.len()));
                let to = boundary_from(&old, from + random.usize(..12));
                self.documents[place].1.replace_range(from..to, &new);
                let label = Label::new(&self.documents[place].0.to_le_bytes(), new.as_bytes());
                (
                    start + from,
                    to - from,
                    new,
                    if kind == 2 { Role::Relabels(label) } else { Role::Edits },
                )
            }
        };
        Splice { offset: offset as u64, length: length as u64, bytes: bytes.into(), role }
    }

    fn searched(&self, text: &str) -> (String, Vec<Range<usize>>) {
        if self.is_folded {
            fold(text)
        } else {
            (text.into(), (0..text.len()).map(|at| at..at + 1).collect())
        }
    }

    /// Where it starts in what is searched of that document, and where it lies in the document.
    fn hits(&self, place: usize, pattern: &str) -> Vec<(usize, Range<usize>)> {
        let ((text, sources), pattern) =
            (self.searched(&self.documents[place].1), self.searched(pattern).0);
        let starts =
            (0..text.len()).filter(|&at| text.as_bytes()[at..].starts_with(pattern.as_bytes()));
        starts.map(|at| (at, sources[at].start..sources[at + pattern.len() - 1].end)).collect()
    }

    fn random_pattern(&self, random: &mut Rng) -> String {
        let text = &random.choice(&self.documents).unwrap().1;
        let rest = &text[boundary_from(text, random.usize(..=text.len()))..];
        let pattern: String = rest.chars().take(random.usize(1..9)).collect();
        if fold(&pattern).0.is_empty() { "Ab".into() } else { pattern }
    }
}

fn check(index: &Index, model: &Collection, is_filtered: bool, random: &mut Rng) {
    let all = Vec::from_iter(index.documents().unwrap().after(0).map(Result::unwrap));
    let (mut subset, mut values, mut chosen) = (Subset::default(), Values::default(), Vec::new());
    let one_in = if is_filtered { random.choice([2, 30]).unwrap() } else { 1 };
    for (place, (document, (name, _))) in all.iter().zip(&model.documents).enumerate() {
        subset.set(document.slot, document.length, name % one_in == 0);
        values.set(document.slot, &(name % 3).to_string());
        chosen.extend((name % one_in == 0).then_some(place));
    }
    let lens = index.lens(is_filtered.then_some(&subset));
    for _ in 0..6 {
        let pattern = model.random_pattern(random);
        let hits_in = |&place: &usize| {
            let (start, hits) = (all[place].offset, model.hits(place, &pattern).into_iter());
            hits.map(move |(_, it)| (start + it.start as u64, it.len() as u64))
        };
        let (expected, bytes) =
            (Vec::from_iter(chosen.iter().flat_map(hits_in)), pattern.as_bytes());
        assert_eq!(lens.count(bytes), Ok(expected.len() as u64), "{pattern:?}");
        assert_eq!(
            lens.first_hits(lens.places(bytes).unwrap(), usize::MAX).unwrap(),
            expected,
            "{pattern:?}"
        );

        let mut counts = [0; 3];
        chosen
            .iter()
            .for_each(|it| counts[model.documents[*it].0 as usize % 3] += hits_in(it).len() as i64);
        for (value, count) in lens.count_by(bytes, &values).unwrap() {
            counts[values.all[value as usize].parse::<usize>().unwrap()] -= count as i64;
        }
        assert_eq!(counts, [0; 3], "{pattern:?}");

        let (total, drawn) = lens.draw(bytes, Motif::default(), 3, random).unwrap();
        assert_eq!((total as usize, drawn.len()), (expected.len(), expected.len().min(3)));
        assert!(drawn.iter().all(|it| expected.contains(it)), "{pattern:?}");

        let groups =
            [1, 2, 2].map(|count| Vec::from_iter((0..count).map(|_| model.random_pattern(random))));
        let within = random.bool().then(|| random.u64(..30));
        let is_wanted = |&&place: &&usize| {
            let starts = groups.each_ref().map(|group| {
                Vec::from_iter(group.iter().flat_map(|it| model.hits(place, it)).map(|it| it.0))
            });
            let is_near = |first: usize, at: &usize| {
                (first..=first + within.unwrap_or(1 << 30) as usize).contains(at)
            };
            starts
                .concat()
                .into_iter()
                .any(|first| starts.iter().all(|own| own.iter().any(|at| is_near(first, at))))
        };
        let [first, second, third] =
            groups.clone().map(|it| it.into_iter().map(String::into_bytes).collect());
        let wanting =
            Wanting { all: first, any: vec![second, third], within, ..Wanting::default() };
        let expected = chosen.iter().filter(is_wanted).map(|&place| all[place].slot);
        assert_eq!(lens.which(&wanting), Ok(expected.collect()), "{groups:?} {within:?}");

        if model.is_folded {
            let passage =
                [0, 1].map(|_| random.choice(&model.documents).unwrap().1.clone()).join(&pattern);
            let (words, run) = (fold(&passage).0, random.usize(1..7));
            let words = Vec::from_iter(words.split(' '));
            let (run, mut covered, mut slots) = (run.min(words.len()), BTreeSet::new(), Vec::new());
            for &place in &chosen {
                let text = format!(" {} ", fold(&model.documents[place].1).0);
                for (first, some) in words.windows(run).enumerate() {
                    if text.contains(&format!(" {} ", some.join(" "))) {
                        covered.extend(first as u64..(first + run) as u64);
                        slots.push(all[place].slot as u32);
                    }
                }
            }
            slots.dedup();
            let found = lens.shared_words(passage.as_bytes(), run as u64).unwrap();
            assert_eq!(
                (found.covered.into_iter().flatten().collect(), found.slots),
                (covered, slots),
                "{passage:?} {run}"
            );
        }
    }
}

#[test]
pub(super) fn folded_and_filtered_searches_match_the_model_under_edits() {
    for seed in model::seeds(12) {
        println!("seed {seed}");
        let random = &mut Rng::with_seed(seed);
        let mut model = Collection::random(random, seed % 3 > 0);
        let (mut index, mut baseline) = (model.index(random.u64(1..20)), Baselines::default());
        for round in 0..6 {
            index.verify().unwrap();
            assert_eq!(index.read(Offset(0), index.len()).unwrap(), model.text().as_bytes());
            check(&index, &model, round % 2 == 0, random);
            let group = Vec::from_iter((0..random.usize(1..25)).map(|_| model.edit(random)));
            match random.u8(..3) {
                0 => drop(index.commit(index.prepare(&group).unwrap())),
                1 => index.patch_all(&group, Folding::Prompt, u64::MAX).unwrap(),
                _ => group.iter().for_each(|splice| index.patch(splice).unwrap()),
            }
            match random.u8(..3) {
                0 => index = reopen_from(index, &mut baseline),
                // A rebuilt index has nothing in common with what was saved before.
                1 if compact::do_chores(&mut index) > 0 => baseline = Baselines::default(),
                _ => {}
            }
        }
    }
}

#[test]
fn every_hit_is_drawn_about_as_often() {
    let documents = (0..10).map(|name| (name, "a b".repeat(name as usize % 3 + 1))).collect();
    let (index, random) =
        (Collection { documents, is_folded: false }.index(4), &mut Rng::with_seed(1));
    // A few are drawn by their ranks, and many from a list.
    for most in [2, 12] {
        let mut counts = std::collections::BTreeMap::<_, u64>::new();
        for _ in 0..19 * 400 / most {
            let (_, drawn) = index.lens(None).draw(b"b", Motif::default(), most, random).unwrap();
            drawn.into_iter().for_each(|it| *counts.entry(it).or_default() += 1);
        }
        assert!(
            counts.len() == 19 && counts.values().all(|it| (320..480).contains(it)),
            "{counts:?}"
        );
    }
}

#[test]
fn a_dedup_deletes_whole_units_that_are_repeats_and_only_in_the_chosen_documents() {
    for seed in model::seeds(30) {
        let random = &mut Rng::with_seed(seed);
        let (model, least) = (Collection::random(random, false), random.u64(4..14));
        let (index, text, mut subset) =
            (model.index(8), model.text().into_bytes(), Subset::default());
        (0..model.documents.len()).for_each(|slot| subset.set(slot, 1, slot % 4 > 0));
        let repeated = duplicates(&index, least, u64::MAX);
        for unit in [Unit::Word, Unit::Line, Unit::Document] {
            let (mut left, mut removed) =
                (Vec::from_iter(text.iter().copied().map(Some)), Vec::new());
            let mut delete = |Deletion { stretch, document }| {
                for at in stretch.start.0..stretch.end.0 {
                    let byte = left[at as usize].take().unwrap();
                    let is_repeat = repeated.iter().any(|it| it.contains(&Offset(at)));
                    assert!(
                        is_repeat
                            || byte.is_ascii_whitespace()
                            || (byte == 0 && document.is_some()),
                        "seed {seed}"
                    );
                }
                removed.extend(document.map(|it| it.slot));
                Ok(())
            };
            index
                .lens(Some(&subset))
                .each_duplicate(least, unit, &Workspace::new(u64::MAX, Vec::new()), &mut delete)
                .unwrap();
            let is_bound =
                |it: char| it == '\n' && unit != Unit::Document || it == ' ' && unit == Unit::Word;
            for (place, (_, old)) in model.documents.iter().enumerate() {
                let start = model.start_of(place);
                let new = String::from_utf8(
                    left[start..][..old.len()].iter().flatten().copied().collect(),
                )
                .unwrap();
                let mut units = old.split(is_bound);
                assert!(
                    new.split(is_bound)
                        .filter(|it| !it.is_empty())
                        .all(|it| units.any(|unit| unit == it)),
                    "seed {seed}: {old:?} became {new:?}"
                );
                let is_repeat =
                    repeated.contains(&(Offset(start as u64)..Offset((start + old.len()) as u64)));
                assert!(subset.contains(place) || new == *old);
                assert!(
                    !subset.contains(place) || !is_repeat || removed.contains(&place),
                    "seed {seed}: {old:?}"
                );
            }
        }
    }
}
