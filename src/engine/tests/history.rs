//! The past against a model that keeps every version.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use fastrand::Rng;

use super::rig::{OPTIONS, Rig, Step, Texts, key, scratch};
use crate::{
    ErrorKind, Offset, Rank, Reason,
    documents::{Input, Label, Roster, Rules, Source},
    engine::{Dedup, Engine, EngineOptions, KeyedEdit, NewText, Place, Replace, Undo},
    fields::Fields,
    history::{HunkKind, Moment},
    index::{Index, KChoice, Layout, Wishes},
    model::{self, Model},
    search::Unit,
    store::{
        HistoryBounds,
        test_disk::{Fault, TestDisk},
    },
    symbols::{Symbols, Width},
};

const NAMES: [&str; 3] = ["a", "b", "c"];

/// By version, each key's text.
#[derive(Default)]
struct Versions(BTreeMap<u64, BTreeMap<&'static str, Source>>);

fn with_history(disk: TestDisk, sled: tempfile::TempDir, bytes: u64) -> Rig {
    Rig::open_with(
        disk,
        sled,
        EngineOptions {
            history: HistoryBounds { bytes, age: Duration::from_secs(9999) },
            ..OPTIONS
        },
    )
}

fn source_of(index: &Index) -> Source {
    index.input().unwrap().into_source().unwrap()
}

fn live(engine: &Engine, name: &str) -> Option<Source> {
    engine.entry(&key(name)).unwrap().map(|it| source_of(&it.index))
}

fn restarted(rig: Rig, round: u64, bytes: u64, random: &mut Rng) -> Rig {
    let (disk, sled) = match round % 3 {
        0 => rig.close(),
        1 => {
            let sled = rig.copy_of_sled();
            (rig.disk.after_power_cut(random), sled)
        }
        _ => (rig.disk.after_power_cut(random), scratch()),
    };
    with_history(disk, sled, bytes)
}

impl Versions {
    fn note(&mut self, rig: &Rig) {
        self.0.insert(
            rig.last_version(),
            NAMES.into_iter().filter_map(|name| Some((name, live(&rig.engine, name)?))).collect(),
        );
    }

    fn draw(&self, random: &mut Rng) -> (u64, &'static str, Option<&Source>) {
        let ((&version, texts), name) =
            (self.0.iter().nth(random.usize(..self.0.len())).unwrap(), NAMES[random.usize(..3)]);
        (version, name, texts.get(name))
    }

    /// Returns whether history has it.
    fn check(&self, engine: &Engine, version: u64, name: &str, may_lack: bool) -> bool {
        let (past, expected) =
            (engine.entry_at(&key(name), &version.into()), self.0[&version].get(name));
        match (past, expected) {
            (Ok(entry), Some(expected)) => {
                assert_eq!(source_of(&entry.index), *expected, "{name} at {version}");
                entry.index.verify().unwrap();
                true
            }
            (Err(cause), _) if may_lack || expected.is_none() => {
                assert!(matches!(cause.kind(), ErrorKind::Range | ErrorKind::NoKey), "{cause}");
                false
            }
            (past, _) => panic!(
                "{name} at {version}: {:?}, and not {expected:?}",
                past.map(|it| source_of(&it.index))
            ),
        }
    }

    /// The hunks must make the one text of the other, and lifted symbols must be the same or overwritten.
    fn check_diff(&self, engine: &Engine, random: &mut Rng) {
        let ((from, name, old), (to, ..)) = (self.draw(random), self.draw(random));
        let (Some(old), Some(new)) = (old, self.0[&to].get(name)) else { return };
        let Ok(comparison) = engine.compare(&key(name), &from.into(), Some(&to.into())) else {
            return assert_ne!(old.schema, new.schema);
        };
        let (size, mut made, mut next) = (old.schema.symbols.width.size(), Vec::new(), 0);
        for hunk in (0..comparison.count())
            .map(|it| comparison.hunk(it, b"", true).unwrap())
            .filter(|it| it.kind != HunkKind::Relabel)
        {
            let [start, new_start] =
                [&hunk.old, &hunk.new].map(|it| it.text_offset.0 as usize * size);
            for offset in next / size..start / size {
                let lifted = comparison.lift(None, Offset(offset as u64)).unwrap();
                assert_eq!(
                    lifted,
                    Some(Offset(((made.len() + offset * size - next) / size) as u64))
                );
            }
            made.extend(&old.bytes[next..start]);
            made.extend(if hunk.kind == HunkKind::Add {
                &new.bytes[new_start..][..(hunk.new.length as usize + 1) * size]
            } else {
                &hunk.new.bytes
            });
            next = start
                + (hunk.old.length as usize + usize::from(hunk.kind == HunkKind::Remove)) * size;
        }
        assert_eq!([&made, &old.bytes[next..]].concat(), new.bytes, "{name} from {from} to {to}");
    }

    fn go_back(&self, rig: &Rig, random: &mut Rng) {
        let ((version, name, Some(expected)), engine) = (self.draw(random), &rig.engine) else {
            return;
        };
        if random.u8(..4) == 0 {
            let copy = NAMES.into_iter().find(|&it| it != name).unwrap();
            assert!(engine.copy_past(&key(name), version.into(), &key(copy), true).unwrap());
            return assert_eq!(live(engine, copy).as_ref(), Some(expected));
        }
        let before = live(engine, name);
        engine.undo(Undo { key: key(name), to: Some(version.into()), if_version: None }).unwrap();
        assert_eq!(live(engine, name).as_ref(), Some(expected), "{name} back to {version}");
        if random.bool() {
            engine.undo(Undo { key: key(name), ..Undo::default() }).unwrap();
            assert_eq!(live(engine, name), before, "an undo of {name} undone");
        }
    }
}

#[test]
fn every_version_of_plain_texts_comes_back_through_restarts() {
    for seed in model::seeds(2) {
        let (random, mut versions) = (&mut Rng::with_seed(seed), Versions::default());
        let mut rig = with_history(TestDisk::default(), scratch(), 1 << 20);
        for round in 0..6 {
            println!("seed {seed}, round {round}");
            for _ in 0..20 {
                let texts = Texts::from_iter(
                    NAMES
                        .into_iter()
                        .filter_map(|name| Some((name, Model(live(&rig.engine, name)?.bytes)))),
                );
                match Step::random(&texts, random) {
                    Step::Purge(_) if !versions.0.is_empty() => versions.go_back(&rig, random),
                    step => step.take(&rig.engine).unwrap(),
                }
                versions.note(&rig);
            }
            rig = restarted(rig, round, 1 << 20, random);
            for _ in 0..12 {
                let (version, name, expected) = versions.draw(random);
                if versions.check(&rig.engine, version, name, false)
                    && !expected.unwrap().bytes.is_empty()
                {
                    let found = rig
                        .engine
                        .entry_at(&key(name), &version.into())
                        .unwrap()
                        .index
                        .suffixes(Rank(0), u64::MAX)
                        .unwrap();
                    assert!(
                        found
                            .iter()
                            .map(|it| it.0)
                            .eq(Model(expected.unwrap().bytes.clone()).suffix_array())
                    );
                }
                versions.check_diff(&rig.engine, random);
            }
        }
    }
}

fn words(random: &mut Rng, most: usize, width: Width) -> Vec<u8> {
    let all = (0..random.usize(..most))
        .map(|_| ["the ", "Cat", "sat on ", "x", "mat. "][random.usize(..5)]);
    width.pack(all.flat_map(str::bytes).map(u32::from)).unwrap()
}

fn new_collection(random: &mut Rng, width: Width, is_folded: bool) -> Input {
    let labels = Vec::from_iter(
        (0..random.usize(..14)).map(|it| Label::new(format!("d{it}").as_bytes(), b"")),
    );
    let bytes = Vec::from_iter(
        labels.iter().flat_map(|_| [words(random, 12, width), width.packed(1)].concat()),
    );
    let roster = Some(Roster {
        rules: Rules { separator: 1, is_folded, ..Rules::default() },
        labels: Arc::new(labels),
    });
    Input { bytes: Arc::new(bytes), symbols: Symbols { width, tokenizer: None }, roster }
}

fn random_edit(random: &mut Rng, width: Width) -> KeyedEdit {
    let name = |random: &mut Rng| format!("d{}", random.u8(..16)).into_bytes();
    let (place, bytes) = match random.u8(..8) {
        0 | 1 => (Place::Removal, Vec::new()),
        2 | 3 => (Place::Document, words(random, 30, width)),
        4 => (Place::Name, name(random)),
        5 => (Place::Label, Vec::new()),
        _ => (
            Place::Within { offset: Offset(random.u64(..9)), length: random.u64(..5) },
            words(random, 2, width),
        ),
    };
    let has_fields = place == Place::Label || place == Place::Document && random.bool();
    let fields =
        has_fields.then(|| Fields::from_json(format!(r#"{{"n":{}}}"#, random.u8(..))).unwrap());
    KeyedEdit {
        key: key("a"),
        document: Some(name(random)),
        place,
        bytes,
        fields,
        if_version: None,
    }
}

/// An edit that does not fit is refused, and is then no change.
fn change_collection(
    engine: &Engine,
    random: &mut Rng,
    (width, is_folded, wishes): (Width, bool, Wishes),
) {
    let (input, edits) =
        (new_collection(random, width, is_folded), [(); 6].map(|()| random_edit(random, width)));
    let packed = |text: &str| width.pack(text.bytes().map(u32::from)).unwrap();
    let replace = Replace {
        key: key("a"),
        pattern: packed(["x", "the", "mat. x"][random.usize(..3)]),
        bytes: words(random, 2, width),
        ..Replace::default()
    };
    let outcome = match if engine.version(&key("a")).is_some() { random.u8(..24) } else { 0 } {
        0 => engine
            .transact(move |draft| draft.put(&key("a"), NewText::Unsorted(input), wishes))
            .wait()
            .map(drop),
        1 => engine
            .revise(&[key("a")], None, move |draft| draft.append(&key("a"), input.clone()))
            .map(drop),
        2 | 3 => engine
            .revise(&[key("a")], None, move |draft| draft.replace(&replace, u64::MAX))
            .map(drop),
        4 if !width.is_wide() => engine
            .dedup(&Dedup { key: key("a"), least: 8, unit: Unit::Document, ..Dedup::default() })
            .map(drop),
        5 | 6 => engine.reindex(&key("a"), wishes),
        7 => engine.checkpoint(),
        8..=11 => engine
            .transact(move |draft| Ok(edits.map(|edit| drop(draft.edit(edit)))))
            .wait()
            .map(drop),
        12..=15 => {
            let ticket = engine.edit(edits.into());
            (0..6).for_each(|_| drop(ticket.wait()));
            Ok(())
        }
        _ => return drop(engine.edit(edits[..1].into()).wait()),
    };
    outcome.unwrap();
}

#[test]
fn every_version_of_a_collection_comes_back_with_its_order_names_and_fields() {
    for seed in model::seeds(6) {
        let (random, mut versions) = (&mut Rng::with_seed(seed), Versions::default());
        let layout = Some([Layout::Plain, Layout::Compact][seed as usize % 2]);
        let (width, is_folded) =
            [(Width::One, false), (Width::One, true), (Width::Two, false)][seed as usize % 3];
        let mut rig = with_history(TestDisk::default(), scratch(), 1 << 20);
        for round in 0..3 {
            println!("seed {seed}, round {round}");
            for step in 1..=24 {
                change_collection(
                    &rig.engine,
                    random,
                    (width, is_folded, Wishes { k: Some(KChoice::Fixed(4)), layout }),
                );
                versions.note(&rig);
                if step % 4 == 0 {
                    versions.go_back(&rig, random);
                    versions.note(&rig);
                }
            }
            rig = restarted(rig, round + seed, 1 << 20, random);
            for _ in 0..8 {
                versions.check(&rig.engine, versions.draw(random).0, "a", false);
                versions.check_diff(&rig.engine, random);
            }
            assert_eq!(rig.engine.verify().unwrap(), [""; 0]);
        }
    }
}

#[test]
fn a_small_history_keeps_its_bound_and_its_tags_and_is_never_wrong() {
    let (random, mut versions, mut texts) =
        (&mut Rng::with_seed(1), Versions::default(), Texts::new());
    let mut rig = with_history(TestDisk::default(), scratch(), 1500);
    Step::Put("a", model::fibonacci(300)).take(&rig.engine).unwrap();
    Step::Put("a", model::fibonacci(300)).mirror(&mut texts);
    let tagged = rig.engine.transact(|draft| draft.tag(&key("a"), "first")).wait().unwrap();
    versions.note(&rig);
    for round in 0..3 {
        for _ in 0..40 {
            let step = Some(Step::random(&texts, random))
                .filter(|it| !matches!(it, Step::Purge(_)))
                .unwrap_or(Step::Checkpoint);
            step.take(&rig.engine).unwrap();
            step.mirror(&mut texts);
            versions.note(&rig);
        }
        rig = restarted(rig, round, 1500, random);
    }
    rig.engine.checkpoint().unwrap();
    assert!((1..=1500).contains(&rig.engine.storage().annals.bytes()));
    let kept =
        Vec::from_iter(versions.0.keys().map(|&it| versions.check(&rig.engine, it, "a", true)));
    assert!(kept[0] && kept.contains(&false));
    assert_eq!(
        rig.engine.entry_at(&key("a"), &Moment::Tag("first".into())).unwrap().version,
        tagged
    );
    assert!(
        matches!(rig.engine.purge(Some(&key("a"))).unwrap_err().reason(), Reason::HeldByTags(names) if names == &["first"])
    );
}

#[test]
fn a_power_cut_at_any_call_keeps_the_past_of_what_was_acknowledged() {
    let splice =
        |offset, length| Step::Edit("a", model::Edit { offset, length, bytes: b"c".into() });
    let steps = [
        Step::Put("a", model::fibonacci(400)),
        splice(3, 150),
        Step::Checkpoint,
        splice(9, 1),
        Step::Delete("a"),
        Step::Checkpoint,
    ];
    for calls in (0..).step_by(3) {
        let (random, mut versions) = (&mut Rng::with_seed(calls), Versions::default());
        let (rig, mut texts) =
            (with_history(TestDisk::default(), scratch(), 1 << 20), Texts::new());
        rig.disk.fail_after(calls, Fault::PowerCut);
        for step in steps.iter().take_while(|step| step.take(&rig.engine).is_ok()) {
            step.mirror(&mut texts);
            let sources = texts.iter().map(|(name, text)| (*name, text.0.clone().into()));
            versions.0.insert(rig.last_version(), sources.collect());
        }
        let has_failed = rig.disk.has_failed();
        // Without sled, whose disk the cut has not struck.
        let after = restarted(rig, 2, 1 << 20, random);
        versions
            .0
            .keys()
            .for_each(|&version| _ = versions.check(&after.engine, version, "a", false));
        if !has_failed {
            return assert!(calls > 30);
        }
    }
}
