//! Random sets on real threads, against their bounds and against the simulator.

use std::collections::HashSet;

use ritmic::{
    Event, Exec, GeneratorOptions, JobRecord, Policy, SimulationOptions, TaskSet, Time, WaitCause, generate,
    simulate_with,
};

use crate::random::any_set;
use crate::random_sets::{Shape, random_set};
use crate::support::{ms, run_with_rows, us};
use crate::{assert_within_bounds, bounded_jobs, executor, run};

const LENGTH: Time = Time::from_millis(120);

/// More seeds can be asked for, as in `scripts/guest env RITMIC_SEEDS=100-400 ...`.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    let asked = std::env::var("RITMIC_SEEDS").unwrap_or_default();
    asked.split_once('-').map_or(0..usual, |(from, to)| from.parse().unwrap()..to.parse().unwrap())
}

#[test]
fn no_job_of_a_random_periodic_set_passes_its_platform_bound() {
    for seed in seeds(16) {
        let mut options = GeneratorOptions::default();
        (options.seed, options.tasks) = (seed, 3 + (seed / 2 % 8) as usize);
        options.utilization = [0.8, 0.65, 0.8, 0.5][(seed / 2 % 4) as usize];
        options.max_period = ms(50);
        options.policy = [Policy::Rm, Policy::Edf][(seed % 2) as usize];
        let report = run(generate(&options).unwrap(), ms(200));
        // Among further seeds are sets that no longer fit once the costs are counted.
        assert!(seed >= 16 || report.tasks.iter().all(|task| task.platform_bound.is_some()), "{report}");
        assert_within_bounds(&report);
    }
}

#[test]
fn no_job_passes_its_platform_bound_in_the_sets_that_test_the_analysis() {
    let mut bounded = 0;
    for seed in seeds(40) {
        let set = random_set(seed, &Shape { most_utilization: 0.6, ..Shape::new(us(300)) });
        println!("seed {seed}");
        match executor(set, LENGTH).seed(seed).run() {
            Ok(report) => {
                assert_within_bounds(&report);
                bounded += bounded_jobs(&report);
            }
            Err(error) => println!("refused: {error}"),
        }
    }
    println!("{bounded} jobs had a platform bound");
    assert!(bounded > 20 * seeds(40).count() as u64);
}

/// The simulated jobs in order of finish, without those that ran in the background, where the
/// kernel and not the policy decides, and without the successors that such a job may hold up.
fn simulated(set: &TaskSet, seed: u64) -> (Vec<JobRecord>, HashSet<usize>) {
    let (mut rows, mut unordered) = (Vec::new(), HashSet::new());
    let mut options = SimulationOptions::default();
    (options.duration, options.seed) = (Some(LENGTH), seed);
    simulate_with(set, &options, &mut |event| match event {
        Event::Job(row) if row.finish.is_some() => rows.push(*row),
        Event::Wait(wait) if wait.cause == WaitCause::Background => drop(unordered.insert(wait.task)),
        _ => {}
    })
    .unwrap();
    rows.sort_by_key(|row| row.finish);
    (rows, unordered)
}

/// The set with every job and critical section of the chosen tasks, and every budget, longer by `cost`.
fn dearer(set: &TaskSet, cost: Time, tasks: impl Fn(usize) -> bool, budgets: bool) -> TaskSet {
    let mut set = set.clone();
    for (_, task) in set.tasks.iter_mut().enumerate().filter(|&(i, _)| tasks(i)) {
        task.wcet += cost;
        task.locks.iter_mut().for_each(|lock| lock.hold += cost);
        task.inject.iter_mut().for_each(|inject| inject.exec += cost);
        if let Some(Exec::Uniform { min, max }) = &mut task.exec {
            (*min, *max) = (*min + cost, *max + cost);
        }
    }
    set.servers.iter_mut().filter(|_| budgets).for_each(|server| server.budget += cost);
    set
}

#[test]
fn random_sets_with_every_feature_keep_their_bounds_and_the_simulators_order() {
    let (mut jobs, mut bounded, mut compared) = (0, 0, 0);
    for seed in seeds(56) {
        let set = any_set(seed);
        println!("seed {seed}");
        let (report, live) = run_with_rows(executor(set.clone(), LENGTH).seed(seed));
        assert_within_bounds(&report);
        assert_eq!(report.dropped_rows, 0);

        let (ideal, mut unordered) = simulated(&set, seed);
        let has_no_rank = |i: &usize| set.tasks[*i].name == "loose" && set.policy != Policy::Edf;
        unordered.extend((0..set.tasks.len()).filter(has_no_rank));
        let order = |rows: &[JobRecord]| -> Vec<(usize, u64)> {
            let ordered = rows.iter().filter(|row| row.finish.is_some() && !unordered.contains(&row.task));
            ordered.map(|row| (row.task, row.job)).collect()
        };
        // The schedule is near a tie from where the platform's costs could change the order.
        let expected = order(&ideal);
        let cost = us(60);
        let mut variants = vec![dearer(&set, cost, |_| true, false), dearer(&set, cost, |_| false, true)];
        variants.extend((0..set.tasks.len()).map(|one| dearer(&set, cost, |i| i == one, false)));
        // A table sets aside the worst of the costs in every slot, whether they come or not.
        let reserves = [us(150), us(400)].into_iter().filter(|_| set.policy == Policy::Table);
        variants.extend(reserves.map(|cost| dearer(&set, cost, |_| true, false)));
        let agreement = |other: &TaskSet| {
            order(&simulated(other, seed).0).iter().zip(&expected).take_while(|(a, b)| a == b).count()
        };
        let clear = variants.iter().map(agreement).min().unwrap();
        assert_eq!(order(&live)[..clear], expected[..clear], "seed {seed}\n{report}\n{}", set.to_toml());
        (jobs, bounded, compared) = (jobs + live.len(), bounded + bounded_jobs(&report), compared + clear);
    }
    println!("{jobs} jobs, {bounded} with a platform bound, {compared} compared with the simulator");
    assert!(bounded as usize * 4 > jobs * 3 && compared * 2 > jobs);
}
