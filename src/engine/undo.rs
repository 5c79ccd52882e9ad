//! The changes that bring the past back, or hold on to the present: `undo`, a copy of a moment, and tags.

use super::{
    Draft, Engine, Key, Keyspace, NewText,
    hindsight::{Goal, Hindsight, Recollection},
    revision::Renumbering,
};
use crate::{
    documents::Role,
    error::{Result, error, quoted},
    history::{Moment, Script, check_tag_name},
    index::{Splice, Wishes},
    store::Action,
};

#[derive(Clone, Default)]
pub(crate) struct Undo {
    pub key: Key,
    /// Without it, it goes back by one change.
    pub to: Option<Moment>,
    pub if_version: Option<u64>,
}

impl Draft<'_> {
    /// Names the text's version, and returns that. It gives out no new one.
    pub fn tag(&mut self, key: &Key, name: &str) -> Result<u64> {
        check_tag_name(name).and_then(|()| self.settle())?;
        let (value, tag) =
            (self.keyspace.get(key).ok_or_else(|| key.missing())?.clone(), key.tagged(name));
        let (version, lineage) = (value.version(), value.lineage().of_copy());
        match self.keyspace.version(&tag) {
            Some(other) if other != version => {
                return Err(error!(
                    Conflict,
                    "{key} has the tag {} at version {other}; delete that first",
                    quoted(name.as_bytes())
                ));
            }
            Some(_) => return Ok(version),
            None => self.insert(&tag, value.relabelled(version, lineage)),
        }
        self.record(&tag, version, Action::Copy { from: key.bytes().into(), lineage });
        Ok(version)
    }

    /// Returns the version that the tag had.
    pub fn untag(&mut self, key: &Key, name: &str) -> Result<u64> {
        let tag = key.tagged(name);
        let version = self.keyspace.version(&tag).ok_or_else(|| key.lacks_tag(name))?;
        self.remove(&tag);
        self.record(&tag, self.last_version, Action::Delete);
        Ok(version)
    }

    /// Whether the scripts were short enough to be staged as edits of the key's text.
    fn stage(&mut self, key: &Key, scripts: &[Script]) -> Result<bool> {
        if self.storage.must_stream(scripts.iter().map(|it| it.sizes().1).sum()) {
            return Ok(false);
        }
        let (staged, last_version) = self.staged(key)?;
        for splice in scripts.iter().flat_map(Script::splices) {
            staged.add_splice(splice?, last_version)?;
        }
        Ok(true)
    }

    /// Puts a past text in the place of the key's. It shares its origin's pages if the draft has that.
    fn put_past(&mut self, key: &Key, past: Recollection) -> Result<()> {
        if let Some((origin, _)) = past.origin.as_ref().filter(|it| it.0 != *key)
            && self.copy(origin, key)?
            && self.stage(key, &past.scripts)?
        {
            return Ok(());
        }
        let wishes = Wishes { k: Some(past.choices.k), layout: past.choices.layout };
        self.put(key, NewText::Unsorted(past.text.into_input()), wishes).map(drop)
    }

    /// Returns whether the key has a text afterwards.
    fn undo(&mut self, hindsight: &Hindsight, Undo { key, to, if_version }: &Undo) -> Result<bool> {
        key.check_version(self.keyspace.version(key).unwrap_or(0), *if_version)?;
        self.name_deed(key, "undo");
        let bearing = to.as_ref().map_or_else(
            || hindsight.bearing_of(key, Goal::OneChange),
            |it| hindsight.bearing_at(key, it),
        )?;
        if bearing.version.is_none() {
            return Ok(!self.delete(key));
        }
        let past = hindsight.recollect(&bearing)?;
        let is_staged = match &past.origin {
            Some((origin, _)) if origin == key => self.stage(key, &past.scripts)?,
            Some((origin, _)) if origin.is_tag() && self.keyspace.contains(key) => {
                let present = hindsight.present(key)?;
                let script = hindsight
                    .difference(key, &present, &past)?
                    .map(|it| Script::new(it.0, &present.text));
                script.map_or(Ok(false), |script| self.stage(key, &[script?]))?
            }
            _ => false,
        };
        if !is_staged {
            return self.put_past(key, past).map(|()| true);
        }
        // Even if the two are alike it is a change, or the next undo would not get past this one.
        let (staged, last_version) = self.staged(key)?;
        if staged.splices.is_empty() {
            staged.add_splice(Splice::of_role(0, Role::Spreads([].into())), last_version)?;
        }
        Ok(true)
    }
}

impl Engine {
    /// Revises `key`, and `other` if that is given, with the key's past at hand.
    fn revise_in_hindsight<T: Send + 'static>(
        &self,
        key: &Key,
        other: Option<&Key>,
        work: impl Fn(&mut Draft, &Hindsight) -> Result<T> + Send + 'static,
    ) -> Result<(T, Renumbering)> {
        let earlier: Keyspace = self.moment()?.keyspace;
        let keys =
            Vec::from_iter([key].into_iter().chain(other).chain(earlier.tags(Some(key))).cloned());
        let own = keys.clone();
        self.revise(&keys, None, move |draft| {
            // A text that has been renamed is found under a key that the draft lacks.
            let mut keyspace = earlier.clone();
            for key in &own {
                keyspace.remove(key);
                draft.keyspace.get(key).map(|value| keyspace.insert(key, value.clone()));
            }
            work(
                draft,
                &Hindsight {
                    storage: draft.storage,
                    keyspace: &keyspace,
                    last_version: draft.last_version,
                },
            )
        })
    }

    /// Returns the change's version, and whether the key has a text afterwards.
    pub fn undo(&self, undo: Undo) -> Result<(u64, bool)> {
        let key = undo.key.clone();
        let ((version, has_text), renumbering) =
            self.revise_in_hindsight(&key, None, move |draft, hindsight| {
                draft.undo(hindsight, &undo).map(|has_text| (draft.last_version, has_text))
            })?;
        Ok((renumbering.of(version), has_text))
    }

    /// Returns whether there was a place for the copy.
    pub fn copy_past(&self, from: &Key, moment: Moment, to: &Key, replaces: bool) -> Result<bool> {
        let (source, copy) = (from.clone(), to.clone());
        let work = move |draft: &mut Draft, hindsight: &Hindsight| {
            let (bearing, is_free) = (
                hindsight.bearing_at(&source, &moment)?,
                replaces || !draft.keyspace.contains(&copy),
            );
            if is_free {
                draft.name_deed(&copy, "copy");
                draft.put_past(&copy, hindsight.recollect(&bearing)?)?;
            }
            Ok(is_free)
        };
        self.revise_in_hindsight(from, Some(to), work).map(|it| it.0)
    }
}
