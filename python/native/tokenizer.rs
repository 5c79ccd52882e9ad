//! `suffixd::Tokenizer`. It has no threads of its own, so it may cross a fork.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::{arrays::Numbers, call::call};

#[pyclass(frozen, module = "suffixd._native")]
pub struct Tokenizer(pub suffixd::Tokenizer);

#[pymethods]
impl Tokenizer {
    #[staticmethod]
    fn from_file(py: Python, path: PathBuf) -> PyResult<Self> {
        call(py, || Ok(Self(suffixd::Tokenizer::from_file(path)?)))
    }

    #[staticmethod]
    fn from_json(py: Python, json: &str) -> PyResult<Self> {
        call(py, || Ok(Self(suffixd::Tokenizer::from_json(json)?)))
    }

    fn json(&self) -> &str {
        self.0.json()
    }

    fn width(&self) -> u64 {
        self.0.width().bytes()
    }

    fn encode(&self, py: Python, text: &str) -> PyResult<Numbers> {
        call(py, || Ok(self.0.encode(text)?.into_iter().collect()))
    }

    fn first_unknown(&self, py: Python, text: &str) -> PyResult<Option<String>> {
        call(py, || Ok(self.0.first_unknown(text)?))
    }

    /// Each id of a pattern, with where its bytes start and end.
    fn encode_with_places(&self, py: Python, text: &str) -> PyResult<Numbers> {
        call(py, || {
            let all = self.0.spell_with_places(text, suffixd::Spelling::Pattern)?.into_iter();
            Ok(all
                .flat_map(|(id, place)| [id.into(), place.start as u64, place.end as u64])
                .collect())
        })
    }

    fn decode(&self, py: Python, ids: Vec<u32>) -> PyResult<String> {
        call(py, || Ok(self.0.decode(&ids)?))
    }
}
