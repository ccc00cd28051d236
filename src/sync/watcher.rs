//! Lets the executor see what a worker's job does with locks.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use crate::linux::Tid;
use crate::model::Time;

pub(crate) trait LockWatcher {
    /// The thread is about to wait for a lock, or to hand one over: another job may get the CPU.
    fn yielding(&self, waits_since: Option<Time>);

    /// The thread has the lock that it has waited for since this instant of the monotonic clock.
    fn waited(&self, since: Time, holder: Tid);
}

thread_local! {
    static WATCHER: OnceCell<Arc<dyn LockWatcher>> = const { OnceCell::new() };
    /// Spares other threads the first use of `WATCHER`, which allocates.
    static WATCHED: Cell<bool> = const { Cell::new(false) };
    pub(super) static LOCKS_HELD: Cell<usize> = const { Cell::new(0) };
}

/// Tells the watcher of the calling thread's contended locks, for the rest of the thread's life.
pub(crate) fn watch_locks(watcher: Arc<dyn LockWatcher>) {
    WATCHED.set(WATCHER.with(|slot| slot.set(watcher).is_ok()));
}

pub(crate) fn holds_a_lock() -> bool {
    LOCKS_HELD.get() > 0
}

pub(super) fn tell(news: impl FnOnce(&dyn LockWatcher)) {
    if WATCHED.get() {
        // A lock may still be used while the thread's locals are destroyed.
        let _ = WATCHER.try_with(|slot| slot.get().map(|watcher| news(watcher.as_ref())));
    }
}
