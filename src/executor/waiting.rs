//! How a worker gets from one job to the start of the next.

use std::sync::atomic::Ordering::SeqCst;

use super::core::Core;
use super::precedence::Fate;
use super::run::Run;
use super::station::Station;
use crate::linux::{monotonic, sleep_until, thread_cpu_time, yield_to_equals};
use crate::metrics::WaitCause;
use crate::model::Time;
use crate::plan::Mode;
use crate::policy::Due;

/// Nothing wakes a thread from `clock_nanosleep`, so longer sleeps are on the bell, which a stop rings.
const LONGEST_DEAF_SLEEP: Time = Time::from_millis(100);
/// A spinning thread that sees the clock jump further than this was off the CPU.
const SPIN_GAP: Time = Time::from_micros(2);

/// Why a worker has no next job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Last {
    /// Nothing more is released.
    Released,
    /// Jobs may be released, but they will not run.
    Abandoned,
}

#[derive(Clone, Copy)]
pub(super) struct Waiter<'a> {
    pub run: &'a Run,
    pub core: &'a Core,
    pub station: &'a Station,
}

impl Waiter<'_> {
    /// Whether the task waits for nothing but the clock.
    pub fn is_plain(self) -> bool {
        let Waiter { run, station, .. } = self;
        let alone = station.mode == Mode::Alone && station.peers.is_none();
        alone && run.spin == Time::ZERO && run.plan.graph.predecessors[station.task].is_empty()
    }

    /// `next_job` for a plain task whose previous job ended at `finish`: the path that most jobs take.
    #[inline]
    pub fn next_plain_job(self, due: Due, finish: Time) -> Result<Due, Last> {
        if due.release <= finish || due.release - finish > LONGEST_DEAF_SLEEP {
            return self.next_job(Some(due));
        }
        self.station.activity.release.set(Some(due.release));
        self.check(due)?;
        sleep_until(self.run.epoch() + due.release);
        self.check(due).map(|()| due)
    }

    /// Returns at the moment when the next job should start. `known` is that job, if it is known.
    pub fn next_job(self, mut known: Option<Due>) -> Result<Due, Last> {
        let Waiter { run, station, .. } = self;
        loop {
            let due = known.take().map_or_else(|| self.await_event(), Ok)?;
            station.activity.release.set(Some(due.release));
            self.check(due)?;
            self.give_way_to_older_jobs(due);
            if station.mode == Mode::Ranked {
                self.submit(due);
            }
            if self.await_predecessors(due)? == Fate::Failed {
                self.rest_if_gated();
                self.sleep_to_release(due)?;
                station.ledger.lock_unwatched().skip_one(run, station, Time::MAX);
                run.wake_successors(station.task);
                continue;
            }
            if station.mode == Mode::Gated {
                self.submit(due);
                self.await_for(due, Time::MAX, || station.gate.load(SeqCst).then_some(()))?;
            }
            if run.spin > Time::ZERO && run.plan.spins(station.task) {
                self.sleep_then_spin(due)?;
            } else {
                self.sleep_to_release(due)?;
            }
            return Ok(due);
        }
    }

    #[inline]
    fn check(self, due: Due) -> Result<(), Last> {
        if self.run.is_cut_off() {
            return Err(Last::Abandoned);
        }
        if due.release < self.run.horizon() { Ok(()) } else { Err(Last::Released) }
    }

    /// SCHED_FIFO would let a worker with a backlog keep the CPU from its equals.
    #[inline]
    fn give_way_to_older_jobs(self, due: Due) {
        let Waiter { run, station, .. } = self;
        let Some(peers) = &station.peers else { return };
        let is_older =
            |&peer: &usize| run.stations[peer].activity.release.get().is_some_and(|at| at < due.release);
        if due.release <= run.now() && peers.iter().any(is_older) {
            yield_to_equals();
        }
    }

    /// Waits on the bell for as long as the job is still to run. `None` at the instant `until`.
    fn await_for<T>(self, due: Due, until: Time, look: impl Fn() -> Option<T>) -> Result<Option<T>, Last> {
        self.station.inbox.bell.wait_for(until, || self.check(due).map(|()| look()).transpose()).transpose()
    }

    fn submit(self, due: Due) {
        let Waiter { run, core, station } = self;
        core.report(run, station, |dispatcher, turn| {
            dispatcher.replace_job(turn, station, Some(due.release))
        });
    }

    fn rest(self) {
        let Waiter { run, core, station } = self;
        if station.mode.is_dispatched() {
            core.report(run, station, |dispatcher, turn| dispatcher.rest(turn, station));
        }
    }

    fn rest_if_gated(self) {
        if self.station.mode == Mode::Gated {
            self.rest();
        }
    }

    fn await_event(self) -> Result<Due, Last> {
        let Waiter { run, station, .. } = self;
        loop {
            // Read first: an event before the horizon is then in the inbox, or on its way there.
            let (horizon, clock) = (run.horizon(), monotonic());
            let mut ledger = station.ledger.lock_unwatched();
            if let Some(due) = ledger.upcoming(run, station) {
                return Ok(due);
            }
            if ledger.is_closed() || !ledger.is_triggered() || clock >= run.epoch() + horizon {
                return Err(Last::Released);
            }
            drop(ledger);
            station.activity.release.set(None);
            self.rest();
            station.inbox.await_event(run.epoch() + horizon, || run.horizon() < horizon);
        }
    }

    #[inline]
    fn await_predecessors(self, due: Due) -> Result<Fate, Last> {
        let Waiter { run, station, .. } = self;
        let before = &run.plan.graph.predecessors[station.task];
        let progress = || before.iter().filter_map(|&task| run.stations[task].progress.as_ref());
        let settled = || {
            let fate = progress().map(|progress| progress.fate(due.job)).max().unwrap_or(Fate::Completed);
            (fate != Fate::Pending).then_some(fate)
        };
        let mut fate = settled();
        if fate.is_none() {
            self.rest_if_gated();
            let from = run.now().max(due.release);
            let outcome = self.await_for(due, Time::MAX, settled);
            let finish = progress().map(|progress| progress.latest_finish()).max().unwrap_or_default();
            let to = if outcome.is_ok() { finish } else { run.now() };
            station.ledger.lock_unwatched().note_wait(station, from, to, WaitCause::Predecessor);
            fate = outcome?;
        }
        fate.filter(|&fate| fate != Fate::NeverReleased).ok_or(Last::Released)
    }

    #[inline]
    fn sleep_to_release(self, due: Due) -> Result<(), Last> {
        self.sleep_to_clock(due, self.run.epoch() + due.release)
    }

    #[inline]
    fn sleep_to_clock(self, due: Due, instant: Time) -> Result<(), Last> {
        let left = instant - monotonic();
        if left > LONGEST_DEAF_SLEEP {
            self.await_for(due, instant, || None::<()>)?;
        } else if left > Time::ZERO {
            sleep_until(instant);
        }
        self.station.settle_priority(self.run);
        self.check(due)
    }

    fn sleep_then_spin(self, due: Due) -> Result<(), Last> {
        let Waiter { run, station, .. } = self;
        let release = run.epoch() + due.release;
        self.sleep_to_clock(due, release - run.spin)?;
        let mut at = monotonic();
        if at + SPIN_GAP < release {
            station.refine_cpu_base(thread_cpu_time());
        }
        while at < release {
            let before = std::mem::replace(&mut at, monotonic());
            if at - before < SPIN_GAP {
                station.activity.spun.add((at - before).as_nanos());
                station.activity.cpu_base.add((at - before).as_nanos());
            }
        }
        Ok(())
    }
}
