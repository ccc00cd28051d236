//! Turns a policy into the ranks of one CPU's tasks and servers.

use super::{Class, Plan};
use crate::model::{Policy, TaskSet, Time};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Member {
    Server(usize),
    /// A task, by its place in the precedence order and its index.
    Task(usize, usize),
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
        let mut rest = Vec::new();
        for &i in &self.cpus[cpu].servers {
            let server = &set.servers[i];
            let by_number = policy == Policy::Fixed && server.priority.is_some();
            if by_number || (policy == Policy::Fixed && !server.top) {
                rest.push((by_priority(server.priority), Member::Server(i)));
            } else if server.top {
                top.push((server.period, i));
            } else {
                rest.push((server.period, Member::Server(i)));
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
            rest.extend(key.map(|key| (key, Member::Task(place, i))));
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
        for (position, &(key, member)) in rest.iter().enumerate() {
            let ties = policy == Policy::Fixed && position > 0 && rest[position - 1].0 == key;
            let class = if edf_left > 0 {
                Class::Edf(first)
            } else {
                rank += u32::from(position > 0 && !ties);
                Class::Fixed(rank)
            };
            match member {
                Member::Server(server) => self.servers[server].class = class,
                Member::Task(_, task) => {
                    self.tasks[task].class = if policy == Policy::Table { Class::Table } else { class };
                    edf_left = edf_left.saturating_sub(1);
                }
            }
        }
    }
}
