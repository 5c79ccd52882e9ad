//! Things that one thread at a time may have.

use std::{collections::HashSet, hash::Hash};

use parking_lot::{Condvar, Mutex, MutexGuard};

#[derive(Default)]
pub(super) struct Turns<T> {
    taken: Mutex<HashSet<T>>,
    freed: Condvar,
}

/// It ends when this is dropped.
pub(super) struct Turn<'a, T: Eq + Hash>(&'a Turns<T>, &'a [T]);

impl<T: Clone + Eq + Hash> Turns<T> {
    /// Waits until none of them is taken. None can be while the result is held.
    pub fn await_free<'t>(
        &self,
        things: impl Iterator<Item = &'t T> + Clone,
    ) -> MutexGuard<'_, HashSet<T>>
    where
        T: 't,
    {
        let mut taken = self.taken.lock();
        while !taken.is_empty() && things.clone().any(|thing| taken.contains(thing)) {
            self.freed.wait(&mut taken);
        }
        taken
    }

    pub fn take<'a>(&'a self, things: &'a [T]) -> Turn<'a, T> {
        self.await_free(things.iter()).extend(things.iter().cloned());
        Turn(self, things)
    }
}

impl<T: Eq + Hash> Drop for Turn<'_, T> {
    fn drop(&mut self) {
        let mut taken = self.0.taken.lock();
        self.1.iter().for_each(|thing| _ = taken.remove(thing));
        self.0.freed.notify_all();
    }
}
