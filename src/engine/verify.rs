//! Looking for damage before it matters, and mending each side from the other.

use super::{
    Engine, Entry, Key,
    replay::Plans,
    worker::{Instruction, Standing},
};
use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq)]
enum Depth {
    Checksums,
    /// Also whether each text is the one that the log gives.
    Texts,
}

/// Adds a line if a check of an index has failed. Trouble in making the check is an error.
fn note_damage(
    key: &Key,
    entry: &Entry,
    checked: Result<()>,
    lines: &mut Vec<String>,
) -> Result<()> {
    match checked.map_err(|cause| entry.index.pager().note_failure(cause)) {
        Err(cause) if cause.kind() == ErrorKind::Corrupt => {
            lines.push(format!("the index of {key} is damaged: {}", cause.message()));
            Ok(())
        }
        outcome => outcome,
    }
}

/// The sentence of a failed check. Trouble in making the check is an error.
fn finding(cause: Error) -> Result<String> {
    if cause.kind() == ErrorKind::Corrupt { Ok(cause.message().into()) } else { Err(cause) }
}

impl Engine {
    pub(super) fn moment(&self) -> Result<Standing> {
        self.ask(Instruction::Moment).wait()
    }

    /// What was damaged when the directory was opened.
    pub fn damage_at_start(&self) -> Vec<String> {
        self.shared.storage.damage_at_start.lock().clone()
    }

    /// Checks everything, and mends what it can. Returns a line for each problem and each outcome.
    pub fn verify(&self) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        for (key, value) in self.moment()?.keyspace.iter() {
            let entry = value.clone().open(&self.shared.storage)?;
            let verified = entry.check_sound().and_then(|()| entry.index.verify());
            note_damage(key, &entry, verified, &mut lines)?;
        }
        lines.extend(self.shared.storage.tablespaces.verify()?);
        let log_damage = self.check_log(Depth::Texts, &mut lines)?;
        if lines.is_empty() {
            // On a full disk there is no checkpoint, but the check comes before that.
            let damage = self.ask(Instruction::CheckRecords).wait().err();
            lines.extend(damage.and_then(|cause| finding(cause).ok()));
        }
        if !lines.is_empty() {
            lines.push(outcome("the indexes were rebuilt from the log", self.mend()));
        }
        lines.extend(self.mend_log(log_damage));
        lines.extend(self.shared.storage.annals.verify()?);
        Ok(lines)
    }

    /// Reads the whole log. A start reads only its tail, so damage to the rest would otherwise show
    /// only once sled has failed too.
    pub fn scrub_log(&self) -> Result<Vec<String>> {
        Ok(self.mend_log(self.check_log(Depth::Checksums, &mut Vec::new())?))
    }

    fn mend_log(&self, mut damage: Vec<String>) -> Vec<String> {
        if !damage.is_empty() {
            damage.push(outcome(
                "the log was rewritten from sled",
                self.ask(Instruction::MendLog).wait(),
            ));
        }
        damage
    }

    /// Returns the log's damage, and adds to `index_damage`.
    fn check_log(&self, depth: Depth, index_damage: &mut Vec<String>) -> Result<Vec<String>> {
        let (storage, mut damage) = (&self.shared.storage, Vec::new());
        let (moment, _history) = loop {
            let (moment, history) = (self.moment()?, storage.old_log.lock());
            // Otherwise a rewrite has come between.
            if storage.log.start()? <= moment.position {
                break (moment, history);
            }
        };
        let plans = match Plans::from_log(&storage.log, storage.spool(), moment.position) {
            Ok(plans) => plans,
            Err(cause) => return Ok(vec![finding(cause)?]),
        };
        for (key, plan) in plans.texts {
            let Some(value) = moment.keyspace.get(&key) else { continue };
            let checked = match depth {
                Depth::Checksums => plan.check_image(&storage.log).map(|()| None),
                // An image is checked as it is read, and its damage must not pass for the index's.
                Depth::Texts => plan
                    .check_image(&storage.log)
                    .and_then(|()| plan.input(&storage.log, storage.spool()))
                    .map(Some),
            };
            match checked {
                Ok(Some(logged)) if !value.is_damaged() => {
                    let entry = value.clone().open(storage)?;
                    note_damage(&key, &entry, entry.index.check_holds(&logged), index_damage)?;
                }
                Ok(_) => {}
                // A text that has been dropped meanwhile may have lost its image.
                Err(_)
                    if self
                        .shared
                        .value(&key)
                        .is_none_or(|it| it.lineage().id != value.lineage().id) => {}
                Err(cause) => damage.push(finding(cause)?),
            }
        }
        Ok(damage)
    }
}

fn outcome(done: &str, result: Result<()>) -> String {
    result.map_or_else(
        |cause| format!("not mended: {}", cause.message()),
        |()| format!("mended: {done}"),
    )
}
