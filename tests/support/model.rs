//! The naive model that every test compares with, and the texts and edits that are hard for it.

// Each test crate uses a part of it.
#![allow(dead_code)]

use fastrand::Rng;

#[derive(Clone, Default)]
pub struct Model(pub Vec<u8>);

#[derive(Clone, Debug)]
pub struct Edit {
    pub offset: usize,
    pub length: usize,
    pub bytes: Vec<u8>,
}

impl Model {
    pub fn apply(&mut self, edit: &Edit) {
        self.0.splice(edit.offset..edit.offset + edit.length, edit.bytes.iter().copied());
    }

    pub fn suffix_array(&self) -> Vec<u64> {
        let mut offsets: Vec<u64> = (0..self.0.len() as u64).collect();
        offsets.sort_by_key(|&offset| &self.0[offset as usize..]);
        offsets
    }

    pub fn lcps(&self) -> Vec<u64> {
        let suffixes = self.suffix_array();
        let pairs = suffixes.windows(2).map(|pair| self.lce(pair[0] as usize, pair[1] as usize));
        std::iter::once(0).chain(pairs).take(self.0.len()).collect()
    }

    pub fn bwt(&self) -> Vec<u8> {
        let before = |offset: u64| self.0[(offset as usize + self.0.len() - 1) % self.0.len()];
        self.suffix_array().into_iter().map(before).collect()
    }

    pub fn least_rotation(&self) -> u64 {
        let twice = self.0.repeat(2);
        (0..self.0.len()).min_by_key(|&start| &twice[start..][..self.0.len()]).unwrap() as u64
    }

    pub fn lce(&self, a: usize, b: usize) -> u64 {
        self.0[a..].iter().zip(&self.0[b..]).take_while(|(x, y)| x == y).count() as u64
    }

    pub fn lce_back(&self, a: usize, b: usize) -> u64 {
        let pairs = self.0[..a].iter().rev().zip(self.0[..b].iter().rev());
        pairs.take_while(|(x, y)| x == y).count() as u64
    }

    pub fn locate(&self, pattern: &[u8]) -> Vec<u64> {
        let offsets = 0..self.0.len() as u64;
        offsets.filter(|&offset| self.0[offset as usize..].starts_with(pattern)).collect()
    }

    /// What follows a context, ascending. One that holds the separator occurs nowhere.
    pub fn next(&self, context: &[u8], separator: Option<u8>) -> Vec<(u8, u64)> {
        let mut counts = std::collections::BTreeMap::new();
        if separator.is_none_or(|separator| !context.contains(&separator)) {
            for window in self.0.windows(context.len() + 1).filter(|it| it.starts_with(context)) {
                *counts.entry(window[context.len()]).or_default() += 1;
            }
        }
        counts.into_iter().collect()
    }

    pub fn backed_off<'a>(&self, context: &'a [u8], separator: Option<u8>) -> &'a [u8] {
        let suffixes = (0..=context.len()).rev().map(|start| &context[start..]);
        suffixes.take_while(|it| !self.next(it, separator).is_empty()).last().unwrap_or(&[])
    }

    /// The most frequent first, and then the lowest.
    pub fn top(&self, context: &[u8], separator: Option<u8>) -> Vec<(u8, u64)> {
        let mut counts = self.next(context, separator);
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        counts
    }

    pub fn score(&self, query: &[u8], separator: Option<u8>) -> Vec<[u64; 3]> {
        let score = |(place, byte): (usize, &u8)| {
            let context = self.backed_off(&query[..place], separator);
            let counts = self.next(context, separator);
            let own = counts.iter().find(|it| it.0 == *byte).map_or(0, |it| it.1);
            [context.len() as u64, counts.iter().map(|it| it.1).sum(), own]
        };
        query.iter().enumerate().map(score).collect()
    }

    pub fn draft(&self, context: &[u8], most: usize, separator: Option<u8>) -> Vec<(u8, u64)> {
        let mut context = self.backed_off(context, separator).to_vec();
        let steps = std::iter::from_fn(|| {
            let best =
                *self.top(&context, separator).first().filter(|it| Some(it.0) != separator)?;
            context.push(best.0);
            Some(best)
        });
        steps.take(most).collect()
    }

    /// Bytes like the text's own, so that edits make and break repeats and patterns nearly match.
    pub fn random_bytes(&self, random: &mut Rng, most: usize) -> Vec<u8> {
        let start = random.usize(..=self.0.len());
        let mut bytes: Vec<u8> =
            self.0[start..].iter().copied().take(random.usize(1..=most)).collect();
        let odd = match random.u8(..3) {
            0 => [0, 0, 255, b'a'][random.usize(..4)],
            _ => random.choice(&self.0).copied().unwrap_or(b'a'),
        };
        match random.u8(..8) {
            _ if bytes.is_empty() => bytes.push(odd),
            0 => bytes.push(odd),
            1 => bytes.insert(0, odd),
            2 => bytes.insert(random.usize(..bytes.len()), odd),
            3 => {
                bytes = bytes[..bytes.len().min(random.usize(1..4))].repeat(random.usize(1..=most))
            }
            _ => {}
        }
        bytes
    }

    /// An insertion, deletion, substitution or splice: mostly small, and often at an end.
    pub fn random_edit(&self, random: &mut Rng) -> Edit {
        let most = [1, 1, 3, 12, 70][random.usize(..5)];
        let offset = match random.u8(..8) {
            0 => 0,
            1 => self.0.len() - random.usize(..=most.min(self.0.len())),
            _ => random.usize(..=self.0.len()),
        };
        let (room, mut bytes) = (self.0.len() - offset, self.random_bytes(random, most));
        let mut length = random.usize(1..=most * 2).min(room);
        match random.u8(..4) {
            0 => length = 0,
            1 => bytes.clear(),
            2 => length = bytes.len().min(room),
            _ => {}
        }
        Edit { offset, length, bytes }
    }
}

/// `SUFFIXD_TEST_SEEDS=1000 cargo test --release` searches longer.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SUFFIXD_TEST_SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())
}

pub fn fibonacci(length: usize) -> Vec<u8> {
    let (mut shorter, mut longer) = (b"a".to_vec(), b"ab".to_vec());
    while longer.len() < length {
        (shorter, longer) = (longer.clone(), [longer, shorter].concat());
    }
    longer[..length].to_vec()
}

pub fn thue_morse(length: usize) -> Vec<u8> {
    (0..length).map(|index| b'a' + index.count_ones() as u8 % 2).collect()
}

pub fn random_text(seed: u64, length: usize, alphabet: &[u8]) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    (0..length).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
}

pub fn hard_texts() -> Vec<(&'static str, Vec<u8>)> {
    let run = |unit: &[u8], times: usize, end: &[u8]| [&unit.repeat(times), end].concat();
    let broken_runs = [b"a", b"z", b"a", b"z"].map(|end| run(b"mno", 13, end)).concat();
    vec![
        ("empty", Vec::new()),
        ("banana", b"banana".to_vec()),
        ("the paper's example", b"ABBABABAABBABAABBBAA".to_vec()),
        ("one run", run(b"N", 150, b"")),
        ("zeros", run(&run(b"\0", 40, b"\x01"), 3, b"\0\0\0")),
        ("tandem repeat", run(b"TG", 70, b"")),
        ("runs that rise and fall", [broken_runs, run(b"mno", 9, b"m")].concat()),
        ("runs within runs", run(&run(&run(b"a", 7, b"b"), 4, b"c"), 5, b"aaaa")),
        ("fibonacci", fibonacci(200)),
        ("thue-morse", thue_morse(200)),
        ("all bytes", (0..=255).chain([255, 0, 255, 0]).collect()),
        ("random bits", random_text(1, 150, b"\0\xff")),
        ("random bases", random_text(2, 150, b"ACGT")),
    ]
}
