//! Documents against a list, with groups of four and a cache that holds next to nothing.

use fastrand::Rng;

use super::*;
use crate::{ErrorKind, pages::codec, symbols::Width};

fn of(names: &[Vec<u8>], pager: &Arc<Pager>) -> Result<Documents> {
    let rules = Rules::default();
    let labels = Vec::from_iter(names.iter().map(|name| Label::new(name, b"")));
    Documents::new(
        &Roster { rules, labels: Arc::new(labels) },
        &b"ab\0".repeat(names.len()),
        Width::One,
        pager,
        true,
    )
}

#[test]
fn names_and_places_follow_a_list_through_changes_and_restarts() {
    let (mut random, mut pager) = (Rng::with_seed(1), Pager::in_memory(100));
    let name = |number: usize| format!("{number}{}", "-".repeat(number % 7 * 50)).into_bytes();
    let mut documents = of(&Vec::from_iter((0..50).map(name)), &pager).unwrap();
    let mut list = Vec::from_iter((0..50).map(|number| (Label::new(&name(number), b""), 2)));
    for step in 0..2000 {
        let record = random.bool().then(|| "r".repeat(random.usize(1..99)).into());
        let label = Label {
            record,
            ..Label::new(&name(random.usize(..120)), &b"d".repeat(random.usize(..3) * 40))
        };
        let place = list.iter().position(|it| it.0.name == label.name);
        let start = Offset(list[..place.unwrap_or(list.len())].iter().map(|it| it.1 + 1).sum());
        let found = documents.named(&label.name).unwrap().map(|it| (it.offset, it.length));
        assert_eq!(found, place.map(|place| (start, list[place].1)));
        let length = random.u64(..4) << random.u32(..36);
        match place {
            None => {
                documents.apply(start, 0, length + 1, &Role::Adds(label.clone())).unwrap();
                list.push((label, length));
            }
            Some(place) if random.bool() => {
                documents.apply(start, list.remove(place).1 + 1, 0, &Role::Removes).unwrap()
            }
            Some(place) => {
                let at_end = documents.at(start + list[place].1).unwrap().unwrap();
                assert_eq!(documents.label(&at_end).unwrap(), list[place].0);
                assert_eq!(
                    documents.slots_at(&[start, at_end.end()]).unwrap(),
                    [at_end.slot as u32; 2]
                );
                let role = if random.bool() {
                    Role::Edits
                } else {
                    list[place].0 = label.clone();
                    Role::Relabels(label)
                };
                documents
                    .apply(start, std::mem::replace(&mut list[place].1, length), length, &role)
                    .unwrap();
            }
        }
        if step % 100 == 99 {
            documents =
                if step % 700 == 699 { documents.without_vacancies().unwrap() } else { documents };
            let stored = codec::encode(&documents.save().unwrap());
            pager = pager.reopened();
            documents =
                codec::decode::<StoredDocuments>(&stored).unwrap().open(&pager).unwrap().unwrap();
            documents.verify(list.iter().map(|it| it.1 + 1).sum()).unwrap();
            let skip = random.usize(..=list.len());
            let listed = documents
                .after(skip as u64)
                .map(|it| it.and_then(|it| Ok((documents.label(&it)?, it.length))));
            assert_eq!(listed.collect::<Result<Vec<_>>>().unwrap(), list[skip..]);
        }
    }
}

#[test]
fn a_name_that_comes_twice_is_found_among_many_and_the_pages_leave_memory() {
    let (pager, mut names) = (
        Pager::in_memory(1000),
        Vec::from_iter((0..3000).map(|it| format!("name {it}").into_bytes())),
    );
    let documents = of(&names, &pager).unwrap();
    assert!(documents.footprint().stored > 40_000 && documents.footprint().resident < 2000);
    names.push(b"name 1234".into());
    let refusal = of(&names, &pager).err().unwrap();
    assert_eq!(
        (refusal.kind(), refusal.message()),
        (ErrorKind::Conflict, "two documents are named 'name 1234'")
    );
}
