//! An engine with tiny pages, the steps that tests take on it, and what each should leave.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use fastrand::Rng;
use tempfile::TempDir;

use crate::{
    Offset, Rank,
    engine::{Draft, Engine, EngineOptions, Key, KeyedEdit, Place},
    error::Result,
    index::{KChoice, Layout, Wishes},
    model::{self, Model},
    segments::SegmentSizes,
    store::{Folders, HistoryBounds, flaky_disk::FlakyDisk, test_disk::TestDisk},
    text::Shape,
};

pub const OPTIONS: EngineOptions = EngineOptions {
    cache_bytes: 4096,
    sort_bytes: 1000,
    queued_changes: 16,
    checkpoint_edits: 1000,
    checkpoint_seconds: 1000,
    log_rewrite_bytes: 200,
    history: HistoryBounds { bytes: 0, age: Duration::ZERO },
    large_text_bytes: 200,
    packed_text_bytes: 30,
    open_volumes: 2,
    shape: Shape::TINY,
    sizes: SegmentSizes::TINY,
    layout: Layout::Auto,
    on_failure: || (),
};

pub type Texts = BTreeMap<&'static str, Model>;

#[derive(Clone, Debug)]
pub enum Step {
    Put(&'static str, Vec<u8>),
    Edit(&'static str, model::Edit),
    /// As an upload, which a long one streams.
    Append(&'static str, Vec<u8>),
    Delete(&'static str),
    Rename(&'static str, &'static str),
    Copy(&'static str, &'static str),
    Purge(&'static str),
    Transaction(Vec<Step>),
    Checkpoint,
    Reindex(&'static str, u64),
    /// Asks for the blocks of the whole text.
    Blocks(&'static str),
}

pub fn key(name: &str) -> Key {
    Key::new(name.as_bytes())
}

pub fn edit(name: &str, edit: &model::Edit) -> KeyedEdit {
    let place = Place::Within { offset: Offset(edit.offset as u64), length: edit.length as u64 };
    KeyedEdit {
        key: key(name),
        document: None,
        place,
        bytes: edit.bytes.clone(),
        fields: None,
        if_version: None,
    }
}

/// About half of the texts are compact, so every test meets both layouts.
fn wishes(k: u64) -> Wishes {
    let layout =
        [None, Some(Layout::Compact), Some(Layout::Plain), Some(Layout::Compact)][k as usize % 4];
    Wishes { k: Some(KChoice::Fixed(k)), layout }
}

type Work = Box<dyn FnOnce(&mut Draft) -> Result<()> + Send>;

impl Step {
    pub fn random(texts: &Texts, random: &mut Rng) -> Self {
        let name = ["a", "b", "c"][random.usize(..3)];
        match (texts.get(name), random.u8(..28)) {
            (None, _) | (_, 0) => {
                let most = [40, 400, 400][random.usize(..3)];
                Self::Put(name, model::random_text(random.u64(..), random.usize(..most), b"ab"))
            }
            (_, 1) => Self::Delete(name),
            (_, 2) => Self::Rename(name, ["a", "b", "c"][random.usize(..3)]),
            (_, 3 | 4) => Self::Checkpoint,
            (_, 5 | 6) => {
                let mut texts = texts.clone();
                let steps = (0..3).map(|_| {
                    let step = Self::random(&texts, random);
                    step.mirror(&mut texts);
                    step
                });
                Self::Transaction(steps.collect())
            }
            (_, 7) => Self::Reindex(name, random.u64(1..9)),
            (_, 9 | 10) => Self::Copy(name, if name == "a" { "b" } else { "a" }),
            (_, 11) => Self::Purge(name),
            (_, 12 | 13) => {
                Self::Append(name, model::random_text(random.u64(..), random.usize(..200), b"abc"))
            }
            (_, 8) => Self::Blocks(name),
            (Some(text), _) => Self::Edit(name, text.random_edit(random)),
        }
    }

    pub fn mirror(&self, texts: &mut Texts) {
        match self {
            Self::Put(name, bytes) => drop(texts.insert(name, Model(bytes.clone()))),
            Self::Edit(name, edit) => texts.get_mut(name).unwrap().apply(edit),
            Self::Append(name, bytes) => texts.get_mut(name).unwrap().0.extend(bytes),
            Self::Delete(name) => drop(texts.remove(name)),
            Self::Rename(from, to) => {
                let text = texts.remove(from).unwrap();
                texts.insert(to, text);
            }
            Self::Copy(from, to) => drop(texts.insert(to, texts[from].clone())),
            Self::Transaction(steps) => steps.iter().for_each(|step| step.mirror(texts)),
            Self::Checkpoint | Self::Purge(_) | Self::Reindex(..) | Self::Blocks(_) => {}
        }
    }

    pub fn take(&self, engine: &Engine) -> Result<()> {
        match self {
            Self::Edit(name, change) => engine.edit(vec![edit(name, change)]).wait().map(drop),
            Self::Checkpoint => engine.checkpoint(),
            Self::Reindex(name, k) => engine.reindex(&key(name), wishes(*k)),
            Self::Purge(name) => engine.purge(Some(&key(name))),
            Self::Blocks(name) => engine.extend_blocks(&key(name), Offset(0)..Offset(u64::MAX)),
            Self::Append(name, bytes) => {
                let (keys, bytes) = ([key(name)], bytes.clone());
                let name = *name;
                engine
                    .revise(&keys, None, move |draft| {
                        draft.append(&key(name), bytes.clone().into())
                    })
                    .map(drop)
            }
            _ => engine.transact(self.work(engine)?).wait(),
        }
    }

    fn work(&self, engine: &Engine) -> Result<Work> {
        Ok(match self.clone() {
            Self::Put(name, bytes) => {
                let k = wishes(1 + bytes.len() as u64 % 7);
                let text = engine.prepare(&key(name), bytes.into(), k)?;
                Box::new(move |draft| draft.put(&key(name), text, k).map(drop))
            }
            Self::Edit(name, it) => Box::new(move |draft| draft.edit(edit(name, &it)).map(drop)),
            Self::Append(name, bytes) => {
                Box::new(move |draft| draft.append(&key(name), bytes.into()).map(drop))
            }
            Self::Delete(name) => Box::new(move |draft| {
                draft.delete(&key(name)).then_some(()).ok_or_else(|| key(name).missing())
            }),
            Self::Rename(from, to) => Box::new(move |draft| {
                draft.rename(&key(from), &key(to))?.then_some(()).ok_or_else(|| key(from).missing())
            }),
            Self::Copy(from, to) => Box::new(move |draft| {
                draft.copy(&key(from), &key(to))?.then_some(()).ok_or_else(|| key(from).missing())
            }),
            Self::Transaction(steps) => {
                let works = steps.iter().map(|step| step.work(engine));
                let works: Vec<Work> = works.collect::<Result<_>>()?;
                Box::new(move |draft| works.into_iter().try_for_each(|work| work(draft)))
            }
            Self::Checkpoint | Self::Purge(_) | Self::Reindex(..) | Self::Blocks(_) => {
                Box::new(|_| Ok(()))
            }
        })
    }
}

pub struct Rig {
    pub engine: Engine,
    pub disk: TestDisk,
    pub sled: TempDir,
    pub sled_disk: FlakyDisk,
}

/// In memory where the system offers that: these tests open sled thousands of times.
pub fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// Every file under a folder, with its bytes.
pub fn files_in(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<_> = paths
        .flat_map(|path| {
            fs::read(&path).map_or_else(|_| files_in(&path), |bytes| vec![(path.clone(), bytes)])
        })
        .collect();
    files.sort();
    files
}

/// Files may come and go meanwhile, which makes the copy a half-written one.
pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).into_iter().flatten().flatten() {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            drop(fs::copy(entry.path(), to.join(entry.file_name())));
        }
    }
}

pub fn copy_of(folder: &TempDir) -> TempDir {
    let copy = scratch();
    copy_folder(folder.path(), copy.path());
    copy
}

/// The witness lies on the log's disk, so that one power cut strikes both.
pub fn folders(log: &TestDisk, sled: &FlakyDisk) -> Folders {
    let log = Arc::new(log.clone());
    Folders {
        top: log.clone(),
        history: log.clone(),
        log,
        sled: Arc::new(sled.clone()),
        is_salvaged: false,
    }
}

pub fn open_engine(log: &TestDisk, sled: &FlakyDisk) -> Result<Engine> {
    Engine::open(folders(log, sled), OPTIONS)
}

impl Rig {
    pub fn new() -> Self {
        Self::open(TestDisk::default(), scratch()).unwrap()
    }

    pub fn open(disk: TestDisk, sled: TempDir) -> Result<Self> {
        let sled_disk = FlakyDisk::new(sled.path());
        let engine = open_engine(&disk, &sled_disk)?;
        Ok(Self { engine, disk, sled, sled_disk })
    }

    pub fn open_with(disk: TestDisk, sled: TempDir, options: EngineOptions) -> Self {
        let sled_disk = FlakyDisk::new(sled.path());
        Self {
            engine: Engine::open(folders(&disk, &sled_disk), options).unwrap(),
            disk,
            sled,
            sled_disk,
        }
    }

    pub fn salvage(disk: TestDisk, sled: TempDir) -> Result<Self> {
        let sled_disk = FlakyDisk::new(sled.path());
        let folders = Folders { is_salvaged: true, ..folders(&disk, &sled_disk) };
        Ok(Self { engine: Engine::open(folders, OPTIONS)?, disk, sled, sled_disk })
    }

    pub fn last_version(&self) -> u64 {
        self.engine.moment().unwrap().last_version
    }

    pub fn copy_of_sled(&self) -> TempDir {
        copy_of(&self.sled)
    }

    pub fn sorted_texts(&self) -> u64 {
        self.engine.counters().sorted_texts.load(std::sync::atomic::Ordering::Relaxed)
    }

    /// The files that a clean stop leaves.
    pub fn close(self) -> (TestDisk, TempDir) {
        self.engine.close().unwrap();
        (self.disk.after_power_cut(&mut Rng::with_seed(0)), self.copy_of_sled())
    }

    pub fn take_steps(&self, count: usize, texts: &mut Texts, random: &mut Rng) {
        for _ in 0..count {
            let step = Step::random(texts, random);
            step.take(&self.engine).unwrap();
            step.mirror(texts);
        }
    }

    /// Each text and its suffix array. As the server does, it asks again after finding damage.
    fn contents(&self) -> BTreeMap<Vec<u8>, (Vec<u8>, Vec<u64>)> {
        let read = |key: &Key| -> Result<_> {
            let index = &self.engine.entry(key)?.unwrap().index;
            let suffixes =
                if index.is_empty() { Vec::new() } else { index.suffixes(Rank(0), u64::MAX)? };
            if index.len() > 1 {
                let rank = index.clone().substring(Offset(1), index.len() - 1)?.rank(Offset(0))?;
                let others = suffixes.iter().filter(|offset| offset.0 > 0);
                assert_eq!(others.take_while(|offset| offset.0 != 1).count() as u64, rank.0);
            }
            Ok((index.read(Offset(0), index.len())?, suffixes.iter().map(|it| it.0).collect()))
        };
        let keyspace = self.engine.keyspace();
        let keys = keyspace.keys();
        keys.map(|key| (key.bytes().into(), read(key).or_else(|_| read(key)).unwrap())).collect()
    }

    pub fn holds(&self, texts: &Texts) -> bool {
        let expected = texts
            .iter()
            .map(|(name, text)| (name.as_bytes().to_vec(), (text.0.clone(), text.suffix_array())));
        self.contents() == expected.collect()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        drop(self.engine.close());
    }
}
