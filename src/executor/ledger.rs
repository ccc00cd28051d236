//! Accounts for every release of one task.

use rtrb::Producer;

use super::run::Run;
use super::station::Station;
use crate::metrics::{Event, JobRecord, Wait, WaitCause};
use crate::model::Time;
use crate::policy::{Due, Releases, Sequel};

/// The most rows that one skip, or closing, writes for a periodic task. The rest is counted at once.
const ROWS_PER_SKIP: usize = 64;
const ROWS_AT_CLOSE: usize = 1024;

/// It is behind a lock that the worker never holds in a job, so that it can be closed if one hangs.
///
/// The job in progress stays the upcoming one until it is accounted for.
pub(super) struct Ledger {
    releases: Releases,
    rows: Producer<Event>,
    /// A wait that has begun and not yet ended.
    waiting: Option<(Time, WaitCause)>,
    closed: bool,
}

impl Ledger {
    pub fn new(releases: Releases, rows: Producer<Event>) -> Ledger {
        Ledger { releases, rows, waiting: None, closed: false }
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn is_triggered(&self) -> bool {
        self.releases.is_triggered()
    }

    /// The next job, if it is known.
    #[inline]
    pub fn upcoming(&mut self, run: &Run, station: &Station) -> Option<Due> {
        if self.closed {
            return None;
        }
        if self.releases.peek().is_none() {
            self.releases.offer(station.inbox.pop()? - run.epoch());
        }
        self.releases.peek()
    }

    #[inline]
    fn take_before(&mut self, run: &Run, station: &Station, limit: Time) -> Option<Due> {
        self.upcoming(run, station)?;
        let due = self.releases.take_before(limit)?;
        if due.deferred && due.release >= run.settings.warmup {
            station.tally.deferred.add(1);
        }
        Some(due)
    }

    #[inline]
    fn write(&mut self, station: &Station, event: Event) {
        if self.rows.push(event).is_err() {
            station.dropped_rows.add(u64::from(matches!(event, Event::Job(_))));
        }
    }

    pub fn note_wait(&mut self, station: &Station, from: Time, to: Time, cause: WaitCause) {
        // Waits leave the last quarter of the ring to the jobs.
        if from < to && self.rows.slots() > self.rows.buffer().capacity() / 4 {
            self.write(station, Event::Wait(Wait { task: station.task, from, to, cause }));
        }
    }

    /// Ends the wait in progress at `now`, and may begin another.
    #[inline]
    pub fn change_wait(&mut self, station: &Station, now: Time, next: Option<(Time, WaitCause)>) {
        if let Some((from, cause)) = std::mem::replace(&mut self.waiting, next) {
            self.note_wait(station, from, now, cause);
        }
    }

    /// Accounts for the upcoming job as finished, and applies the overrun rule. `None` once closed.
    pub fn complete(
        &mut self,
        run: &Run,
        station: &Station,
        [start, finish]: [Time; 2],
        exec: Time,
    ) -> Option<(JobRecord, Sequel)> {
        let due = self.take_before(run, station, Time::MAX)?;
        self.change_wait(station, finish, None);
        let blocked = Time::from_nanos(station.activity.blocked.get());
        let record = station.tally.complete(due.job, due.release, start, finish, exec, blocked);
        self.write(station, Event::Job(record));
        station.activity.started.set(None);
        if let Some(chain) = station.chain.as_ref().filter(|_| due.release >= run.settings.warmup) {
            chain.latency.record(finish - due.release + chain.head_start);
        }
        if let Some(progress) = &station.progress {
            progress.complete(due.job, finish);
        }
        self.upcoming(run, station);
        let sequel = self.releases.after_job(finish, run.horizon());
        if sequel == Sequel::Skip {
            self.skip_before(run, station, finish.min(run.horizon()));
        }
        Some((record, sequel))
    }

    /// Accounts for the upcoming job as skipped, if it is due before `limit`.
    pub fn skip_one(&mut self, run: &Run, station: &Station, limit: Time) -> bool {
        let Some(due) = self.take_before(run, station, limit) else { return false };
        self.write(station, Event::Job(station.tally.skip(due.job, due.release)));
        station.progress.iter().for_each(|progress| progress.fail(due.job..due.job + 1));
        true
    }

    fn skip_before(&mut self, run: &Run, station: &Station, limit: Time) {
        let most = if run.set.tasks[station.task].is_periodic() { ROWS_PER_SKIP } else { usize::MAX };
        if (0..most).all(|_| self.skip_one(run, station, limit)) {
            let first = self.releases.peek().map_or(0, |due| due.job);
            let in_warmup = self.releases.drop_before(limit.min(run.settings.warmup));
            let counted = self.releases.drop_before(limit);
            let all = in_warmup + counted;
            station.tally.skip_many(counted);
            station.dropped_rows.add(all);
            station.progress.iter().for_each(|progress| progress.fail(first..first + all));
        }
    }

    /// Accounts for the job in progress, and for those due before `limit`, as unfinished.
    pub fn close(&mut self, run: &Run, station: &Station, limit: Time) {
        station.inbox.close();
        let now = run.now();
        self.change_wait(station, now, None);
        let mut start = station.activity.started.get();
        let periodic = run.set.tasks[station.task].is_periodic();
        for _ in 0..if periodic { ROWS_AT_CLOSE } else { usize::MAX } {
            let Some(due) = self.take_before(run, station, start.map_or(limit, |_| Time::MAX)) else { break };
            let exec = start.map_or(Time::ZERO, |start| station.cpu_time_in_job().min(now - start));
            let record = station.tally.abandon(due.job, due.release, start.take(), exec, now);
            self.write(station, Event::Job(record));
            station.progress.iter().for_each(|progress| progress.fail(due.job..due.job + 1));
        }
        if periodic {
            let first = self.releases.peek().map_or(0, |due| due.job);
            station.tally.abandon_many(now, |before| self.releases.clone().drop_before(before.min(limit)));
            let all = self.releases.drop_before(limit);
            station.dropped_rows.add(all);
            station
                .progress
                .iter()
                .filter(|_| all > 0)
                .for_each(|progress| progress.fail(first..first + all));
        }
        self.closed = true;
        station.progress.iter().for_each(|progress| progress.close());
    }
}
