//! Each file of the log is cut or lost in turn, after each step of a workload. No change that was
//! acknowledged goes missing unnoticed, and no version is used again.

use fastrand::Rng;

use super::{
    faults::workload,
    rig::{Rig, Step, Texts, copy_of, scratch},
};
use crate::{
    ErrorKind,
    store::{Disk, test_disk::TestDisk},
};

#[derive(Clone, Copy, Debug)]
enum Loss {
    Missing,
    CutTo(usize),
    /// From there on, as if blocks had never been written.
    Filled(usize, u8),
    Flipped(usize),
}

impl Loss {
    fn strike(self, disk: &TestDisk, name: &str) {
        match self {
            Self::Missing => disk.remove(name).and_then(|()| disk.sync_folder()).unwrap(),
            Self::CutTo(length) => disk.tamper(name, |bytes| bytes.truncate(length)),
            Self::Filled(start, byte) => disk.tamper(name, |bytes| bytes[start..].fill(byte)),
            Self::Flipped(place) => disk.tamper(name, |bytes| bytes[place] ^= 4),
        }
    }
}

fn content(disk: &TestDisk, name: &str) -> Vec<u8> {
    let mut content = Vec::new();
    disk.tamper(name, |bytes| content = bytes.clone());
    content
}

fn contents(disk: &TestDisk) -> Vec<(String, Vec<u8>)> {
    disk.names().into_iter().map(|name| (name.clone(), content(disk, &name))).collect()
}

fn put(rig: &Rig, texts: &mut Texts, name: &'static str, bytes: &[u8]) {
    let step = Step::Put(name, bytes.into());
    step.take(&rig.engine).unwrap();
    step.mirror(texts);
}

/// It takes changes, and gives them back from its log alone.
fn check_goes_on(rig: Rig, acknowledged: u64) {
    assert!(rig.last_version() >= acknowledged, "a version would be used twice");
    rig.engine.checkpoint().and_then(|()| rig.engine.verify()).unwrap();
    put(&rig, &mut Texts::new(), "later", b"later");
    assert_eq!(rig.engine.verify().unwrap(), [""; 0]);
    let (version, keys) = (rig.last_version(), rig.engine.keyspace().count());
    let again = Rig::open(rig.close().0, scratch()).unwrap();
    assert_eq!((again.last_version(), again.engine.keyspace().count()), (version, keys));
}

#[test]
fn after_a_kill_no_cut_or_missing_file_hides_a_loss() {
    let (rig, mut texts, random) = (Rig::new(), Texts::new(), &mut Rng::with_seed(1));
    let (mut ends, mut outcomes) = (vec![0], [0; 3]);
    for (number, step) in workload().into_iter().enumerate() {
        step.take(&rig.engine).unwrap();
        step.mirror(&mut texts);
        let (sled, killed) = (rig.copy_of_sled(), rig.disk.after_kill());
        let moment = rig.engine.moment().unwrap();
        for (name, bytes) in contents(&killed) {
            let mut losses = vec![Loss::Missing, Loss::CutTo(random.usize(..=bytes.len()))];
            if name.ends_with(".changes") && !bytes.is_empty() {
                let frame = *random.choice(&ends).unwrap().min(&bytes.len());
                losses.extend([Loss::CutTo(0), Loss::CutTo(frame), Loss::Filled(frame, 0)]);
                losses.extend([
                    Loss::Filled(frame, 0xFF),
                    Loss::Flipped(random.usize(..bytes.len())),
                ]);
            }
            for loss in losses {
                println!("after step {number}, {name} is {loss:?}");
                let disk = killed.after_kill();
                loss.strike(&disk, &name);
                let (before, has_sled) = (contents(&disk), random.u8(..4) > 0);
                let sled = || if has_sled { copy_of(&sled) } else { scratch() };
                match Rig::open(disk.clone(), sled()) {
                    Ok(opened) => {
                        let is_whole = opened.holds(&texts);
                        let said = opened.engine.damage_at_start().concat();
                        assert!(is_whole || said.contains("changes are lost"), "{said}");
                        outcomes[usize::from(is_whole)] += 1;
                        check_goes_on(opened, moment.last_version);
                    }
                    Err(refusal) => {
                        assert_eq!(refusal.kind(), ErrorKind::Corrupt, "{refusal}");
                        assert!(contents(&disk) == before, "a refusal has changed the files");
                        outcomes[2] += 1;
                        match Rig::salvage(disk, sled()) {
                            Ok(salvaged) => check_goes_on(salvaged, moment.last_version),
                            Err(cause) => assert!(name.ends_with(".base"), "{cause}"),
                        }
                    }
                }
            }
        }
        ends.push(moment.position.offset as usize);
    }
    assert!(outcomes.iter().all(|&count| count > 0), "{outcomes:?}");
}

#[test]
fn a_power_cut_never_frees_a_version_even_if_the_log_then_loses_its_end() {
    for seed in 0..40 {
        let (rig, random) = (Rig::new(), &mut Rng::with_seed(seed));
        let mut end = 0;
        for _ in 0..=seed % 13 {
            end = rig.engine.moment().unwrap().position.offset as usize;
            put(&rig, &mut Texts::new(), "t", b"x");
        }
        let disk = rig.disk.after_power_cut(random);
        [Loss::CutTo(end), Loss::Flipped(end + 20)][seed as usize % 2]
            .strike(&disk, "0000000001.changes");
        check_goes_on(Rig::salvage(disk, scratch()).unwrap(), rig.last_version());
    }
}

#[test]
fn a_broken_last_frame_is_kept_aside_with_its_image_until_a_purge() {
    let (rig, mut texts) = (Rig::new(), Texts::new());
    put(&rig, &mut texts, "first", b"one");
    let start = rig.engine.moment().unwrap().position.offset as usize;
    put(&rig, &mut Texts::new(), "the second", &[b'x'; 300]);
    let disk = rig.disk.after_kill();
    Loss::Flipped(start + 3).strike(&disk, "0000000001.changes");
    let opened = Rig::open(disk.clone(), scratch()).unwrap();
    assert!(opened.holds(&texts) && opened.last_version() == 2);
    let aside = || contents(&disk).into_iter().filter(|file| file.0.ends_with(".aside"));
    assert!(aside().any(|file| memchr::memmem::find(&file.1, b"the second").is_some()));
    assert!(aside().any(|file| file.0.ends_with(".image.aside") && !file.1.is_empty()));
    opened.engine.purge(None).unwrap();
    assert_eq!(aside().count(), 0);
}

#[test]
fn a_log_that_is_removed_or_cut_while_it_is_open_is_written_anew() {
    for loss in [Loss::Missing, Loss::CutTo(0)] {
        let (rig, mut texts) = (Rig::new(), Texts::new());
        put(&rig, &mut texts, "before", b"one");
        loss.strike(&rig.disk, "0000000001.changes");
        put(&rig, &mut texts, "after", b"two");
        assert!(
            Rig::open(rig.disk.after_power_cut(&mut Rng::with_seed(0)), scratch())
                .unwrap()
                .holds(&texts)
        );
    }
}

/// A rewrite of the log starts a segment before it has written the base that replaces the others.
#[test]
fn a_segment_that_is_not_the_last_cannot_lose_its_end_unnoticed() {
    for has_later_changes in [false, true] {
        let (rig, mut texts) = (Rig::new(), Texts::new());
        put(&rig, &mut texts, "first", b"one");
        let cut = rig.engine.moment().unwrap().position.offset as usize;
        put(&rig, &mut texts, "second", b"two");
        let disk = rig.close().0;
        disk.create("0000000002.changes").and_then(|_| disk.sync_folder()).unwrap();
        let rig = Rig::open(disk, scratch()).unwrap();
        if has_later_changes {
            put(&rig, &mut texts, "third", b"three");
        }
        let disk = rig.disk.after_kill();
        assert!(Rig::open(disk.after_kill(), scratch()).unwrap().holds(&texts));
        Loss::CutTo(cut).strike(&disk, "0000000001.changes");
        assert_eq!(Rig::open(disk.clone(), scratch()).err().unwrap().kind(), ErrorKind::Corrupt);
        check_goes_on(Rig::salvage(disk, scratch()).unwrap(), rig.last_version());
    }
}
