use std::time::{Duration, SystemTime};

use fastrand::Rng;

use super::{Moment, Script, check_tag_name, compared, time_of};
use crate::{
    documents::Input,
    index::Manuscript,
    model::{self, Model},
    pages::Pager,
};

fn plain(bytes: &[u8]) -> Manuscript {
    Manuscript::new(Input::from(bytes.to_vec()), &Pager::in_memory(0)).unwrap()
}

#[test]
fn the_difference_of_any_two_texts_makes_the_one_of_the_other() {
    for seed in model::seeds(200) {
        let random = &mut Rng::with_seed(seed);
        let old = model::random_text(seed, random.usize(..900), &b"abcdefgh"[..random.usize(1..9)]);
        let mut new = Model(old.clone());
        for _ in 0..random.usize(..12) {
            new.apply(&new.random_edit(random));
        }
        let (base, target) = (plain(&old), plain(&new.0));
        let script =
            Script::new(compared(&base, &target, u64::MAX).unwrap().unwrap(), &base).unwrap();
        assert_eq!(*script.applied_to(base).unwrap().bytes.whole().unwrap(), *new.0, "seed {seed}");
    }
}

#[test]
fn scattered_edits_are_found_as_they_were_made() {
    let random = &mut Rng::with_seed(1);
    let old = Vec::from_iter((0..2000).map(|_| random.u8(b'a'..=b'z')));
    let new = [&old[..300], b"#", &old[301..900], b"####", &old[900..1500], &old[1540..]].concat();
    let found = compared(&plain(&old), &plain(&new), u64::MAX).unwrap().unwrap().divergences;
    let sizes =
        found.iter().map(|it| (it.base.end - it.base.start, it.target.end - it.target.start));
    assert_eq!(Vec::from_iter(sizes), [(1, 1), (0, 4), (40, 0)]);
    assert_eq!((found[0].base.start, found[1].base.start), (300, 900));
    assert!(compared(&plain(&old), &plain(&new), 5).unwrap().is_none());
}

#[test]
fn moments_are_read_as_people_write_them() {
    let noon = Moment::Time(time_of(1_772_366_400_000));
    for text in ["2026-03-01T12:00Z", "2026-03-01 13:00:00+01:00", &noon.to_string()] {
        assert_eq!(text.parse(), Ok(noon.clone()));
    }
    for text in ["2 hours ago", "120m ago", "7200 s ago"] {
        let Ok(Moment::Time(time)) = text.parse() else { panic!("{text}") };
        let age = SystemTime::now().duration_since(time).unwrap();
        assert!((Duration::from_secs(7200)..Duration::from_secs(9000)).contains(&age));
    }
    for text in ["", "2026-13-01", "01/03/2026", "2 moons ago", "99999999999999999999"] {
        assert!(text.parse::<Moment>().is_err(), "{text}");
    }
    assert!(
        ["v1", "1.0", "2026-q1", "run-1-2"].into_iter().all(|name| check_tag_name(name).is_ok())
    );
    assert!(["7", "2026-03-01", "", "a\nb"].into_iter().all(|name| check_tag_name(name).is_err()));
}
