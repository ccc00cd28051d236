//! Cuts a thread's events into jobs, at the points where it waits.

use std::collections::BTreeMap;

use super::entry::Entry;
use super::events::Event;
use crate::Error;
use crate::model::Time;
use crate::model::keyword::quoted;

/// What ends a job.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    Timer,
    /// A `SCHED_DEADLINE` thread yields until its next period, of this length.
    Yield(Time),
    Sleep,
}

#[derive(Default)]
pub(super) struct Job<'a> {
    pub work: Time,
    /// From its release to the next job's.
    pub gap: Time,
    /// Sleep between its release and its first work.
    pub late: Time,
    pub holds: Vec<(&'a str, Time)>,
}

/// One pass through a thread's phases, taken as a loop.
pub(super) struct Cycle<'a> {
    pub jobs: Vec<Job<'a>>,
    /// The wait before the first job.
    pub lead: Time,
}

struct Cutter<'a, 'n> {
    pace: Pace,
    cycle: Cycle<'a>,
    job: Job<'a>,
    /// Sleep since the last work, which is part of the job only if more work follows.
    asleep: Time,
    held: Option<(&'a str, Time, Entry<'a>)>,
    notes: &'n mut Vec<String>,
}

pub(super) fn cut<'a>(
    events: impl Iterator<Item = (Event<'a>, Entry<'a>)>,
    pace: Pace,
    notes: &mut Vec<String>,
) -> Result<Cycle<'a>, Error> {
    let cycle = Cycle { jobs: Vec::new(), lead: Time::ZERO };
    let mut cutter = Cutter { pace, cycle, job: Job::default(), asleep: Time::ZERO, held: None, notes };
    for (event, entry) in events {
        cutter.take(event, entry)?;
    }
    cutter.finish()
}

impl<'a> Cutter<'a, '_> {
    fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|other| other == note) {
            self.notes.push(note.into());
        }
    }

    fn take(&mut self, event: Event<'a>, entry: Entry<'a>) -> Result<(), Error> {
        match (event, self.pace) {
            (Event::Timer { period, .. }, _)
            | (Event::Yield, Pace::Yield(period))
            | (Event::Sleep(period), Pace::Sleep) => {
                if let Some((name, ..)) = self.held {
                    return Err(
                        entry.error(format!("the job ends here, but still holds the lock {}", quoted(name)))
                    );
                }
                self.wait(period);
            }
            (Event::Yield, _) => {
                return Err(entry.error(
                    "the event \"yield\" has no place in the task model, except to end the job of a \
                     SCHED_DEADLINE thread with no timer",
                ));
            }
            (Event::Sleep(time), _) => self.asleep += time,
            (Event::Run(time), _) => {
                self.wake();
                self.job.work += time;
            }
            (Event::Lock(name), _) => {
                if let Some((outer, ..)) = self.held {
                    let (name, outer) = (quoted(name), quoted(outer));
                    return Err(entry.error(format!(
                        "nested locks have no place in the task model: {name} is taken inside {outer}"
                    )));
                }
                self.wake();
                self.held = Some((name, self.job.work, entry));
            }
            (Event::Unlock(name), _) => {
                let Some((_, since, _)) = self.held.take().filter(|(held, ..)| *held == name) else {
                    return Err(entry.error(format!("the lock {} is not held here", quoted(name))));
                };
                self.count_sleep_as_work();
                match self.job.work - since {
                    Time::ZERO => self.note("a lock and unlock with no run between them were left out"),
                    hold => self.job.holds.push((name, hold)),
                }
            }
        }
        Ok(())
    }

    fn wake(&mut self) {
        if self.job.work == Time::ZERO && self.held.is_none() {
            self.job.late += std::mem::take(&mut self.asleep);
        }
        self.count_sleep_as_work();
    }

    fn count_sleep_as_work(&mut self) {
        if self.asleep > Time::ZERO {
            self.note("a sleep inside a job is counted as execution time, which overstates the load");
            self.job.work += std::mem::take(&mut self.asleep);
        }
    }

    fn wait(&mut self, time: Time) {
        if std::mem::take(&mut self.asleep) > Time::ZERO {
            self.note("a sleep after a job's last run was left out, since the period sets the next release");
        }
        if self.job.work > Time::ZERO {
            self.cycle.jobs.push(std::mem::take(&mut self.job));
        }
        *self.cycle.jobs.last_mut().map_or(&mut self.cycle.lead, |job| &mut job.gap) += time;
    }

    fn finish(mut self) -> Result<Cycle<'a>, Error> {
        if let Some((name, _, entry)) = self.held {
            return Err(entry.error(format!("expected an unlock of {} after this lock", quoted(name))));
        }
        // What follows the last wait runs straight on into the next pass's first job.
        if self.cycle.lead == Time::ZERO && !self.cycle.jobs.is_empty() {
            let first = std::mem::take(&mut self.cycle.jobs[0]);
            self.asleep += first.late;
            self.wake();
            self.job.holds.extend(first.holds);
            self.cycle.jobs[0] = Job { work: self.job.work + first.work, gap: first.gap, ..self.job };
        } else {
            self.wait(Time::ZERO);
            if let Some(last) = self.cycle.jobs.last_mut() {
                last.gap += self.cycle.lead;
            }
        }
        // A sleep starts when the work ends, whereas a timer counts from the release.
        for job in self.cycle.jobs.iter_mut().filter(|job| self.pace == Pace::Sleep && job.gap > Time::ZERO) {
            job.gap += job.work;
        }
        Ok(self.cycle)
    }
}

impl<'a> Cycle<'a> {
    /// Critical sections that cover every job: the longest n-th hold of each lock.
    pub fn holds(&self) -> Vec<(&'a str, Time)> {
        let mut longest: Vec<(&str, Time)> = Vec::new();
        let mut places = BTreeMap::new();
        for job in &self.jobs {
            let mut taken = BTreeMap::new();
            for &(name, hold) in &job.holds {
                let nth: &mut usize = taken.entry(name).or_default();
                *nth += 1;
                let place = *places.entry((name, *nth)).or_insert(longest.len());
                match longest.get_mut(place) {
                    Some((_, known)) => *known = hold.max(*known),
                    None => longest.push((name, hold)),
                }
            }
        }
        longest
    }
}
