//! Checkpoints, log rewrites, rebuilds and restarts, when nothing fails.

use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;

use super::rig::{Rig, Step, Texts, edit, files_in, key, scratch};
use crate::model::{self, Model};

#[test]
fn random_steps_survive_stops_power_cuts_and_the_loss_of_sled() {
    for seed in model::seeds(3) {
        let (random, mut texts, mut rig) = (&mut Rng::with_seed(seed), Texts::new(), Rig::new());
        for round in 0..12 {
            println!("seed {seed}, round {round}");
            rig.take_steps(30, &mut texts, random);
            assert!(rig.holds(&texts));
            let versions = |rig: &Rig| -> Vec<(u64, u64)> {
                let entry =
                    |key| rig.engine.entry(key).unwrap().map(|it| (it.version, it.index.k()));
                rig.engine.keyspace().keys().filter_map(entry).collect()
            };
            let before = versions(&rig);
            let (disk, sled) = match round % 3 {
                0 => rig.close(),
                1 => {
                    // sled first: no power cut leaves it ahead of the log.
                    let sled = rig.copy_of_sled();
                    (rig.disk.after_power_cut(random), sled)
                }
                _ => (rig.disk.after_power_cut(random), scratch()),
            };
            rig = Rig::open(disk, sled).unwrap();
            assert!(rig.holds(&texts));
            assert_eq!(versions(&rig), before);
            let counters = rig.engine.counters();
            let work =
                counters.sorted_texts.load(Relaxed) + counters.replayed_changes.load(Relaxed);
            assert!(round % 3 > 0 || work == 0, "a clean stop left work to do");
        }
    }
}

#[test]
fn a_version_does_not_come_back_after_its_history_is_rewritten() {
    let rig = Rig::new();
    for step in [Step::Put("a", vec![b'x'; 190]), Step::Put("a", vec![]), Step::Delete("a")] {
        step.take(&rig.engine).unwrap();
    }
    let (disk, _) = rig.close();
    assert!(matches!(&disk.names()[..], [base, _, _] if base.ends_with(".base")));
    let rig = Rig::open(disk, scratch()).unwrap();
    Step::Put("a", vec![]).take(&rig.engine).unwrap();
    assert_eq!(rig.engine.entry(&key("a")).unwrap().unwrap().version, 4);
}

#[test]
fn a_worn_text_is_rebuilt_while_its_edits_go_on() {
    let (random, rig) = (&mut Rng::with_seed(1), Rig::new());
    let mut text = Model(model::random_text(1, 900, b"ab"));
    Step::Put("a", text.0.clone()).take(&rig.engine).unwrap();
    for _ in 0..2000 {
        if rig.engine.counters().rebuilds.load(Relaxed) >= 5 {
            break;
        }
        let tickets = [(); 10].map(|()| {
            let change = model::Edit { offset: random.usize(..900), length: 1, bytes: vec![b'c'] };
            text.apply(&change);
            rig.engine.edit(vec![edit("a", &change)])
        });
        assert!(tickets.into_iter().all(|ticket| ticket.wait().is_ok()));
    }
    assert!(rig.engine.counters().rebuilds.load(Relaxed) >= 5);
    let texts = Texts::from([("a", text)]);
    assert!(rig.holds(&texts));
    let (disk, sled) = rig.close();
    assert!(Rig::open(disk, sled).unwrap().holds(&texts));
}

#[test]
fn a_copy_shares_its_pages_through_restarts_and_outlives_its_source() {
    let (mut rig, mut texts) = (Rig::new(), Texts::new());
    let small_edit = Step::Edit("b", model::Edit { offset: 7, length: 1, bytes: vec![] });
    let rounds = [
        vec![Step::Put("a", model::fibonacci(900)), Step::Copy("a", "b"), small_edit],
        vec![],
        vec![],
        vec![Step::Delete("a"), Step::Checkpoint, Step::Checkpoint],
        vec![],
    ];
    for (steps, keeps_sled) in rounds.into_iter().zip([true, false, true, true, false]) {
        for step in steps {
            step.take(&rig.engine).unwrap();
            step.mirror(&mut texts);
        }
        let (disk, sled) = rig.close();
        rig = Rig::open(disk, if keeps_sled { sled } else { scratch() }).unwrap();
        assert!(rig.holds(&texts));
        assert_eq!(rig.engine.counters().sorted_texts.load(Relaxed) == 0, keeps_sled);
        rig.engine.checkpoint().unwrap();
        assert_eq!(
            rig.engine.shared.storage.tablespaces.all().len(),
            2,
            "its own and the catalog's"
        );
    }
}

#[test]
fn dropping_a_large_text_removes_its_files() {
    let rig = Rig::new();
    for step in [Step::Put("a", vec![b'x'; 302]), Step::Checkpoint] {
        step.take(&rig.engine).unwrap();
    }
    let text = b"x".repeat(64);
    let is_in_sled =
        || files_in(rig.sled.path()).iter().any(|it| memchr::memmem::find(&it.1, &text).is_some());
    assert_eq!((rig.disk.names().len(), is_in_sled()), (3, true));
    for step in [Step::Delete("a"), Step::Checkpoint, Step::Checkpoint] {
        step.take(&rig.engine).unwrap();
    }
    assert_eq!((rig.disk.names().len(), is_in_sled()), (2, false));
}
