//! Versions of texts that a client has pinned, so that it can go on reading them.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::{Engine, Entry, Key, Value, value::purged};
use crate::{error::Result, history::Moment};

pub(crate) struct PinnedVersion {
    value: Value,
    /// How many purges had ended when it was taken. A packed text has no tablespace for one to destroy.
    purges: u64,
}

impl PinnedVersion {
    pub fn version(&self) -> u64 {
        self.value.version()
    }
}

impl Engine {
    /// Without a moment that is the present.
    pub fn pin(&self, key: &Key, moment: Option<&Moment>) -> Result<PinnedVersion> {
        let purges = self.shared.purges.load(Relaxed);
        let entry = moment.map_or_else(
            || self.entry(key)?.ok_or_else(|| key.missing()),
            |it| self.entry_at(key, it),
        )?;
        Ok(PinnedVersion { value: Value::Open(entry), purges })
    }

    /// Every text at one moment, and the last version that had been given out.
    pub fn pin_all(&self, with_tags: bool) -> Result<(Vec<(Key, PinnedVersion)>, u64)> {
        let (purges, moment) = (self.shared.purges.load(Relaxed), self.moment()?);
        let pinned = |(key, value): (&Key, &Value)| {
            (key.clone(), PinnedVersion { value: value.clone(), purges })
        };
        Ok((
            moment.keyspace.iter().filter(|it| with_tags || !it.0.is_tag()).map(pinned).collect(),
            moment.last_version,
        ))
    }

    /// If that version has been damaged or purged, the live text stands in, unless it has changed.
    pub fn pinned_entry(&self, key: &Key, pinned: &PinnedVersion) -> Result<Arc<Entry>> {
        let entry = match &pinned.value {
            Value::Open(entry) => entry.check_sound().map(|()| entry.clone()),
            Value::Packed(_) if pinned.purges != self.shared.purges.load(Relaxed) => Err(purged()),
            packed => packed.clone().open(&self.shared.storage),
        };
        entry.or_else(|loss| {
            self.entry(key)?.filter(|it| it.version == pinned.version()).ok_or(loss)
        })
    }
}
