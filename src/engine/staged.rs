//! Edits to one text that have been checked and numbered, and wait to be applied together.

use super::{Entry, Key, KeyedEdit, State, edit::Outline};
use crate::{
    error::Result,
    history::{UndoStep, steps_of_labels},
    index::{Index, Layout, Splice},
    store::{Action, LoggedChange},
};

pub(super) struct Staged {
    /// The text as the edits will leave it.
    pub outline: Outline,
    k: u64,
    /// Two, if the text has a folded twin.
    indexes: u64,
    pub splices: Vec<Splice>,
    pub versions: Vec<u64>,
    /// The steps that take back what they do to labels, each with its splice's place.
    pub label_steps: Vec<(usize, UndoStep)>,
    /// About how many words they take out and put in.
    pub words: u64,
}

impl Staged {
    pub fn new(entry: &Entry) -> Self {
        let (splices, versions, label_steps) = Default::default();
        Self {
            outline: Outline::of(entry),
            k: entry.index.k(),
            indexes: 1 + u64::from(entry.index.is_folded()),
            splices,
            versions,
            label_steps,
            words: 0,
        }
    }

    /// A refused edit leaves all as it was.
    pub fn add(&mut self, edit: KeyedEdit, last_version: &mut u64) -> Result<State> {
        let Some(splice) = edit.resolve(Some(&self.outline))? else { return Ok(self.state()) };
        self.add_splice(splice, last_version)
    }

    pub fn add_splice(&mut self, splice: Splice, last_version: &mut u64) -> Result<State> {
        let steps = self
            .outline
            .documents
            .as_ref()
            .map(|all| steps_of_labels(&splice, all, self.outline.width))
            .transpose()?;
        let state = self.outline.apply(&splice, *last_version + 1)?;
        self.label_steps.extend(steps.into_iter().flatten().map(|step| (self.splices.len(), step)));
        *last_version = state.version;
        let goes_on = |last: &Splice| last.offset + last.bytes.len() as u64 == splice.offset;
        let around = if self.splices.last().is_some_and(goes_on) { 0 } else { 2 * self.k };
        self.words += (self.outline.width.count(splice.size()) + around) * self.indexes;
        self.splices.push(splice);
        self.versions.push(state.version);
        Ok(state)
    }

    pub fn state(&self) -> State {
        self.outline.state
    }

    /// Whether sorting the text anew costs less than they do. A compact text takes in and gives up long
    /// stretches for less than that, so there only the words around the edits count.
    pub fn call_for_rebuild(&self, index: &Index) -> bool {
        let size: u64 = self.splices.iter().map(Splice::size).sum();
        let around = self.outline.width.span(self.words / self.indexes).saturating_sub(size);
        index.prefers_rebuild(if index.layout() == Layout::Compact { around } else { size })
    }

    pub fn into_changes(self, key: &Key) -> impl Iterator<Item = LoggedChange> {
        let change = |(splice, version)| LoggedChange {
            key: key.bytes().to_vec(),
            version,
            action: Action::Splice(splice),
        };
        self.splices.into_iter().zip(self.versions).map(change)
    }
}
