//! The figures in the headers of tests/cases.

use ritmic::{Event, Report, ServerKind, SimulationOptions, Strength, TextbookTest, simulate, simulate_with};

use super::*;

fn simulated(set: &TaskSet, duration: Option<Time>) -> Report {
    let mut options = SimulationOptions::default();
    options.duration = duration;
    simulate(set, &options).unwrap()
}

fn worst_responses(set: &TaskSet) -> Vec<Time> {
    simulated(set, None).tasks.iter().map(|task| task.response.max).collect()
}

/// Who runs, as (task, from, to).
fn slices(set: &TaskSet) -> Vec<(usize, Time, Time)> {
    let mut slices = Vec::new();
    simulate_with(set, &SimulationOptions::default(), &mut |event| {
        if let Event::Slice(slice) = event {
            slices.push((slice.task, slice.from, slice.to));
        }
    })
    .unwrap();
    slices
}

fn textbook<'a>(analysis: &'a Analysis, name: &str) -> &'a TextbookTest {
    analysis.cpus[0].tests.iter().find(|test| test.name == name).unwrap()
}

#[test]
fn a_later_job_is_the_worst_when_the_deadline_is_past_the_period() {
    let set = case("deadline-past-period");
    assert_eq!(bounds(&analysed(&set)), "26ms 118ms");
    assert!(analysed(&set).schedulable);
    assert_eq!(worst_responses(&set), [ms(26), ms(118)]);
    assert_eq!(simulated(&set, Some(ms(100))).tasks[1].response.max, ms(114));
}

#[test]
fn a_deferrable_server_hits_twice_and_the_others_once() {
    let mut set = case("deferrable-double-hit");
    let analysis = analysed(&set);
    assert_eq!((analysis.tasks[0].bound, analysis.schedulable), (Some(ms(115)), false));
    assert_eq!(slices(&set)[..2], [(1, ms(60), ms(140)), (0, ms(140), ms(175))]);
    for kind in [ServerKind::Polling, ServerKind::Slot] {
        set.servers[0].kind = kind;
        let analysis = analysed(&set);
        assert_eq!((analysis.tasks[0].bound, analysis.schedulable), (Some(ms(75)), true));
    }
}

#[test]
fn the_textbook_deferrable_rule_passes_a_set_that_misses() {
    let analysis = explained(&case("deferrable-utilization-trap"));
    let rule = textbook(&analysis, "deferrable-rule");
    assert_eq!((rule.passed, rule.strength), (true, Strength::Information));
    assert!(rule.detail.contains("0.9814"), "{}", rule.detail);
    assert_eq!((analysis.tasks[1].bound, analysis.schedulable), (Some(us(8240)), false));
}

#[test]
fn the_demand_test_names_the_instant_that_fails() {
    let analysis = explained(&case("edf-demand"));
    let failure = analysis.cpus[0].failing_demand.unwrap();
    assert_eq!((failure.t, failure.demand, analysis.schedulable), (ms(3), ms(4), false));
    assert_eq!(analysis.utilization, 0.4);
}

#[test]
fn edf_fills_a_cpu_to_the_nanosecond_and_no_further() {
    let mut set = case("edf-exactly-full");
    let analysis = explained(&set);
    assert_eq!((bounds(&analysis).as_str(), analysis.schedulable), ("10ms 10ms 10ms", true));
    assert_eq!(analysis.growth, Some(1.0));
    set.tasks[0].wcet += ns(1);
    let analysis = explained(&set);
    assert_eq!((bounds(&analysis).as_str(), analysis.schedulable), ("- - -", false));
}

#[test]
fn one_shot_jobs_get_their_exact_responses() {
    let set = case("edf-one-shot-jobs");
    let analysis = analysed(&set);
    assert_eq!((bounds(&analysis).as_str(), analysis.schedulable), ("23ms 3ms 12ms", true));
    let expected = [(0, 0, 4), (1, 4, 7), (2, 7, 17), (0, 17, 23)];
    assert_eq!(slices(&set), expected.map(|(task, from, to)| (task, ms(from), ms(to))));
}

#[test]
fn edf_fits_a_set_that_rm_does_not() {
    let edf = case("edf-only");
    let rm = under(Policy::Rm, edf.clone());
    assert_eq!((bounds(&analysed(&edf)).as_str(), analysed(&edf).schedulable), ("3.5ms 5.5ms", true));
    assert_eq!((bounds(&analysed(&rm)).as_str(), analysed(&rm).schedulable), ("2ms 7.5ms", false));
    let late = |set| simulated(set, Some(ms(350))).tasks.iter().map(|it| it.missed).collect::<Vec<_>>();
    assert_eq!((late(&edf), late(&rm)), (vec![0, 0], vec![0, 10]));
}

#[test]
fn edf_response_times_are_those_of_spuri() {
    assert_eq!(bounds(&analysed(&case("edf-response-times"))), "2ms 7ms 4ms 10ms");
}

#[test]
fn mixed_takes_the_smallest_split_that_fits() {
    let mut set = case("mixed");
    let analysis = analysed(&set);
    assert_eq!((analysis.cpus[0].edf_tasks, analysis.schedulable), (Some(5), true));
    assert_eq!(bounds(&analysis), "1.5ms 2.5ms 3.5ms 4.5ms 5.5ms 11.5ms 12ms 18ms 19.5ms 20ms");
    assert_eq!(format!("{:.4}", analysis.utilization), "0.8825");
    set.edf_tasks = Some(4);
    assert!(!analysed(&set).schedulable);
    assert_eq!(analysed(&under(Policy::Rm, set)).tasks[4].bound, Some(us(9500)));
}

#[test]
fn a_graph_on_one_cpu_ends_when_its_work_does() {
    let analysis = explained(&case("precedence"));
    for (name, expected) in
        [("t5", "t3 t2 t1"), ("t6", "t4 t3 t1"), ("t7", "t6 t4 t3 t1"), ("t8", "t7 t6 t4 t3 t1")]
    {
        assert_eq!(analysis.task(name).unwrap().working.as_ref().unwrap().ancestors.join(" "), expected);
    }
    for policy in [Policy::Rm, Policy::Dm, Policy::Edf, Policy::Mixed, Policy::Table] {
        let set = under(policy, case("precedence"));
        assert_eq!(
            analysed(&set).chains.iter().filter_map(|chain| chain.bound).max(),
            Some(ms(8)),
            "{policy}"
        );
        assert_eq!(worst_responses(&set).into_iter().max(), Some(ms(8)), "{policy}");
    }
}

#[test]
fn inheritance_bounds_the_inversion() {
    let set = case("priority-inversion");
    let analysis = analysed(&set);
    assert_eq!((bounds(&analysis).as_str(), analysis.schedulable), ("4ms 12ms 13ms", true));
    assert_eq!(analysis.tasks.iter().map(|task| task.blocking).collect::<Vec<_>>(), [ms(3), ms(3), ms(0)]);
    assert_eq!(worst_responses(&set)[0], ms(3));
}

#[test]
fn edf_spreads_the_response_jitter() {
    for (policy, expected) in [(Policy::Rm, [0, 2, 8]), (Policy::Edf, [1, 2, 3])] {
        let report = simulated(&under(policy, case("response-jitter")), Some(ms(24)));
        let spreads: Vec<Time> = report.tasks.iter().map(|it| it.response.max - it.response.min).collect();
        assert_eq!(spreads, expected.map(ms), "{policy}");
    }
}

#[test]
fn the_scheduling_points_are_listed_with_their_demand() {
    let analysis = explained(&case("scheduling-points"));
    assert_eq!(bounds(&analysis), "20ms 50ms 150ms -");
    let expected: [(&[(u64, u64)], &str); 4] = [
        (&[(100, 20)], "L = 0.2000"),
        (&[(100, 50), (150, 70)], "L = 0.4667"),
        (&[(100, 130), (150, 150), (200, 180), (210, 200)], "L = 0.9000"),
        (&[(100, 230), (150, 250), (200, 280), (210, 300), (300, 380), (400, 430)], "L = 1.0750"),
    ];
    for (task, (points, load)) in analysis.tasks.iter().zip(expected) {
        let working = task.working.as_ref().unwrap();
        let found = working.scheduling_points.iter().map(|point| (point.t, point.demand));
        assert!(found.eq(points.iter().map(|&(t, demand)| (ms(t), ms(demand)))), "{working:?}");
        assert!(working.steps.iter().any(|step| step.contains(load)), "{working:?}");
    }
}

#[test]
fn three_loops_reach_their_bounds_unless_offset() {
    let mut set = case("three-loops");
    let analysis = explained(&set);
    let test = textbook(&analysis, "liu-layland");
    assert!(test.passed && test.detail.contains("0.7583") && test.detail.contains("0.7798"), "{test:?}");
    assert_eq!(bounds(&analysis), "500us 3ms 5.25ms");
    assert_eq!(bounds(&analysed(&under(Policy::Edf, set.clone()))), "500us 3ms 5.25ms");
    assert_eq!(worst_responses(&set), [us(500), ms(3), us(5250)]);
    (set.tasks[1].offset, set.tasks[2].offset) = (ms(1), ms(3));
    assert_eq!(bounds(&analysed(&set)), "500us 3ms 5.25ms");
    assert_eq!(worst_responses(&set), [us(500), us(2500), us(4750)]);
}
