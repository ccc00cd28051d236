//! Finds one period and one wcet that cover all of a thread's jobs.

use super::entry::Entry;
use super::jobs::{self, Cycle, Pace};
use crate::Error;
use crate::model::{Activation, Exec, LockMode, LockUse, Task, Time};

/// The `dl-*` settings.
#[derive(Clone, Copy)]
pub(super) struct Reservation {
    pub runtime: Time,
    pub period: Time,
    pub deadline: Time,
}

pub(super) struct Timing<'a> {
    pub entry: Entry<'a>,
    /// None for ever.
    pub loops: Option<u64>,
    /// Whether the jobs, repeated, are what rt-app would run.
    pub in_order: bool,
    pub task: &'a mut Task,
    pub notes: &'a mut Vec<String>,
}

impl Timing<'_> {
    /// Sets the task's times, and returns when the thread would end.
    pub fn apply(
        &mut self,
        cycle: &Cycle,
        pace: Pace,
        reservation: Option<Reservation>,
    ) -> Result<Option<Time>, Error> {
        let range =
            |of: fn(&jobs::Job) -> Time| cycle.jobs.iter().map(of).min().zip(cycle.jobs.iter().map(of).max());
        let [Some((least, most)), Some((gap, widest)), Some((early, late))] =
            [range(|job| job.work), range(|job| job.gap), range(|job| job.late)]
        else {
            return Err(self.entry.error("expected a run or runtime event above zero"));
        };
        let task = &mut *self.task;
        task.offset += cycle.lead + early;
        task.jitter = late - early;
        task.wcet = most;
        let section =
            |(name, hold): (&str, Time)| LockUse { resource: name.into(), hold, mode: LockMode::Write };
        task.locks = cycle.holds().into_iter().map(section).collect();
        if late > Time::ZERO {
            self.notes.push("a sleep before a job's first run is taken as a later release".into());
        }
        if gap == Time::ZERO {
            return self.never_waits(reservation);
        }
        task.activation = Activation::Periodic(gap);
        if pace == Pace::Sleep {
            self.notes.push(format!(
                "run plus sleep is taken as a period of {gap}; in rt-app, preemption lengthens it"
            ));
        }
        if widest > gap {
            self.notes
                .push(format!("its period varies from {gap} to {widest}; the shortest is used throughout"));
        }
        if least < most {
            self.notes.push(format!("its jobs take {least} to {most}; analysis uses the longest for all"));
            let replay = self.in_order && widest == gap;
            task.exec = replay.then(|| Exec::Replay(cycle.jobs.iter().map(|job| job.work).collect()));
        }
        let held: Time = task.locks.iter().map(|lock| lock.hold).sum();
        if held > most {
            self.notes.push(format!("its wcet is raised to {held}, to hold the locks of all its phases"));
            task.wcet = held;
        }
        if let Some(reservation) = reservation {
            self.reserve(reservation, gap);
        }
        let Some(loops) = self.loops else { return Ok(None) };
        self.notes.push("its \"loop\" count does not stop it: it repeats until the run ends".into());
        let pass: Time = cycle.jobs.iter().map(|job| job.gap).sum();
        Ok(self.in_order.then(|| self.task.offset + pass * loops))
    }

    fn reserve(&mut self, Reservation { runtime, period, deadline }: Reservation, gap: Time) {
        let task = &mut *self.task;
        if runtime < task.wcet {
            self.notes.push(format!(
                "it runs for {}, past its dl-runtime of {runtime}; the wcet is the longer",
                task.wcet
            ));
        } else if runtime > task.wcet {
            task.exec.get_or_insert(Exec::Fixed(task.wcet));
            task.wcet = runtime;
        }
        if period != gap {
            self.notes.push(format!(
                "its jobs are {gap} apart, so that is its period, not its dl-period of {period}"
            ));
        }
        task.deadline = Some(deadline).filter(|&deadline| deadline != gap);
    }

    fn never_waits(&mut self, reservation: Option<Reservation>) -> Result<Option<Time>, Error> {
        let task = &mut *self.task;
        match (reservation, self.loops) {
            (Some(Reservation { runtime, period, deadline }), _) => {
                self.notes
                    .push("it never waits, so each job is taken as one dl-runtime in each dl-period".into());
                (task.activation, task.wcet) = (Activation::Periodic(period), runtime);
                task.deadline = Some(deadline).filter(|&deadline| deadline != period);
                Ok(None)
            }
            (None, Some(loops)) => {
                self.notes
                    .push("it never waits, so it is taken as one job with no deadline or priority".into());
                (task.wcet, task.arrivals) = (task.wcet * loops, vec![std::mem::take(&mut task.offset)]);
                Ok(Some(task.arrivals[0] + task.wcet))
            }
            (None, None) => {
                Err(self.entry.error("this thread never waits, so it has no period; add a timer or a sleep"))
            }
        }
    }
}
