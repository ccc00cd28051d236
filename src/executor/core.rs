//! One CPU of a run: the way in to its dispatcher, and the way to its supervisor.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::dispatcher::{Dispatcher, Turn};
use super::run::Run;
use super::station::Station;
use crate::model::Time;
use crate::plan::Levels;
use crate::sync::{Bell, Mutex};

pub(super) struct Core {
    pub levels: Levels,
    dispatcher: Mutex<Dispatcher>,
    /// Wakes the supervisor.
    pub bell: Bell,
    /// When the dispatcher next needs the supervisor.
    next_pass: AtomicU64,
    /// The supervisor has stopped looking closely at a budget, because its job is off the CPU.
    pub dormant: AtomicBool,
    nudged: AtomicBool,
}

impl Core {
    pub fn new(levels: Levels, dispatcher: Dispatcher) -> Core {
        Core {
            levels,
            dispatcher: Mutex::new(dispatcher),
            bell: Bell::default(),
            next_pass: AtomicU64::new(u64::MAX),
            dormant: AtomicBool::new(false),
            nudged: AtomicBool::new(false),
        }
    }

    pub fn next_pass(&self) -> Time {
        Time::from_nanos(if self.nudged.load(SeqCst) { 0 } else { self.next_pass.load(SeqCst) })
    }

    /// Says that another job may be about to get the CPU.
    #[inline]
    pub fn nudge(&self) {
        if self.dormant.load(SeqCst) && self.dormant.swap(false, SeqCst) {
            self.nudged.store(true, SeqCst);
            self.bell.ring();
        }
    }

    /// Lets the supervisor tell the dispatcher something, and do whatever is due.
    pub fn supervise(&self, run: &Run, news: impl FnOnce(&mut Dispatcher, &Turn)) {
        let mut dispatcher = self.dispatcher.lock_unwatched();
        self.nudged.store(false, SeqCst);
        let next = dispatcher.take_turn(&Turn::new(run, self, None), news);
        self.next_pass.store(next.as_nanos(), SeqCst);
    }

    /// Lets a worker tell the dispatcher about its job.
    pub fn report(&self, run: &Run, station: &Station, news: impl FnOnce(&mut Dispatcher, &Turn)) {
        station.settle_priority(run);
        let mut dispatcher = self.dispatcher.lock_unwatched();
        let next = dispatcher.take_turn(&Turn::new(run, self, Some(station)), news).as_nanos();
        let sooner = next < self.next_pass.fetch_min(next, SeqCst);
        drop(dispatcher);
        if sooner {
            self.bell.ring();
        }
        // Last, and outside the lock: a worker that lowers itself loses the CPU at once.
        if station.priority.stale_level().is_none() {
            station.apply_priority(run);
        }
    }
}
