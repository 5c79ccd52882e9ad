//! Results that may be too many to hold at once.

use std::{fmt, iter::FusedIterator, vec};

use crate::{
    error::Result,
    work::{
        interrupt,
        pool::{Helper, Job},
    },
};

type NextPage<T> = Box<dyn FnMut() -> Result<Option<Vec<T>>> + Send>;

/// An iterator over the results of one call, all from one version of the text.
///
/// It owns a snapshot of that version, so it may outlive the [`Text`](crate::Text) that it came
/// from, and move to another thread. It ends after the first error.
pub struct Stream<T> {
    page: vec::IntoIter<T>,
    /// Dropped at the end, and the snapshot with it.
    next_page: Option<NextPage<T>>,
}

fn fetched<T>(mut next_page: NextPage<T>) -> (NextPage<T>, Result<Option<Vec<T>>>) {
    let page = next_page();
    (next_page, page)
}

impl<T> Stream<T> {
    /// A page may be empty. `None` is the end.
    pub(super) fn of_pages(
        next_page: impl FnMut() -> Result<Option<Vec<T>>> + Send + 'static,
    ) -> Self {
        Self { page: Vec::new().into_iter(), next_page: Some(Box::new(next_page)) }
    }

    /// Has each page fetched by an idle helper while the one before is used. It begins once a second
    /// page is wanted, since many readers stop within the first.
    pub(super) fn read_ahead(mut self) -> Self
    where
        T: Send + 'static,
    {
        let (mut next_page, mut ahead) = (self.next_page.take(), None::<Job<_>>);
        let mut has_given_one = false;
        self.next_page = Some(Box::new(move || {
            let (fetch, page) = match (ahead.take(), next_page.take()) {
                (Some(job), _) => job.wait(),
                (None, Some(fetch)) => fetched(fetch),
                (None, None) => return Ok(None),
            };
            let goes_on =
                std::mem::replace(&mut has_given_one, true) && matches!(page, Ok(Some(_)));
            match goes_on.then(Helper::claim).flatten() {
                Some(helper) => {
                    ahead = Some(interrupt::under(None, || helper.start(|| fetched(fetch))))
                }
                None => next_page = Some(fetch),
            }
            page
        }));
        self
    }

    /// The same, but the first page is fetched now.
    pub(super) fn starting_now(
        mut next_page: impl FnMut() -> Result<Option<Vec<T>>> + Send + 'static,
    ) -> Result<Self> {
        Ok(Self {
            page: next_page()?.unwrap_or_default().into_iter(),
            next_page: Some(Box::new(next_page)),
        })
    }

    pub(super) fn of_all(items: Vec<T>) -> Self {
        Self { page: items.into_iter(), next_page: None }
    }

    /// Takes a few items at a time, so that few exist at once.
    pub(super) fn of_iterator(mut items: impl Iterator<Item = Result<T>> + Send + 'static) -> Self {
        Self::of_pages(move || {
            let page = items.by_ref().take(64).collect::<Result<Vec<T>>>()?;
            Ok(Some(page).filter(|page| !page.is_empty()))
        })
    }

    pub(super) fn try_map<U>(
        self,
        mut convert: impl FnMut(T) -> Result<U> + Send + 'static,
    ) -> Stream<U>
    where
        T: Send + 'static,
    {
        Stream::of_iterator(self.map(move |item| convert(item?)))
    }
}

impl<T> Iterator for Stream<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.page.len() == 0 {
            match self.next_page.as_mut()?() {
                Ok(Some(page)) => self.page = page.into_iter(),
                end => {
                    self.next_page = None;
                    return end.err().map(Err);
                }
            }
        }
        self.page.next().map(Ok)
    }
}

impl<T> FusedIterator for Stream<T> {}

impl<T> fmt::Debug for Stream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_who_stops_within_the_first_page_has_no_other_fetched() {
        for _ in 0..100 {
            let (note, fetches) = std::sync::mpsc::channel();
            let pages = Stream::of_pages(move || Ok(note.send(()).ok().map(|()| vec![1, 2])));
            assert_eq!(pages.read_ahead().take(2).count(), 2);
            assert_eq!(fetches.iter().count(), 1);
        }
    }
}
