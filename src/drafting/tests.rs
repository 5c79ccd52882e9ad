//! A drafter in memory against the list of all that it should know.

use fastrand::Rng;

use super::*;
use crate::model;

#[test]
fn a_draft_follows_a_match_that_is_remembered_and_one_is_found_if_there_is_any() {
    for seed in model::seeds(20) {
        let (random, mut drafter) = (&mut Rng::with_seed(seed), Drafter::new(150));
        let mut known = BTreeMap::<u64, (bool, Vec<u32>)>::new();
        let tokens = |random: &mut Rng, most| {
            Vec::from_iter((0..random.usize(..most)).map(|_| random.u32(..4 + seed as u32 % 20)))
        };
        for number in 0..400 {
            let live = Vec::from_iter(known.iter().filter(|it| it.1.0).map(|it| *it.0));
            let Some(request) =
                random.choice(&live).copied().filter(|_| live.len() > 3 || random.bool())
            else {
                let prompt = tokens(&mut Rng::with_seed(random.u64(..6)), 40);
                drafter.start(number, &prompt).unwrap();
                known.insert(number, (true, prompt));
                continue;
            };
            let (more, own) = (tokens(random, 6), known.get_mut(&request).unwrap());
            drafter.extend(request, &more).unwrap();
            own.1.extend(more);
            let context = own.1.clone();
            let options = DraftOptions { length: 5, min_probability: 0.0, tree: random.bool() };
            let Proposal { used, symbols, parents, probabilities } =
                drafter.draft(request, &options).unwrap();
            let follows = |length: usize| {
                let windows = known.values().flat_map(|it| it.1.windows(length + 1));
                Vec::from_iter(
                    windows.filter(|it| context.ends_with(&it[..length])).map(|it| it[length]),
                )
            };
            let longest = (1..=LONGEST_MATCH).take_while(|&it| !follows(it).is_empty()).count();
            let order = [8, 3, 1, 0].into_iter().find(|&it| it <= longest).unwrap();
            assert!(
                (order..=longest).contains(&used) && symbols.is_empty() == (used == 0),
                "seed {seed}: {used} of {longest}"
            );
            for (place, parent) in parents.iter().enumerate() {
                assert!(
                    parent.is_some() || follows(order).contains(&symbols[place]),
                    "seed {seed}"
                );
                assert!(probabilities[place] < parent.map_or(1.0, |it| probabilities[it]));
                assert!(options.tree || *parent == place.checked_sub(1));
            }
            if random.u8(..4) == 0 {
                known.get_mut(&request).unwrap().0 = false;
                drafter
                    .finish(request)
                    .unwrap()
                    .iter()
                    .for_each(|it| assert!(!known.remove(it).unwrap().0));
                assert!(drafter.tokens() <= 150 || known.values().all(|it| it.0));
            }
        }
        assert!(known.keys().all(|&it| drafter.forget(it)) && drafter.tokens() == 0);
    }
}

#[test]
fn a_draft_is_as_long_as_its_counts_justify() {
    let draft = |copies: u64, context: &[u32]| {
        let mut drafter = Drafter::new(10_000);
        for request in 0..copies {
            drafter
                .start(request, &[])
                .and_then(|()| drafter.extend(request, &Vec::from_iter(0..40)))
                .unwrap();
        }
        drafter.start(99, context).unwrap();
        drafter.draft(99, &DraftOptions { length: 20, ..DraftOptions::default() }).unwrap().symbols
    };
    assert_eq!(draft(1, &[5]), [6, 7, 8]);
    assert_eq!(draft(9, &[5]), Vec::from_iter(6..26));
    assert_eq!(draft(1, &Vec::from_iter(0..20)), Vec::from_iter(20..40));
    assert_eq!(draft(0, &[1, 2, 3]), [0; 0]);
}
