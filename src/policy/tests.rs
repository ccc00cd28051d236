//! The scheduler as a live driver sees it: calls may come late, and time is charged in lumps.

use super::{Scheduler, Standing};
use crate::model::{Policy, Server, ServerKind, Task, TaskSet, Time};
use crate::plan::{Plan, Slot, Table};

fn ms(millis: u64) -> Time {
    Time::from_millis(millis)
}

fn plan(set: &TaskSet) -> Plan {
    Plan::new(set, set.check().unwrap(), &vec![0; set.tasks.len()], &vec![0; set.servers.len()])
}

fn scheduler(set: &TaskSet) -> Scheduler {
    Scheduler::new(set, &plan(set), 0, Time::ZERO)
}

fn alone(task: Task) -> Scheduler {
    scheduler(&TaskSet::new(Policy::Rm, [task]))
}

/// Two tasks on a server with 3 ms in every 10.
fn served(kind: ServerKind) -> Scheduler {
    let tasks = ["a", "b"].map(|name| Task::aperiodic(name, ms(5)).server("s"));
    scheduler(&TaskSet::new(Policy::Rm, tasks).server(Server::new("s", kind, ms(10), ms(3))))
}

fn standing_at(scheduler: &mut Scheduler, millis: u64, member: usize) -> &'static str {
    scheduler.advance(ms(millis));
    match scheduler.standing(member) {
        Standing::Idle => "idle",
        Standing::Held => "held",
        Standing::Ready(urgency) if urgency.is_background() => "background",
        Standing::Ready(urgency) if urgency.is_unpreemptable() => "unpreemptable",
        Standing::Ready(_) => "ready",
    }
}

#[test]
fn a_job_is_held_until_it_is_ready_and_each_change_is_listed_once() {
    let mut cpu = alone(Task::periodic("t", ms(10), ms(1)));
    cpu.submit(0, ms(10), ms(10));
    assert_eq!((standing_at(&mut cpu, 9, 0), cpu.next_event()), ("held", Some(ms(10))));
    assert_eq!((standing_at(&mut cpu, 12, 0), cpu.next_event()), ("ready", None));
    assert_eq!((cpu.take_change(), cpu.take_change()), (Some(0), None));
    cpu.finish(0);
    assert_eq!(standing_at(&mut cpu, 13, 0), "idle");
}

#[test]
fn a_spent_budget_returns_with_the_next_release_and_is_shared_with_its_job() {
    let mut cpu = alone(Task::periodic("t", ms(10), ms(3)).enforced());
    cpu.submit(0, ms(0), Time::ZERO);
    cpu.charge(0, ms(4));
    assert_eq!((standing_at(&mut cpu, 4, 0), cpu.next_event()), ("background", Some(ms(10))));
    assert_eq!((standing_at(&mut cpu, 10, 0), cpu.allowance(0)), ("ready", Some(ms(3))));
    cpu.charge(0, ms(2));
    cpu.finish(0);
    cpu.submit(0, ms(10), Time::ZERO);
    assert_eq!(cpu.allowance(0), Some(ms(1)));
}

#[test]
fn time_charged_between_jobs_does_not_wake_the_task() {
    let mut cpu = alone(Task::periodic("t", ms(10), ms(3)).enforced());
    cpu.submit(0, ms(0), Time::ZERO);
    cpu.finish(0);
    cpu.charge(0, ms(5));
    assert_eq!((standing_at(&mut cpu, 5, 0), cpu.next_event()), ("idle", None));
}

#[test]
fn a_non_preemptive_job_is_safe_from_its_start_until_its_budget_ends() {
    let mut cpu = alone(Task::periodic("t", ms(10), ms(3)).non_preemptive().enforced());
    cpu.submit(0, ms(1), ms(1));
    cpu.start(0);
    assert_eq!(standing_at(&mut cpu, 0, 0), "held");
    assert_eq!(standing_at(&mut cpu, 1, 0), "ready");
    cpu.start(0);
    assert_eq!(standing_at(&mut cpu, 1, 0), "unpreemptable");
    cpu.charge(0, ms(3));
    assert_eq!(standing_at(&mut cpu, 4, 0), "background");
}

#[test]
fn a_server_serves_its_oldest_job_until_the_budget_is_gone() {
    let mut cpu = served(ServerKind::Deferrable);
    cpu.submit(0, ms(2), Time::ZERO);
    cpu.submit(1, ms(1), Time::ZERO);
    assert_eq!([0, 1].map(|member| standing_at(&mut cpu, 2, member)), ["held", "ready"]);
    cpu.charge(1, ms(1));
    cpu.finish(1);
    assert_eq!((standing_at(&mut cpu, 3, 0), cpu.allowance(0)), ("ready", Some(ms(2))));
    cpu.charge(0, ms(2));
    assert_eq!((standing_at(&mut cpu, 5, 0), cpu.next_event()), ("held", Some(ms(10))));
}

#[test]
fn a_late_call_polls_as_of_the_start_of_the_period() {
    for (release, ready_at, expected) in [(20, 0, "ready"), (21, 0, "held"), (20, 21, "held")] {
        let mut cpu = served(ServerKind::Polling);
        cpu.submit(0, ms(release), ms(ready_at));
        assert_eq!(standing_at(&mut cpu, 22, 0), expected, "released at {release}, ready at {ready_at}");
    }
}

#[test]
fn a_slot_closes_on_time_however_little_was_used() {
    let mut cpu = served(ServerKind::Slot);
    cpu.submit(0, ms(42), Time::ZERO);
    assert_eq!((standing_at(&mut cpu, 42, 0), cpu.next_event()), ("ready", Some(ms(43))));
    assert_eq!((standing_at(&mut cpu, 43, 0), cpu.next_event()), ("held", Some(ms(50))));
}

#[test]
fn a_table_job_runs_only_in_slots_that_begin_after_its_release() {
    let set = TaskSet::new(Policy::Table, [Task::periodic("t", ms(10), ms(2))]);
    let mut plan = plan(&set);
    plan.cpus[0].table =
        Some(Table { length: ms(10), slots: vec![Slot { start: ms(1), end: ms(3), task: 0 }] });
    let mut cpu = Scheduler::new(&set, &plan, 0, Time::ZERO);
    cpu.submit(0, ms(0), Time::ZERO);
    assert_eq!([0, 1, 3, 11].map(|at| standing_at(&mut cpu, at, 0)), ["held", "ready", "held", "ready"]);
    cpu.finish(0);
    cpu.submit(0, ms(12), ms(12));
    assert_eq!([12, 1001].map(|at| standing_at(&mut cpu, at, 0)), ["held", "ready"]);
}
