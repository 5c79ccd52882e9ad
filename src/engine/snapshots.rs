//! Versions of texts that a client holds on to.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::{Engine, Entry, Key, Value, purge::purged};
use crate::error::Result;

pub(crate) struct HeldVersion {
    value: Value,
    /// How many purges had ended when it was taken. A packed text has no home for one to destroy.
    purges: u64,
}

impl HeldVersion {
    pub fn version(&self) -> u64 {
        self.value.version()
    }
}

impl Engine {
    pub fn hold(&self, key: &Key) -> Result<HeldVersion> {
        let purges = self.shared.purges.load(Relaxed);
        let value = Value::Open(self.entry(key)?.ok_or_else(|| key.missing())?);
        Ok(HeldVersion { value, purges })
    }

    /// Every text at one moment, and the last version that had been given out.
    pub fn hold_all(&self) -> Result<(Vec<(Key, HeldVersion)>, u64)> {
        let (purges, moment) = (self.shared.purges.load(Relaxed), self.moment()?);
        let held = |(key, value): (&Key, &Value)| {
            (key.clone(), HeldVersion { value: value.clone(), purges })
        };
        Ok((moment.keyspace.iter().map(held).collect(), moment.last_version))
    }

    /// If that version has been damaged or purged, the live text stands in, unless it has changed.
    pub fn held_entry(&self, key: &Key, held: &HeldVersion) -> Result<Arc<Entry>> {
        let entry = match &held.value {
            Value::Open(entry) => entry.check_sound().map(|()| entry.clone()),
            Value::Packed(_) if held.purges != self.shared.purges.load(Relaxed) => Err(purged()),
            packed => packed.clone().open(&self.shared.storage),
        };
        entry.or_else(|loss| self.entry(key)?.filter(|it| it.version == held.version()).ok_or(loss))
    }
}
