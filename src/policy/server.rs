use super::{Queue, Urgency};
use crate::model::{Server, ServerKind, Time};
use crate::plan::Class;

/// A server's budget and its line of waiting jobs.
#[derive(Clone, Debug)]
pub(super) struct ServerState {
    kind: ServerKind,
    class: Class,
    period: Time,
    full: Time,
    next_period: Time,
    pub left: Time,
    /// The CPU's members that it serves, and a line of their places in that list, oldest job first.
    members: Vec<usize>,
    line: Queue<Time>,
    /// Since when the line has not been empty.
    awaited_since: Time,
}

impl ServerState {
    pub fn new(server: &Server, class: Class, slack: Time, members: Vec<usize>) -> ServerState {
        ServerState {
            kind: server.kind,
            class,
            period: server.period,
            full: server.budget + slack,
            next_period: server.offset,
            left: Time::ZERO,
            line: Queue::new(members.len()),
            awaited_since: Time::ZERO,
            members,
        }
    }

    fn place_of(&self, member: usize) -> usize {
        self.members.partition_point(|&other| other < member)
    }

    pub fn join(&mut self, member: usize, release: Time, ready_at: Time) {
        let others = self.line.first().map_or(Time::MAX, |_| self.awaited_since);
        self.awaited_since = others.min(release.max(ready_at));
        self.line.set(self.place_of(member), release);
    }

    pub fn leave(&mut self, member: usize) {
        self.line.remove(self.place_of(member));
    }

    /// The member that may spend the budget now.
    pub fn serving(&self) -> Option<usize> {
        self.line.first().filter(|_| self.left > Time::ZERO).map(|(_, place)| self.members[place])
    }

    fn period_start(&self) -> Time {
        self.next_period - self.period
    }

    fn window_end(&self) -> Time {
        self.period_start() + self.full
    }

    pub fn urgency(&self, task: usize) -> Urgency {
        Urgency::new(self.class, self.next_period, self.period_start(), task)
    }

    /// Refills or forfeits the budget. A server with an empty line needs no call on time:
    /// the next call catches up on the periods that have passed.
    pub fn advance(&mut self, now: Time) {
        let nothing_waits = self.line.first().is_none();
        if now >= self.next_period {
            let passed = (now - self.next_period).as_nanos() / self.period.as_nanos();
            self.next_period += self.period * (passed + 1);
            let polled_in_vain = nothing_waits || self.awaited_since > self.period_start();
            let forfeits = self.kind == ServerKind::Polling && polled_in_vain;
            self.left = if forfeits { Time::ZERO } else { self.full };
        }
        let over = match self.kind {
            ServerKind::Slot => now >= self.window_end(),
            ServerKind::Polling => nothing_waits,
            ServerKind::Deferrable => false,
        };
        if over {
            self.left = Time::ZERO;
        }
    }

    /// When `advance` next changes something for a waiting job.
    pub fn next_event(&self) -> Option<Time> {
        self.line.first()?;
        let open_window = self.kind == ServerKind::Slot && self.left > Time::ZERO;
        Some(if open_window { self.window_end().min(self.next_period) } else { self.next_period })
    }
}
