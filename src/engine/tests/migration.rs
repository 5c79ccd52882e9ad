//! The samples of formats 1 and 2 through their migrations: whole or damaged, and cut off at every call.

use std::{fs, path::Path};

use fastrand::Rng;
use tempfile::TempDir;

use super::rig::{Rig, Step, Texts, copy_folder, copy_of, files_in, folders, scratch};
use crate::{
    ErrorKind,
    error::Result,
    model::{self, Edit, Model},
    store::{
        Disk, STEPS,
        flaky_disk::FlakyDisk,
        test_disk::{Fault, TestDisk},
    },
};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");

fn expected() -> Texts {
    let mut fibonacci = Model(model::fibonacci(300));
    fibonacci.apply(&Edit { offset: 9, length: 0, bytes: b"c".into() });
    fibonacci.apply(&Edit { offset: 200, length: 2, bytes: b"d".into() });
    let [fruit, genome] = [&b"banana"[..], b"ACGT\nTT\n"].map(|bytes| Model(bytes.into()));
    Texts::from([("fibonacci", fibonacci), ("fruit", fruit), ("genome", genome)])
}

/// The sample, with a byte changed in the file of the log whose name has that ending.
fn sample(damaged: Option<&str>) -> (TestDisk, TempDir) {
    sample_of(1, damaged)
}

fn sample_of(format: u32, damaged: Option<&str>) -> (TestDisk, TempDir) {
    let data = Path::new(SAMPLES).join(format!("{format}/data"));
    let (log, sled) = (TestDisk::default(), scratch());
    for entry in fs::read_dir(data.join("log")).unwrap().flatten() {
        let (name, mut bytes) =
            (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap());
        bytes[30] ^= u8::from(damaged.is_some_and(|ending| name.ends_with(ending)));
        let file = log.create(&name).unwrap();
        file.write(0, &bytes).and_then(|()| file.sync()).unwrap();
    }
    log.sync_folder().unwrap();
    copy_folder(&data.join("sled"), sled.path());
    (log, sled)
}

fn migrate(log: &TestDisk, sled: &TempDir) -> Result<()> {
    STEPS[0](&folders(log, &FlakyDisk::new(sled.path())))
}

/// sled refuses a database with such a snapshot, and a copy of one may be half made.
fn leave_what_a_kill_leaves(sled: &TempDir) {
    for database in fs::read_dir(sled.path()).unwrap().flatten() {
        fs::write(database.path().join("snap.0000000000000060.generating"), "").unwrap();
    }
    fs::create_dir_all(sled.path().join("migrating/catalog")).unwrap();
    fs::write(sled.path().join("migrating/catalog/db"), "half").unwrap();
}

#[test]
fn a_log_that_is_gone_is_not_taken_for_an_empty_one() {
    let (log, sled) = (TestDisk::default(), sample(None).1);
    migrate(&log, &sled).unwrap();
    let rig = Rig::open(log, sled).unwrap();
    assert!(rig.engine.keyspace().count() == 3 && rig.last_version() > 14);

    let sled = sample(None).1;
    fs::remove_dir_all(sled.path().join("catalog")).unwrap();
    assert_eq!(migrate(&TestDisk::default(), &sled).unwrap_err().kind(), ErrorKind::Corrupt);
}

#[test]
fn a_migration_that_is_cut_off_at_any_call_loses_nothing() {
    for damaged in [None, Some(".image"), Some(".base")] {
        for calls in 0.. {
            println!("{damaged:?} is damaged, after {calls} calls");
            let (log, sled) = sample(damaged);
            log.fail_after(calls, if calls % 2 == 0 { Fault::PowerCut } else { Fault::Once });
            let old_files = files_in(sled.path());
            let is_migrated = migrate(&log, &sled).is_ok();
            assert!(files_in(sled.path()) == old_files, "what may be the only copy was written to");
            let mut sled = copy_of(&sled);
            leave_what_a_kill_leaves(&sled);
            if is_migrated && let Ok(first_start) = Rig::open(log.clone(), copy_of(&sled)) {
                drop(first_start.engine.close());
                sled = first_start.copy_of_sled();
            }
            let after = log.after_power_cut(&mut Rng::with_seed(calls));
            if !is_migrated {
                migrate(&after, &sled).unwrap();
            }
            let rig = Rig::open(after, sled).unwrap();
            assert!(rig.holds(&expected()));
            assert_eq!(rig.engine.verify().unwrap(), [""; 0]);
            assert!(!rig.close().1.path().join("catalog").exists());
            if !log.has_failed() {
                assert!(calls > 20);
                break;
            }
        }
    }
}

#[test]
fn a_lock_on_the_old_catalog_is_trouble_and_not_damage() {
    let (log, sled) = sample(Some(".image"));
    let lock = fs::File::open(sled.path().join("catalog/db")).unwrap();
    lock.lock().unwrap();
    let refusal = migrate(&log, &sled).unwrap_err();
    assert!(refusal.kind() == ErrorKind::Io && refusal.message().contains("lock"), "{refusal}");
    lock.unlock().unwrap();
    migrate(&log, &sled).unwrap();
    assert!(Rig::open(log, sled).unwrap().holds(&expected()));
}

#[test]
fn damage_to_both_sides_is_refused() {
    let (log, sled) = sample(Some(".image"));
    fs::remove_dir_all(sled.path().join("catalog")).unwrap();
    assert_eq!(migrate(&log, &sled).unwrap_err().kind(), ErrorKind::Corrupt);
}

#[test]
fn the_step_to_format_3_may_be_cut_off_at_any_call_and_sorts_nothing() {
    let texts = expected();
    for calls in 0.. {
        let (log, sled) = sample_of(2, None);
        let disk = FlakyDisk::new(sled.path());
        disk.fail_after(calls, u64::MAX / 2);
        let outcome = STEPS[1](&folders(&log, &disk));
        assert!(
            outcome.as_ref().err().is_none_or(|cause| cause.kind() == ErrorKind::Io),
            "{outcome:?}"
        );
        STEPS[1](&folders(&log, &FlakyDisk::new(sled.path()))).unwrap();
        let rig = Rig::open(log, sled).unwrap();
        Step::Delete("tokens").take(&rig.engine).unwrap();
        assert!(
            rig.holds(&texts) && rig.sorted_texts() == 0 && rig.engine.verify().unwrap().is_empty()
        );
        // Its documents are stored anew, though nothing has changed them since the last checkpoint.
        for _ in 0..3 {
            rig.take_steps(1, &mut Texts::new(), &mut Rng::with_seed(calls));
            rig.engine.checkpoint().unwrap();
        }
        ["a", "b", "c"].into_iter().for_each(|name| drop(Step::Delete(name).take(&rig.engine)));
        let (log, sled) = rig.close();
        let rig = Rig::open(log, sled).unwrap();
        assert!(rig.holds(&texts) && rig.sorted_texts() == 0);
        if !disk.heal() {
            return assert!(calls > 20);
        }
    }
}
