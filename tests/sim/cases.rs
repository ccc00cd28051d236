//! The schedules that the headers of the files in tests/cases give.

use std::path::Path;

use ritmic::{Policy, ServerKind, SimulationOptions, TaskSet, Time};

use crate::{Trace, ms};

fn case(name: &str) -> TaskSet {
    TaskSet::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.toml"))).unwrap()
}

fn under(policy: Policy, name: &str) -> TaskSet {
    let mut set = case(name);
    set.policy = policy;
    set
}

fn by_default(set: &TaskSet) -> Trace {
    Trace::with(set, &SimulationOptions::default()).unwrap()
}

fn micros<const N: usize>(times: [u64; N]) -> [Time; N] {
    times.map(Time::from_micros)
}

fn first_responses(trace: &Trace) -> Vec<Time> {
    let mut first: Vec<_> = trace.jobs.iter().filter(|job| job.job == 0).collect();
    first.sort_by_key(|job| job.task);
    first.iter().filter_map(|job| job.response()).collect()
}

fn misses(trace: &Trace) -> Vec<u64> {
    trace.report.tasks.iter().map(|task| task.missed).collect()
}

#[test]
fn three_loops_reach_their_bounds_only_when_released_together() {
    for policy in [Policy::Rm, Policy::Edf] {
        let mut set = under(policy, "three-loops");
        let together = by_default(&set);
        assert_eq!(first_responses(&together), micros([500, 3000, 5250]));
        assert_eq!(together.worst_responses(), micros([500, 3000, 5250]));
        set.tasks.iter_mut().zip([0, 1, 3]).for_each(|(task, offset)| task.offset = ms(offset));
        assert_eq!(by_default(&set).worst_responses(), micros([500, 2500, 4750]), "{policy}");
    }
}

#[test]
fn a_table_meets_the_deadlines_of_three_loops_and_repeats() {
    let trace = Trace::of(&under(Policy::Table, "three-loops"), ms(60));
    let (first, second) = trace.slices.split_at(trace.slices.len() / 2);
    assert!(first.iter().zip(second).all(|(a, b)| (a.task, a.from + ms(30)) == (b.task, b.from)));
    assert_eq!((misses(&trace), trace.jobs.len()), (vec![0; 3], 46));
}

#[test]
fn with_a_deadline_past_the_period_the_first_job_is_not_the_worst() {
    let trace = by_default(&case("deadline-past-period"));
    assert_eq!(first_responses(&trace), [26, 114].map(ms));
    assert_eq!(trace.worst_responses(), [26, 118].map(ms));
}

#[test]
fn only_a_deferrable_server_hits_twice() {
    let mut set = case("deferrable-double-hit");
    let trace = by_default(&set);
    assert!(trace.schedule().starts_with("burst 60-140, loop 140-175,"), "{}", trace.schedule());
    assert_eq!((trace.worst_responses()[0], misses(&trace)[0]), (ms(115), 1));
    for kind in [ServerKind::Polling, ServerKind::Slot] {
        set.servers[0].kind = kind;
        assert_eq!(by_default(&set).worst_responses()[0], ms(75));
    }
}

#[test]
fn the_set_that_passes_the_deferrable_utilisation_rule_misses() {
    assert_eq!(first_responses(&by_default(&case("deferrable-utilization-trap"))), [2, 8].map(ms));
}

#[test]
fn edf_misses_where_the_demand_exceeds_the_time() {
    let trace = Trace::of(&case("edf-demand"), ms(10));
    assert_eq!((trace.schedule().as_str(), misses(&trace)), ("t1 0-2, t2 2-4", vec![0, 1]));
}

#[test]
fn a_full_cpu_fits_under_edf_and_a_nanosecond_more_does_not() {
    let mut set = case("edf-exactly-full");
    assert!(by_default(&set).report.all_deadlines_met());
    set.tasks[0].wcet += Time::from_nanos(1);
    assert_eq!(Trace::of(&set, ms(10)).report.tasks[2].tardiness.max, Time::from_nanos(1));
}

#[test]
fn one_shot_jobs_run_by_deadline() {
    assert_eq!(by_default(&case("edf-one-shot-jobs")).schedule(), "t1 0-4, t2 4-7, t3 7-17, t1 17-23");
}

#[test]
fn rm_misses_one_job_in_five_where_edf_misses_none() {
    let rm = Trace::of(&under(Policy::Rm, "edf-only"), ms(350));
    assert_eq!((misses(&rm), rm.report.tasks[1].released), (vec![0, 10], 50));
    assert_eq!(rm.worst_responses(), micros([2000, 7500]));
    assert_eq!(misses(&Trace::of(&case("edf-only"), ms(350))), [0, 0]);
}

#[test]
fn the_common_release_is_not_the_worst_case_of_edf() {
    let (worst, bounds) = (by_default(&case("edf-response-times")).worst_responses(), [2, 7, 4, 10].map(ms));
    assert!(worst.iter().zip(&bounds).all(|(worst, bound)| worst <= bound) && worst != bounds, "{worst:?}");
}

#[test]
fn mixed_meets_the_deadline_that_rm_misses() {
    let rm = Trace::of(&under(Policy::Rm, "mixed"), ms(2000));
    assert_eq!(rm.worst_responses()[4], Time::from_micros(9500));
    let mixed = Trace::of(&case("mixed"), ms(2000));
    assert!(mixed.report.all_deadlines_met());
    assert_eq!(mixed.worst_responses()[5..], micros([11_500, 12_000, 18_000, 19_500, 20_000]));
}

#[test]
fn the_precedence_graph_ends_8_ms_after_its_release() {
    let report = by_default(&case("precedence")).report;
    assert_eq!(report.chains.iter().map(|chain| chain.latency.max).max(), Some(ms(8)));
    assert_eq!(report.task("t1").unwrap().response.max, ms(1));
}

#[test]
fn inheritance_keeps_the_middle_task_out_of_the_way() {
    let trace = Trace::of(&case("priority-inversion"), ms(20));
    assert_eq!(trace.schedule(), "low 0-3, high 3-4, middle 4-12, low 12-13");
}

#[test]
fn response_jitter_is_spread_more_evenly_under_edf() {
    for (policy, expected) in [(Policy::Rm, [0, 2, 8]), (Policy::Edf, [1, 2, 3])] {
        let report = Trace::of(&under(policy, "response-jitter"), ms(24)).report;
        let jitter = report.tasks.iter().map(|task| task.response.max - task.response.min);
        assert_eq!(jitter.collect::<Vec<_>>(), expected.map(ms), "{policy}");
    }
}

#[test]
fn only_the_last_task_of_the_overloaded_set_misses() {
    let trace = by_default(&case("scheduling-points"));
    assert_eq!(trace.worst_responses()[..3], [20, 50, 150].map(ms));
    assert!(matches!(misses(&trace)[..], [0, 0, 0, late] if late > 0));
}
