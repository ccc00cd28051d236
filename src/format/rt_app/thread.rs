//! Turns one rt-app thread into a task, and says what had to be approximated.

use std::collections::BTreeSet;

use super::entry::Entry;
use super::events::{self, Event, Phase};
use super::jobs::{self, Cycle, Pace};
use super::timing::{Reservation, Timing};
use crate::Error;
use crate::model::keyword::{self, Keywords};
use crate::model::{CpuList, Overrun, Task, Time};

/// How many events the loops of one file may unroll into.
pub(super) const MAX_EVENTS: u64 = 1_000_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Ordinary,
    Fifo,
    RoundRobin,
    Deadline,
}

impl Class {
    pub fn read(entry: Entry) -> Result<Class, Error> {
        const NAMES: &Keywords<Class> = &[
            ("SCHED_OTHER", Class::Ordinary),
            ("SCHED_BATCH", Class::Ordinary),
            ("SCHED_IDLE", Class::Ordinary),
            ("SCHED_FIFO", Class::Fifo),
            ("SCHED_RR", Class::RoundRobin),
            ("SCHED_DEADLINE", Class::Deadline),
        ];
        keyword::parse(entry.text()?, NAMES).map_err(|message| entry.error(message))
    }
}

pub(super) struct Thread<'a> {
    pub task: Task,
    pub class: Class,
    /// When its loops run out, if they do.
    pub end: Option<Time>,
    /// The timers that other threads could share.
    pub timers: BTreeSet<&'a str>,
    pub notes: Vec<String>,
}

struct Reader<'a> {
    entry: Entry<'a>,
    phases: Vec<Phase<'a>>,
    /// None for ever.
    loops: Option<u64>,
    /// Whether the jobs, repeated, are what rt-app would run.
    in_order: bool,
    task: Task,
    notes: Vec<String>,
}

pub(super) fn read<'a>(entry: Entry<'a>, default: Class, events_left: &mut u64) -> Result<Thread<'a>, Error> {
    let mut notes = Vec::new();
    let phases = events::phases(entry, &mut notes)?;
    let task = Task::aperiodic(entry.key(), Time::ZERO);
    let mut reader =
        Reader { entry, phases, loops: events::loops(entry, None)?, in_order: true, task, notes };
    reader.task.offset = entry.get("delay")?.map(Entry::micros).transpose()?.unwrap_or_default();
    reader.keep_reachable_phases();
    let class = reader.setting("policy")?.map(Class::read).transpose()?.unwrap_or(default);
    reader.placement(class)?;
    let reservation = reader.reservation(class)?;
    let (pace, timers) = reader.pace(reservation)?;
    let cycle = reader.unroll(pace, events_left)?;
    let Reader { loops, in_order, mut task, mut notes, .. } = reader;
    let end = Timing { entry, loops, in_order, task: &mut task, notes: &mut notes }.apply(
        &cycle,
        pace,
        reservation,
    )?;
    let mut seen = BTreeSet::new();
    notes.retain(|note| seen.insert(note.clone()));
    Ok(Thread { task, class, end, timers, notes })
}

impl<'a> Reader<'a> {
    fn events(&self) -> impl Iterator<Item = Event<'a>> {
        self.phases.iter().flat_map(|phase| phase.events.iter().map(|&(event, _)| event))
    }

    /// A setting that a phase may override, but that a task has only one of.
    fn setting(&self, key: &str) -> Result<Option<Entry<'a>>, Error> {
        let inherited = self.entry.get(key)?;
        let mut values = self.phases.iter().map(|phase| phase.entry.get(key).map(|own| own.or(inherited)));
        let first: Option<Entry> = values.next().unwrap_or(Ok(inherited))?;
        for other in values {
            let other = other?;
            let differs = other.map(|it| &it.member.value) != first.map(|it| &it.member.value);
            if let Some(entry) = other.or(first).filter(|_| differs) {
                return Err(
                    entry.error("a setting that changes between phases has no place in the task model")
                );
            }
        }
        Ok(first)
    }

    fn keep_reachable_phases(&mut self) {
        let count = self.phases.len();
        self.phases.retain(|phase| phase.loops != Some(0));
        let endless = self.phases.iter().position(|phase| phase.loops.is_none());
        self.phases.truncate(endless.map_or(count, |last| last + 1));
        if self.phases.len() < count {
            self.notes.push("phases that rt-app would never reach were left out".into());
        }
        if endless.is_some() || self.loops == Some(1) {
            // Opening phases that run once and only sleep are a delay.
            let slept = |phase: &Phase| {
                let sleep = |(event, _): &(Event, Entry)| {
                    if let Event::Sleep(time) = event { Some(*time) } else { None }
                };
                Some(phase.events.iter().map(sleep).sum::<Option<Time>>()? * phase.loops?)
            };
            let delays: Vec<Time> = self.phases.iter().map_while(slept).collect();
            self.phases.drain(..delays.len());
            self.task.offset += delays.into_iter().sum();
        }
        if let Some(last) = self.phases.last_mut().filter(|_| endless.is_some()) {
            (last.loops, self.loops) = (Some(1), None);
            self.in_order = self.phases.len() == 1;
        } else if let [only] = &mut self.phases[..] {
            let own = only.loops.replace(1).unwrap_or(1);
            self.loops = self.loops.map(|loops| loops.saturating_mul(own));
        }
    }

    fn placement(&mut self, class: Class) -> Result<(), Error> {
        let cpus = self.setting("cpus")?.map(Entry::counts).transpose()?.unwrap_or_default();
        match cpus.into_iter().collect() {
            CpuList(cpus) if cpus.len() < 2 => self.task.cpu = cpus.first().copied(),
            cpus => self.notes.push(format!(
                "tasks do not migrate, so its CPUs {cpus} were left out; --cpus {cpus} picks one"
            )),
        }
        let priority = self.setting("priority")?;
        if matches!(class, Class::Fifo | Class::RoundRobin) {
            let in_range = |entry: Entry| {
                let priority = entry.count().ok().filter(|priority| (1..=99).contains(priority));
                priority.ok_or_else(|| entry.error("expected a priority from 1 to 99"))
            };
            self.task.priority = Some(priority.map(in_range).transpose()?.unwrap_or(10));
        } else if priority.is_some() {
            self.notes
                .push("\"priority\" was left out, since the thread is not SCHED_FIFO or SCHED_RR".into());
        }
        if class == Class::RoundRobin {
            self.notes.push("SCHED_RR is taken as SCHED_FIFO, with no time slices".into());
        }
        Ok(())
    }

    fn reservation(&mut self, class: Class) -> Result<Option<Reservation>, Error> {
        let time = |key| self.setting(key)?.map(Entry::micros).transpose();
        let (runtime, period, deadline) = (time("dl-runtime")?, time("dl-period")?, time("dl-deadline")?);
        if class != Class::Deadline {
            if runtime.or(period).or(deadline).is_some() {
                self.notes
                    .push("the dl-* settings were left out, since the thread is not SCHED_DEADLINE".into());
            }
            return Ok(None);
        }
        let runtime = runtime.filter(|&runtime| runtime > Time::ZERO);
        let runtime =
            runtime.ok_or_else(|| self.entry.error("SCHED_DEADLINE needs a \"dl-runtime\" above zero"))?;
        let period = period.unwrap_or(runtime);
        Ok(Some(Reservation { runtime, period, deadline: deadline.unwrap_or(period) }))
    }

    fn pace(&mut self, reservation: Option<Reservation>) -> Result<(Pace, BTreeSet<&'a str>), Error> {
        let (mut timers, mut modes) = (BTreeSet::new(), BTreeSet::new());
        for phase in &self.phases {
            let mut own = None;
            for &(event, entry) in &phase.events {
                let Event::Timer { name, absolute, .. } = event else { continue };
                if own.replace(name).is_some_and(|other| other != name) {
                    return Err(entry.error(
                        "two timers in one loop have no place in the task model; give them one \"ref\"",
                    ));
                }
                timers.insert(name);
                modes.insert(absolute);
            }
        }
        // After a late job, a relative timer counts from the present.
        self.task.overrun = if modes.last() == Some(&false) { Overrun::Rebase } else { Overrun::Continue };
        if modes.len() > 1 {
            self.notes.push("its timers have both modes, and are all taken as absolute".into());
        }
        if timers.len() > 1 {
            self.notes
                .push("its timers are taken as one, though rt-app may skip a wait on changing phase".into());
        }
        let pace = match reservation {
            _ if !timers.is_empty() => Pace::Timer,
            Some(it) if self.events().any(|event| matches!(event, Event::Yield)) => Pace::Yield(it.period),
            _ => Pace::Sleep,
        };
        timers.retain(|name| !name.starts_with("unique"));
        Ok((pace, timers))
    }

    fn unroll(&mut self, pace: Pace, events_left: &mut u64) -> Result<Cycle<'a>, Error> {
        let size = |phases: &[Phase]| {
            let each =
                phases.iter().map(|phase| phase.loops.unwrap_or(1).saturating_mul(phase.events.len() as u64));
            each.fold(0, u64::saturating_add)
        };
        if size(&self.phases) > *events_left / 2 {
            // Two passes of a phase that waits show every job that it has, at its start and its end.
            let paced =
                |event: Event| event.is_wait() && (pace == Pace::Sleep || !matches!(event, Event::Sleep(_)));
            let has_jobs = |phase: &Phase| phase.events.iter().any(|&(event, _)| paced(event));
            for phase in self.phases.iter_mut().filter(|phase| has_jobs(phase) && phase.loops > Some(2)) {
                (phase.loops, self.in_order) = (Some(2), false);
            }
        }
        *events_left = events_left.checked_sub(size(&self.phases)).ok_or_else(|| {
            self.entry.error(format!("the loops of the file unroll past the limit of {MAX_EVENTS} events"))
        })?;
        let phases = self.phases.iter().filter(|phase| !phase.events.is_empty());
        let events =
            phases.flat_map(|phase| (0..phase.loops.unwrap_or(1)).flat_map(|_| phase.events.iter().copied()));
        jobs::cut(events, pace, &mut self.notes)
    }
}
