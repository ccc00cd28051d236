//! The exact tests against another implementation, and against brute force.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use ritmic::{Task, is_schedulable};

use super::peer::{Peer, independent_set};
use super::*;

/// Two to eight tasks with small periods, so that releases often coincide. Half have other deadlines.
fn small_set(seed: u64) -> TaskSet {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (tasks, utilization) = (random.random_range(2..=8), random.random_range(0.3..0.95));
    let mut set = independent_set(&mut random, tasks, utilization, (ns(20), ns(600)));
    for task in set.tasks.iter_mut().filter(|_| seed % 2 == 1) {
        let period = task.separation().unwrap().as_nanos();
        task.deadline = Some(ns(random.random_range(task.wcet.as_nanos()..=2 * period)));
    }
    set
}

fn agrees_with_the_crate(policy: Policy, expected: fn(&Peer) -> Vec<Option<Time>>) {
    let mut compared = 0;
    for seed in 0..2500 {
        let set = under(policy, small_set(seed));
        let found: Vec<_> = analysed(&set).tasks.iter().map(|task| task.bound).collect();
        assert_eq!(found, expected(&Peer::new(&set, ms(1))), "seed {seed}\n{}", set.to_toml());
        compared += found.iter().flatten().count();
    }
    assert!(compared > 10_000);
}

#[test]
fn rm_bounds_equal_those_of_the_response_time_analysis_crate() {
    agrees_with_the_crate(Policy::Rm, Peer::fixed_priority_bounds);
}

#[test]
fn edf_bounds_equal_those_of_the_response_time_analysis_crate() {
    agrees_with_the_crate(Policy::Edf, Peer::edf_bounds);
}

#[test]
fn the_quick_demand_test_finds_the_first_failure_that_brute_force_does() {
    const HYPERPERIOD: u64 = 120;
    let mut verdicts = [0; 2];
    for seed in 0..2000 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let tasks: Vec<[u64; 4]> = (0..random.random_range(2..=4))
            .map(|_| {
                let period = [4, 6, 8, 10, 12, 15, 20, 24, 30][random.random_range(0..9)];
                let wcet = random.random_range(1..=period / 2);
                let deadline = random.random_range(wcet..=period + 3);
                [period, wcet, deadline, random.random_range(0..deadline) * u64::from(seed % 4 == 0)]
            })
            .collect();
        if tasks.iter().map(|[period, wcet, ..]| HYPERPERIOD / period * wcet).sum::<u64>() > HYPERPERIOD {
            continue;
        }
        let demand = |t: u64| -> u64 {
            let due = |&[period, wcet, deadline, jitter]: &[u64; 4]| {
                (0..).take_while(|job| job * period + deadline - jitter <= t).count() as u64 * wcet
            };
            tasks.iter().map(due).sum()
        };
        let expected = (0..3 * HYPERPERIOD).find(|&t| demand(t) > t).map(|t| (ns(t), ns(demand(t))));
        let tasks = tasks.iter().enumerate().map(|(i, &[period, wcet, deadline, jitter])| {
            let mut task = Task::periodic(format!("t{i}"), ns(period), ns(wcet)).deadline(ns(deadline));
            task.jitter = ns(jitter);
            task
        });
        let set = TaskSet::new(Policy::Edf, tasks);
        let analysis = analyze(&set, &options(|it| it.detail = Detail::Headroom)).unwrap();
        let found = analysis.cpus[0].failing_demand.map(|it| (it.t, it.demand));
        let by_demand = is_schedulable(&set, &AnalysisOptions::default()).unwrap();
        let fits = expected.is_none();
        assert_eq!((found, by_demand, analysis.schedulable), (expected, fits, fits), "{}", set.to_toml());
        verdicts[usize::from(fits)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 200), "{verdicts:?}");
}

#[test]
fn a_sufficient_test_passes_only_what_fits_and_the_scheduling_points_decide_exactly() {
    let mut passes = 0;
    for seed in 0..150 {
        let analysis = explained(&small_set(2 * seed));
        let passed = |name| analysis.cpus[0].tests.iter().find(|test| test.name == name).unwrap().passed;
        assert!(
            passed("liu-layland") <= passed("hyperbolic") && passed("hyperbolic") <= analysis.schedulable
        );
        passes += usize::from(passed("liu-layland"));
        for task in &analysis.tasks {
            let points = &task.working.as_ref().unwrap().scheduling_points;
            assert_eq!(points.iter().any(|point| point.demand <= point.t), task.schedulable, "seed {seed}");
        }
    }
    assert!((30..120).contains(&passes), "{passes}");
}

#[test]
fn no_smaller_split_fits_than_the_one_that_mixed_takes() {
    let mut splits = 0;
    for seed in 0..1500 {
        let mut set = under(Policy::Mixed, small_set(seed));
        let analysis = analysed(&set);
        let smallest = (0..=set.tasks.len()).find(|&count| {
            set.edf_tasks = Some(count);
            analysed(&set).schedulable
        });
        assert_eq!(analysis.cpus[0].edf_tasks.filter(|_| analysis.schedulable), smallest, "seed {seed}");
        splits += usize::from(smallest > Some(0));
    }
    assert!(splits > 100, "{splits}");
}
