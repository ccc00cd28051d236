//! One schedule worked out on paper for each feature of the model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ritmic::{
    Ending, Event, Exec, LockMode, Overrun, Policy, Server, ServerKind, Task, TaskSet, Time, WaitCause,
    simulate, simulate_with,
};

use crate::{Trace, lasting, ms};

fn periodic(name: &str, period: u64, wcet: u64) -> Task {
    Task::periodic(name, ms(period), ms(wcet))
}

fn replay<const N: usize>(millis: [u64; N]) -> Exec {
    Exec::Replay(millis.map(ms).to_vec())
}

fn schedule<const N: usize>(policy: Policy, tasks: [Task; N], millis: u64) -> String {
    Trace::of(&TaskSet::new(policy, tasks), ms(millis)).schedule()
}

#[test]
fn each_policy_orders_by_its_own_key() {
    let tasks = || {
        [
            periodic("a", 10, 1).priority(1),
            periodic("b", 20, 1).deadline(ms(5)).priority(2),
            periodic("c", 30, 1).priority(3),
        ]
    };
    assert_eq!(schedule(Policy::Rm, tasks(), 1), "a 0-1, b 1-2, c 2-3");
    assert_eq!(schedule(Policy::Fixed, tasks(), 1), "c 0-1, b 1-2, a 2-3");
    for policy in [Policy::Dm, Policy::Edf, Policy::Deadline] {
        assert_eq!(schedule(policy, tasks(), 1), "b 0-1, a 1-2, c 2-3");
    }
}

#[test]
fn of_equal_deadlines_the_older_job_runs_first() {
    let tasks = [periodic("new", 8, 1).offset(ms(2)), periodic("old", 10, 4)];
    assert_eq!(schedule(Policy::Edf, tasks, 8), "old 0-4, new 4-5");
}

#[test]
fn a_non_preemptive_job_keeps_the_cpu() {
    let tasks = [periodic("high", 5, 1).offset(ms(1)), periodic("low", 20, 3).non_preemptive()];
    assert_eq!(schedule(Policy::Rm, tasks, 5), "low 0-3, high 3-4");
}

#[test]
fn the_overrun_rule_decides_what_follows_a_late_job() {
    let late = |rule| {
        let task = periodic("t", 10, 2).exec(replay([25, 2, 2, 2, 2])).overrun(rule);
        Trace::of(&TaskSet::new(Policy::Rm, [task]), ms(40))
    };
    assert_eq!(late(Overrun::Continue).schedule(), "t 0-25, t 25-27, t 27-29, t 30-32");
    assert_eq!(late(Overrun::Rebase).schedule(), "t 0-25, t 25-27, t 35-37");
    let skip = late(Overrun::Skip);
    let task = &skip.report.tasks[0];
    assert_eq!(skip.schedule(), "t 0-25, t 30-32");
    assert_eq!((task.released, task.skipped, task.missed, task.overran), (4, 2, 1, 1));
    assert_eq!((task.overrun.max, task.tardiness.max), (ms(23), ms(15)));
    let stop = late(Overrun::Stop);
    assert_eq!(stop.schedule(), "t 0-25");
    assert_eq!((stop.report.tasks[0].unfinished, stop.report.ending), (2, Ending::Overrun("t".into())));
}

#[test]
fn after_a_stop_the_other_tasks_have_half_a_second_to_finish() {
    let tasks = [
        periodic("stops", 10, 12).overrun(Overrun::Stop),
        periodic("short", 11, 1),
        periodic("long", 2000, 900),
    ];
    assert_eq!(schedule(Policy::Rm, tasks, 100), "stops 0-12, short 12-13, short 13-14, long 14-512");
}

#[test]
fn enforcement_shields_the_neighbour_of_an_overrunning_task() {
    let greedy = periodic("greedy", 10, 2).exec(replay([9, 2]));
    let victim = || periodic("victim", 20, 5).deadline(ms(8));
    assert_eq!(schedule(Policy::Rm, [greedy.clone(), victim()], 1), "greedy 0-9, victim 9-14");
    assert_eq!(
        schedule(Policy::Rm, [greedy.enforced(), victim()], 20),
        "greedy 0-2, victim 2-7, greedy 7-14, greedy 14-16"
    );
}

#[test]
fn a_job_past_its_budget_inherits_while_it_holds_a_lock() {
    let tasks = [
        periodic("high", 20, 1).offset(ms(2)).lock("bus", ms(1), LockMode::Write),
        periodic("middle", 30, 5).offset(ms(1)),
        Task::aperiodic("served", ms(4)).arrivals([ms(0)]).server("s").lock("bus", ms(3), LockMode::Write),
    ];
    let set = TaskSet::new(Policy::Rm, tasks).server(Server::new("s", ServerKind::Deferrable, ms(50), ms(1)));
    let expected = "served 0-1, middle 1-2, served 2-4, high 4-5, middle 5-9, served 50-51";
    assert_eq!(Trace::of(&set, ms(10)).schedule(), expected);
}

#[test]
fn readers_take_turns_and_the_wait_names_the_holder() {
    let tasks = [
        periodic("high", 10, 1).offset(ms(1)).lock("map", ms(1), LockMode::Read),
        periodic("low", 20, 4).lock("map", ms(3), LockMode::Read),
    ];
    let trace = Trace::of(&TaskSet::new(Policy::Rm, tasks), ms(10));
    assert_eq!(trace.schedule(), "low 0-3, high 3-4, low 4-5");
    let waits: Vec<_> = trace.waits.iter().map(|wait| (wait.task, wait.from, wait.to, wait.cause)).collect();
    assert_eq!(waits, [(0, ms(1), ms(3), WaitCause::Lock(Some(1)))]);
    assert_eq!((trace.report.tasks[0].blocked, trace.report.tasks[0].longest_blocking), (1, ms(2)));
}

#[test]
fn a_lock_excludes_across_cpus() {
    let task = |name, cpu| periodic(name, 10, 3).cpu(cpu).lock("bus", ms(2), LockMode::Write);
    assert_eq!(schedule(Policy::Rm, [task("a", 0), task("b", 1)], 10), "a 0-3, b 2-5");
}

#[test]
fn each_kind_of_server_spends_its_budget_in_its_own_way() {
    let serve = |kind| {
        let request = Task::aperiodic("r", ms(2)).arrivals([ms(2), ms(27)]).server("s");
        let set = TaskSet::new(Policy::Rm, [request]).server(Server::new("s", kind, ms(10), ms(3)));
        Trace::of(&set, ms(40)).schedule()
    };
    assert_eq!(serve(ServerKind::Slot), "r 2-3, r 10-11, r 30-32");
    assert_eq!(serve(ServerKind::Polling), "r 10-12, r 30-32");
    assert_eq!(serve(ServerKind::Deferrable), "r 2-4, r 27-29");
}

#[test]
fn a_polling_server_goes_on_with_a_request_that_queued_behind_another() {
    let request = Task::aperiodic("r", ms(1)).arrivals([ms(0), Time::from_micros(500), ms(3)]).server("s");
    let set =
        TaskSet::new(Policy::Rm, [request]).server(Server::new("s", ServerKind::Polling, ms(10), ms(5)));
    assert_eq!(Trace::of(&set, ms(10)).schedule(), "r 0-1, r 1-2, r 10-11");
}

#[test]
fn an_aperiodic_task_without_a_server_runs_by_deadline_only_under_edf() {
    let tasks = || [periodic("p", 10, 4), Task::aperiodic("a", ms(1)).deadline(ms(2)).arrivals([ms(1)])];
    assert_eq!(schedule(Policy::Edf, tasks(), 10), "p 0-1, a 1-2, p 2-5");
    assert_eq!(schedule(Policy::Rm, tasks(), 10), "p 0-4, a 4-5");
}

#[test]
fn an_early_sporadic_event_is_deferred_and_counted() {
    let task = Task::sporadic("s", ms(10), ms(1)).arrivals([ms(3), ms(4), ms(30)]);
    let trace = Trace::of(&TaskSet::new(Policy::Rm, [task]), ms(40));
    assert_eq!((trace.schedule().as_str(), trace.report.tasks[0].deferred), ("s 3-4, s 13-14, s 30-31", 1));
}

#[test]
fn a_skipped_job_is_skipped_by_its_successor_on_another_cpu() {
    let tasks = [
        periodic("sense", 10, 1).cpu(0).exec(replay([12, 1, 1])).overrun(Overrun::Skip),
        periodic("act", 10, 2).cpu(1).after("sense"),
    ];
    let trace = Trace::of(&TaskSet::new(Policy::Rm, tasks), ms(30));
    assert_eq!(trace.schedule(), "sense 0-12, act 12-14, sense 20-21, act 21-23");
    assert_eq!(trace.report.tasks.iter().map(|task| task.skipped).collect::<Vec<_>>(), [1, 1]);
}

#[test]
fn the_warm_up_is_left_out_of_the_counts() {
    let set = TaskSet::new(Policy::Rm, [periodic("t", 10, 1).exec(replay([15, 1, 1, 1]))]);
    let mut options = lasting(ms(40));
    options.warmup = ms(20);
    let report = simulate(&set, &options).unwrap();
    assert_eq!((report.tasks[0].released, report.tasks[0].response.max), (2, ms(1)));
}

#[test]
fn an_interrupted_simulation_accounts_for_every_release_so_far() {
    let set = TaskSet::new(Policy::Rm, [periodic("a", 2, 1), periodic("b", 10, 6)]);
    let flag = Arc::new(AtomicBool::new(false));
    let mut options = lasting(Time::LIMIT);
    options.interrupt = Some(Arc::clone(&flag));
    let report = simulate_with(&set, &options, &mut |event| {
        if matches!(event, Event::Job(job) if job.task == 0 && job.job == 499) {
            flag.store(true, Ordering::Relaxed);
        }
    })
    .unwrap();
    assert_eq!((report.interrupted, report.duration), (true, ms(999)));
    let counts: Vec<_> = report.tasks.iter().map(|task| (task.completed, task.unfinished)).collect();
    assert_eq!(counts, [(500, 0), (83, 17)]);
}

#[test]
fn a_backlog_of_billions_is_counted_at_once() {
    let task = Task::periodic("t", Time::from_nanos(1), Time::from_secs(1));
    let report = simulate(&TaskSet::new(Policy::Rm, [task]), &lasting(Time::from_secs(4))).unwrap();
    let task = &report.tasks[0];
    assert_eq!((task.released, task.completed, task.missed), (4_000_000_000, 6, 4_000_000_000));
}

#[test]
fn a_table_task_catches_up_in_idle_time_after_a_long_job() {
    let task = periodic("a", 10, 2).exec(replay([3, 2, 2, 2]));
    let report = ritmic::simulate(&TaskSet::new(Policy::Table, [task]), &lasting(ms(40))).unwrap();
    let task = &report.tasks[0];
    assert_eq!((task.completed, task.missed, task.response.min, task.response.max), (4, 1, ms(2), ms(11)));
}
