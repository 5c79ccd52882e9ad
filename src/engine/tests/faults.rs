//! Every call to the disk fails in turn, in each way that it can.

use fastrand::Rng;
use tempfile::TempDir;

use super::rig::{Rig, Step, Texts, scratch};
use crate::{
    ErrorKind,
    model::{self, Edit},
    store::test_disk::{Fault, TestDisk},
};

fn splice(name: &'static str, offset: usize, length: usize, bytes: &[u8]) -> Step {
    Step::Edit(name, Edit { offset, length, bytes: bytes.into() })
}

/// "large" has an image of its own. The second checkpoint also rewrites the log.
pub fn workload() -> Vec<Step> {
    let filler = model::random_text(2, 90, b"xy");
    vec![
        Step::Put("small", b"banana".to_vec()),
        splice("small", 3, 0, b"d"),
        Step::Put("large", model::random_text(1, 230, b"ab")),
        Step::Checkpoint,
        Step::Transaction(vec![splice("large", 9, 2, b"cc"), Step::Put("other", filler.clone())]),
        Step::Put("other", filler.clone()),
        Step::Put("other", filler.clone()),
        Step::Put("other", filler),
        Step::Copy("large", "copy"),
        Step::Rename("other", "moved"),
        Step::Checkpoint,
        splice("large", 100, 1, b""),
        Step::Reindex("large", 5),
        Step::Delete("moved"),
        splice("small", 0, 1, b"B"),
        // A compact text: a long append, an edit that wears a segment, and one that drops some.
        Step::Put("frozen", model::random_text(3, 210, b"ab")),
        Step::Append("frozen", model::random_text(4, 130, b"abc")),
        splice("frozen", 50, 20, b"c"),
        Step::Checkpoint,
        splice("frozen", 100, 120, b""),
    ]
}

/// Takes steps until one fails. Returns the texts as acknowledged, and the steps that are left.
fn take_until_failure<'a>(rig: &Rig, steps: &'a [Step], texts: &mut Texts) -> &'a [Step] {
    for (taken, step) in steps.iter().enumerate() {
        if let Err(cause) = step.take(&rig.engine) {
            assert_eq!(cause.kind(), ErrorKind::Io, "{cause}");
            return &steps[taken..];
        }
        step.mirror(texts);
    }
    &[]
}

/// sled as it is, as it was, with some files from each, or gone.
fn sled_after_power_cut(rig: &Rig, older: TempDir, random: &mut Rng) -> TempDir {
    match random.u8(..4) {
        0 => rig.copy_of_sled(),
        1 => older,
        2 => {
            let mixed = rig.copy_of_sled();
            for folder in std::fs::read_dir(mixed.path()).unwrap().flatten() {
                let file = folder.path().join("db");
                let Ok(mut bytes) = std::fs::read(&file) else { continue };
                let old = std::fs::read(older.path().join(folder.file_name()).join("db"));
                bytes.truncate(random.usize(..=bytes.len()));
                std::fs::write(file, old.ok().filter(|_| random.bool()).unwrap_or(bytes)).unwrap();
            }
            mixed
        }
        _ => scratch(),
    }
}

#[test]
fn the_workload_rewrites_the_log() {
    let rig = Rig::new();
    assert!(take_until_failure(&rig, &workload(), &mut Texts::new()).is_empty());
    assert!(rig.disk.names().iter().any(|name| name.ends_with(".base")), "{:?}", rig.disk.names());
}

#[test]
fn a_power_cut_at_any_call_keeps_what_was_acknowledged_and_half_applies_nothing() {
    let steps = workload();
    for seed in model::seeds(1) {
        for calls in 0.. {
            println!("seed {seed}, after {calls} calls");
            let (random, rig) = (&mut Rng::with_seed(seed << 20 | calls), Rig::new());
            rig.disk.fail_after(calls, Fault::PowerCut);
            let (mut texts, mut older, mut pending) = (Texts::new(), scratch(), None);
            for step in steps.chunks(1) {
                if random.u8(..4) == 0 {
                    older = rig.copy_of_sled();
                }
                pending = take_until_failure(&rig, step, &mut texts).first();
                if pending.is_some() {
                    break;
                }
            }
            let sled = sled_after_power_cut(&rig, older, random);
            let after = Rig::open(rig.disk.after_power_cut(random), sled).unwrap();
            if !after.holds(&texts) {
                pending.expect("an acknowledged change was lost").mirror(&mut texts);
                assert!(after.holds(&texts));
            }
            if !rig.disk.has_failed() {
                assert!(calls > 40);
                break;
            }
        }
    }
}

#[test]
fn after_a_failed_call_or_a_full_disk_reads_go_on_and_writing_resumes() {
    let steps = workload();
    for fault in [Fault::Once, Fault::Full] {
        for calls in 0.. {
            println!("{fault:?} after {calls} calls");
            let (random, rig, mut texts) = (&mut Rng::with_seed(calls), Rig::new(), Texts::new());
            rig.disk.fail_after(calls, fault);
            let rest = take_until_failure(&rig, &steps, &mut texts);
            assert!(rig.holds(&texts), "a refused change shows");
            let has_failed = rig.disk.has_failed();
            rig.disk.heal();
            assert!(take_until_failure(&rig, rest, &mut texts).is_empty());
            assert!(rig.holds(&texts));
            let sled = if random.bool() { rig.copy_of_sled() } else { scratch() };
            assert!(Rig::open(rig.disk.after_power_cut(random), sled).unwrap().holds(&texts));
            if !has_failed {
                break;
            }
        }
    }
}

#[test]
fn a_power_cut_at_any_call_of_a_recovery_loses_nothing() {
    let (rig, mut texts) = (Rig::new(), Texts::new());
    take_until_failure(&rig, &workload(), &mut texts);
    // Nothing may go on in the background while copies are taken.
    rig.engine.checkpoint().unwrap();
    take_until_failure(&rig, &[splice("small", 1, 1, b"A")], &mut texts);
    let torn = |random: &mut Rng| -> TestDisk {
        let disk = rig.disk.after_power_cut(random);
        let last = disk.names().into_iter().rfind(|name| name.ends_with(".changes")).unwrap();
        disk.tamper(&last, |bytes| bytes.extend(b"the start of a frame"));
        disk
    };
    for has_sled in [true, false] {
        for calls in 0.. {
            println!("after {calls} calls, with sled: {has_sled}");
            let random = &mut Rng::with_seed(calls);
            let (sled, disk) =
                (if has_sled { rig.copy_of_sled() } else { scratch() }, torn(random));
            disk.fail_after(calls, Fault::PowerCut);
            let sled = match Rig::open(disk.clone(), sled) {
                Ok(interrupted) => {
                    drop(interrupted.engine.close());
                    interrupted.copy_of_sled()
                }
                Err(_) => rig.copy_of_sled(),
            };
            assert!(Rig::open(disk.after_power_cut(random), sled).unwrap().holds(&texts));
            if !disk.has_failed() {
                break;
            }
        }
    }
}
