//! Turns a policy into the ranks of one CPU's tasks and servers.

use super::{Class, Plan};
use crate::model::{Policy, TaskSet, Time};

/// A task or a server with what it is ranked by, packed so that sorting compares one number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

enum Member {
    Server(usize),
    /// A task, by its place in the precedence order.
    Task(usize),
}

impl Entry {
    const TASK: u64 = 1 << 63;

    fn new(key: Time, member: Member) -> Entry {
        let member = match member {
            Member::Server(server) => server as u64,
            Member::Task(place) => Entry::TASK | place as u64,
        };
        Entry(u128::from(key.as_nanos()) << 64 | u128::from(member))
    }

    fn key(self) -> u64 {
        (self.0 >> 64) as u64
    }

    fn member(self) -> Member {
        match self.0 as u64 {
            server @ ..Entry::TASK => Member::Server(server as usize),
            task => Member::Task((task - Entry::TASK) as usize),
        }
    }
}

/// Smaller runs first, so priorities are mirrored.
fn by_priority(priority: Option<u32>) -> Time {
    Time::from_nanos(u64::from(u32::MAX - priority.unwrap_or(0)))
}

impl Plan {
    /// Ranks everything on `cpu`. Only the mixed policy reads `edf_tasks`.
    ///
    /// Ties go to a server, then to a predecessor, then to file order.
    pub fn rank(&mut self, set: &TaskSet, cpu: usize, edf_tasks: usize) {
        let policy = self.policy;
        let mut top = Vec::new();
        let mut rest = Vec::with_capacity(self.cpus[cpu].tasks.len());
        for &i in &self.cpus[cpu].servers {
            let server = &set.servers[i];
            let by_number = policy == Policy::Fixed && server.priority.is_some();
            if by_number || (policy == Policy::Fixed && !server.top) {
                rest.push(Entry::new(by_priority(server.priority), Member::Server(i)));
            } else if server.top {
                top.push((server.period, i));
            } else {
                rest.push(Entry::new(server.period, Member::Server(i)));
            }
        }
        for (place, &i) in self.graph.order.iter().enumerate() {
            let (task, plan) = (&set.tasks[i], &self.tasks[i]);
            if plan.cpu != cpu || matches!(plan.class, Class::Served(_)) {
                continue;
            }
            let key = match policy {
                Policy::Edf => task.relative_deadline(),
                Policy::Dm => task.separation().map(|_| plan.urgent_within),
                Policy::Fixed => task.separation().map(|_| by_priority(task.priority)),
                _ => task.separation(),
            };
            rest.extend(key.map(|key| Entry::new(key, Member::Task(place))));
        }
        top.sort_unstable();
        rest.sort_unstable();

        for (rank, &(_, server)) in top.iter().enumerate() {
            self.servers[server].class = Class::Fixed(rank as u32);
        }
        let first = top.len() as u32;
        let mut edf_left = match policy {
            Policy::Edf | Policy::Deadline => usize::MAX,
            Policy::Mixed => edf_tasks,
            _ => 0,
        };
        let mut rank = first;
        for (position, entry) in rest.iter().enumerate() {
            let ties = policy == Policy::Fixed && position > 0 && rest[position - 1].key() == entry.key();
            let class = if edf_left > 0 {
                Class::Edf(first)
            } else {
                rank += u32::from(position > 0 && !ties);
                Class::Fixed(rank)
            };
            match entry.member() {
                Member::Server(server) => self.servers[server].class = class,
                Member::Task(place) => {
                    let task = self.graph.order[place];
                    self.tasks[task].class = if policy == Policy::Table { Class::Table } else { class };
                    edf_left = edf_left.saturating_sub(1);
                }
            }
        }
    }
}
