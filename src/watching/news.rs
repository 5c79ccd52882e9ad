//! What a watcher has to tell its owner, kept until the owner asks. Nothing is said twice.

use std::{collections::HashSet, io, os::fd::OwnedFd, sync::Arc};

use parking_lot::Mutex;
use rustix::event::{EventfdFlags, eventfd};

use crate::{
    database::{Event, events::Observer},
    formats::VANISHED,
    loading::{Updated, is_routine},
};

/// Programs make files of ever new names, so what was said is forgotten after so many sentences.
const MOST_REMEMBERED: usize = 100_000;

#[derive(Default)]
struct Kept {
    /// During the first load the owner is waiting, and hears of everything at once.
    is_gathering: bool,
    said: HashSet<String>,
    notes: Vec<String>,
    updated: Option<Updated>,
}

pub(super) struct News {
    owner: Observer,
    kept: Mutex<Kept>,
    /// It can be read while there is something to tell.
    pub bell: OwnedFd,
}

impl News {
    pub fn new(owner: Observer) -> io::Result<Self> {
        let bell = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Self { owner, kept: Mutex::default(), bell })
    }

    pub fn observer(self: &Arc<Self>) -> Observer {
        let news = self.clone();
        Observer::new(move |event| news.hear(event))
    }

    pub fn start_gathering(&self) {
        self.kept.lock().is_gathering = true;
    }

    fn hear(&self, event: Event) {
        let mut kept = self.kept.lock();
        if kept.said.len() == MOST_REMEMBERED {
            kept.said.clear();
        }
        match event {
            Event::Note(sentence)
                if sentence.ends_with(VANISHED) || !kept.said.insert(sentence.into()) => {}
            _ if !kept.is_gathering => {
                drop(kept);
                self.owner.tell(event);
            }
            Event::Note(sentence)
                if !is_routine(sentence) && kept.notes.len() < MOST_REMEMBERED =>
            {
                kept.notes.push(sentence.into());
                self.ring();
            }
            _ => {}
        }
    }

    fn ring(&self) {
        // This fails only if it has been rung 2^64 times.
        let _ = rustix::io::write(&self.bell, &1u64.to_ne_bytes());
    }

    pub fn add(&self, later: Option<Updated>) {
        let Some(Updated { added, changed, removed, renamed, version }) = later else { return };
        let mut kept = self.kept.lock();
        let all = kept.updated.get_or_insert_default();
        (all.added, all.changed) = (all.added + added, all.changed + changed);
        (all.removed, all.renamed, all.version) =
            (all.removed + removed, all.renamed + renamed, version);
        self.ring();
    }

    pub fn deliver_notes(&self) {
        // This fails if it has not been rung.
        let _ = rustix::io::read(&self.bell, &mut [0; 8]);
        let notes = std::mem::take(&mut self.kept.lock().notes);
        notes.into_iter().for_each(|note| self.owner.note(note));
    }

    pub fn take_updates(&self) -> Option<Updated> {
        self.kept.lock().updated.take()
    }
}
