//! What can be asked of a key's past: its index at a moment, its changes, and how two moments differ.

use std::sync::Arc;

use super::{
    Engine, Entry, Key,
    hindsight::{Hindsight, KeptChange},
    value::purged,
};
use crate::{
    error::{Result, error},
    history::{Comparison, Moment},
    store::Lineage,
};

impl Engine {
    fn in_hindsight<T>(&self, work: impl Fn(&Hindsight) -> Result<T>) -> Result<T> {
        self.despite_damage(|| {
            let (storage, standing) = (self.storage(), self.moment()?);
            work(&Hindsight {
                storage,
                keyspace: &standing.keyspace,
                last_version: standing.last_version,
            })
        })
    }

    pub(super) fn entry_at(&self, key: &Key, moment: &Moment) -> Result<Arc<Entry>> {
        self.in_hindsight(|hindsight| {
            let (storage, erasures) = (hindsight.storage, hindsight.storage.annals.erasures());
            let bearing = hindsight.bearing_at(key, moment)?;
            let version = bearing.version.unwrap_or_default();
            let (index, choices) = match storage.recalled.get(version) {
                Some(known) => known,
                None => {
                    let past = hindsight.recollect(&bearing)?;
                    if let Some((_, entry)) =
                        past.origin.as_ref().filter(|it| it.1.version == version)
                    {
                        return Ok(entry.clone());
                    }
                    let index = past.index(storage)?;
                    if storage.annals.erasures() != erasures {
                        return Err(purged());
                    }
                    storage.recalled.keep(version, index.clone(), past.choices);
                    (index, past.choices)
                }
            };
            Ok(Arc::new(Entry::new(index, version, choices, Lineage::new())))
        })
    }

    /// What `describe` makes of so many of the key's changes, the newest first. With `from` they start at that version.
    pub fn changes<T>(
        &self,
        key: &Key,
        from: Option<u64>,
        count: u64,
        describe: impl Fn(&KeptChange) -> T,
    ) -> Result<Vec<T>> {
        self.in_hindsight(|hindsight| {
            let (mut all, version) = (Vec::new(), hindsight.keyspace.version(key));
            let up_to = hindsight.last_version.min(from.unwrap_or(u64::MAX));
            hindsight.each_change(key, up_to, from.is_none().then_some(version), |change| {
                all.extend((count > 0).then(|| describe(change)));
                Ok((all.len() as u64) < count)
            })?;
            let is_unknown = version.is_none()
                && from.is_none()
                && hindsight.keyspace.tags(Some(key)).next().is_none();
            if all.is_empty() && is_unknown { Err(key.missing()) } else { Ok(all) }
        })
    }

    /// Without `to` that is the present.
    pub fn compare(&self, key: &Key, from: &Moment, to: Option<&Moment>) -> Result<Comparison> {
        self.in_hindsight(|hindsight| {
            let at = |moment| hindsight.recollect(&hindsight.bearing_at(key, moment)?);
            let (old, new) = (at(from)?, to.map_or_else(|| hindsight.present(key), at)?);
            let (versions, is_forward) = ([old.version, new.version], old.version < new.version);
            let [newer, older] = if is_forward { [&new, &old] } else { [&old, &new] };
            let (difference, is_exact) =
                hindsight.difference(key, newer, older)?.ok_or_else(|| {
                    error!(
                        Conflict,
                        "{key} was another kind of text at version {} than at {}",
                        versions[0],
                        versions[1]
                    )
                })?;
            Ok(Comparison::new([old.text, new.text], versions, difference, is_forward, is_exact))
        })
    }
}
