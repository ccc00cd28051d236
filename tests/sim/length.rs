use ritmic::{Error, Policy, Report, SimulationOptions, Task, TaskSet, Time, simulate};

use crate::{lasting, ms};

fn by_default(tasks: impl IntoIterator<Item = Task>) -> Report {
    simulate(&TaskSet::new(Policy::Rm, tasks), &SimulationOptions::default()).unwrap()
}

fn was_cut(report: &Report) -> bool {
    report.warnings.iter().any(|warning| warning.contains("of the default length"))
}

#[test]
fn the_default_is_the_largest_offset_and_two_hyperperiods() {
    let report =
        by_default([Task::periodic("a", ms(4), ms(1)).offset(ms(3)), Task::periodic("b", ms(6), ms(1))]);
    assert_eq!((report.duration, was_cut(&report)), (ms(27), false));
}

#[test]
fn a_huge_hyperperiod_is_cut_with_a_notice() {
    let periods = [1_000_003, 1_000_033, 1_000_037, 1_000_039].map(Time::from_nanos);
    let report =
        by_default(periods.map(|period| Task::periodic(period.to_string(), period, Time::from_micros(1))));
    let jobs: u64 = report.tasks.iter().map(|task| task.completed).sum();
    assert!(was_cut(&report) && jobs.abs_diff(1_000_000) < 1000, "{jobs} jobs, {:?}", report.warnings);
}

#[test]
fn the_default_lets_a_burst_of_listed_jobs_finish() {
    let report = by_default([Task::aperiodic("burst", Time::from_secs(1)).arrivals([Time::ZERO; 10])]);
    assert_eq!((report.tasks[0].completed, report.tasks[0].response.max), (10, Time::from_secs(10)));
}

#[test]
fn the_longest_times_do_not_overflow() {
    let report = by_default([Task::periodic("t", Time::LIMIT, Time::LIMIT)]);
    assert_eq!((report.tasks[0].response.max, report.all_deadlines_met()), (Time::LIMIT, true));
}

#[test]
fn an_empty_or_endless_duration_is_refused() {
    let set = TaskSet::new(Policy::Rm, [Task::periodic("t", ms(4), ms(1))]);
    for duration in [Time::ZERO, Time::MAX] {
        let error = simulate(&set, &lasting(duration)).unwrap_err();
        assert!(matches!(&error, Error::Input { place, .. } if place == "duration"), "{error}");
    }
}
