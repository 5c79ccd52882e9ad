//! Reading a key's history: which version a moment means, and what that version's text was.

use std::sync::Arc;

use super::{Entry, Key, Keyspace, storage::Storage};
use crate::{
    error::{Error, Reason, Result, error},
    history::{
        Difference, Happening, Moment, Rewinder, Script, WayBack, compared, milliseconds_of,
        spell_time,
    },
    index::{Choices, Index, Layout, Manuscript},
    store::Told,
    words::Folding,
};

/// The texts at one instant, from which their pasts are reached.
pub(super) struct Hindsight<'a> {
    pub storage: &'a Storage,
    pub keyspace: &'a Keyspace,
    pub last_version: u64,
}

/// One change to a key.
pub(crate) struct KeptChange<'a> {
    pub version: u64,
    /// The key's version before it; none if it had no text.
    pub before: Option<u64>,
    pub happening: &'a Happening,
    pub told: &'a Told,
}

/// How far back to go.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    Version(u64),
    Time(u64),
    OneChange,
}

/// The version that a goal means, and where the way back to it starts.
pub(super) struct Bearing {
    /// None if the key had no text.
    pub version: Option<u64>,
    /// The key whose text is to be gone back from: its own, or a tag's.
    start: Key,
    /// The earliest later change that took a whole text away, whose text is then the start.
    succession: Option<Told>,
}

/// A past version.
pub(super) struct Recollection {
    pub version: u64,
    pub text: Manuscript,
    pub choices: Choices,
    /// The stored text that `scripts` make it of, if there is any.
    pub origin: Option<(Key, Arc<Entry>)>,
    pub scripts: Vec<Script>,
}

impl Hindsight<'_> {
    /// Shows `visit` the key's changes from that version back, for as long as it returns true and each leads
    /// to the one before. `standing` is the key's version then, if that is known. Returns false at a gap.
    pub fn each_change(
        &self,
        key: &Key,
        mut up_to: u64,
        mut standing: Option<Option<u64>>,
        mut visit: impl FnMut(&KeptChange) -> Result<bool>,
    ) -> Result<bool> {
        let mut is_unbroken = true;
        self.storage.annals.each_back(key.bytes(), up_to, |told| {
            let happenings = &told.chapter.happenings;
            let version_of = |place: usize| told.version - happenings[place].distance;
            for (place, happening) in happenings.iter().enumerate().rev() {
                let version = version_of(place);
                // A salvage gives up changes that history may have.
                if version > up_to.min(standing.flatten().unwrap_or(u64::MAX)) {
                    continue;
                }
                let after =
                    (told.chapter.leaves_text || place + 1 < happenings.len()).then_some(version);
                let before = place.checked_sub(1).map(version_of).or(told.chapter.before);
                is_unbroken = standing.is_none_or(|it| it == after);
                if !is_unbroken || !visit(&KeptChange { version, before, happening, told })? {
                    return Ok(false);
                }
                (up_to, standing) = (version - 1, Some(before));
            }
            Ok(true)
        })?;
        Ok(is_unbroken)
    }

    fn not_kept(&self, key: &Key, goal: Goal, oldest: Option<u64>, is_before_start: bool) -> Error {
        let Some(oldest) = oldest else { return key.missing() };
        let moment = match goal {
            Goal::Version(version) => format!("at version {version}"),
            Goal::Time(time) => format!("at {}", spell_time(time)),
            Goal::OneChange => "before its last change".into(),
        };
        let cause = match self.storage.annals.is_on() {
            true if is_before_start => format!("{key} has no past {moment}"),
            true => format!("{key} is no longer kept as it was {moment}"),
            false => format!("history is turned off, so {key} is not kept as it was {moment}"),
        };
        error!(Range, "{cause}; the oldest that is kept is version {oldest}")
            .because(Reason::NotKept { oldest })
    }

    pub fn bearing_of(&self, key: &Key, goal: Goal) -> Result<Bearing> {
        let mut bearing =
            Bearing { version: self.keyspace.version(key), start: key.clone(), succession: None };
        let (mut oldest, mut is_reached, mut is_barred) = (bearing.version, false, false);
        let is_unbroken =
            self.each_change(key, self.last_version, Some(bearing.version), |change| {
                is_reached = match goal {
                    Goal::Version(version) => change.version - change.happening.span <= version,
                    Goal::Time(time) => change.told.chapter.time <= time,
                    Goal::OneChange => false,
                };
                is_barred = !is_reached && change.happening.way_back == WayBack::Lost;
                if is_reached || is_barred {
                    return Ok(false);
                } else if !matches!(change.happening.way_back, WayBack::Steps(_)) {
                    bearing.succession = Some(change.told.clone());
                }
                (bearing.version, oldest, is_reached) =
                    (change.before, change.before.or(oldest), matches!(goal, Goal::OneChange));
                Ok(!is_reached)
            })?;
        // No change lies between the goal and the last that was passed.
        is_reached |= !is_barred
            && bearing.version.is_some_and(|own| match goal {
                Goal::Version(version) => own <= version,
                Goal::Time(time) => is_unbroken && self.storage.annals.horizon() <= time,
                Goal::OneChange => false,
            });
        if is_reached {
            Ok(bearing)
        } else {
            Err(self.not_kept(key, goal, oldest, bearing.version.is_none()))
        }
    }

    /// It starts from a tag if that has the very version.
    pub fn bearing_at(&self, key: &Key, moment: &Moment) -> Result<Bearing> {
        let of_tag = |tag: &Key| Bearing {
            version: self.keyspace.version(tag),
            start: tag.clone(),
            succession: None,
        };
        let tagged = |version| {
            self.keyspace.tags(Some(key)).map(of_tag).find(|it| it.version == Some(version))
        };
        let bearing = match *moment {
            Moment::Tag(ref name) => {
                return Some(of_tag(&key.tagged(name)))
                    .filter(|it| it.version.is_some())
                    .ok_or_else(|| key.lacks_tag(name));
            }
            Moment::Version(version) if version > self.last_version => {
                return Err(error!(
                    Range,
                    "there is no version {version} yet; the last is {}", self.last_version
                ));
            }
            Moment::Version(version) => self
                .bearing_of(key, Goal::Version(version))
                .or_else(|cause| tagged(version).ok_or(cause))?,
            Moment::Time(time) => self.bearing_of(key, Goal::Time(milliseconds_of(time)))?,
        };
        let absent = || {
            error!(NoKey, "{key} had no text at {moment}")
                .because(Reason::MissingKey(key.bytes().into()))
        };
        let version = bearing.version.ok_or_else(absent)?;
        Ok(tagged(version)
            .filter(|_| self.keyspace.version(key) != Some(version))
            .unwrap_or(bearing))
    }

    /// The text that a key or a tag has now.
    pub fn present(&self, key: &Key) -> Result<Recollection> {
        let entry =
            self.keyspace.get(key).ok_or_else(|| key.missing())?.clone().open(self.storage)?;
        let text = entry.check_sound().and_then(|()| Manuscript::of_index(&entry.index))?;
        let (version, choices) = (entry.version, entry.choices);
        Ok(Recollection {
            version,
            text,
            choices,
            origin: Some((key.clone(), entry)),
            scripts: Vec::new(),
        })
    }

    /// The text that a change has taken from its key.
    fn predecessor(&self, told: &Told) -> Result<Recollection> {
        let version = told.chapter.before.unwrap_or_default();
        let (input, choices) = match (&told.chapter.happenings[0].way_back, &told.remains) {
            (WayBack::Moved(to), _) => {
                let to = Key::new(to);
                let moved = self.recollect(&self.bearing_of(&to, Goal::Version(told.version))?)?;
                return Ok(Recollection { version, ..moved });
            }
            (WayBack::Replaced { choices, .. }, Some(remains)) => (remains.text.clone(), *choices),
            (&WayBack::Replaced { id, bytes, choices }, None) => {
                (self.storage.annals.replaced_text(id, bytes)?, choices)
            }
            (WayBack::Inline(source, choices), _) => ((**source).clone().into(), *choices),
            _ => return Err(error!(Corrupt, "version {} has replaced no text", told.version)),
        };
        let text = Manuscript::new(input, &self.storage.spool().into_pager())?;
        Ok(Recollection { version, text, choices, origin: None, scripts: Vec::new() })
    }

    /// It costs what has changed since, and sorts nothing.
    pub fn recollect(
        &self,
        Bearing { version, start: key, succession }: &Bearing,
    ) -> Result<Recollection> {
        let version = version.ok_or_else(|| key.missing())?;
        let mut past =
            succession.as_ref().map_or_else(|| self.present(key), |told| self.predecessor(told))?;
        if past.version != version {
            let gone = || self.not_kept(key, Goal::Version(version), Some(past.version), false);
            let script =
                Script::new(self.rewound(key, &past, version)?.ok_or_else(gone)?, &past.text)?;
            (past.text, past.version) = (script.applied_to(past.text)?, version);
            past.scripts.push(script);
        }
        Ok(past)
    }

    /// What makes an older version of a newer one. None unless history has each edit between them.
    fn rewound(&self, key: &Key, newer: &Recollection, older: u64) -> Result<Option<Difference>> {
        let (mut rewinder, mut reached) =
            (Rewinder::new(newer.text.bytes.size(), self.storage.spool()), newer.version);
        self.each_change(key, reached, Some(Some(reached)), |change| {
            let (WayBack::Steps(steps), Some(before)) = (&change.happening.way_back, change.before)
            else {
                return Ok(false);
            };
            if before >= older {
                self.storage.annals.each_step_back(steps, |step| rewinder.take(step))?;
                reached = before;
            }
            Ok(before > older)
        })?;
        (reached == older).then(|| rewinder.finish(&newer.text)).transpose()
    }

    /// The same, or else from their contents, in which case the flag is false. None if no edits can do that.
    pub fn difference(
        &self,
        key: &Key,
        newer: &Recollection,
        older: &Recollection,
    ) -> Result<Option<(Difference, bool)>> {
        match self.rewound(key, newer, older.version)? {
            Some(difference) => Ok(Some((difference, true))),
            None => Ok(compared(&newer.text, &older.text, u64::MAX)?.map(|it| (it, false))),
        }
    }
}

impl Recollection {
    /// It edits a clone of its origin's, unless so much has changed that a sort costs less.
    pub fn index(&self, storage: &Storage) -> Result<Index> {
        let edits: u64 = self.scripts.iter().map(Script::count).sum();
        let bytes: u64 = self.scripts.iter().map(Script::sizes).map(|it| it.0 + it.1).sum();
        // A compact text takes in and gives up long stretches for less than a sort.
        let moved = |it: &Index| {
            edits * it.bytes_around_edit() + if it.layout() == Layout::Compact { 0 } else { bytes }
        };
        let Some(index) =
            self.origin.as_ref().map(|it| &it.1.index).filter(|it| !it.prefers_rebuild(moved(it)))
        else {
            return storage.build(&self.text.clone().into_input(), self.choices);
        };
        let (mut index, words) = (index.clone(), bytes + edits * index.bytes_around_edit());
        storage.patch(
            &mut index,
            self.scripts.iter().flat_map(Script::splices),
            words,
            Folding::Prompt,
        )?;
        Ok(index)
    }
}
