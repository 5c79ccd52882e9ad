//! A volume is a sled database that has been written once and closed, with a table of its pages.
//!
//! A page is read from its place in the database's file, in one call. Opening sled to read it
//! would write to the file, take a read error for a torn segment, and keep a cache without a bound.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, AtomicU16, AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::{Mutex, RwLock, RwLockWriteGuard};

use super::{
    bundles::Bundles,
    disk::{self, Disk, DiskFile, failed_read},
    frame::FrameFile,
    names::volume_name,
    page_entry::PageEntry,
    sled_reader, sled_writer,
};
use crate::{
    error::{ErrorKind, IoContext, Result, ensure},
    pages::{Ownership, PageKind, codec},
    work::heartbeat,
};

/// A search reads several pages of text for each leaf, so the kernel is asked for the text around
/// each: once, which bounds the waste by the size of the text.
const READ_AHEAD_BYTES: u64 = 256 << 10;
/// What sled may need to open the copy of a volume.
pub(super) const ROOM_FOR_A_COPY: u64 = 48 << 20;

/// A volume is held in memory while it is written, by us and by sled. So it has this share of the
/// cache's budget, within these bounds.
const CACHE_SHARE: u64 = 8;
const VOLUME_BYTES: (u64, u64) = if cfg!(test) { (20_000, 20_000) } else { (8 << 20, 32 << 20) };

/// The folder of all volumes, and what bounds them together.
pub(super) struct VolumeFolder {
    pub disk: Arc<dyn Disk>,
    /// With this many bytes of pages a volume is full.
    pub volume_bytes: u64,
    most_open: usize,
    /// The volumes whose files are open, the oldest first.
    open: Mutex<VecDeque<Weak<Volume>>>,
    /// One sled database is open at a time, since sled does not keep its memory to a limit.
    writing: Mutex<()>,
}

pub(super) struct Volume {
    pub id: u64,
    /// Never empty.
    pub pages: Vec<PageEntry>,
    pub bytes: u64,
    /// About that of its files.
    pub disk_bytes: u64,
    /// Of the pages that have an owner.
    pub live_bytes: AtomicU64,
    file: RwLock<Option<Box<dyn DiskFile>>>,
    /// For each stretch of the file, whether it has been read ahead.
    read_ahead: Box<[AtomicBool]>,
}

impl Volume {
    pub fn new(id: u64, pages: Vec<PageEntry>) -> Self {
        let bytes = pages.iter().map(|page| u64::from(page.length)).sum();
        let last_place = pages.iter().map(|page| u64::from(page.place)).max().unwrap_or(0);
        let read_ahead = (0..=last_place / READ_AHEAD_BYTES).map(|_| false.into()).collect();
        let disk_bytes = last_place.max(bytes) + size_of_val(&pages[..]) as u64;
        Self {
            id,
            pages,
            bytes,
            disk_bytes,
            live_bytes: AtomicU64::new(0),
            file: RwLock::new(None),
            read_ahead,
        }
    }

    fn read(&self, file: &dyn DiskFile, page: &PageEntry) -> std::io::Result<Box<[u8]>> {
        let mut bytes = vec![0; page.length.into()].into_boxed_slice();
        file.read(page.place.into(), &mut bytes)?;
        let stretch = u64::from(page.place) / READ_AHEAD_BYTES;
        if page.kind() == PageKind::Text && !self.read_ahead[stretch as usize].swap(true, Relaxed) {
            file.read_ahead(stretch * READ_AHEAD_BYTES, READ_AHEAD_BYTES);
        }
        Ok(bytes)
    }

    /// Gives each page the owners that `owners` names. Nothing else may count meanwhile.
    pub fn take_owners(&self, owners: impl Fn(u64) -> u16) {
        for page in &self.pages {
            page.owners.store(owners(page.id()), Relaxed);
        }
        let live = self.pages.iter().filter(|page| page.owners() > 0);
        self.live_bytes.store(live.map(|page| u64::from(page.length)).sum(), Relaxed);
    }

    pub fn count_owner(&self, page: &PageEntry, change: Ownership) {
        match (page.count_owner(change), change) {
            (false, _) => 0,
            (true, Ownership::Gained) => self.live_bytes.fetch_add(page.length.into(), Relaxed),
            (true, Ownership::Lost) => self.live_bytes.fetch_sub(page.length.into(), Relaxed),
        };
    }
}

impl VolumeFolder {
    pub fn new(disk: Arc<dyn Disk>, most_open: usize, cache_bytes: u64) -> Self {
        let volume_bytes = (cache_bytes / CACHE_SHARE).clamp(VOLUME_BYTES.0, VOLUME_BYTES.1);
        Self { disk, volume_bytes, most_open, open: Mutex::default(), writing: Mutex::default() }
    }

    /// Makes a checked volume, which is durable once this folder is synced. Its pages have no
    /// owners yet. After an error the bundles can be written again.
    pub fn write(&self, bundles: &Bundles) -> Result<Volume> {
        let (_turn, name) = (heartbeat::lock(&self.writing), volume_name(bundles.id));
        disk::remove(&*self.disk, &name)?;
        // Whatever stays behind is removed by the next attempt, or at the next start.
        self.write_as(&name, bundles).inspect_err(|_| drop(self.disk.remove(&name)))
    }

    fn write_as(&self, name: &str, bundles: &Bundles) -> Result<Volume> {
        let (disk, path) = (&*self.disk, self.disk.folder().join(name));
        disk.create_subfolder(name).cannot("create", &path)?;
        sled_writer::write(&path, bundles)?;
        let synced = |file: &str| {
            let file = disk.open(&format!("{name}/{file}"))?;
            file.sync().map(|()| file)
        };
        let database = synced("conf").and_then(|_| synced("db")).cannot("sync", &path)?;
        let pages = self.places(&*database, bundles)?;
        drop(database);
        self.write_table(bundles.id, &pages).map(|()| Volume::new(bundles.id, pages))
    }

    /// Where the database's file has each page.
    fn places(&self, database: &dyn DiskFile, bundles: &Bundles) -> Result<Vec<PageEntry>> {
        let path = self.disk.folder().join(volume_name(bundles.id));
        let offsets = sled_writer::locate(database, &path, bundles)?;
        let pages = bundles.pages.iter().map(|page| {
            let (bundle, offset) = Bundles::place_of(page);
            PageEntry { place: offsets[bundle] + offset as u32, owners: AtomicU16::new(0), ..*page }
        });
        Ok(pages.collect())
    }

    fn write_table(&self, id: u64, pages: &[PageEntry]) -> Result<()> {
        let name = volume_name(id);
        let mut table = FrameFile::create(&*self.disk, &format!("{name}/pages"))?;
        table.append(&codec::encode(&pages))?;
        table.sync()?;
        table.read_back()?;
        drop(table);
        self.disk.sync_subfolder(&name).cannot("sync", &self.disk.folder().join(&name))
    }

    /// The table that the volume's pages make, as sled shows them.
    fn table_through_sled(&self, id: u64) -> Result<Vec<PageEntry>> {
        let (_turn, name) = (heartbeat::lock(&self.writing), format!("{}/db", volume_name(id)));
        let bundles = sled_reader::read(&*self.disk, id)?;
        let database =
            self.disk.open(&name).map_err(|it| failed_read(it, &self.disk.folder().join(&name)))?;
        self.places(&*database, &bundles)
    }

    /// Checks that sled shows just the pages that are read in place, and makes a lost table again. Returns
    /// what was wrong with that.
    pub fn verify(&self, volume: &Volume) -> Result<Option<String>> {
        let (table, path) =
            (codec::encode(&volume.pages), self.disk.folder().join(volume_name(volume.id)));
        let is_same = codec::encode(&self.table_through_sled(volume.id)?) == table;
        ensure!(is_same, "sled does not show the pages of {}", path.display());
        match self.read_table(volume.id) {
            Err(lost) if lost.kind() == ErrorKind::Corrupt => {
                self.write_table(volume.id, &volume.pages).map(|()| Some(lost.message().into()))
            }
            outcome => outcome.map(|_| None),
        }
    }

    /// Its pages have no owners yet. A table that is lost or damaged is made again through sled.
    pub fn open(&self, id: u64) -> Result<Volume> {
        let pages = match self.read_table(id) {
            Err(lost) if lost.kind() == ErrorKind::Corrupt => {
                // Without room for a copy, the log can still give all that the volume has.
                let has_room = self.disk.free_bytes().is_none_or(|free| free > ROOM_FOR_A_COPY);
                let pages = if has_room { self.table_through_sled(id) } else { Err(lost.clone()) };
                let pages = pages.map_err(|cause| {
                    if cause.kind() == ErrorKind::Corrupt { lost.clone() } else { cause }
                })?;
                tracing::warn!("{}; it is made again through sled", lost.message());
                self.write_table(id, &pages).map(|()| pages)
            }
            outcome => outcome,
        };
        Ok(Volume::new(id, pages?))
    }

    pub fn read_table(&self, id: u64) -> Result<Vec<PageEntry>> {
        let mut table = FrameFile::open(&*self.disk, &format!("{}/pages", volume_name(id)), 0)?;
        let frame = table.next_sound()?.ok_or_else(|| table.damaged("it is empty"))?;
        let pages: Vec<PageEntry> = codec::decode(&frame)?;
        ensure!(!pages.is_empty(), "{} lists no page", table.path.display());
        Ok(pages)
    }

    pub fn read(&self, volume: &Arc<Volume>, page: &PageEntry) -> Result<Box<[u8]>> {
        let name = || format!("{}/db", volume_name(volume.id));
        let failure = |cause| failed_read(cause, &self.disk.folder().join(name()));
        let mut file = volume.file.read();
        loop {
            if let Some(file) = &*file {
                return volume.read(&**file, page).map_err(failure);
            }
            drop(file);
            let mut open = self.open.lock();
            while open.len() >= self.most_open {
                open.pop_front().and_then(|it| it.upgrade()).inspect(|it| *it.file.write() = None);
            }
            let mut slot = volume.file.write();
            if slot.is_none() {
                *slot = Some(self.disk.open(&name()).map_err(failure)?);
                open.push_back(Arc::downgrade(volume));
            }
            file = RwLockWriteGuard::downgrade(slot);
        }
    }
}
