//! The operations that only read.

use std::time::Duration;

use super::{TextView, View};
use crate::{
    engine::{Key, Keyspace},
    error::Result,
    fields::Filter,
    index::Index,
    position::Offset,
    work::interrupt,
};

/// An offset and a length.
pub(crate) type Stretch = (Offset, u64);

/// What a filter of documents means for a query.
#[derive(PartialEq)]
pub(crate) enum Filtering {
    Applies,
    /// It asks for one thing, which is the same whatever is chosen.
    IsIgnored,
    IsRefused,
}

/// A question about one version of one text.
pub(crate) trait Query {
    type Output;

    const FILTERING: Filtering = Filtering::IsRefused;

    fn run(&self, text: &TextView) -> Result<Self::Output>;

    /// Whether it is over so soon that reading the clock would be a good part of it.
    fn is_brief(&self, _: &Index) -> bool {
        false
    }

    /// The stretch that it takes for the whole text, if it needs that stretch's blocks.
    fn substring(&self, _: &Index) -> Option<Stretch> {
        None
    }
}

/// A query whose output for a collection follows from those for its shards.
pub(crate) trait Merge: Query {
    fn merge(&self, shards: Vec<Self::Output>) -> Self::Output;
}

/// A question about the keys.
pub(crate) trait Survey {
    type Output;

    fn run(&self, keyspace: &Keyspace) -> Result<Self::Output>;
}

/// The part of a list that is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Limit {
    pub skip: u64,
    pub count: u64,
}

impl Default for Limit {
    fn default() -> Self {
        Self { skip: 0, count: u64::MAX }
    }
}

impl Limit {
    pub fn of<T>(self, all: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        all.into_iter().skip(self.skip as usize).take(self.count as usize)
    }
}

impl View<'_> {
    /// The version of the text that `query` is to run on.
    #[inline]
    pub fn text_for<'v>(
        &'v self,
        key: &'v Key,
        query: &impl Query,
        filter: &'v Filter,
    ) -> Result<TextView<'v>> {
        let text = self.text(key)?.through(filter)?;
        match query.substring(text.index()) {
            Some(stretch) => text.serving(stretch),
            None => Ok(text),
        }
    }

    /// It fails after `time`, unless a clock is running already.
    #[inline]
    pub fn ask<Q: Query>(
        &self,
        key: &Key,
        query: &Q,
        filter: &Filter,
        time: Duration,
    ) -> Result<Q::Output> {
        if filter.expression.is_some() {
            return interrupt::within(time, None, || {
                query.run(&self.text_for(key, query, filter)?)
            });
        }
        let text = self.text_for(key, query, filter)?;
        if query.is_brief(text.index()) {
            query.run(&text)
        } else {
            interrupt::within(time, None, || query.run(&text))
        }
    }
}
