//! Results that may be too many to hold at once.

use std::{fmt, iter::FusedIterator, sync::mpsc, thread, vec};

use crate::error::{Result, error, without_panic};

const PAGES_AHEAD: usize = 8;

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

impl<T> Stream<T> {
    /// A page may be empty. `None` is the end.
    pub(super) fn of_pages(
        next_page: impl FnMut() -> Result<Option<Vec<T>>> + Send + 'static,
    ) -> Self {
        Self { page: Vec::new().into_iter(), next_page: Some(Box::new(next_page)) }
    }

    /// Has later pages fetched by a thread of its own, so that fetching and using them overlap.
    pub(super) fn read_ahead(mut self) -> Self
    where
        T: Send + 'static,
    {
        let Some(mut next_page) = self.next_page.take() else { return self };
        let (sender, pages) = mpsc::sync_channel(PAGES_AHEAD);
        let fetch_all = move || loop {
            let page = without_panic(&mut next_page);
            let is_last = !matches!(page, Ok(Some(_)));
            // The snapshot goes first, so that it is gone when the stream has ended.
            if is_last {
                drop(next_page);
                return drop(sender.send(page));
            } else if sender.send(page).is_err() {
                return;
            }
        };
        let mut refusal = thread::Builder::new().spawn(fetch_all).err();
        self.next_page = Some(Box::new(move || match refusal.take() {
            Some(cause) => Err(error!(Io, "cannot start a thread: {cause}").caused_by(cause)),
            None => pages.recv().unwrap_or(Ok(None)),
        }));
        self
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
