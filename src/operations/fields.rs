//! Documents' fields: reading them, and counting by them.

use std::{cmp::Reverse, collections::HashMap};

use super::{Filtering, Merge, Query, TextView};
use crate::{
    error::Result,
    fields::{Fields, field_names, values_of},
};

/// How often a pattern occurs in the documents that have one value in a field.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ValueCount {
    /// As JSON. It is `null` for the documents that lack the field, too.
    pub value: String,
    /// It is never 0.
    pub count: u64,
}

fn most_frequent_first(mut counts: Vec<ValueCount>) -> Vec<ValueCount> {
    counts.sort_unstable_by(|a, b| (Reverse(a.count), &a.value).cmp(&(Reverse(b.count), &b.value)));
    counts
}

#[derive(Default)]
pub(crate) struct CountBy {
    pub field: String,
    pub pattern: Vec<u8>,
}

impl Query for CountBy {
    type Output = Vec<ValueCount>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let values = &values_of(text.documents()?, &self.field, text.filter.is_sparse)?.values;
        let counts = text.lens().count_by(&self.pattern, values)?.into_iter();
        let counts = counts.map(|(place, count)| {
            Ok(ValueCount { value: (*values.all[place as usize]).into(), count })
        });
        text.view.gather(counts, |it| 8 + it.value.len() as u64).map(most_frequent_first)
    }
}

impl Merge for CountBy {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output {
        let mut sums = HashMap::<String, u64>::new();
        shards.into_iter().flatten().for_each(|it| *sums.entry(it.value).or_default() += it.count);
        most_frequent_first(
            sums.into_iter().map(|(value, count)| ValueCount { value, count }).collect(),
        )
    }
}

#[derive(Default)]
pub(crate) struct FieldsOfDocument {
    pub name: Vec<u8>,
}

impl Query for FieldsOfDocument {
    type Output = String;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let all = text.documents()?;
        let document = all.named(&self.name)?.ok_or_else(|| text.key.lacks(&self.name))?;
        Ok(Fields::of(&all.label(&document)?).to_json())
    }
}

/// With paths, it fails unless each is some document's.
#[derive(Default)]
pub(crate) struct ListFields {
    pub paths: Vec<String>,
}

impl Query for ListFields {
    type Output = Vec<String>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        field_names(text.documents()?, &self.paths)
    }
}

#[derive(Default)]
pub(crate) struct ReadColumns;

impl Query for ReadColumns {
    type Output = String;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        Ok((*text.documents()?.rules().columns).into())
    }
}
