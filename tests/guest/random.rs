//! Seeded sets that use every feature of the model, light enough to have bounds.

use ritmic::{Exec, LockMode, Overrun, Policy, Server, ServerKind, Task, TaskSet, Time};

use crate::dice::Dice;
use crate::support::{ms, us};

impl Dice {
    fn periodic(&mut self, index: usize, earlier: &[Task], table: bool) -> Task {
        let period = ms(self.pick(&[10, 15, 20, 30, 60]));
        let wcet = us(self.between(500, period.as_nanos() / 8000));
        let mut task = Task::periodic(format!("t{index}"), period, wcet)
            .offset(ms(self.between(0, 4)))
            .priority(self.between(1, 200) as u32)
            .overrun(self.pick(&[Overrun::Continue, Overrun::Continue, Overrun::Skip]));
        if self.one_in(3) {
            task.deadline = Some(period - ms(self.between(0, 4)));
        }
        if let Some(before) =
            earlier.iter().find(|other| other.activation == task.activation && !other.enforce)
            && self.one_in(2)
        {
            task = task.after(&before.name).offset(before.offset);
        }
        match self.between(0, 6) {
            0 => task.non_preemptive(),
            1 | 2 => {
                let hold = us(self.between(200, wcet.as_nanos() / 1000));
                task.lock(self.pick(&["x", "x", "y"]), hold, self.pick(&[LockMode::Read, LockMode::Write]))
            }
            3 if !table => task.enforced().inject(3, wcet * 2),
            4 => task.exec(Exec::Uniform { min: us(300), max: wcet }),
            _ => task,
        }
    }

    fn arrivals(&mut self, count: u64) -> Vec<Time> {
        let mut arrivals: Vec<Time> = (0..count).map(|_| us(self.between(0, 100_000))).collect();
        arrivals.sort();
        arrivals
    }
}

pub fn any_set(seed: u64) -> TaskSet {
    let mut dice = Dice::new(seed);
    let policies =
        [Policy::Rm, Policy::Edf, Policy::Dm, Policy::Mixed, Policy::Fixed, Policy::Edf, Policy::Table];
    let mut set = TaskSet::new(policies[seed as usize % policies.len()], []);
    let table = set.policy == Policy::Table;
    for index in 0..dice.between(3, 6) as usize {
        set.tasks.push(dice.periodic(index, &set.tasks, table));
    }
    if set.policy == Policy::Mixed {
        set.edf_tasks = Some(dice.between(2, 3) as usize);
    }
    if table {
        return set;
    }
    if dice.one_in(2) {
        let task = Task::sporadic("sporadic", ms(17), us(dice.between(300, 1500)));
        set.tasks.push(task.priority(dice.between(1, 200) as u32).arrivals(dice.arrivals(4)));
    }
    if dice.one_in(2) {
        let kind = dice.pick(&[ServerKind::Slot, ServerKind::Polling, ServerKind::Deferrable]);
        let mut server = Server::new("server", kind, ms(dice.pick(&[8, 12])), us(dice.between(800, 1500)));
        (server.top, server.priority) = (dice.one_in(2), Some(dice.between(1, 200) as u32));
        set.servers.push(server);
        let burst = Task::aperiodic("burst", us(dice.between(300, 2500))).arrivals(dice.arrivals(2));
        let steady = Task::sporadic("steady", ms(50), us(dice.between(300, 1500))).arrivals(dice.arrivals(2));
        set.tasks.extend(
            [burst, steady].into_iter().skip(dice.between(0, 1) as usize).map(|task| task.server("server")),
        );
    }
    if dice.one_in(4) {
        set.tasks.push(Task::aperiodic("loose", us(700)).deadline(ms(25)).arrivals(dice.arrivals(2)));
    }
    set
}
