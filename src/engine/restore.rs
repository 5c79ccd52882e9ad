//! Taking in the texts of a backup: all of them into an empty directory, or one beside others.

use std::collections::BTreeMap;

use super::{
    Draft, Entry, Key, Prepared, Value,
    kinship::{check_derivation, derived_changes},
    narration::Succession,
    storage::Storage,
};
use crate::{
    error::{Result, error},
    index::{Choices, Index, Splice},
    store::{Action, Lineage},
};

/// A text that is indexed, and waits for its restore.
pub(crate) struct Restored {
    key: Key,
    version: u64,
    text: RestoredText,
}

enum RestoredText {
    Whole(Prepared),
    /// A copy of an earlier one, with some edits.
    Derived {
        relative: Key,
        splices: Vec<Splice>,
        index: Index,
        choices: Choices,
    },
}

impl Restored {
    pub fn whole(key: Key, version: u64, text: Prepared) -> Self {
        Self { key, version, text: RestoredText::Whole(text) }
    }

    pub fn derived(
        storage: &Storage,
        earlier: &[Self],
        key: Key,
        version: u64,
        relative: Key,
        splices: Vec<Splice>,
    ) -> Result<Self> {
        let lacking = || error!(NoKey, "{key} is a copy of {relative}, which has not been staged");
        let (start, choices) =
            match &earlier.iter().rfind(|it| it.key == relative).ok_or_else(lacking)?.text {
                RestoredText::Whole(text) => (&text.index, text.choices),
                RestoredText::Derived { index, choices, .. } => (index, *choices),
            };
        let index =
            check_derivation(start, &splices).and_then(|()| storage.derived(start, &splices))?;
        Ok(Self { key, version, text: RestoredText::Derived { relative, splices, index, choices } })
    }

    pub fn is_tag(&self) -> bool {
        self.key.is_tag()
    }

    /// Only the text of `key` and its tags, under another key. What it shared with others is sorted anew.
    pub fn only(storage: &Storage, all: Vec<Self>, key: &Key, new: &Key) -> Result<Vec<Self>> {
        let mut own = Vec::new();
        for Self { key: old, version, text } in
            all.into_iter().filter(|it| it.key.owner() == key.bytes())
        {
            let name = old.as_tag().map_or(new.clone(), |it| new.tagged(it.1));
            let restored = match text {
                RestoredText::Whole(text) => Self::whole(name, version, text),
                RestoredText::Derived { relative, splices, .. } if relative == *key => {
                    Self::derived(storage, &own, name, version, new.clone(), splices)?
                }
                RestoredText::Derived { index, choices, .. } => {
                    Self::whole(name, version, storage.prepare(index.input()?, choices)?)
                }
            };
            own.push(restored);
        }
        if own.is_empty() { Err(key.missing()) } else { Ok(own) }
    }
}

impl Draft<'_> {
    /// Fills an empty keyspace. Each text keeps its version, unless that has been used here.
    pub fn restore(&mut self, texts: Vec<Restored>, last_version: u64) -> Result<()> {
        if self.keyspace.count() > 0 {
            return Err(error!(Conflict, "a restore needs a data directory without texts"));
        }
        // Versions must stay numbers that the protocol can carry.
        if last_version > 1 << 62 || texts.iter().any(|text| text.version > last_version) {
            return Err(error!(Range, "the last version, {last_version}, is too high or too low"));
        }
        let used = self.last_version;
        self.last_version = used.max(last_version);
        self.record(&Key::new(b""), self.last_version, Action::Reserve);
        self.take_in(texts, used, || Succession::Restored)
    }

    /// Puts them beside others, with new versions.
    pub fn restore_beside(&mut self, texts: Vec<Restored>) -> Result<()> {
        if let Some(taken) = texts.iter().find(|it| self.keyspace.contains(&it.key)) {
            return Err(taken.key.taken("; restore it under another"));
        }
        self.take_in(texts, u64::MAX, || Succession::Replaced)
    }

    /// The versions up to `used` are replaced by new ones, in the same order.
    fn take_in(
        &mut self,
        texts: Vec<Restored>,
        used: u64,
        succession: fn() -> Succession,
    ) -> Result<()> {
        let mut versions = BTreeMap::from_iter(texts.iter().map(|it| (it.version, it.version)));
        versions.values_mut().filter(|it| **it <= used).for_each(|it| *it = self.next_version());
        for Restored { key, version, text } in texts {
            let version = versions[&version];
            self.note_succession(&key, succession(), "restore", version);
            match text {
                RestoredText::Whole(text) => {
                    let choices = text.choices;
                    self.put_at(&key, text, choices, version)?;
                }
                RestoredText::Derived { relative, splices, mut index, choices } => {
                    let of_copy = self
                        .keyspace
                        .get(&relative)
                        .ok_or_else(|| relative.missing())?
                        .lineage()
                        .of_copy();
                    let lineage = Lineage { edits: splices.len() as u64, ..of_copy };
                    if self.storage.is_left_behind(&index) {
                        index = self.storage.build(&index.input()?, choices)?;
                    }
                    self.insert(&key, Value::from(Entry::new(index, version, choices, lineage)));
                    self.effects
                        .changes
                        .extend(derived_changes(&key, version, lineage, &relative, splices));
                    self.save_soon(&key);
                }
            }
        }
        Ok(())
    }
}
