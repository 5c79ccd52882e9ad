//! What a draft tells history about one key: what each change was, and the way back from it.

use std::{mem::take, sync::Arc, time::SystemTime};

use super::{Key, Value, staged::Staged, storage::Storage};
use crate::{
    documents::Role,
    error::{Result, quoted},
    history::{Chapter, Deed, Happening, Inverter, WayBack, milliseconds_of},
    index::{Index, Splice},
    store::{Action, KeptSteps, LoggedChange, LooseFile, Remains, StepWriter, Told, random_id},
};

/// A change of so many symbols leaves a line in the daemon's log.
const LARGE_SYMBOLS: u64 = 1 << 20;
const MIXED: &str = "transaction";

/// How a key has lost the text that it had, or has got its first.
pub(super) enum Succession {
    Replaced,
    /// To this key, unchanged.
    Moved(Key),
    /// From a backup, which does not say what came before.
    Restored,
}

/// What the changes of a transaction have in common.
#[derive(Default)]
pub(super) struct Occasion {
    pub first_version: u64,
    /// What its client calls it.
    pub intent: Option<Deed>,
}

pub(super) struct Narration<'a> {
    storage: &'a Storage,
    old: Option<Value>,
    /// Each with its version in the place of its distance.
    closed: Vec<Happening>,
    loose: Vec<Arc<LooseFile>>,
    remains: Option<Arc<Remains>>,
    steps: StepWriter<'a>,
    open: OpenChange,
}

/// The change that is being made.
#[derive(Default)]
struct OpenChange {
    /// 0 until something has happened.
    version: u64,
    succession: Option<Succession>,
    /// What its operation calls it, and what its parts look like.
    named: Option<&'static str>,
    seeming: Option<&'static str>,
    removed: u64,
    added: u64,
}

fn deed_of(splice: &Splice) -> &'static str {
    match (&splice.role, splice.length, splice.bytes.len() as u64) {
        (Role::Adds(_), ..) => "add",
        (Role::Removes, ..) => "remove",
        (Role::Edits, 0, _) => "insert",
        (Role::Edits, _, 0) => "delete",
        (Role::Edits, removed, added) if removed == added => "substitute",
        (_, 0, 0) => "relabel",
        _ => "splice",
    }
}

fn note_deed(known: &mut Option<&'static str>, deed: &'static str) {
    *known = Some(if known.is_none_or(|it| it == deed) { deed } else { MIXED });
}

/// Leaves a line in the daemon's log for each load, each drop and each large change.
pub(super) fn announce(Told { key, version, chapter, .. }: &Told) {
    for Happening { distance, deed, removed, added, way_back, .. } in &chapter.happenings {
        if removed + added >= LARGE_SYMBOLS || ["load", "drop", "restore"].contains(&&**deed) {
            let (key, version) = (quoted(key), version - distance);
            let is_final = *way_back == WayBack::Lost && chapter.before.is_some();
            let end = if is_final { ", which cannot be undone" } else { "" };
            tracing::info!(
                "{deed} of {key} at version {version}: {removed} symbols removed and {added} added{end}"
            );
        }
    }
}

impl<'a> Narration<'a> {
    pub fn new(storage: &'a Storage, old: Option<Value>) -> Self {
        let (closed, loose, remains, open) = Default::default();
        Self { storage, old, closed, loose, remains, steps: storage.annals.step_writer(), open }
    }

    pub fn name(&mut self, deed: &'static str) {
        note_deed(&mut self.open.named, deed);
    }

    pub fn succeed(&mut self, succession: Succession, deed: &'static str, version: u64) {
        let is_first = self.open.version == 0 || matches!(succession, Succession::Restored);
        self.open.succession = Some(if is_first { succession } else { Succession::Replaced });
        self.open.version = version;
        note_deed(&mut self.open.seeming, deed);
    }

    /// For edits that the index has yet to get. If they are apart, each is a change of its own.
    pub fn add_edits(&mut self, index: &Index, edits: &Staged, are_apart: bool) -> Result<()> {
        let (width, mut label_steps) = (index.width(), edits.label_steps.iter().peekable());
        let mut inverter = self.storage.annals.is_on().then(|| Inverter::new(index, width));
        for (place, (splice, &version)) in edits.splices.iter().zip(&edits.versions).enumerate() {
            let is_kept = self.open.succession.is_none() && self.steps.admits(splice.length);
            while let Some((_, step)) = label_steps.next_if(|it| it.0 == place) {
                self.steps.push(step.clone());
            }
            if let Some(inverter) = &mut inverter {
                is_kept
                    .then(|| inverter.invert(splice, |step| self.steps.push(step)))
                    .transpose()?;
                (place + 1 < edits.splices.len()).then(|| inverter.pass(splice));
            }
            self.count(width.count(splice.length), width.count(splice.bytes.len() as u64), version);
            note_deed(&mut self.open.seeming, deed_of(splice));
            if are_apart {
                self.close(None, &Occasion { first_version: version, intent: None });
            }
        }
        Ok(())
    }

    /// For edits that were made by writing the text anew.
    pub fn add_steps(&mut self, steps: KeptSteps, (removed, added): (u64, u64), version: u64) {
        self.steps.append(steps);
        self.count(removed, added, version);
    }

    fn count(&mut self, removed: u64, added: u64, version: u64) {
        let open = &mut self.open;
        (open.removed, open.added, open.version) =
            (open.removed + removed, open.added + added, version);
        // It is no longer the text that was moved, or no longer just that.
        if matches!(open.succession, Some(Succession::Moved(_))) {
            open.succession = Some(Succession::Replaced);
        }
    }

    /// A text that has moved is found at its new key only if the transaction has left it alone there.
    pub fn check_move(&mut self, version_of: impl Fn(&Key) -> Option<u64>) {
        if matches!(&self.open.succession, Some(Succession::Moved(to)) if version_of(to) != Some(self.open.version))
        {
            self.open.succession = Some(Succession::Replaced);
        }
    }

    fn keep_whole(&mut self, old: &Value) -> Option<WayBack> {
        let text = self.storage.annals.has_room_for(old.len()).then(|| old.input().ok())??;
        self.remains = Some(Arc::new(Remains { text, lineage: old.lineage() }));
        Some(WayBack::Replaced { id: random_id(), bytes: old.len(), choices: old.choices() })
    }

    /// Ends the open change, after which the key has `new`. That matters only if it has had a succession.
    pub fn close(&mut self, new: Option<&Value>, occasion: &Occasion) {
        let OpenChange { version, succession, named, seeming, mut removed, mut added } =
            take(&mut self.open);
        let kept = self.steps.finish();
        if version == 0 || succession.is_some() && self.old.is_none() && new.is_none() {
            return;
        } else if succession.is_some() {
            (removed, added) =
                (self.old.as_ref().map_or(0, Value::symbols), new.map_or(0, Value::symbols));
        }
        // A restored text keeps a version that is no part of this transaction's.
        let span = if matches!(succession, Some(Succession::Restored)) {
            0
        } else {
            version.saturating_sub(occasion.first_version)
        };
        let way_back = match (succession, &self.old) {
            (None, _) if kept.are_lost => WayBack::Lost,
            (None, _) => {
                self.loose.extend(kept.files);
                WayBack::Steps(kept.steps)
            }
            (Some(Succession::Restored), _) => WayBack::Lost,
            (Some(_), None) => WayBack::Steps(Vec::new()),
            (Some(Succession::Moved(to)), _) => WayBack::Moved(to.bytes().into()),
            (Some(Succession::Replaced), Some(old)) => {
                self.keep_whole(&old.clone()).unwrap_or(WayBack::Lost)
            }
        };
        let deed = occasion.intent.clone().unwrap_or(named.or(seeming).unwrap_or(MIXED).into());
        self.closed.push(Happening { distance: version, span, deed, removed, added, way_back });
    }

    /// None if nothing has happened. The change is for the log, and must come before those that it tells of.
    pub fn finish(mut self, key: &Key, leaves_text: bool) -> Option<(Told, Option<LoggedChange>)> {
        let version = self.closed.last()?.distance;
        self.closed.iter_mut().for_each(|it| it.distance = version - it.distance);
        let (before, time) = (self.old.map(|it| it.version()), milliseconds_of(SystemTime::now()));
        let chapter = Arc::new(Chapter { before, leaves_text, time, happenings: self.closed });
        let change = || LoggedChange {
            key: key.bytes().into(),
            version,
            action: Action::Remembers(chapter.clone()),
        };
        let change = self.storage.annals.is_on().then(change);
        Some((
            Told {
                key: key.bytes().into(),
                version,
                chapter,
                remains: self.remains,
                loose: self.loose,
            },
            change,
        ))
    }
}
