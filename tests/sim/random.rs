//! Small random sets in whole milliseconds, where ties are common.

use ritmic::{Exec, LockMode, Overrun, Policy, Server, ServerKind, Task, TaskSet};

use crate::dice::Dice;
use crate::ms;

impl Dice {
    fn task(&mut self, index: u64) -> Task {
        let (period, wcet) = (self.pick(&[6, 8, 12, 24]), self.between(1, 4));
        let mut task = Task::periodic(format!("t{index}"), ms(period), ms(wcet))
            .offset(ms(self.between(0, 5)))
            .deadline(ms(self.between(wcet, period + 4)))
            .priority(self.between(1, 3) as u32)
            .overrun(self.pick(&[Overrun::Continue, Overrun::Continue, Overrun::Skip, Overrun::Rebase]));
        task.preemptive = !self.one_in(5);
        if self.one_in(2) {
            task.exec = Some(Exec::Replay((0..3).map(|_| ms(self.between(1, wcet + 2))).collect()));
        }
        let mut unlocked = wcet;
        while unlocked > 0 && self.one_in(2) {
            let hold = self.between(1, unlocked);
            unlocked -= hold;
            task = task.lock(self.pick(&["x", "y"]), ms(hold), LockMode::Write);
        }
        task
    }

    /// Periodic tasks on one CPU, with locks, overruns and non-preemptive jobs.
    pub fn periodic_set(&mut self) -> TaskSet {
        let policy = self.pick(&[Policy::Rm, Policy::Dm, Policy::Fixed, Policy::Edf, Policy::Mixed]);
        let count = self.between(1, 5);
        let mut set = TaskSet::new(policy, (0..count).map(|index| self.task(index)));
        set.edf_tasks = (policy == Policy::Mixed).then(|| self.between(0, count) as usize);
        set
    }

    /// The same with two CPUs, servers, events, edges, budgets and tables.
    pub fn any_set(&mut self) -> TaskSet {
        let mut set = self.periodic_set();
        if self.one_in(6) {
            set.policy = Policy::Table;
        }
        for i in 0..set.tasks.len() {
            let before = set.tasks[self.between(0, i as u64) as usize].clone();
            let task = &mut set.tasks[i];
            task.cpu = Some(self.pick(&[0, 0, 1]));
            task.enforce = self.one_in(4);
            if before.name != task.name && self.one_in(2) {
                task.activation = before.activation;
                task.after.push(before.name);
            }
        }
        for i in 0..self.between(0, 2) {
            let kind = self.pick(&[ServerKind::Slot, ServerKind::Polling, ServerKind::Deferrable]);
            let period = ms(self.pick(&[6, 12]));
            let mut server = Server::new(format!("s{i}"), kind, period, ms(self.between(1, 3)));
            (server.cpu, server.offset, server.top) = (Some(0), ms(self.between(0, 3)), self.one_in(2));
            for j in 0..self.between(0, 2) {
                let (name, wcet) = (format!("e{i}{j}"), ms(self.between(1, 4)));
                let mut task = match self.one_in(2) {
                    true => Task::sporadic(name, ms(12), wcet).priority(2),
                    false => Task::aperiodic(name, wcet),
                };
                task.mean_interarrival = Some(ms(20));
                task.server = (!self.one_in(4)).then(|| server.name.clone());
                set.tasks.push(task.cpu(0));
            }
            set.servers.push(server);
        }
        set
    }
}
