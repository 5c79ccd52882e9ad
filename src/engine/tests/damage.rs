//! Bytes that change on their own: damage is mended or refused, and never gives a wrong answer.

use fastrand::Rng;

use super::rig::{Rig, Step, Texts, files_in, scratch};
use crate::{ErrorKind, model};

fn used_rig(texts: &mut Texts, random: &mut Rng) -> Rig {
    let rig = Rig::new();
    rig.take_steps(60, texts, random);
    rig
}

#[test]
fn any_damage_to_the_log_of_a_stopped_engine_is_mended_from_sled() {
    for seed in model::seeds(25) {
        println!("seed {seed}");
        let (random, mut texts) = (&mut Rng::with_seed(seed), Texts::new());
        let (disk, sled) = used_rig(&mut texts, random).close();
        let (name, mut is_damaged) = (random.choice(disk.names()).unwrap(), false);
        disk.tamper(&name, |bytes| {
            is_damaged = !bytes.is_empty();
            let place = random.usize(..bytes.len().max(1));
            match bytes.get_mut(place) {
                Some(byte) if random.bool() => *byte ^= 1 << random.u8(..8),
                _ => bytes.truncate(place),
            }
        });
        let rig = Rig::open(disk, sled).unwrap();
        let findings = [rig.engine.damage_at_start(), rig.engine.scrub_log().unwrap()].concat();
        // An image may be one that only a dropped copy needed. The last line shows that it was.
        // The witness is only made anew.
        let may_be_unused = (name.ends_with(".image") || name == "witness") && findings.is_empty();
        let is_found = findings.iter().any(|line| line.contains(&name));
        assert!(may_be_unused || is_found == is_damaged, "{name}: {findings:?}");
        assert_eq!(rig.engine.verify().unwrap(), [""; 0]);
        assert!(Rig::open(rig.close().0, scratch()).unwrap().holds(&texts));
    }
}

#[test]
fn damage_in_the_middle_of_the_log_is_refused_when_sled_cannot_mend_it() {
    let (random, mut texts) = (&mut Rng::with_seed(1), Texts::new());
    let rig = Rig::new();
    for name in ["a", "b", "c"] {
        let step = Step::Put(name, b"xyz".to_vec());
        step.take(&rig.engine).unwrap();
        step.mirror(&mut texts);
    }
    let before_last = rig.engine.moment().unwrap().position.offset as usize / 2;
    for (place, loses_the_rest) in (0..before_last).map(|it| (it, false)).chain([(20, true)]) {
        let disk = rig.disk.after_power_cut(random);
        disk.tamper("0000000001.changes", |bytes| match loses_the_rest {
            true => bytes[place..].fill(0),
            false => bytes[place] ^= 0x10,
        });
        let refusal = Rig::open(disk, scratch()).err().unwrap();
        assert_eq!(refusal.kind(), ErrorKind::Corrupt);
        assert!(refusal.to_string().contains("0000000001.changes is damaged at byte"), "{refusal}");
    }
}

#[test]
fn a_log_that_is_being_written_is_not_taken_for_damaged() {
    let rig = Rig::new();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| rig.take_steps(500, &mut Texts::new(), &mut Rng::with_seed(2)));
        while !writer.is_finished() {
            assert_eq!(rig.engine.scrub_log().unwrap(), [""; 0]);
        }
    });
}

#[test]
fn any_damage_to_sled_is_mended_from_the_log() {
    for seed in model::seeds(25) {
        println!("seed {seed}");
        let (random, mut texts) = (&mut Rng::with_seed(seed), Texts::new());
        let (disk, sled) = used_rig(&mut texts, random).close();
        let files = files_in(sled.path());
        for (path, mut bytes) in
            files.iter().filter(|_| random.u8(..6) == 0).cloned().collect::<Vec<_>>()
        {
            let used: Vec<usize> = (0..bytes.len()).filter(|&place| bytes[place] != 0).collect();
            for _ in 0..[0, 1, 1, 20][random.usize(..4)].min(used.len()) {
                bytes[used[random.usize(..used.len())]] = random.u8(..);
            }
            std::fs::write(path, bytes).unwrap();
        }
        let rig = Rig::open(disk, sled).unwrap();
        assert!(rig.holds(&texts));
        for _ in 0..10 {
            let step = Step::random(&texts, random);
            if let Err(cause) = step.take(&rig.engine) {
                // A transaction cannot be run again for its client.
                assert!(matches!(step, Step::Transaction(_)), "{cause}");
                assert!(cause.kind() == ErrorKind::Corrupt && rig.holds(&texts), "{cause}");
                step.take(&rig.engine).unwrap();
            }
            step.mirror(&mut texts);
        }
        assert!(rig.holds(&texts));
    }
}
