//! Turns one CPU's scheduling decisions into priorities and open gates.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;

use super::budgets::Budgets;
use super::core::Core;
use super::ladder::Ladder;
use super::priority::ORDINARY;
use super::run::Run;
use super::station::Station;
use crate::linux::monotonic;
use crate::metrics::WaitCause;
use crate::model::{Costs, TaskSet, Time};
use crate::plan::{Class, Levels, Mode, Plan};
use crate::policy::{Queue, Scheduler, Standing, Urgency};

/// One visit to the dispatcher, by a worker or by the supervisor.
pub(super) struct Turn<'a> {
    run: &'a Run,
    pub core: &'a Core,
    worker: Option<&'a Station>,
    /// The level that the worker really has; it lowers itself only after its turn.
    worker_level: Cell<u8>,
    pub now: Time,
    begun: bool,
    tasks: &'a [usize],
}

impl<'a> Turn<'a> {
    pub fn new(run: &'a Run, core: &'a Core, worker: Option<&'a Station>) -> Turn<'a> {
        let clock = monotonic();
        let tasks = &run.plan.cpus[core.levels.cpu].tasks;
        let worker_level = Cell::new(worker.map_or(ORDINARY, |worker| worker.priority.wanted()));
        Turn { run, core, worker, worker_level, now: clock - run.epoch(), begun: clock >= run.epoch(), tasks }
    }

    pub fn station(&self, member: usize) -> &'a Station {
        &self.run.stations[self.tasks[member]]
    }

    fn assign(&self, member: usize, level: u8) {
        let station = self.station(member);
        let changed = station.priority.want(level) != level;
        let mut applies = changed && station.priority.stale_level().is_none_or(|stale| level > stale);
        if self.worker.is_some_and(|worker| worker.member == member) {
            applies = level > self.worker_level.replace(level.max(self.worker_level.get()));
        }
        if applies {
            station.apply_priority(self.run);
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Seat {
    release: Time,
    /// The job has been let through its gate, so only its priority can hold it back now.
    admitted: bool,
    wait: Option<WaitCause>,
}

enum EdfGroup {
    /// Every job has a level of its own, ready for its release.
    Ranked(Ladder),
    /// There are too many jobs for that. The leader has the upper of two, and preempted jobs the lower.
    Crowded { ready: Queue<Urgency>, leader: Option<usize> },
}

pub(super) struct Dispatcher {
    scheduler: Scheduler,
    seats: Vec<Seat>,
    edf: EdfGroup,
    budgets: Budgets,
}

impl Dispatcher {
    pub fn new(set: &TaskSet, plan: &Plan, levels: &Levels, costs: &Costs) -> Dispatcher {
        let tasks = &plan.cpus[levels.cpu].tasks;
        let budgeted = (0..tasks.len()).filter(|&member| levels.has_budget(set, plan, tasks[member]));
        Dispatcher {
            scheduler: Scheduler::new(set, plan, levels.cpu, costs.budget_slack()),
            seats: vec![Seat::default(); tasks.len()],
            edf: match levels.crowded {
                false => EdfGroup::Ranked(Ladder::new(&levels.edf)),
                true => EdfGroup::Crowded { ready: Queue::new(tasks.len()), leader: None },
            },
            budgets: Budgets::new(budgeted, costs),
        }
    }

    /// Takes in the news, acts on all that has changed, and says when it next needs a turn.
    pub fn take_turn(&mut self, turn: &Turn, news: impl FnOnce(&mut Dispatcher, &Turn)) -> Time {
        let levels = &turn.core.levels;
        if let Some(worker) = turn.worker {
            // A job that ended below its rank could be preempted with the changes half made.
            let level = worker.priority.wanted();
            if level == ORDINARY || (levels.crowded && level == *levels.edf.start()) {
                turn.assign(worker.member, levels.intake);
            }
        }
        self.budgets.charge(turn, &mut self.scheduler);
        news(self, turn);
        if turn.begun {
            self.scheduler.advance(turn.now);
        }
        let mut stirred = turn.worker.is_some();
        while let Some(member) = self.scheduler.take_change() {
            self.follow(turn, member);
            stirred = true;
        }
        self.follow_leader(turn);
        self.put_off_lowerings(turn);
        let check = self.budgets.next_check(turn, &self.scheduler, stirred);
        self.scheduler.next_event().unwrap_or(Time::MAX).min(check)
    }

    /// The task's job, if it has one, is over. `next` is the release of the job after it.
    pub fn replace_job(&mut self, turn: &Turn, station: &Station, next: Option<Time>) {
        let (member, gated) = (station.member, station.mode == Mode::Gated);
        self.scheduler.finish(member);
        self.budgets.restart(station, next);
        self.seats[member] = Seat { release: next.unwrap_or_default(), admitted: !gated, wait: None };
        station.gate.store(!gated, SeqCst);
        if let Some(release) = next {
            self.scheduler.submit(member, release, if gated { release.max(turn.now) } else { Time::ZERO });
        }
    }

    /// The task has no job, and waits to learn of its next one.
    pub fn rest(&mut self, turn: &Turn, station: &Station) {
        self.replace_job(turn, station, None);
        turn.assign(station.member, turn.core.levels.at_rest(&turn.run.plan, station.task));
    }

    /// A job that may not be preempted begins.
    pub fn start_job(&mut self, turn: &Turn, station: &Station) {
        self.scheduler.start(station.member);
        // Past its budget or slot its standing stays as it is, but this turn has raised it.
        self.follow(turn, station.member);
    }

    /// The task has no more jobs, and runs its shutdown hook.
    pub fn leave(&mut self, turn: &Turn, station: &Station) {
        self.replace_job(turn, station, None);
        let levels = &turn.core.levels;
        let level = match turn.run.plan.effective_class(station.task) {
            Class::Edf(_) => *levels.edf.start(),
            class => levels.of_class(class),
        };
        turn.assign(station.member, level);
    }

    fn follow(&mut self, turn: &Turn, member: usize) {
        let (station, levels) = (turn.station(member), &turn.core.levels);
        let standing = self.scheduler.standing(member);
        self.note_wait(turn, station, standing);
        match &mut self.edf {
            EdfGroup::Ranked(ladder) => ladder.remove(member),
            EdfGroup::Crowded { ready, .. } => ready.remove(member),
        }
        let urgency = match standing {
            Standing::Ready(urgency) => urgency,
            Standing::Held if self.seats[member].admitted => {
                station.gate.store(false, SeqCst);
                return turn.assign(member, ORDINARY);
            }
            Standing::Held | Standing::Idle => return,
        };
        match (turn.run.plan.effective_class(station.task), &mut self.edf) {
            _ if urgency.is_background() => turn.assign(member, ORDINARY),
            (Class::Edf(_), EdfGroup::Crowded { ready, leader }) => {
                ready.set(member, urgency);
                if !self.seats[member].admitted {
                    return;
                }
                if urgency.is_unpreemptable() {
                    turn.assign(member, levels.unpreemptable);
                } else if *leader != Some(member) {
                    turn.assign(member, *levels.edf.start());
                }
            }
            _ if urgency.is_unpreemptable() => turn.assign(member, levels.unpreemptable),
            (Class::Edf(_), EdfGroup::Ranked(ladder)) => {
                ladder.insert(member, urgency, station.priority.wanted(), |moved, to| turn.assign(moved, to));
            }
            (class, _) => turn.assign(member, levels.of_class(class)),
        }
        self.admit(station);
    }

    /// A worker that lowered itself below a released job would lose the CPU, and need it again only to
    /// go to sleep. It sleeps at its old level instead, and is lowered when no such job is left, or by
    /// itself if it wakes before that.
    fn put_off_lowerings(&self, turn: &Turn) {
        let EdfGroup::Ranked(ladder) = &self.edf else { return };
        let is_released = |member: usize| turn.begun && self.seats[member].release <= turn.now;
        let mut members = ladder.members();
        for member in members.by_ref() {
            turn.station(member).settle_priority(turn.run);
            if is_released(member) {
                break;
            }
        }
        let Some(worker) = turn.worker.filter(|worker| !is_released(worker.member)) else { return };
        let level = turn.worker_level.get();
        let must_drop = level > worker.priority.wanted() && turn.core.levels.edf.contains(&level);
        if must_drop && members.any(|member| member == worker.member) {
            worker.priority.put_off(level);
        }
    }

    fn follow_leader(&mut self, turn: &Turn) {
        let EdfGroup::Crowded { ready, leader } = &mut self.edf else { return };
        let (first, edf) = (ready.first(), &turn.core.levels.edf);
        let previous = std::mem::replace(leader, first.map(|(_, member)| member));
        let Some((urgency, member)) = first else { return };
        if !urgency.is_unpreemptable() {
            turn.assign(member, *edf.end());
        }
        self.admit(turn.station(member));
        if let Some(previous) = previous.filter(|&other| other != member && self.seats[other].admitted)
            && matches!(self.scheduler.standing(previous), Standing::Ready(it) if !it.is_background())
        {
            turn.assign(previous, *edf.start());
        }
    }

    fn admit(&mut self, station: &Station) {
        self.seats[station.member].admitted = true;
        if !station.gate.load(SeqCst) {
            station.gate.store(true, SeqCst);
            station.inbox.bell.ring();
        }
    }

    fn note_wait(&mut self, turn: &Turn, station: &Station, standing: Standing) {
        let seat = &mut self.seats[station.member];
        let rationed = matches!(turn.run.plan.tasks[station.task].class, Class::Served(_) | Class::Table);
        let wait = match standing {
            Standing::Held if rationed => Some(WaitCause::Held),
            Standing::Ready(urgency) if urgency.is_background() => Some(WaitCause::Background),
            _ => None,
        };
        if std::mem::replace(&mut seat.wait, wait) != wait {
            let next = wait.map(|cause| (turn.now.max(seat.release), cause));
            station.ledger.lock_unwatched().change_wait(station, turn.now, next);
        }
    }
}
