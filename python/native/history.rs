//! The methods of `suffixd::Text` that are about its past. A moment comes as the command line spells it.

use std::{fs::File, io::BufWriter, path::PathBuf, time::SystemTime};

use pyo3::prelude::*;
use suffixd::{HunkSide, IfExists, Moment, Offset};

use crate::{
    call::{Failure, Outcome, Owned},
    name::Name,
    text::Text,
};

#[pyclass(frozen, module = "suffixd._native")]
pub struct History(Owned<suffixd::Text>);

/// A version, a time, what it was, the symbols removed and added, and whether it can be undone.
type Logged = (u64, SystemTime, String, u64, u64, bool);
/// A document's name, the offset within it and within the text, a length, and packed symbols.
type Side = (Name, u64, u64, u64, Vec<u8>);

fn parsed(moment: Option<&str>) -> Outcome<Option<Moment>> {
    Ok(moment.map(str::parse).transpose()?)
}

fn side(side: HunkSide) -> Side {
    (Name(side.document), side.offset, side.text_offset.0, side.length, side.bytes)
}

#[pymethods]
impl History {
    #[new]
    fn new(py: Python, text: &Text) -> PyResult<Self> {
        Ok(Self(Owned::new(text.0.get(py)?.clone())))
    }

    fn at(&self, py: Python, moment: &str) -> PyResult<Text> {
        self.0.call(py, |it| Ok(it.at(&moment.parse()?)?.into()))
    }

    fn log(&self, py: Python, limit: Option<usize>) -> PyResult<Vec<Logged>> {
        self.0.call(py, |it| {
            let entries = it.log()?.take(limit.unwrap_or(usize::MAX));
            entries
                .map(|it| {
                    Ok(it.map(|it| {
                        (it.version, it.time, it.what, it.removed, it.added, it.can_be_undone)
                    })?)
                })
                .collect()
        })
    }

    fn diff(
        &self,
        py: Python,
        start: &str,
        end: Option<&str>,
    ) -> PyResult<Vec<(&'static str, Side, Side)>> {
        self.0.call(py, |it| {
            let hunks = it.diff(&start.parse()?, parsed(end)?.as_ref())?;
            hunks
                .map(|hunk| Ok(hunk.map(|it| (it.kind.name(), side(it.old), side(it.new)))?))
                .collect()
        })
    }

    fn diff_as_vcf(
        &self,
        py: Python,
        path: PathBuf,
        start: &str,
        end: Option<&str>,
    ) -> PyResult<()> {
        self.0.call(py, |it| {
            let refusal = |cause: std::io::Error| {
                Failure::Refused(format!("cannot write {}: {cause}", path.display()))
            };
            let (start, end) = (start.parse()?, parsed(end)?);
            let mut file = BufWriter::new(File::create(&path).map_err(refusal)?);
            it.diff_as_vcf(&start, end.as_ref(), &mut file)?;
            file.into_inner().map(drop).map_err(|it| refusal(it.into_error()))
        })
    }

    fn lift(
        &self,
        py: Python,
        start: &str,
        document: Option<Name>,
        offsets: Vec<u64>,
    ) -> PyResult<Vec<Option<u64>>> {
        self.0.call(py, |it| {
            let offsets = Vec::from_iter(offsets.into_iter().map(Offset));
            let lifted =
                it.lift(&start.parse()?, document.as_ref().map(|it| &it.0[..]), &offsets)?;
            Ok(lifted.into_iter().map(|it| it.map(|it| it.0)).collect())
        })
    }

    fn undo(&self, py: Python, to: Option<&str>) -> PyResult<u64> {
        self.0.call(py, |it| Ok(it.undo(parsed(to)?.as_ref())?))
    }

    fn tag(&self, py: Python, name: &str, deletes: bool) -> PyResult<u64> {
        self.0.call(py, |it| Ok(if deletes { it.delete_tag(name) } else { it.tag(name) }?))
    }

    fn tags(&self, py: Python) -> PyResult<Vec<(String, u64)>> {
        self.0.call(py, |it| Ok(it.tags()?.into_iter().map(|it| (it.name, it.version)).collect()))
    }

    fn copy_at(&self, py: Python, moment: &str, destination: Name, replaces: bool) -> PyResult<()> {
        let if_exists = if replaces { IfExists::Replace } else { IfExists::Fail };
        self.0
            .call(py, |it| Ok(it.copy_at(&moment.parse()?, destination.0, if_exists).map(drop)?))
    }
}
