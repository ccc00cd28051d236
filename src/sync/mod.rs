//! Locks and wake-ups that are safe between threads of different real-time priority.

mod alarm;
mod bell;
mod mutex;
mod rwlock;
mod watcher;

pub(crate) use alarm::Alarm;
pub(crate) use bell::Bell;
pub use mutex::{Mutex, MutexGuard};
pub use rwlock::{ReadGuard, RwLock};
pub(crate) use watcher::{LockWatcher, holds_a_lock, watch_locks};
