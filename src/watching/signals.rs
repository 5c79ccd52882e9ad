//! The kernel's word that something has changed at a path.
//!
//! It is read straight from inotify's queue. A write is in that queue before it returns, so once the
//! queue is empty, every earlier write has been heard of.

use std::{
    collections::{BTreeMap, HashMap},
    ffi::OsStr,
    mem::MaybeUninit,
    os::{fd::OwnedFd, unix::ffi::OsStrExt},
    path::{Path, PathBuf},
    sync::Arc,
};

use rustix::{
    fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags},
    io::Errno,
};

use crate::error::{Error, Result, error};

const WRITES: WatchFlags = WatchFlags::MODIFY.union(WatchFlags::CLOSE_WRITE);
const USUAL_MOST_WATCHES: usize = 8192;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    Folder,
    /// Its folder tells of writes through this name, but not that it has been given another.
    File,
    /// No folder tells of a write through a name that lies elsewhere.
    LinkedFile,
}

pub(super) struct Signals {
    pub queue: Arc<OwnedFd>,
    /// A file with several names has one watch.
    paths: HashMap<i32, Vec<PathBuf>>,
    watches: BTreeMap<PathBuf, (i32, Subject)>,
    /// Files get no watch beyond this many, so that other programs can have some.
    most_watches: usize,
}

fn unwatchable(path: &Path, cause: Errno) -> Error {
    let (path, limit) = (path.display(), "raise the kernel's fs.inotify");
    match cause {
        Errno::NOSPC => error!(Limit, "cannot watch {path}: {limit}.max_user_watches"),
        Errno::MFILE => error!(Limit, "cannot watch {path}: {limit}.max_user_instances"),
        _ => error!(Io, "cannot watch {path}: {cause}").caused_by(cause),
    }
}

impl Signals {
    pub fn new(root: &Path) -> Result<Self> {
        let queue = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK);
        let queue = queue.map_err(|cause| unwatchable(root, cause))?.into();
        let limit = std::fs::read_to_string("/proc/sys/fs/inotify/max_user_watches");
        let limit = limit.ok().and_then(|it| it.trim().parse().ok()).unwrap_or(USUAL_MOST_WATCHES);
        Ok(Self { queue, paths: HashMap::new(), watches: BTreeMap::new(), most_watches: limit / 2 })
    }

    /// Returns whether it was not watched under that path before. One that has gone or cannot be read
    /// is passed over, since its parent will tell when that changes.
    pub fn watch_folder(&mut self, path: &Path) -> Result<bool> {
        let before = self.watches.get(path).copied();
        let mut added = self.add(path, Subject::Folder);
        if added == Err(Errno::NOSPC) {
            self.most_watches = 0;
            self.forget(Path::new("/"), |_, subject| subject != Subject::Folder);
            added = self.add(path, Subject::Folder);
        }
        match added {
            Err(cause @ (Errno::NOSPC | Errno::NOMEM)) => Err(unwatchable(path, cause)),
            _ => Ok(self.watches.get(path).copied() != before),
        }
    }

    /// Returns false if there is no watch to spare for it.
    pub fn watch_file(&mut self, path: &Path, subject: Subject) -> bool {
        (self.watches.len() < self.most_watches || self.watches.contains_key(path))
            && self.add(path, subject) != Err(Errno::NOSPC)
    }

    pub fn hears_writes_to(&self, path: &Path) -> bool {
        self.watches.get(path).is_some_and(|watch| watch.1 == Subject::LinkedFile)
    }

    fn add(&mut self, path: &Path, subject: Subject) -> Result<(), Errno> {
        let names = WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVE;
        let own = WatchFlags::DELETE_SELF | WatchFlags::MOVE_SELF;
        let events = match subject {
            Subject::Folder => WRITES | names | own | WatchFlags::ONLYDIR | WatchFlags::EXCL_UNLINK,
            Subject::File => WatchFlags::empty(),
            Subject::LinkedFile => WRITES,
        };
        let always = WatchFlags::ATTRIB | WatchFlags::MASK_ADD | WatchFlags::DONT_FOLLOW;
        let watch = inotify::add_watch(&*self.queue, path, events | always)?;
        let earlier = self.watches.insert(path.into(), (watch, subject)).map(|it| it.0);
        if earlier != Some(watch) {
            self.paths.entry(watch).or_default().push(path.into());
            earlier.into_iter().for_each(|earlier| self.detach(earlier, path));
        }
        Ok(())
    }

    fn detach(&mut self, watch: i32, path: &Path) {
        let Some(paths) = self.paths.get_mut(&watch) else { return };
        paths.retain(|other| other != path);
        if paths.is_empty() {
            self.paths.remove(&watch);
            // This fails if the kernel has ended it already.
            let _ = inotify::remove_watch(&*self.queue, watch);
        }
    }

    /// Ends some of the watches at and under `top`.
    pub fn forget(&mut self, top: &Path, is_needless: impl Fn(&Path, Subject) -> bool) {
        let under = self.watches.range(top.to_owned()..).take_while(|it| it.0.starts_with(top));
        let needless = under.filter(|(path, watch)| is_needless(path, watch.1));
        let needless: Vec<_> = needless.map(|(path, watch)| (path.clone(), watch.0)).collect();
        for (path, watch) in needless {
            self.watches.remove(&path);
            self.detach(watch, &path);
        }
    }

    /// Empties the queue, and shows `visit` each path. Returns false if anything at all may have
    /// changed, because the queue has overflowed.
    pub fn drain(&mut self, mut visit: impl FnMut(PathBuf)) -> bool {
        // What comes later is left, so that a busy writer cannot keep this from ending.
        let mut left = rustix::io::ioctl_fionread(&*self.queue).unwrap_or(u64::MAX);
        let mut buffer = [MaybeUninit::uninit(); 1 << 14];
        let (mut events, mut is_whole) = (inotify::Reader::new(&*self.queue, &mut buffer), true);
        while left > 0 || !events.is_buffer_empty() {
            let event = match events.next() {
                Err(Errno::INTR) => continue,
                Err(cause) => return is_whole && cause == Errno::AGAIN,
                Ok(event) => event,
            };
            let name = event.file_name().map(|name| OsStr::from_bytes(name.to_bytes()));
            left = left.saturating_sub(16 + name.map_or(0, OsStr::len) as u64);
            is_whole &= !event.events().contains(ReadFlags::QUEUE_OVERFLOW);
            for path in self.paths.get(&event.wd()).into_iter().flatten() {
                visit(name.map_or_else(|| path.clone(), |name| path.join(name)));
            }
        }
        is_whole
    }
}

/// Whether another machine may change the files there, which the kernel does not report.
pub(super) fn is_shared_file_system(path: &Path) -> bool {
    // NFS, SMB in its three forms, FUSE, 9P, Ceph, Lustre, GPFS and AFS.
    const MARKS: [u32; 10] = [
        0x6969,
        0x517b,
        0xff53_4d42,
        0xfe53_4d42,
        0x6573_5546,
        0x0102_1997,
        0x00c3_6400,
        0x0bd0_0bd0,
        0x4750_4653,
        0x5346_414f,
    ];
    rustix::fs::statfs(path).is_ok_and(|found| MARKS.contains(&(found.f_type as u32)))
}
