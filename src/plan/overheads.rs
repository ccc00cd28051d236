//! What the executor's mechanisms cost each task, in the terms that analysis can add up.

use super::{Band, Class, Levels, Plan};
use crate::model::{Costs, RealtimeLimit, TaskSet, Time};

/// How often the supervisor looks for runaway jobs. It is odd so that it keeps off round releases.
pub(crate) const WATCHDOG_PERIOD: Time = Time::from_nanos(97_345_679);
/// How often the supervisor looks at a budgeted job that seems to be off the CPU.
pub(crate) const DORMANT_CHECK: Time = Time::from_millis(1);

/// The costs that come with each job of a task, or with each period of a server.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Overhead {
    /// Added to the wcet or the budget: it runs at the job's own urgency.
    pub execution: Time,
    /// Runs above every job of the CPU, once per release, however urgent the released job is.
    pub interference: Time,
    /// The job may become ready this much after its release, or after its last predecessor.
    pub jitter: Time,
    /// A less urgent thread may hold the job up this long, once per busy period.
    pub blocking: Time,
    /// Added to each of the task's critical sections, as the tasks that it blocks see them.
    pub hold: Time,
    /// The thread's priority, larger first. Fixed ranks that share one run in order of arrival.
    pub level: u8,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct CpuOverhead {
    /// Work above every job that belongs to no task, as (cost, least separation).
    pub interrupts: Vec<(Time, Time)>,
    /// What each slot of a table loses before its job makes progress.
    pub slot: Time,
}

/// All that separates a platform bound from an ideal one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Overheads {
    pub tasks: Vec<Overhead>,
    pub servers: Vec<Overhead>,
    pub cpus: Vec<CpuOverhead>,
    pub realtime_limit: Option<RealtimeLimit>,
}

impl Costs {
    /// One pass of the supervisor that changes a priority and wakes a worker.
    pub(crate) fn supervisor_pass(&self) -> Time {
        self.timer + self.job + self.rerank
    }

    /// What the executor adds to every budget, so that its own work exhausts none.
    pub(crate) fn budget_slack(&self) -> Time {
        self.supervisor_pass() * 2 + self.job + self.interrupt
    }

    /// How far past its slack a job may get before the supervisor stops it.
    fn budget_overshoot(&self) -> Time {
        self.wake + self.supervisor_pass()
    }
}

impl Overheads {
    pub fn new(set: &TaskSet, plan: &Plan, costs: &Costs, band: Band) -> Overheads {
        let mut all = Overheads {
            tasks: vec![Overhead::default(); set.tasks.len()],
            servers: vec![Overhead::default(); set.servers.len()],
            cpus: Vec::new(),
            realtime_limit: costs.realtime_limit,
        };
        for cpu in 0..plan.cpus.len() {
            all.add_cpu(set, plan, costs, cpu, &Levels::new(set, plan, cpu, band));
        }
        all
    }

    fn add_cpu(&mut self, set: &TaskSet, plan: &Plan, costs: &Costs, cpu: usize, levels: &Levels) {
        let on_cpu = &plan.cpus[cpu];
        let pass = costs.supervisor_pass();
        let level = |class| match class {
            Class::Fixed(rank) | Class::Edf(rank) => levels.of_rank[rank as usize],
            _ => 0,
        };
        for &task in &on_cpu.tasks {
            self.tasks[task] = Overhead {
                execution: costs.job,
                interference: costs.timer,
                jitter: costs.wake,
                blocking: Time::ZERO,
                hold: costs.lock,
                level: level(plan.effective_class(task)),
            };
        }
        for &server in &on_cpu.servers {
            self.servers[server] = Overhead {
                execution: costs.budget_slack() + costs.budget_overshoot(),
                interference: pass * 2,
                jitter: costs.wake,
                level: level(plan.servers[server].class),
                ..Overhead::default()
            };
        }
        let mut interrupts = vec![(pass, WATCHDOG_PERIOD)];
        if costs.interrupt_period > Time::ZERO {
            interrupts.push((costs.interrupt, costs.interrupt_period));
        }
        let _ = (set, DORMANT_CHECK);
        self.cpus.push(CpuOverhead { interrupts, slot: costs.wake + pass * 2 });
    }
}
