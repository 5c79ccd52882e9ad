//! Long changes, which are prepared beside the worker.

use std::thread;

use crossbeam_channel::bounded;
use fastrand::Rng;

use super::rig::{OPTIONS, Rig, Step, Texts, edit, folders, key, scratch};
use crate::{
    ErrorKind,
    engine::{Draft, Engine, EngineOptions},
    model::{self, Edit},
    store::{Disk, flaky_disk::FlakyDisk, test_disk::TestDisk},
};

fn insertion(name: &'static str) -> Step {
    Step::Edit(name, Edit { offset: 0, length: 0, bytes: b"y".into() })
}

fn rig_with(steps: &[Step], texts: &mut Texts) -> Rig {
    let (disk, sled) = (TestDisk::default(), scratch());
    let sled_disk = FlakyDisk::new(sled.path());
    // A rewrite of the log would remove the attachments.
    let options = EngineOptions { log_rewrite_bytes: u64::MAX, ..OPTIONS };
    let engine = Engine::open(folders(&disk, &sled_disk), options).unwrap();
    let rig = Rig { engine, disk, sled, sled_disk };
    for step in steps {
        step.take(&rig.engine).unwrap();
        step.mirror(texts);
    }
    rig
}

/// Replaces each `x` of "a" by `z`. `meanwhile` runs in the middle of its first attempt.
fn replace_around(rig: &Rig, meanwhile: impl FnOnce()) -> usize {
    let ((begun, has_begun), (go_on, may_go_on)) = (bounded(9), bounded::<()>(0));
    let work = move |draft: &mut Draft| {
        let index = draft.entry(&key("a"))?.unwrap().index.clone();
        let places = index.locate(b"x")?;
        for place in &places {
            draft.edit(edit(
                "a",
                &Edit { offset: place.0 as usize, length: 1, bytes: "z".into() },
            ))?;
        }
        let _ = (begun.send(()), may_go_on.recv());
        Ok(places.len())
    };
    thread::scope(|scope| {
        let revising = scope.spawn(|| rig.engine.revise(&[key("a")], None, work));
        has_begun.recv().unwrap();
        meanwhile();
        drop(go_on);
        revising.join().unwrap().unwrap().0
    })
}

fn mirror_replacing(texts: &mut Texts) {
    texts.get_mut("a").unwrap().0.iter_mut().filter(|it| **it == b'x').for_each(|it| *it = b'z');
}

#[test]
fn other_keys_are_written_meanwhile_and_the_change_survives_from_its_attachment() {
    let mut text = model::random_text(1, 3000, b"ab");
    (0..8).for_each(|place| text[100 + 300 * place] = b'x');
    let texts = &mut Texts::new();
    let rig =
        rig_with(&[Step::Put("a", text), Step::Put("b", "b".into()), Step::Checkpoint], texts);
    let count = replace_around(&rig, || {
        insertion("b").take(&rig.engine).unwrap();
        insertion("b").mirror(texts);
        assert!(rig.holds(texts));
    });
    mirror_replacing(texts);
    assert!(count == 8 && rig.holds(texts));
    let version = rig.engine.version(&key("a"));
    assert!(version > rig.engine.version(&key("b")));

    let [disk, robbed] = [1, 2].map(|seed| rig.disk.after_power_cut(&mut Rng::with_seed(seed)));
    let attachment = robbed.list().unwrap().into_iter().find(|file| file.0.ends_with(".attached"));
    robbed.remove(&attachment.unwrap().0).unwrap();
    assert!(Rig::open(robbed, scratch()).is_err_and(|it| it.kind() == ErrorKind::Corrupt));
    let again = Rig::open(disk, scratch()).unwrap();
    assert!(again.holds(texts) && again.engine.version(&key("a")) == version);
}

#[test]
fn a_text_that_is_replaced_meanwhile_is_revised_anew() {
    let texts = &mut Texts::new();
    let rig = rig_with(&[Step::Put("a", "axa".into())], texts);
    let other = Step::Put("a", "xxbx".into());
    let count = replace_around(&rig, || other.take(&rig.engine).unwrap());
    other.mirror(texts);
    mirror_replacing(texts);
    assert!(count == 3 && rig.holds(texts));
}
