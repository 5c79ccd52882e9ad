//! The operations that change texts: alone, or as the steps of a transaction.

use std::{slice, sync::Arc};

use super::Session;
use crate::{
    engine::{Condition, Draft, Key, KeyedEdit, Replace, State, Ticket},
    error::{Error, Reason, Result, error},
    history::Deed,
    settings::Settings,
    work::interrupt,
};

/// What is done on a draft. If it fails, nothing has changed.
pub(crate) type Work<T> = Box<dyn FnOnce(&mut Draft) -> Result<T> + Send>;

pub(crate) trait Change: Sized {
    type Output: Send + 'static;

    /// Does what it can on the client's thread, and returns the rest.
    fn prepare(self, session: &mut Session) -> Result<Work<Self::Output>>;

    /// Makes it by itself. One whose work may be long has the engine revise its text instead.
    fn make(self, session: &mut Session) -> Result<Ticket<Self::Output>> {
        self.prepare(session).map(|work| session.service.engine.transact(work))
    }
}

/// Like any change it goes on if its client hangs up.
fn replacing(replace: Replace, session: &Session) -> impl Fn(&mut Draft) -> Result<u64> + use<> {
    let settings = &session.service.settings;
    let (time, most_growth) = (settings.max_query_seconds.0, settings.max_value.0);
    move |draft| interrupt::within(time, None, || draft.replace(&replace, most_growth))
}

impl Change for Replace {
    type Output = u64;

    fn prepare(self, session: &mut Session) -> Result<Work<u64>> {
        Ok(Box::new(replacing(self, session)))
    }

    fn make(self, session: &mut Session) -> Result<Ticket<u64>> {
        let key = self.key.clone();
        let (count, _) =
            session.service.engine.revise(slice::from_ref(&key), None, replacing(self, session))?;
        Ok(Ticket::ready(Ok(count)))
    }
}

/// One step of a transaction, which messages call by its name.
pub(crate) struct Step<T> {
    pub name: &'static str,
    pub task: Result<StepTask<T>>,
}

pub(crate) enum StepTask<T> {
    Edit(KeyedEdit, fn(State) -> T),
    Other(Work<T>),
}

pub(crate) fn check_transaction_size(bytes: u64, settings: &Settings) -> Result<()> {
    let most = settings.max_transaction.0;
    if bytes > most {
        return Err(
            error!(Limit, "a transaction may queue at most {most} bytes").beyond("max_transaction")
        );
    }
    Ok(())
}

fn discarded(number: u64, name: &str, cause: Error) -> Error {
    error!(ExecAbort, "Transaction discarded because command {number}, {name}, failed: {cause}")
        .because(Reason::Step { number, cause })
}

fn unapplied(cause: Error) -> Error {
    error!(ExecAbort, "Transaction discarded because its edits failed: {cause}").caused_by(cause)
}

impl Session {
    /// Takes all the steps or none, and returns their outputs. It fails as `condition` does.
    pub fn commit<T: Send + 'static>(
        &mut self,
        condition: Condition,
        steps: Vec<Step<T>>,
    ) -> Result<Vec<T>> {
        let (intent, engine) = (self.intent.take(), &self.service.engine);
        let edits = steps.iter().filter_map(|step| match &step.task {
            Ok(StepTask::Edit(edit, _)) => Some(edit),
            _ => None,
        });
        if edits.clone().count() == steps.len()
            && let Some(keys) = engine.keys_to_revise(edits.clone())
        {
            return self.revise(&keys, condition, steps, intent);
        }
        let mut keys: Vec<Key> = edits.map(|edit| edit.key.clone()).collect();
        keys.dedup();
        let run = move |draft: &mut Draft| {
            condition(draft.keyspace())?;
            draft.set_intent(intent);
            let outputs = (1..).zip(steps).map(|(number, Step { name, task })| {
                let output = task.and_then(|task| match task {
                    StepTask::Edit(edit, output) => draft.edit(edit).map(output),
                    StepTask::Other(work) => work(draft),
                });
                output.map_err(|cause| discarded(number, name, cause))
            });
            let outputs = outputs.collect::<Result<_>>()?;
            draft.settle().map(|()| outputs).map_err(unapplied)
        };
        let (time, is_abandoned) =
            (self.service.settings.max_query_seconds.0, self.is_abandoned.clone());
        let timed = move |draft: &mut Draft| interrupt::within(time, is_abandoned, || run(draft));
        engine.once_unclaimed(keys.iter(), || engine.transact(timed)).wait()
    }

    /// The same beside the worker, for steps that are all edits.
    fn revise<T: 'static>(
        &self,
        keys: &[Key],
        condition: Condition,
        steps: Vec<Step<T>>,
        intent: Option<Deed>,
    ) -> Result<Vec<T>> {
        let edits = steps.into_iter().filter_map(|step| match step.task {
            Ok(StepTask::Edit(edit, output)) => Some((step.name, edit, output)),
            _ => None,
        });
        let edits = Arc::new(Vec::from_iter(edits));
        let own = edits.clone();
        let run = move |draft: &mut Draft| {
            draft.set_intent(intent.clone());
            let each = (1..).zip(&*own).map(|(number, (name, edit, _))| {
                draft.edit(edit.clone()).map_err(|cause| discarded(number, name, cause))
            });
            let states = each.collect::<Result<Vec<State>>>()?;
            draft.settle().map(|()| states).map_err(unapplied)
        };
        let (states, renumbering) =
            interrupt::uncounted(|| self.service.engine.revise(keys, Some(condition), run))?;
        Ok(states
            .into_iter()
            .zip(&*edits)
            .map(|(state, edit)| edit.2(renumbering.of_state(state)))
            .collect())
    }
}
