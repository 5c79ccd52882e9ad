//! A disk in memory that keeps only its promises: a power cut drops, tears and reorders whatever
//! was not synced. Any one call can be made to fail.

use std::{collections::BTreeMap, io, path::Path, sync::Arc};

use fastrand::Rng;
use parking_lot::Mutex;

use super::disk::{Disk, DiskFile};

/// Far smaller than a real one, so that the frames of short texts tear too.
const SECTOR_BYTES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// The call fails, having done some or none of its work.
    Once,
    /// So do all later calls that write, until `heal`.
    Full,
    /// So do all later calls.
    PowerCut,
}

#[derive(Clone)]
enum Unsynced {
    Sector(usize, Vec<u8>),
    Length(usize),
}

#[derive(Clone, Default)]
struct Inode {
    current: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Unsynced>,
}

/// Names that change together: to an inode, or to none.
type NameChange = Vec<(String, Option<usize>)>;

#[derive(Clone, Default)]
struct Platter {
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    unsynced_names: Vec<NameChange>,
    boot: u64,
    calls: u64,
    fault: Option<(u64, Fault)>,
}

#[derive(Clone, Default)]
pub(crate) struct TestDisk(Arc<Mutex<Platter>>);

struct TestFile(TestDisk, usize);

impl Unsynced {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Length(length) => file.resize(*length, 0),
            Self::Sector(offset, bytes) => {
                file.resize(file.len().max(offset + bytes.len()), 0);
                file[*offset..][..bytes.len()].copy_from_slice(bytes);
            }
        }
    }
}

fn change_names(names: &mut BTreeMap<String, usize>, change: &NameChange) {
    for (name, inode) in change {
        match inode {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}

impl Platter {
    fn inode(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn identify(&self, inode: usize) -> (u64, u64) {
        (inode as u64, self.inodes[inode].current.len() as u64)
    }

    fn change_names(&mut self, change: NameChange) {
        change_names(&mut self.names, &change);
        self.unsynced_names.push(change);
    }

    fn change_file(&mut self, inode: usize, change: Unsynced) {
        change.apply(&mut self.inodes[inode].current);
        self.inodes[inode].unsynced.push(change);
    }
}

impl TestDisk {
    /// Makes the call after the next `calls` fail.
    pub fn fail_after(&self, calls: u64, fault: Fault) {
        let mut state = self.0.lock();
        state.fault = Some((state.calls + calls, fault));
    }

    pub fn has_failed(&self) -> bool {
        let state = self.0.lock();
        state.fault.is_some_and(|(call, _)| state.calls > call)
    }

    pub fn heal(&self) {
        self.0.lock().fault = None;
    }

    /// What a machine might find here after losing power.
    pub fn after_power_cut(&self, random: &mut Rng) -> Self {
        let (state, mut after) = (self.0.lock(), Platter::default());
        let mut survives = {
            let share = [0.0, 0.5, 0.9, 1.0][random.usize(..4)];
            move || random.f64() < share
        };
        (after.names, after.boot) = (state.durable_names.clone(), state.boot + 1);
        for change in state.unsynced_names.iter().filter(|_| survives()) {
            change_names(&mut after.names, change);
        }
        after.durable_names = after.names.clone();
        for inode in &state.inodes {
            let mut bytes = inode.durable.clone();
            inode.unsynced.iter().filter(|_| survives()).for_each(|it| it.apply(&mut bytes));
            after.inodes.push(Inode { current: bytes.clone(), durable: bytes, unsynced: vec![] });
        }
        Self(Arc::new(Mutex::new(after)))
    }

    /// What another process would find here, had this one been killed.
    pub fn after_kill(&self) -> Self {
        Self(Arc::new(Mutex::new(Platter { fault: None, ..self.0.lock().clone() })))
    }

    pub fn names(&self) -> Vec<String> {
        self.0.lock().names.keys().cloned().collect()
    }

    /// Changes a file behind the log's back.
    pub fn tamper(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut state = self.0.lock();
        let inode = state.names[name];
        change(&mut state.inodes[inode].current);
        state.inodes[inode].durable = state.inodes[inode].current.clone();
    }

    /// `work` is told whether the call is going to fail.
    fn call<T>(
        &self,
        takes_room: bool,
        work: impl FnOnce(&mut Platter, bool) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut state = self.0.lock();
        let call = state.calls;
        state.calls += 1;
        let is_failing = state.fault.is_some_and(|(first, fault)| match fault {
            Fault::Once => call == first,
            Fault::Full => call >= first && takes_room,
            Fault::PowerCut => call >= first,
        });
        if !is_failing {
            return work(&mut state, false);
        }
        if state.fault.is_some_and(|(first, _)| call == first && Rng::with_seed(call).bool()) {
            drop(work(&mut state, true));
        }
        Err(io::ErrorKind::StorageFull.into())
    }
}

impl Disk for TestDisk {
    fn folder(&self) -> &Path {
        Path::new("log")
    }

    fn list(&self) -> io::Result<Vec<(String, u64)>> {
        self.call(false, |state, _| {
            let length = |inode: usize| state.inodes[inode].current.len() as u64;
            Ok(state.names.iter().map(|(name, &inode)| (name.clone(), length(inode))).collect())
        })
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.call(true, |state, _| {
            let inode = state.inode(name).unwrap_or_else(|_| {
                state.inodes.push(Inode::default());
                state.change_names(vec![(name.into(), Some(state.inodes.len() - 1))]);
                state.inodes.len() - 1
            });
            state.change_file(inode, Unsynced::Length(0));
            Ok(Box::new(TestFile(self.clone(), inode)) as Box<dyn DiskFile>)
        })
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        let inode = self.call(false, |state, _| state.inode(name))?;
        Ok(Box::new(TestFile(self.clone(), inode)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.call(true, |state, _| {
            let inode = state.inode(from)?;
            state.change_names(vec![(from.into(), None), (to.into(), Some(inode))]);
            Ok(())
        })
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.call(false, |state, _| {
            state.inode(name).map(|_| state.change_names(vec![(name.into(), None)]))
        })
    }

    fn sync_folder(&self) -> io::Result<()> {
        self.call(true, |state, _| {
            state.durable_names = state.names.clone();
            state.unsynced_names.clear();
            Ok(())
        })
    }

    fn identify(&self, name: &str) -> io::Result<(u64, u64)> {
        self.call(false, |state, _| state.inode(name).map(|inode| state.identify(inode)))
    }

    fn boot(&self) -> u64 {
        self.0.lock().boot
    }
}

impl DiskFile for TestFile {
    fn identify(&self) -> io::Result<(u64, u64)> {
        self.0.call(false, |state, _| Ok(state.identify(self.1)))
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.0.call(false, |state, _| {
            let mut rest = state.inodes[self.1].current.get(offset as usize..).unwrap_or_default();
            io::Read::read_exact(&mut rest, bytes)
        })
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.call(true, |state, is_failing| {
            let bytes = &bytes[..bytes.len() >> u8::from(is_failing)];
            let offsets = (offset as usize..).step_by(SECTOR_BYTES);
            for (offset, sector) in offsets.zip(bytes.chunks(SECTOR_BYTES)) {
                state.change_file(self.1, Unsynced::Sector(offset, sector.into()));
            }
            Ok(())
        })
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.0.call(false, |state, _| {
            state.change_file(self.1, Unsynced::Length(length as usize));
            Ok(())
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.0.call(true, |state, _| {
            let inode = &mut state.inodes[self.1];
            inode.durable = inode.current.clone();
            inode.unsynced.clear();
            Ok(())
        })
    }
}
