//! Whole texts under their keys: listing, storing, moving and removing them.

use super::{Change, Session, Survey, View, Work, glob};
use crate::{
    documents::Input,
    engine::{Key, Keyspace, NewText, Ticket},
    error::{Result, error},
    history::Moment,
    index::Wishes,
    work::interrupt,
};

#[derive(Default)]
pub(crate) struct CountTexts;

impl Survey for CountTexts {
    type Output = u64;

    fn run(&self, keyspace: &Keyspace) -> Result<Self::Output> {
        Ok(keyspace.count() as u64)
    }
}

#[derive(Default)]
pub(crate) struct CountExisting {
    pub keys: Vec<Key>,
}

impl Survey for CountExisting {
    type Output = u64;

    fn run(&self, keyspace: &Keyspace) -> Result<Self::Output> {
        Ok(self.keys.iter().filter(|key| keyspace.contains(key)).count() as u64)
    }
}

#[derive(Default)]
pub(crate) struct ListKeys {
    pub glob: Vec<u8>,
}

impl Survey for ListKeys {
    type Output = Vec<Key>;

    fn run(&self, keyspace: &Keyspace) -> Result<Self::Output> {
        glob::select(&self.glob, keyspace.keys().cloned(), Key::bytes)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Remove {
    pub keys: Vec<Key>,
}

impl Change for Remove {
    type Output = u64;

    fn prepare(self, _: &mut Session) -> Result<Work<Self::Output>> {
        Ok(Box::new(move |draft| {
            Ok(self.keys.iter().filter(|key| draft.delete(key)).count() as u64)
        }))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Rename {
    pub from: Key,
    pub to: Key,
}

impl Change for Rename {
    type Output = ();

    fn prepare(self, _: &mut Session) -> Result<Work<Self::Output>> {
        let missing = || error!(Syntax, "no such key");
        Ok(Box::new(move |draft| {
            draft.rename(&self.from, &self.to)?.then_some(()).ok_or_else(missing)
        }))
    }
}

/// Its output is whether there was a text to copy, and a place for the copy.
#[derive(Debug, Default)]
pub(crate) struct Duplicate {
    pub from: Key,
    pub to: Key,
    pub options: CopyOptions,
}

impl Change for Duplicate {
    type Output = bool;

    fn make(self, session: &mut Session) -> Result<Ticket<bool>> {
        let Some(moment) = self.options.at.clone().filter(|_| self.from != self.to) else {
            return self.prepare(session).map(|work| session.service.engine.transact(work));
        };
        let copy = || {
            session.service.engine.copy_past(&self.from, moment, &self.to, self.options.replaces)
        };
        Ok(Ticket::ready(interrupt::uncounted(copy)))
    }

    fn prepare(self, _: &mut Session) -> Result<Work<Self::Output>> {
        if self.from == self.to {
            return Err(error!(Syntax, "source and destination objects are the same"));
        } else if self.options.at.is_some() {
            return Err(error!(Syntax, "a transaction cannot copy the past"));
        }
        Ok(Box::new(move |draft| {
            let is_free = self.options.replaces || !draft.keyspace().contains(&self.to);
            Ok(is_free && draft.copy(&self.from, &self.to)?)
        }))
    }
}

#[derive(Debug, Default)]
pub(crate) struct CopyOptions {
    pub replaces: bool,
    pub at: Option<Moment>,
}

#[derive(Debug, Default)]
pub(crate) struct SetOptions {
    pub must_exist: Option<bool>,
    pub wants_old: bool,
}

pub(crate) enum SetOutput {
    IsStored(bool),
    Old(Option<Vec<u8>>),
}

/// Stores a plain text, which keeps the width and the tokenizer of the one that it replaces.
#[derive(Debug, Default)]
pub(crate) struct Set {
    pub key: Key,
    pub bytes: Vec<u8>,
    pub options: SetOptions,
}

impl Change for Set {
    type Output = SetOutput;

    fn prepare(self, session: &mut Session) -> Result<Work<Self::Output>> {
        let (Self { key, bytes, options: SetOptions { must_exist, wants_old } }, engine) =
            (self, &session.service.engine);
        let is_refused = move |keyspace: &Keyspace, key: &Key| {
            must_exist.is_some_and(|it| it != keyspace.contains(key))
        };
        let keyspace = engine.keyspace();
        let symbols = keyspace
            .is_wide(&key)
            .then(|| engine.entry(&key)?.map(|it| it.index.symbols()).transpose());
        let input =
            Input { symbols: symbols.transpose()?.flatten().unwrap_or_default(), ..bytes.into() };
        let (symbols, is_futile) = (
            input.symbols.clone(),
            is_refused(&keyspace, &key) || input.width().count_whole(input.len()).is_err(),
        );
        drop(keyspace);
        let text = match is_futile {
            true => NewText::Unsorted(input),
            false => engine.prepare(&key, input, Wishes::default())?.into(),
        };
        let most_bytes = session.service.settings.max_reply.0;
        Ok(Box::new(move |draft| {
            let old =
                wants_old.then(|| View::of_draft(draft, most_bytes)?.whole(&key)).transpose()?;
            let is_stored = !is_refused(draft.keyspace(), &key);
            if is_stored {
                // The key's width can change until the worker has its turn.
                let entry = draft
                    .keyspace()
                    .is_wide(&key)
                    .then(|| draft.entry(&key))
                    .transpose()?
                    .flatten();
                let own = entry.map(|it| it.index.symbols()).transpose()?.unwrap_or_default();
                let text = if own == symbols {
                    text
                } else {
                    NewText::Unsorted(Input { symbols: own, ..text.into_input()? })
                };
                draft.put(&key, text, Wishes::default())?;
            }
            Ok(old.map_or(SetOutput::IsStored(is_stored), SetOutput::Old))
        }))
    }
}
