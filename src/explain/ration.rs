//! When a server or a table should have let a job run.
//!
//! A live job is held until its supervisor wakes. If the machine stalls the supervisor, the wait that is
//! recorded runs past the refill or into the slot, and that part of it is the platform's.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::facts::Facts;
use super::history::History;
use crate::metrics::{Wait, WaitCause};
use crate::model::{ServerKind, Time};

/// Of a wait that passes more openings than this, the rest stays as it was recorded.
const MOST_OPENINGS: usize = 256;

/// A task's slots in a table that repeats.
#[derive(Default)]
pub(super) struct Slots {
    pub cycle: Time,
    pub open: Vec<Range<Time>>,
}

pub(super) struct Rations<'a> {
    facts: &'a Facts,
    /// By server, when its jobs finished, in order.
    finishes: HashMap<usize, Vec<Time>>,
    releases: HashSet<(usize, Time)>,
}

/// The last multiple of `period` after `offset` that is no later than `time`.
fn period_start(time: Time, offset: Time, period: Time) -> Time {
    offset + period * ((time - offset).as_nanos() / period.as_nanos())
}

impl<'a> Rations<'a> {
    pub fn new(facts: &'a Facts, history: &History) -> Rations<'a> {
        let mut rations = Rations { facts, finishes: HashMap::new(), releases: HashSet::new() };
        for job in history.jobs.entries.iter().take_while(|_| facts.live && !facts.servers.is_empty()) {
            if let Some(server) = facts.tasks[job.task].server {
                rations.finishes.entry(server).or_default().push(job.finish);
                rations.releases.insert((job.task, job.release));
            }
        }
        rations
    }

    /// Adds to `waits` the parts of `wait` that an ideal machine would have had too.
    pub fn add_planned(&self, wait: &Wait, waits: &mut Vec<Wait>) {
        let mut from = wait.from;
        if self.facts.live && wait.cause == WaitCause::Held {
            for open in self.openings(wait).take_while(|open| open.start < wait.to).take(MOST_OPENINGS) {
                waits.extend((from < open.start).then_some(Wait { from, to: open.start, ..*wait }));
                from = from.max(open.end);
            }
        }
        waits.extend((from < wait.to).then_some(Wait { from, ..*wait }));
    }

    /// The stretches in which the job was entitled to run, in order.
    fn openings(&self, wait: &Wait) -> Box<dyn Iterator<Item = Range<Time>> + 'a> {
        let (task, from) = (&self.facts.tasks[wait.task], wait.from);
        let Some(index) = task.server else {
            let Slots { cycle, open } = &task.slots;
            if open.is_empty() {
                return Box::new(std::iter::empty());
            }
            let first = period_start(from, Time::ZERO, *cycle);
            let cycles = (0..).map(move |turn| first + *cycle * turn);
            let all =
                cycles.flat_map(move |base| open.iter().map(move |slot| base + slot.start..base + slot.end));
            return Box::new(all.skip(open.partition_point(|slot| first + slot.start < from)));
        };
        let server = &self.facts.servers[index];
        let finishes = self.finishes.get(&index).map_or(&[][..], Vec::as_slice);
        let served_until = finishes[..finishes.partition_point(|&finish| finish <= wait.to)].last().copied();
        let current = period_start(from.max(served_until.unwrap_or_default()), server.offset, server.period);
        // A new job finds the whole budget if no other has run in this period, unless the server polls.
        let untouched = self.releases.contains(&(wait.task, from))
            && served_until.is_none_or(|finish| finish <= current)
            && (server.kind != ServerKind::Polling || from <= current);
        let first = if untouched { current } else { current + server.period };
        let length = if server.kind == ServerKind::Slot { server.budget } else { server.period };
        Box::new((0..).map(move |turn| first + server.period * turn).map(move |start| start..start + length))
    }
}
