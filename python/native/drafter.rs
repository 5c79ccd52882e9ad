//! `suffixd::Drafter`.

use pyo3::prelude::*;
use suffixd::{Content, DraftOptions, Proposal};

use crate::{
    arrays::Numbers,
    call::{Exclusive, Failure, Outcome},
    convert::Given,
    text::Text,
};

#[pyclass(frozen, module = "suffixd._native")]
pub struct Drafter(Exclusive<suffixd::Drafter>);

/// The tokens that are used, the symbols, their parents, and their probabilities.
type Proposed = (usize, Numbers, Vec<i64>, Vec<f32>);

fn ids(given: Given) -> Outcome<Vec<u32>> {
    match given.0 {
        Content::Ids(ids, _) => Ok(ids),
        _ => Err(Failure::Refused("a drafter takes token ids, and no text".into())),
    }
}

fn options_of((length, min_probability, tree): (usize, f32, bool)) -> DraftOptions {
    let mut options = DraftOptions::default();
    (options.length, options.min_probability, options.tree) = (length, min_probability, tree);
    options
}

fn proposed(it: Proposal) -> Proposed {
    let parents = it.parents.iter().map(|parent| parent.map_or(-1, |place| place as i64)).collect();
    (it.used, it.symbols.into_iter().collect(), parents, it.probabilities)
}

#[pymethods]
impl Drafter {
    #[new]
    fn new(py: Python, text: Option<&Text>, max_tokens: u64) -> PyResult<Self> {
        let stored = text
            .map(|it| it.0.call(py, |text| Ok(suffixd::Drafter::stored(text, max_tokens)?)))
            .transpose()?;
        Ok(Self(Exclusive::new(stored.unwrap_or_else(|| suffixd::Drafter::new(max_tokens)))))
    }

    fn tokens(&self, py: Python) -> PyResult<u64> {
        self.0.call(py, |it| Ok(it.tokens()))
    }

    fn start(&self, py: Python, request: u64, prompt: Given) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.start(request, &ids(prompt)?)?))
    }

    fn extend(&self, py: Python, request: u64, tokens: Given) -> PyResult<()> {
        self.0.call(py, |it| Ok(it.extend(request, &ids(tokens)?)?))
    }

    fn draft(
        &self,
        py: Python,
        request: u64,
        context: Option<Given>,
        options: (usize, f32, bool),
    ) -> PyResult<Proposed> {
        self.0.call(py, |it| {
            Ok(proposed(match context {
                Some(context) => it.draft_after(request, &ids(context)?, &options_of(options))?,
                None => it.draft(request, &options_of(options))?,
            }))
        })
    }

    fn draft_many(
        &self,
        py: Python,
        requests: Vec<u64>,
        options: (usize, f32, bool),
    ) -> PyResult<Vec<Proposed>> {
        self.0.call(py, |it| {
            Ok(it.draft_many(&requests, &options_of(options))?.into_iter().map(proposed).collect())
        })
    }

    fn finish(&self, py: Python, request: u64) -> PyResult<Vec<u64>> {
        self.0.call(py, |it| Ok(it.finish(request)?))
    }

    fn forget(&self, py: Python, request: u64) -> PyResult<bool> {
        self.0.call(py, |it| Ok(it.forget(request)))
    }
}
