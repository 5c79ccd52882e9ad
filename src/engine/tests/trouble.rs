//! Every call to either folder fails in turn for a passing reason, while the other side is damaged.
//! Then each text has one good copy, and taking trouble for damage would lose it.

use fastrand::Rng;
use tempfile::TempDir;

use super::rig::{Rig, Step, Texts, copy_of, edit, files_in, key, open_engine};
use crate::{
    ErrorKind, Rank,
    engine::Engine,
    error::Result,
    model::{self, Edit},
    store::{
        flaky_disk::FlakyDisk,
        test_disk::{Fault, TestDisk},
    },
};

/// A large text, a small one and a packed one, stopped cleanly.
fn stopped() -> (TestDisk, TempDir, Texts) {
    let (rig, mut texts) = (Rig::new(), Texts::new());
    for (name, length) in [("large", 300), ("small", 90), ("packed", 9)] {
        let step = Step::Put(name, model::random_text(1, length, b"ab"));
        step.take(&rig.engine).unwrap();
        step.mirror(&mut texts);
    }
    let (log, sled) = rig.close();
    (log, sled, texts)
}

/// Reads, edits, checks and stops. Whatever fails must say that it is trouble.
fn use_and_stop(opened: Result<Engine>, texts: &mut Texts, may_find_damage: bool) {
    let is_done = |outcome: Result<()>| {
        let is_honest =
            |kind| kind == ErrorKind::Io || may_find_damage && kind == ErrorKind::Corrupt;
        outcome.inspect_err(|cause| assert!(is_honest(cause.kind()), "{cause}")).is_ok()
    };
    let engine = match opened {
        Ok(engine) => engine,
        Err(cause) => return assert_eq!(cause.kind(), ErrorKind::Io, "{cause}"),
    };
    for name in ["large", "small"] {
        let suffix = engine.entry(&key(name)).and_then(|it| it.unwrap().index.suffix(Rank(7)));
        is_done(suffix.map(|offset| assert_eq!(offset.0, texts[name].suffix_array()[7])));
        let step = Step::Edit(name, Edit { offset: 70, length: 1, bytes: b"cc".into() });
        if is_done(step.take(&engine)) {
            step.mirror(texts);
        }
    }
    is_done(engine.scrub_log().map(drop));
    is_done(engine.close());
}

#[test]
fn trouble_with_sled_never_costs_a_text_whose_image_is_damaged() {
    let (log, sled, texts) = stopped();
    let image = log.names().into_iter().find(|name| name.ends_with(".image")).unwrap();
    log.tamper(&image, |bytes| bytes[50] ^= 1);
    for calls in 0.. {
        let (log, sled, mut texts) =
            (log.after_power_cut(&mut Rng::with_seed(0)), copy_of(&sled), texts.clone());
        let flaky = FlakyDisk::new(sled.path());
        flaky.fail_after(calls, if calls % 3 == 0 { u64::MAX } else { 1 });
        println!("after {calls} calls");
        use_and_stop(open_engine(&log, &flaky), &mut texts, false);
        let rig = Rig::open(log, sled).unwrap();
        assert!(rig.holds(&texts) && rig.engine.damage_at_start().is_empty());
        assert_eq!(rig.sorted_texts(), 0);
        if !flaky.heal() {
            assert!(calls > 50);
            break;
        }
    }
}

#[test]
fn trouble_with_the_log_never_costs_a_text_whose_index_is_damaged() {
    let (log, sled, texts) = stopped();
    for (path, mut bytes) in files_in(sled.path()) {
        if let Some(place) = memchr::memmem::find(&bytes, &texts["large"].0[64..128]) {
            bytes[place] ^= 1;
            std::fs::write(path, bytes).unwrap();
        }
    }
    for calls in 0.. {
        let (log, sled, mut texts) =
            (log.after_power_cut(&mut Rng::with_seed(0)), copy_of(&sled), texts.clone());
        log.fail_after(calls, Fault::Once);
        println!("after {calls} calls");
        use_and_stop(open_engine(&log, &FlakyDisk::new(sled.path())), &mut texts, true);
        let has_failed = log.has_failed();
        log.heal();
        assert!(Rig::open(log, sled).unwrap().holds(&texts));
        if !has_failed {
            assert!(calls > 20);
            break;
        }
    }
}

#[test]
fn a_checkpoint_that_fails_at_any_call_is_made_up_for_without_a_sort() {
    for calls in 0.. {
        println!("after {calls} calls");
        let (random, rig, mut texts) = (&mut Rng::with_seed(calls), Rig::new(), Texts::new());
        rig.take_steps(25, &mut texts, random);
        rig.sled_disk.fail_after(calls, 1);
        drop(rig.engine.checkpoint());
        let has_failed = rig.sled_disk.heal();
        let cut_off = Rig::open(rig.disk.after_power_cut(random), rig.copy_of_sled()).unwrap();
        assert!(cut_off.holds(&texts));
        rig.take_steps(5, &mut texts, random);
        assert_eq!(rig.sorted_texts(), 0);
        let (log, sled) = rig.close();
        let rig = Rig::open(log, sled).unwrap();
        assert!(rig.holds(&texts) && rig.sorted_texts() == 0);
        if !has_failed && calls > 60 {
            break;
        }
    }
}

#[test]
fn a_panic_in_a_transaction_discards_it_and_the_worker_goes_on() {
    let (rig, mut texts) = (Rig::new(), Texts::new());
    let step = Step::Put("t", b"banana".into());
    step.take(&rig.engine).unwrap();
    step.mirror(&mut texts);
    let outcome = rig.engine.transact(|draft| -> Result<()> {
        draft.edit(edit("t", &Edit { offset: 0, length: 3, bytes: Vec::new() }))?;
        panic!("on purpose")
    });
    assert!(outcome.wait().unwrap_err().message().ends_with("on purpose"));
    rig.take_steps(3, &mut texts, &mut Rng::with_seed(1));
    assert!(rig.holds(&texts));
}

#[test]
fn a_purge_leaves_a_load_that_is_on_its_way_alone() {
    for length in [9, 90, 300] {
        let (rig, mut texts) = (Rig::new(), Texts::new());
        let bytes = model::random_text(1, length, b"ab");
        let text = rig.engine.prepare(&key("t"), bytes.clone().into(), Default::default()).unwrap();
        rig.engine.purge(None).unwrap();
        rig.engine.transact(|draft| draft.put(&key("t"), text, Default::default())).wait().unwrap();
        Step::Put("t", bytes).mirror(&mut texts);
        assert!(rig.holds(&texts) && rig.sorted_texts() == 0, "{length} bytes");
    }
}

#[test]
fn purges_beside_loads_and_rebuilds_damage_nothing() {
    let (rig, mut texts) = (Rig::new(), Texts::new());
    std::thread::scope(|scope| {
        let worker = scope.spawn(|| {
            for turn in 0..60 {
                let bytes = model::random_text(turn, [150, 3000][turn as usize % 2], b"ab");
                for step in [Step::Put("t", bytes), Step::Reindex("t", 1 + turn % 5)] {
                    step.take(&rig.engine).unwrap();
                    step.mirror(&mut texts);
                }
            }
        });
        while !worker.is_finished() {
            rig.engine.purge(None).unwrap();
        }
    });
    assert!(rig.holds(&texts) && rig.sorted_texts() == 0);
}
