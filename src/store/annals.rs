//! The folder of history. A chapter is logged with its change, waits in memory, and is filed before the checkpoint
//! that lets the log forget it.
//!
//! No text depends on any of this. Whoever reads it checks that each change leads to the version before, so
//! a file that is lost or damaged only shortens the past.

use std::{
    collections::{HashMap, HashSet},
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, SystemTime},
};

use parking_lot::Mutex;

use super::{
    Disk, Effort, Log, StepWriter,
    annal_file::{AnnalFile, Told, annal_number},
    disk::remove,
    frame::FrameFile,
    image::{open_image, write_image},
    step_file::{EXTENSION, FRAME_BYTES, compressed, each_step_back, kept_name, next_record},
};
use crate::{
    documents::Input,
    error::{ErrorKind, IoContext, Result},
    history::{Chapter, UndoStep, WayBack, milliseconds_of},
    work::heartbeat,
};

/// The file with the time from which on every change has been kept.
const SINCE: &str = "since";
/// A file takes in later chapters until it has so many bytes, and never gets many more than the most.
const LEAST_FILE_BYTES: u64 = 256 << 10;
const MOST_FILE_BYTES: u64 = 16 << 20;
/// History leaves a file at a time, so none has more than this share of its size or its age.
const FILE_SHARE: u64 = 8;
/// History takes at most this share of what the disk would have free without it.
const DISK_SHARE: u64 = 4;
/// About what the index of a replaced text takes until that is filed, however short it is.
const REMAINS_BYTES: u64 = 1 << 10;

#[derive(Clone, Copy)]
pub(crate) struct HistoryBounds {
    pub bytes: u64,
    pub age: Duration,
}

pub(crate) struct Annals {
    disk: Arc<dyn Disk>,
    bounds: HistoryBounds,
    state: Mutex<AnnalState>,
    /// Held to change any file.
    writing: Mutex<()>,
    erasures: AtomicU64,
}

#[derive(Default)]
struct AnnalState {
    /// The oldest first.
    files: imbl::Vector<AnnalFile>,
    file_bytes: u64,
    /// Those that are in no file yet, in the order of their commits.
    recent: Vec<Told>,
    recent_bytes: u64,
    since: u64,
    is_since_saved: bool,
}

fn now() -> u64 {
    milliseconds_of(SystemTime::now())
}

/// What it takes until it is filed.
fn weight(told: &Told) -> u64 {
    told.size() + told.remains.as_ref().map_or(0, |it| REMAINS_BYTES + it.text.len())
}

fn unless_damaged<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(damage) if damage.kind() == ErrorKind::Corrupt => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl AnnalState {
    /// Puts a file in the place of the one of that number, if there is any.
    fn replace(&mut self, number: u64, new: Option<AnnalFile>) {
        let place = self.files.binary_search_by_key(&number, |it| it.number);
        self.file_bytes -= place.map_or(0, |place| self.files.remove(place).bytes);
        if let Some(new) = new {
            self.file_bytes += new.bytes;
            self.files.insert(place.unwrap_or_else(|place| place), new);
        }
    }
}

impl Annals {
    pub fn new(disk: Arc<dyn Disk>, bounds: HistoryBounds) -> Self {
        let (state, writing, erasures) = Default::default();
        Self { disk, bounds, state, writing, erasures }
    }

    pub fn is_on(&self) -> bool {
        self.bounds.bytes > 0 && !self.bounds.age.is_zero()
    }

    fn names(&self) -> Result<Vec<(String, u64)>> {
        match self.disk.list() {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            outcome => outcome.cannot("list", self.disk.folder()),
        }
    }

    /// Reads the files' heads, and returns the last version that they have.
    pub fn open(&self) -> Result<u64> {
        let (disk, mut state) = (&*self.disk, self.state.lock());
        for (name, bytes) in self.names()? {
            let Some(number) = annal_number(&name) else { continue };
            let file = unless_damaged(AnnalFile::open(disk, number, bytes))?.unwrap_or_else(|| {
                tracing::warn!("{name} is damaged, so the history that it held is lost");
                AnnalFile::damaged(number, bytes)
            });
            state.replace(number, Some(file));
        }
        let since = unless_damaged(
            FrameFile::open(disk, SINCE, 0).and_then(|mut file| next_record(&mut file)),
        )?;
        (state.since, state.is_since_saved) = (since.unwrap_or_else(now), since.is_some());
        Ok(state.files.iter().map(|it| it.head.last_version).max().unwrap_or(0))
    }

    /// Ends a start, once the log's chapters have been added. A history that is ahead of the log is another's.
    pub fn put_in_order(&self, last_version: u64) -> Result<()> {
        let mut state = self.state.lock();
        if !self.is_on() || state.files.iter().any(|it| it.head.last_version > last_version) {
            *state = AnnalState { since: now(), ..AnnalState::default() };
        }
        let filed = state.files.iter().flat_map(|it| it.head.kept.iter().map(|it| it.0));
        let needed: HashSet<String> = filed
            .chain(state.recent.iter().flat_map(|it| it.chapter.files()))
            .map(kept_name)
            .collect();
        let is_garbage = |name: &str| match annal_number(name) {
            Some(number) => state.files.binary_search_by_key(&number, |it| it.number).is_err(),
            None if name == SINCE => !state.is_since_saved,
            None => {
                name.ends_with(".partial") || name.ends_with(EXTENSION) && !needed.contains(name)
            }
        };
        self.names()?
            .iter()
            .filter(|it| is_garbage(&it.0))
            .try_for_each(|it| remove(&*self.disk, &it.0))
    }

    /// What all of history may take now.
    pub fn room(&self) -> u64 {
        let free =
            self.disk.free_bytes().map(|free| (free + self.state.lock().file_bytes) / DISK_SHARE);
        self.bounds.bytes.min(free.unwrap_or(u64::MAX))
    }

    /// Whether a change whose way back takes so many bytes is kept. Only a large one is worth asking the disk.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        self.is_on() && bytes <= if bytes < FRAME_BYTES { self.bounds.bytes } else { self.room() }
    }

    pub fn step_writer(&self) -> StepWriter<'_> {
        StepWriter::new(&self.disk, Box::new(|bytes| self.has_room_for(bytes)))
    }

    /// For chapters that are in the log.
    pub fn add(&self, chapters: impl IntoIterator<Item = Told>) {
        let mut state = self.state.lock();
        for mut told in chapters.into_iter().filter(|_| self.is_on()) {
            told.loose.drain(..).for_each(|file| file.claim());
            state.since =
                state.since.min(if state.is_since_saved { u64::MAX } else { told.chapter.time });
            state.recent_bytes += weight(&told);
            state.recent.push(told);
        }
    }

    /// Whether so much waits in memory that it should be filed now.
    pub fn is_pressing(&self) -> bool {
        self.state.lock().recent_bytes > MOST_FILE_BYTES.min(self.bounds.bytes / 2)
    }

    /// What is filed, and what waits for that.
    pub fn bytes(&self) -> u64 {
        let state = self.state.lock();
        state.file_bytes + state.recent_bytes
    }

    /// The same for each key. It reads every file's directory.
    pub fn bytes_by_key(&self) -> Result<HashMap<Vec<u8>, u64>> {
        let (mut all, state) = (HashMap::<Vec<u8>, u64>::new(), self.state.lock());
        state
            .recent
            .iter()
            .for_each(|told| *all.entry(told.key.clone()).or_default() += weight(told));
        let files = state.files.clone();
        drop(state);
        for file in files {
            for entry in unless_damaged(file.directory(&*self.disk))?.into_iter().flatten() {
                *all.entry(entry.key).or_default() += entry.bytes;
            }
        }
        Ok(all)
    }

    fn oldest_time(&self) -> u64 {
        now().saturating_sub(self.bounds.age.as_millis().try_into().unwrap_or(u64::MAX))
    }

    /// The time from which on no change is missing.
    pub fn horizon(&self) -> u64 {
        if self.is_on() { self.state.lock().since.max(self.oldest_time()) } else { now() }
    }

    /// It grows with each purge.
    pub fn erasures(&self) -> u64 {
        self.erasures.load(Relaxed)
    }

    /// Shows `visit` a key's chapters, the newest first, for as long as it returns true. Some may come twice,
    /// and some may lie beyond `up_to`.
    pub fn each_back(
        &self,
        key: &[u8],
        up_to: u64,
        mut visit: impl FnMut(&Told) -> Result<bool>,
    ) -> Result<()> {
        let (state, oldest) = (self.state.lock(), self.oldest_time());
        let (recent, files) = (
            Vec::from_iter(state.recent.iter().filter(|it| it.key == key).cloned()),
            state.files.clone(),
        );
        drop(state);
        let mut goes_on =
            |told: &Told| if told.chapter.time < oldest { Ok(false) } else { visit(told) };
        for told in recent.iter().rev() {
            if !goes_on(told)? {
                return Ok(());
            }
        }
        for file in files.iter().rev().filter(|it| it.head.first_version <= up_to) {
            let Some(blocks) = unless_damaged(file.blocks_back(&*self.disk, key, up_to))? else {
                return Ok(());
            };
            for block in blocks {
                let Some(block) = unless_damaged(block)? else { return Ok(()) };
                for told in &block {
                    if !goes_on(told)? {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    /// Shows `visit` the steps from the last to the first.
    pub fn each_step_back(
        &self,
        steps: &[UndoStep],
        mut visit: impl FnMut(&UndoStep) -> Result<()>,
    ) -> Result<()> {
        each_step_back(&*self.disk, steps, &mut visit)
    }

    pub fn replaced_text(&self, id: u64, bytes: u64) -> Result<Input> {
        open_image(&*self.disk, &kept_name(id), bytes)
    }

    /// Files what waits in memory. After an error it goes on waiting, as far as memory allows.
    pub fn file(&self, log: &Log) -> Result<()> {
        let _writing = heartbeat::lock(&self.writing);
        let filed = self.file_recent(log).and_then(|()| self.shed());
        let (room, mut state) = (self.room(), self.state.lock());
        // Their indexes would keep a full disk full.
        if filed.is_err() && state.recent_bytes > room.min(MOST_FILE_BYTES) {
            state.recent.iter_mut().for_each(Told::give_up_remains);
            state.recent_bytes = state.recent.iter().map(weight).sum();
        }
        if filed.is_err() && state.recent_bytes > 4 * MOST_FILE_BYTES {
            (state.recent, state.recent_bytes, state.since, state.is_since_saved) =
                (Vec::new(), 0, now(), false);
        }
        filed
    }

    fn file_recent(&self, log: &Log) -> Result<()> {
        let (mut waiting, since) = {
            let state = self.state.lock();
            (state.recent.clone(), Some(state.since).filter(|_| !state.is_since_saved))
        };
        if waiting.is_empty() {
            return Ok(());
        }
        since.map_or(Ok(()), |since| self.save_since(since))?;
        waiting.sort_by_key(|told| told.version);
        let (most, room) = (MOST_FILE_BYTES.min(self.bounds.bytes / FILE_SHARE), self.room());
        // What would have to leave again at once is not written.
        let mut later: u64 =
            waiting.iter().filter_map(|it| Some(it.remains.as_ref()?.text.len())).sum();
        let (mut chapters, mut size) = (Vec::new(), 0);
        let mut waiting = waiting.into_iter().peekable();
        while let Some(told) = waiting.next() {
            let is_kept = later <= room;
            later -= told.remains.as_ref().map_or(0, |it| it.text.len());
            heartbeat::beat();
            size += weight(&told);
            let version = told.version;
            chapters.push(self.with_remains_filed(told, is_kept, log)?);
            if waiting.peek().is_none_or(|next| size >= most && next.version > version) {
                self.write_file(std::mem::take(&mut chapters), version, most)?;
                size = 0;
            }
        }
        Ok(())
    }

    fn with_remains_filed(&self, mut told: Told, is_kept: bool, log: &Log) -> Result<Told> {
        let Some(&WayBack::Replaced { id, bytes, choices }) =
            told.chapter.happenings.first().map(|it| &it.way_back)
        else {
            return Ok(told);
        };
        let way_back = told.remains.take().filter(|_| is_kept).map(|remains| {
            if bytes < FRAME_BYTES {
                return Ok(WayBack::Inline(remains.text.clone().into_source()?.into(), choices));
            }
            let (disk, name) = (&*self.disk, kept_name(id));
            log.copy_image(remains.lineage, disk, &name)
                .or_else(|_| write_image(disk, &name, &remains.text, Effort::Quick))?;
            Ok(WayBack::Replaced { id, bytes, choices })
        });
        let way_back = unless_damaged(way_back.transpose())?.flatten().unwrap_or(WayBack::Lost);
        Arc::make_mut(&mut told.chapter).happenings[0].way_back = way_back;
        Ok(told)
    }

    /// The chapters are all that wait, up to that version.
    fn write_file(&self, mut chapters: Vec<Told>, last_version: u64, most: u64) -> Result<()> {
        let newest = self.state.lock().files.last().cloned();
        let mut number = newest.as_ref().map_or(1, |it| it.number + 1);
        let is_open = |it: &AnnalFile| {
            let age = Duration::from_millis(now().saturating_sub(it.head.first_time));
            it.head.size + it.bytes < LEAST_FILE_BYTES.min(most)
                && age < self.bounds.age / FILE_SHARE as u32
        };
        if let Some(newest) = newest.filter(is_open)
            && let Some(earlier) = unless_damaged(newest.chapters(&*self.disk))?
        {
            // A write that seemed to fail may have left some of these there.
            chapters
                .extend(earlier.into_iter().filter(|it| it.version <= newest.head.last_version));
            number = newest.number;
        }
        let (file, mut state) =
            (AnnalFile::write(&*self.disk, number, chapters)?, self.state.lock());
        state.replace(number, Some(file));
        let filed = Vec::from_iter(state.recent.extract_if(.., |it| it.version <= last_version));
        state.recent_bytes -= filed.iter().map(weight).sum::<u64>();
        // Freeing a large text takes a while, so that waits until the lock is released.
        drop(state);
        Ok(())
    }

    fn save_since(&self, since: u64) -> Result<()> {
        FrameFile::write_whole(&*self.disk, SINCE, |file| {
            file.append(&compressed(&since, &*self.disk)?)
        })?;
        let mut state = self.state.lock();
        (state.since, state.is_since_saved) = (since, true);
        Ok(())
    }

    /// Removes the oldest files that are beyond the bounds, unless someone is writing.
    pub fn expire(&self) -> Result<()> {
        self.writing.try_lock().map_or(Ok(()), |_writing| self.shed())
    }

    fn shed(&self) -> Result<()> {
        loop {
            let state = self.state.lock();
            let (Some(oldest), bytes) = (state.files.front().cloned(), state.file_bytes) else {
                return Ok(());
            };
            drop(state);
            if oldest.head.last_time >= self.oldest_time() && self.has_room_for(bytes) {
                return Ok(());
            }
            self.give_up(&oldest)?;
        }
    }

    /// On a full disk the horizon cannot be saved first. Without its file, a start takes its own time for that.
    fn give_up(&self, file: &AnnalFile) -> Result<()> {
        let mut state = self.state.lock();
        let lost_until = if file.head.last_time == 0 { now() } else { file.head.last_time };
        (state.since, state.is_since_saved) = (state.since.max(lost_until), false);
        let since = state.since;
        drop(state);
        self.save_since(since).or_else(|_| remove(&*self.disk, SINCE))?;
        file.retire(&*self.disk, None).map(|()| self.state.lock().replace(file.number, None))
    }

    /// Removes all the history of some keys, and that of every text which has been dropped or replaced.
    /// Of a key that has a text, the last change that is struck stays without its bytes, to tell where its past ends.
    pub fn erase(
        &self,
        keys: &HashSet<Vec<u8>>,
        log: &Log,
        has_text: impl Fn(&[u8]) -> bool,
    ) -> Result<()> {
        let (_writing, disk) = (heartbeat::lock(&self.writing), &*self.disk);
        self.file_recent(log)?;
        let (files, mut cuts) = (self.state.lock().files.clone(), HashMap::<Vec<u8>, u64>::new());
        for file in &files {
            for entry in unless_damaged(file.directory(disk))?.into_iter().flatten() {
                let cut =
                    if keys.contains(&entry.key) { entry.last_version } else { entry.ended_at };
                cuts.extend((cut > 0).then_some((entry.key, cut)));
            }
        }
        let is_struck = |key: &[u8], version: u64| cuts.get(key).is_some_and(|&cut| version <= cut);
        for file in &files {
            let directory = unless_damaged(file.directory(disk))?;
            if directory
                .is_some_and(|all| !all.iter().any(|it| is_struck(&it.key, it.first_version)))
            {
                continue;
            }
            let Some(chapters) = unless_damaged(file.chapters(disk))? else {
                self.give_up(file)?;
                continue;
            };
            let left =
                Vec::from_iter(chapters.into_iter().filter_map(|told| match cuts.get(&told.key) {
                    Some(&cut)
                        if told.version == cut
                            && told.chapter.leaves_text
                            && has_text(&told.key) =>
                    {
                        Some(Told {
                            chapter: Arc::new(Chapter::without_way_back(&told.chapter)),
                            ..told
                        })
                    }
                    _ => (!is_struck(&told.key, told.version)).then_some(told),
                }));
            let new = (!left.is_empty())
                .then(|| AnnalFile::write(disk, file.number, left))
                .transpose()?;
            file.retire(disk, new.as_ref())?;
            self.state.lock().replace(file.number, new);
        }
        self.erasures.fetch_add(1, Relaxed);
        if files.is_empty() { Ok(()) } else { disk.sync_folder().cannot("sync", disk.folder()) }
    }

    /// Reads every file, gives up those that are damaged, and returns a line for each of them.
    pub fn verify(&self) -> Result<Vec<String>> {
        let (_writing, disk, mut lines) = (heartbeat::lock(&self.writing), &*self.disk, Vec::new());
        let check_kept = |&(id, bytes): &(u64, u64)| {
            let mut file = FrameFile::open(disk, &kept_name(id), 0)?;
            while file.next_sound()?.is_some() {}
            if file.offset == bytes {
                Ok(())
            } else {
                Err(file.damaged("the file has been cut short"))
            }
        };
        let files = self.state.lock().files.clone();
        for file in &files {
            match file.chapters(disk).and_then(|_| file.head.kept.iter().try_for_each(check_kept)) {
                Err(damage) if damage.kind() == ErrorKind::Corrupt => {
                    self.give_up(file)?;
                    lines.push(format!(
                        "{}; the history that it held is given up, and no text is affected",
                        damage.message()
                    ));
                }
                outcome => outcome?,
            }
        }
        Ok(lines)
    }
}
