//! The searches beyond count and locate, in process, after 10,000 random edits.

use fastrand::Rng;
use suffixd::{Index, Offset};

use crate::{
    Outcome,
    peer::Peer,
    timing::{self, Table},
    trade_off::random_edit,
};

const QUERIES: usize = 5000;

/// The index after the edits, and its text.
fn edited(text: &[u8], random: &mut Rng) -> Outcome<(Index, Vec<u8>)> {
    let mut index = Index::with_auto_k(text)?;
    (0..10_000).for_each(|_| random_edit(&mut index, text, random));
    let text = index.read(Offset(0), index.len())?;
    Ok((index, text))
}

fn pieces(text: &[u8], length: usize, random: &mut Rng) -> Vec<Vec<u8>> {
    (0..QUERIES).map(|_| text[random.usize(..text.len() - length)..][..length].into()).collect()
}

fn mutate(base: &mut u8, random: &mut Rng) {
    *base = random
        .choice(b"ACGT".iter().filter(|other| *other != base).collect::<Vec<_>>())
        .map_or(*base, |it| *it);
}

pub fn measure_next(text: &[u8], table: &mut Table) -> Outcome {
    let random = &mut Rng::with_seed(12);
    let (index, text) = edited(text, random)?;
    let (peer, contexts) = (Peer::new(&text), pieces(&text, 8, random));
    let unit = peer.unit();
    let median = timing::median(&mut timing::each(&contexts, |it| index.next_bytes(it)));
    table.put_ratio("`SA.NEXT` of 8 bytes, median", median, unit, "U");
    for context in &contexts {
        let counts = index.next_bytes(context)?;
        assert!(
            counts
                .iter()
                .all(|&(byte, count)| peer.count(&[context, &[byte][..]].concat()) == count)
        );
        let total = counts.iter().map(|it| it.1).sum::<u64>() + u64::from(text.ends_with(context));
        assert_eq!(total, peer.count(context));
    }
    Ok(())
}

pub fn measure_reads(text: &[u8], table: &mut Table) -> Outcome {
    let random = &mut Rng::with_seed(13);
    let (index, text) = edited(text, random)?;
    let (peer, mut reads) = (Peer::new(&text), pieces(&text, 150, random));
    let unit = peer.unit();
    for base in reads.iter_mut().flatten() {
        if random.f64() < 0.01 {
            mutate(base, random);
        }
    }
    let mean = timing::steady_mean(&reads, |read| index.maximal_matches(read, 19));
    table.put_ratio("`SA.MATCH` of 150 bases with 1% errors, minlen 19, mean", mean, unit, "U");
    for read in &reads {
        for found in index.maximal_matches(read, 19)? {
            assert_eq!(
                peer.count(&read[found.start as usize..][..found.length as usize]),
                found.count
            );
        }
    }
    let exact = pieces(&text, 32, random);
    let mut patterns = exact.clone();
    for pattern in &mut patterns {
        for place in random.choose_multiple(0..32, 2) {
            mutate(&mut pattern[place], random);
        }
    }
    let median =
        timing::median(&mut timing::each(&patterns, |it| index.locate_with_mismatches(it, 2)));
    table.put_ratio("`SA.APPROX` of 32 bases with 2 mismatches, median", median, unit, "U");
    for (pattern, exact) in patterns.iter().zip(&exact) {
        let found = index.locate_with_mismatches(pattern, 2)?.into_iter();
        assert_eq!(
            found.filter(|it| text[it.0.0 as usize..].starts_with(exact)).count() as u64,
            peer.count(exact)
        );
    }
    Ok(())
}

pub fn measure_repeats(text: &[u8], table: &mut Table) -> Outcome {
    let (index, text) = edited(text, &mut Rng::with_seed(14))?;
    let (peer, mut repeats) = (Peer::new(&text), Vec::new());
    let seconds = timing::once(|| index.repeats(100, false).map(|found| repeats = found))?;
    table.put_ratio("`SA.REPEATS 100`", seconds, peer.build_seconds, "B");
    let (mut starts, mut covered) = (vec![false; text.len()], 0);
    for pair in peer.suffixes.windows(2) {
        let [a, b] = [pair[0], pair[1]].map(|start| text.get(start as usize..start as usize + 100));
        if a.is_some() && a == b {
            pair.iter().for_each(|&start| starts[start as usize] = true);
        }
    }
    (0..text.len()).filter(|&start| starts[start]).fold(0, |end, start| {
        covered += start + 100 - start.max(end);
        start + 100
    });
    assert_eq!(repeats.iter().map(|it| it.end - it.start).sum::<u64>(), covered as u64);
    Ok(())
}

pub fn measure_regex(text: &[u8], table: &mut Table) -> Outcome {
    let (index, text) = edited(text, &mut Rng::with_seed(15))?;
    for expression in
        [r"kvm_vcpu_kick\([a-z>_-]+\)", r"\w+_irqsave_nested\(.*\)", r"(?i)deadlock detected"]
    {
        let regex = regex::bytes::Regex::new(expression)?;
        let scan =
            || regex.find_iter(&text).map(|it| Offset(it.start() as u64)..Offset(it.end() as u64));
        assert_eq!(index.locate_regex(expression, usize::MAX)?, scan().collect::<Vec<_>>());
        // The scan's expression is compiled beforehand, and the index's within its time.
        let theirs = timing::steady_mean(&[()], |()| scan().count());
        let ours = timing::steady_mean(&[()], |()| index.locate_regex(expression, usize::MAX));
        table.put_share(
            &format!("`SA.REGEX {expression}`, of a scan by the `regex` crate"),
            ours,
            theirs,
        );
    }
    Ok(())
}
