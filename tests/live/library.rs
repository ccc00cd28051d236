//! The builder, the job's view, the overrun rules, triggers and the handle.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ritmic::{Ending, Error, Executor, Outcome, Overrun, Policy, Task, TaskSet, Time};

use crate::support::{ms, run_with_rows, us};
use crate::{eventually, quick, turn};

#[test]
fn a_job_knows_its_place_and_can_end_the_run() {
    let _turn = turn();
    let (mut sender, mut seen) = ritmic::bounded_queue(16);
    let task = Task::periodic("t", ms(5), us(100)).offset(ms(2)).deadline(ms(4));
    let executor = quick(Policy::Edf).task(task, move |job| {
        sender.push((job.index(), job.release(), job.deadline(), job.dt())).unwrap();
        if job.index() == 3 {
            job.end_run();
        }
    });
    let (report, rows) = run_with_rows(executor);
    assert_eq!((&report.ending, report.tasks[0].completed), (&Ending::Requested("t".into()), 4));
    let starts: Vec<Time> = rows.iter().filter_map(|row| row.start).collect();
    let dt = |k: usize| if k == 0 { ms(5) } else { starts[k] - starts[k - 1] };
    let expected = (0..4).map(|k| (k, ms(2 + 5 * k), Some(ms(6 + 5 * k)), dt(k as usize)));
    assert_eq!(seen.drain().collect::<Vec<_>>(), expected.collect::<Vec<_>>());
}

/// Ten periods of 10 ms, in which job 1 takes 25 ms.
fn with_a_late_job(overrun: Overrun) -> (ritmic::Report, Vec<ritmic::JobRecord>, u64) {
    let told = Arc::new(Mutex::new(0));
    let skipped = Arc::clone(&told);
    let executor = quick(Policy::Rm).task(Task::periodic("t", ms(10), ms(1)).overrun(overrun), move |job| {
        *skipped.lock().unwrap() += job.skipped();
        job.burn(if job.index() == 1 { ms(25) } else { us(10) });
    });
    let (report, mut rows) = run_with_rows(executor.duration(ms(200)));
    rows.sort_by_key(|row| row.job);
    assert_eq!(rows.len() as u64, report.tasks[0].released);
    (report, rows, *told.lock().unwrap())
}

#[test]
fn each_overrun_rule_does_what_it_says() {
    let _turn = turn();
    let on_the_grid = |rows: &[ritmic::JobRecord]| rows.iter().all(|row| row.release == ms(10) * row.job);
    let (report, rows, _) = with_a_late_job(Overrun::Continue);
    assert!(report.tasks[0].completed == 20 && on_the_grid(&rows), "{report}");

    let (report, rows, told) = with_a_late_job(Overrun::Skip);
    assert!(report.tasks[0].released == 20 && on_the_grid(&rows) && !report.all_deadlines_met(), "{report}");
    // A stall before job 1 can skip that job instead.
    assert!(rows[1..4].iter().any(|row| row.outcome == Outcome::Skipped));
    let last_run = rows.iter().rposition(|row| row.start.is_some()).unwrap();
    assert_eq!(told, rows[..last_run].iter().filter(|row| row.outcome == Outcome::Skipped).count() as u64);

    let (report, rows, _) = with_a_late_job(Overrun::Rebase);
    assert_eq!((Some(rows[2].release), report.tasks[0].skipped), (rows[1].finish, 0));

    let (report, _, _) = with_a_late_job(Overrun::Stop);
    assert!(report.ending == Ending::Overrun("t".into()) && report.tasks[0].completed <= 2, "{report}");
}

#[test]
fn a_long_pause_skips_every_release_without_a_row_for_each() {
    let _turn = turn();
    let task = Task::periodic("t", us(100), us(10)).overrun(Overrun::Skip);
    let executor =
        quick(Policy::Rm).task(task, |job| job.burn(if job.index() == 0 { ms(30) } else { ms(0) }));
    let (report, rows) = run_with_rows(executor.duration(ms(50)));
    assert_eq!((report.tasks[0].released, rows.len() as u64 + report.dropped_rows), (500, 500));
    assert!(report.dropped_rows > 0);
}

#[test]
fn a_reader_that_falls_behind_loses_rows_and_no_count() {
    let _turn = turn();
    let rows = Arc::new(Mutex::new(0));
    let seen = Arc::clone(&rows);
    let observer = move |_: &ritmic::Event| {
        let mut seen = seen.lock().unwrap();
        *seen += 1;
        if *seen == 1 {
            std::thread::sleep(Duration::from_millis(1300));
        }
    };
    let executor = quick(Policy::Rm).task(Task::periodic("t", us(50), us(5)), |_| {}).on_event(observer);
    let report = executor.duration(ms(1200)).run().unwrap();
    assert_eq!(
        (report.tasks[0].released, report.tasks[0].response.count),
        (24_000, report.tasks[0].completed)
    );
    assert!(report.dropped_rows > 0 && *rows.lock().unwrap() + report.dropped_rows == 24_000, "{report}");
}

#[test]
fn the_warm_up_is_run_and_left_out() {
    let _turn = turn();
    let executor = quick(Policy::Rm).task(Task::periodic("t", ms(5), ms(1)), |job| {
        job.burn(if job.index() < 4 { ms(3) } else { us(10) })
    });
    let (report, rows) = run_with_rows(executor.duration(ms(50)).warmup(ms(20)));
    assert_eq!((rows.len(), report.tasks[0].released), (10, 6));
    assert_eq!(Some(report.tasks[0].exec.max), rows[4..].iter().map(|row| row.exec).max());
}

#[test]
fn early_events_are_deferred_and_a_full_queue_is_counted() {
    let _turn = turn();
    let mut task = Task::sporadic("alarm", ms(10), us(100));
    task.queue = 3;
    let mut executor = quick(Policy::Edf).task(task, |_| {});
    let alarm = executor.trigger("alarm").unwrap();
    assert_eq!([(); 5].map(|()| alarm.fire()), [true, true, true, false, false]);
    let (report, rows) = run_with_rows(executor.duration(ms(60)));
    assert_eq!(rows.iter().map(|row| row.release).collect::<Vec<_>>(), [ms(0), ms(10), ms(20)]);
    assert_eq!((report.tasks[0].deferred, report.tasks[0].overflowed), (2, 2));
    assert!(!alarm.fire());
}

#[test]
fn a_skipped_job_is_skipped_by_its_successors() {
    let _turn = turn();
    let first = Task::periodic("first", ms(10), ms(1)).overrun(Overrun::Skip).inject(3, ms(15));
    let set = TaskSet::new(Policy::Rm, [first, Task::periodic("second", ms(10), us(50)).after("first")]);
    let (report, rows) = run_with_rows(Executor::from_set(set).synthetic().best_effort().duration(ms(200)));
    let skipped = |task| {
        let rows = rows.iter().filter(move |row| row.task == task && row.outcome == Outcome::Skipped);
        rows.map(|row| row.job).collect::<Vec<_>>()
    };
    assert!(!skipped(0).is_empty() && skipped(0) == skipped(1), "{report}");
    assert_eq!((report.tasks[1].released, report.chains[0].latency.count), (20, report.tasks[1].completed));
}

#[test]
fn the_handle_shows_live_counts_and_stops_a_task_with_a_long_period() {
    let _turn = turn();
    let run = quick(Policy::Rm)
        .task(Task::periodic("fast", ms(1), us(50)), |_| {})
        .task(Task::periodic("hourly", Time::from_secs(3600), us(50)), |_| {})
        .start()
        .unwrap();
    eventually(|| run.snapshot().tasks[0].completed > 20);
    assert!(run.snapshot().ending == Ending::Running && !run.is_finished());
    let asked = Instant::now();
    run.stop();
    let report = run.join();
    assert!(asked.elapsed() < Duration::from_secs(5) && report.interrupted, "{report}");
    assert_eq!(report.tasks[1].released, 1);
}

#[test]
fn a_set_that_does_not_fit_is_refused_unless_allowed() {
    let _turn = turn();
    let executor = || {
        Executor::new(Policy::Rm)
            .task(Task::periodic("t", ms(1), ms(2)), |_| {})
            .best_effort()
            .duration(ms(5))
    };
    assert!(matches!(executor().run(), Err(Error::NotSchedulable { .. })));
    assert!(!executor().allow_unschedulable().run().unwrap().schedulable);
}

#[test]
fn mistakes_in_the_builder_are_named() {
    let set: TaskSet = "[[task]]\nname = \"a\"\nperiod = \"1ms\"\nwcet = \"10us\"".parse().unwrap();
    let from_set = || Executor::from_set(set.clone());
    let bound = || from_set().bind("a", |_| {});
    for (executor, expected) in [
        (from_set(), "task \"a\": it has no code"),
        (bound().bind("b", |_| {}), "task \"b\": the task set has no task of this name"),
        (bound().bind("a", |_| {}), "task \"a\": it is bound to code twice"),
        (bound().priorities(10..=12), "priorities: expected at least 7"),
        (bound().duration(ms(0)), "duration: expected a time above zero"),
        (bound().duration(ms(5)).warmup(ms(5)), "warmup: it leaves no job"),
    ] {
        let message = executor.run().unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
    assert!(bound().trigger("a").unwrap_err().to_string().contains("cannot be triggered"));
}

#[test]
fn a_backlog_of_any_size_is_accounted_for_at_once() {
    let _turn = turn();
    let task = Task::periodic("t", Time::from_nanos(1), Time::from_nanos(1));
    let executor = quick(Policy::Rm).task(task, |job| {
        job.burn(ms(120));
        job.end_run();
    });
    let task = executor.duration(ms(100)).warmup(ms(10)).run().unwrap().tasks.remove(0);
    assert_eq!((task.released, task.unfinished, task.missed), (90_000_000, 90_000_000, 90_000_000));
}
