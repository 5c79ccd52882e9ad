//! Judging a collection's documents by their fields. The first query reads every label, and later ones only
//! those that have changed.

use std::{collections::HashSet, sync::Arc};

use smallvec::SmallVec;

use super::{
    Columns, Datum, Hole, Json,
    conditions::Test,
    sql::{self, Operands},
    times::{is_unclear_date, parse_any_instant},
};
use crate::{
    documents::{Documents, LabelView, Memo, Subset, Values},
    error::{Reason, Result, error, printable, quoted},
};

/// A message names no more fields than this.
const MOST_NAMED: usize = 20;
const MOST_NAMES: usize = 10_000;

/// The kinds of value that a field has had, a bit for each.
type Kinds = u8;
const NULLS: Kinds = 1;
const TRUTHS: Kinds = 2;
const NUMBERS: Kinds = 4;
const TEXTS: Kinds = 8;
const TIMES: Kinds = 16;
const NESTED: Kinds = 32;
const UNCLEAR_DATES: Kinds = 64;

/// As it is asked for. Without an expression it chooses every document.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Filter {
    pub expression: Option<String>,
    /// Whether a field that no document has is null, and no error. One shard may lack what others have.
    pub is_sparse: bool,
}

#[derive(Clone)]
pub(crate) struct Verdicts {
    pub subset: Subset,
    parsed: Arc<(Test, Operands, Columns)>,
    /// Of each field.
    seen: Vec<Kinds>,
}

#[derive(Clone)]
pub(crate) struct FieldValues {
    /// Each is JSON.
    pub values: Values,
    path: String,
    columns: Columns,
    is_known: bool,
    written: Vec<u8>,
}

/// Those at the top of the records, as they first come.
#[derive(Clone, Default)]
struct FieldNames {
    listed: Vec<String>,
    known: HashSet<Vec<u8>>,
}

fn kind_of(value: &Datum) -> Kinds {
    match value {
        Datum::Missing => 0,
        Datum::Null => NULLS,
        Datum::Bool(_) => TRUTHS,
        Datum::Number(_) => NUMBERS,
        Datum::Text(text) if parse_any_instant(text).is_some() => TIMES,
        Datum::Text(text) if is_unclear_date(text) => TEXTS | UNCLEAR_DATES,
        Datum::Text(_) => TEXTS,
        Datum::Nested(_) => NESTED,
    }
}

impl Memo for Verdicts {
    fn note(&mut self, slot: usize, size: u64, label: LabelView) {
        let (test, operands, columns) = &*self.parsed;
        let fields = operands
            .paths
            .iter()
            .map(|path| Datum::of(Json(label.record), label.name, path, columns.id()));
        let fields: SmallVec<[Datum; 4]> = fields.collect();
        self.seen.iter_mut().zip(&fields).for_each(|(seen, value)| *seen |= kind_of(value));
        self.subset.set(slot, size, test.holds(&fields) == Some(true));
    }

    fn memory(&self) -> u64 {
        self.subset.memory()
    }
}

impl Memo for FieldValues {
    fn note(&mut self, slot: usize, _: u64, label: LabelView) {
        let value = Datum::of(Json(label.record), label.name, &self.path, self.columns.id());
        self.is_known |= value != Datum::Missing;
        self.written.clear();
        value.push_json(&mut self.written);
        self.values.set(slot, &String::from_utf8_lossy(&self.written));
    }

    fn memory(&self) -> u64 {
        self.values.memory()
    }
}

impl Memo for FieldNames {
    fn note(&mut self, _: usize, _: u64, label: LabelView) {
        for (name, value) in Json(label.record).members() {
            if Hole::of(value).is_none()
                && self.known.len() < MOST_NAMES
                && !self.known.contains(&*name.text())
            {
                self.known.insert(name.text().into());
                self.listed.push(String::from_utf8_lossy(&name.text()).into());
            }
        }
    }

    fn memory(&self) -> u64 {
        self.listed.iter().map(|name| 64 + 2 * name.len() as u64).sum()
    }
}

fn columns_of(documents: &Documents) -> Result<Columns> {
    Columns::parse(&documents.rules().columns)
}

fn check_none_is_unknown(documents: &Documents, unknown: Vec<String>) -> Result<()> {
    let Some(first) = unknown.first().filter(|_| documents.count() > 0) else { return Ok(()) };
    let (columns, names) = (columns_of(documents)?, field_names(documents, &[])?);
    let names = [columns.id()]
        .into_iter()
        .chain(names.iter().map(String::as_str).filter(|it| *it != columns.id()));
    let advice = match first == columns.text() {
        true => "that is the text, which patterns search".into(),
        false => format!(
            "they have {}",
            Vec::from_iter(names.take(MOST_NAMED).map(|it| quoted(it.as_bytes()))).join(", ")
        ),
    };
    Err(error!(Syntax, "no document has the field {}; {advice}", quoted(first.as_bytes()))
        .because(Reason::MissingFields(unknown)))
}

/// With no paths, the names at the top of the records. Otherwise those paths, if each leads somewhere in some record.
pub(crate) fn field_names(documents: &Documents, paths: &[String]) -> Result<Vec<String>> {
    if paths.is_empty() {
        return Ok(documents.memo("", || Ok(FieldNames::default()))?.listed.clone());
    }
    let (columns, mut unknown) = (columns_of(documents)?, paths.to_vec());
    for document in documents.after(0) {
        let label = crate::work::interrupt::check().and_then(|()| documents.label(&document?))?;
        unknown.retain(|path| {
            Datum::of(Json(label.record().as_bytes()), &label.name, path, columns.id())
                == Datum::Missing
        });
        if unknown.is_empty() {
            break;
        }
    }
    check_none_is_unknown(documents, unknown).map(|()| paths.into())
}

pub(crate) fn values_of(
    documents: &Documents,
    path: &str,
    is_sparse: bool,
) -> Result<Arc<FieldValues>> {
    let start = || {
        Ok(FieldValues {
            values: Values::default(),
            path: path.into(),
            columns: columns_of(documents)?,
            is_known: false,
            written: Vec::new(),
        })
    };
    let found = documents.memo(path, start)?;
    check_none_is_unknown(
        documents,
        Vec::from_iter((!found.is_known && !is_sparse).then(|| path.into())),
    )
    .map(|()| found)
}

/// A field that has values of several kinds may be compared with any of those.
fn check_fits(path: &str, seen: Kinds, constant: &Datum) -> Result<()> {
    if seen & UNCLEAR_DATES != 0 && kind_of(constant) == TIMES {
        return Err(error!(
            Syntax,
            "the field {} holds dates such as 1/2/2024, whose day and month cannot be told apart; write them as 2024-02-01, or use LIKE",
            quoted(path.as_bytes())
        ));
    }
    let fitting = match constant {
        Datum::Bool(_) => TRUTHS,
        Datum::Number(_) => NUMBERS,
        // Such as '2024' or '%-12-25', which are compared with a time as it is written.
        Datum::Text(text)
            if text.first().is_some_and(|it| it.is_ascii_digit() || b"%_".contains(it)) =>
        {
            TEXTS | TIMES
        }
        Datum::Text(_) => TEXTS,
        _ => return Ok(()),
    };
    if seen & fitting != 0 || seen & !NULLS == 0 {
        return Ok(());
    }
    let names = [
        (TRUTHS, "truth values"),
        (NUMBERS, "numbers"),
        (TEXTS, "text"),
        (TIMES, "times"),
        (NESTED, "lists or objects"),
    ];
    let held = Vec::from_iter(names.into_iter().filter(|it| seen & it.0 != 0).map(|it| it.1))
        .join(" and ");
    let shown = match constant {
        Datum::Text(text) => format!("the text {}", quoted(text)),
        Datum::Number(digits) => format!("the number {}", printable(digits)),
        _ => "a truth value".into(),
    };
    Err(error!(
        Syntax,
        "the field {} holds {held}, and cannot be compared with {shown}",
        quoted(path.as_bytes())
    ))
}

impl Filter {
    /// Either may end in a comment.
    pub fn both(first: &str, second: &str) -> String {
        format!("({first}\n) AND ({second}\n)")
    }

    /// None if it has no expression.
    #[inline]
    pub fn judge(&self, documents: &Documents) -> Result<Option<Arc<Verdicts>>> {
        let Some(expression) = &self.expression else { return Ok(None) };
        let verdicts = documents.memo(expression, || {
            let (test, operands) = sql::parse(expression)?;
            let seen = vec![0; operands.paths.len()];
            Ok(Verdicts {
                subset: Subset::default(),
                parsed: Arc::new((test, operands, columns_of(documents)?)),
                seen,
            })
        })?;
        let (Operands { paths, comparisons }, seen) = (&verdicts.parsed.1, &verdicts.seen);
        if !self.is_sparse && seen.contains(&0) {
            check_none_is_unknown(
                documents,
                paths.iter().zip(seen).filter(|it| *it.1 == 0).map(|it| it.0.clone()).collect(),
            )?;
        }
        comparisons
            .iter()
            .try_for_each(|(field, constant)| check_fits(&paths[*field], seen[*field], constant))?;
        Ok(Some(verdicts))
    }
}
