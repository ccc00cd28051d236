//! A second simulator that shares no code with the first: it decides afresh every millisecond.

use ritmic::{Exec, Overrun, Policy, Task, TaskSet, Time};

use crate::dice::Dice;
use crate::{Trace, ms};

const HORIZON: u64 = 60;

fn millis(time: Time) -> u64 {
    time.as_nanos() / 1_000_000
}

#[derive(Clone, Default)]
struct Thread<'a> {
    job: usize,
    release: u64,
    started: bool,
    used: u64,
    holds: Option<&'a str>,
    wants: Option<&'a str>,
}

/// The resource that a job needs once it has used this much time, and when it gives it back.
fn section(task: &Task, used: u64) -> Option<(&str, u64)> {
    let mut end = 0;
    task.locks.iter().find_map(|lock| {
        end += millis(lock.hold);
        (used < end).then_some((lock.resource.as_str(), end))
    })
}

fn urgency(set: &TaskSet, i: usize, thread: &Thread) -> impl Ord + Copy + use<> {
    let task = &set.tasks[i];
    let [period, deadline] = [task.separation(), task.deadline].map(|time| millis(time.unwrap()));
    let faster = (0..set.tasks.len()).filter(|&j| (set.tasks[j].separation(), j) < (task.separation(), i));
    let key = match set.policy {
        Policy::Dm => (deadline, i as u64),
        Policy::Fixed => (u64::from(!task.priority.unwrap()), 0),
        Policy::Edf => (0, thread.release + deadline),
        Policy::Mixed if Some(faster.count()) < set.edf_tasks => (0, thread.release + deadline),
        _ => (period, i as u64),
    };
    (task.preemptive || !thread.started, key, thread.release, i)
}

fn choose<'a>(set: &'a TaskSet, threads: &mut [Thread<'a>], now: u64) -> Option<usize> {
    loop {
        let inherited = |i: usize| {
            let lends =
                |&j: &usize| j == i || (threads[j].wants.is_some() && threads[j].wants == threads[i].holds);
            (0..threads.len()).filter(lends).map(|j| urgency(set, j, &threads[j])).min()
        };
        let ready = |&i: &usize| threads[i].release <= now.min(HORIZON - 1) && threads[i].wants.is_none();
        let i = (0..threads.len()).filter(ready).min_by_key(|&i| inherited(i))?;
        threads[i].started = true;
        let needs = section(&set.tasks[i], threads[i].used).map(|(resource, _)| resource);
        if needs.is_none() || threads[i].holds == needs || threads.iter().all(|other| other.holds != needs) {
            threads[i].holds = needs;
            return Some(i);
        }
        threads[i].wants = needs;
    }
}

/// The task that runs in each millisecond, with that millisecond.
fn schedule(set: &TaskSet) -> Vec<(u64, usize)> {
    let mut threads: Vec<Thread> =
        set.tasks.iter().map(|task| Thread { release: millis(task.offset), ..Thread::default() }).collect();
    let mut ticks = Vec::new();
    for now in 0..HORIZON * 6 {
        let Some(i) = choose(set, &mut threads, now) else { continue };
        ticks.push((now, i));
        let (task, thread, end) = (&set.tasks[i], &mut threads[i], now + 1);
        let exec = match &task.exec {
            Some(Exec::Replay(times)) => times[thread.job % times.len()],
            _ => task.wcet,
        };
        let leaves_section = section(task, thread.used).is_some_and(|(_, until)| until == thread.used + 1);
        thread.used += 1;
        let finished = thread.used == millis(exec);
        let freed = thread.holds.take_if(|_| finished || leaves_section);
        if finished {
            let period = millis(task.separation().unwrap());
            *thread = Thread { job: thread.job + 1, release: thread.release + period, ..Thread::default() };
            while task.overrun == Overrun::Skip && thread.release < end {
                (thread.job, thread.release) = (thread.job + 1, thread.release + period);
            }
            if task.overrun == Overrun::Rebase {
                thread.release = thread.release.max(end);
            }
        }
        threads.iter_mut().filter(|other| other.wants == freed).for_each(|other| other.wants = None);
    }
    ticks
}

#[test]
fn the_schedule_is_that_of_a_tick_by_tick_simulator() {
    for seed in 0..1500 {
        let set = Dice::new(seed).periodic_set();
        let slices = Trace::of(&set, ms(HORIZON)).slices;
        let ticks =
            slices.iter().flat_map(|slice| (millis(slice.from)..millis(slice.to)).map(|at| (at, slice.task)));
        assert_eq!(ticks.collect::<Vec<_>>(), schedule(&set), "seed {seed}: {set:#?}");
    }
}
