use std::ops::Deref;

use super::{Mutex, MutexGuard};

/// A shared/exclusive lock with priority inheritance.
///
/// Readers take turns, as writers do: Linux lends a waiter's priority to one holder only, so
/// readers that overlapped could hold an urgent writer up without bound. Analysis counts
/// [`LockMode::Read`](crate::LockMode::Read) accordingly. In all else it behaves as [`Mutex`] does.
#[derive(Debug, Default)]
pub struct RwLock<T>(Mutex<T>);

impl<T> RwLock<T> {
    /// An unlocked lock.
    pub const fn new(value: T) -> RwLock<T> {
        RwLock(Mutex::new(value))
    }

    /// Blocks until the value can be read. Panics as [`Mutex::lock`] does, so reads do not nest.
    pub fn read(&self) -> ReadGuard<'_, T> {
        ReadGuard(self.0.lock())
    }

    /// Blocks until the value can be changed. Panics as [`Mutex::lock`] does.
    pub fn write(&self) -> MutexGuard<'_, T> {
        self.0.lock()
    }

    /// The value, with no locking.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

/// Read access to a locked value. Dropping it unlocks.
#[derive(Debug)]
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct ReadGuard<'a, T>(MutexGuard<'a, T>);

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.0
    }
}
