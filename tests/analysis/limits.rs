//! Sets at the edge of the arithmetic. Each gets an answer, or a message that names the limit.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use ritmic::{Costs, LockMode, Server, ServerKind, Task};

use super::peer::independent_set;
use super::*;

/// Primes near a second, as nanoseconds.
const PRIMES: [u64; 3] = [999_999_937, 1_000_000_007, 1_000_000_009];

fn set_of(policy: Policy, tasks: impl IntoIterator<Item = (u64, u64)>) -> TaskSet {
    let tasks = tasks.into_iter().enumerate();
    TaskSet::new(
        policy,
        tasks.map(|(i, (period, wcet))| Task::periodic(format!("t{i}"), ns(period), ns(wcet))),
    )
}

/// Three thirds of a CPU, with a hyperperiod of 3e27 ns.
fn full_and_coprime(policy: Policy) -> TaskSet {
    set_of(policy, PRIMES.map(|prime| (3 * prime, prime)))
}

#[test]
fn one_part_in_1e18_over_a_full_cpu_is_an_overload() {
    const HUGE: u64 = 1_000_000_000_000_000_000;
    for policy in [Policy::Rm, Policy::Edf, Policy::Mixed] {
        assert!(analysed(&set_of(policy, [(10, 5), (HUGE, HUGE / 2)])).schedulable, "{policy}");
        let analysis = analysed(&set_of(policy, [(10, 5), (HUGE, HUGE / 2 + 1)]));
        assert_eq!((analysis.utilization, analysis.schedulable), (1.0, false));
        assert!(analysis.failure().unwrap().contains("more than the CPU can do"), "{policy}");
    }
}

#[test]
fn an_excess_below_any_fixed_precision_is_an_overload_too() {
    let (p, q) = (1_999_999_999_999_999_999, 2_000_000_000_000_000_000);
    // U = 1 + 1 / pq.
    assert!(
        analysed(&set_of(Policy::Edf, [(p, 1), (q, q - 1)])).failure().unwrap().contains("more than the CPU")
    );
    // U = 1 - 1 / pq.
    assert!(analysed(&set_of(Policy::Edf, [(p, p - 1), (q, 1)])).schedulable);
}

#[test]
fn a_full_cpu_with_coprime_periods_fits_edf_with_the_deadlines_as_bounds() {
    let analysis = analysed(&full_and_coprime(Policy::Edf));
    assert!(analysis.schedulable && analysis.tasks.iter().all(|task| task.bound == task.deadline));
    assert!(analysis.warnings[0].contains("limit of steps"), "{:?}", analysis.warnings);
}

#[test]
fn a_full_cpu_with_coprime_periods_names_the_limit_under_rm_and_as_a_table() {
    let analysis = analysed(&full_and_coprime(Policy::Rm));
    assert_eq!(bounds(&analysis), "999.999937ms 1.999999944s -");
    assert!(analysis.failure().unwrap().contains("limit of steps"), "{analysis}");
    let refusal = analyze(&full_and_coprime(Policy::Table), &AnalysisOptions::default()).unwrap_err();
    assert!(refusal.to_string().contains("hyperperiod of CPU 0 is past the limit"), "{refusal}");
}

#[test]
fn a_huge_table_is_refused_with_its_size() {
    let set = set_of(Policy::Table, [(1_000_003, 10), (1_000_033, 10)]);
    let refusal = analyze(&set, &AnalysisOptions::default()).unwrap_err().to_string();
    assert!(refusal.contains("2000036 jobs") && refusal.contains("limit of 250000"), "{refusal}");
}

#[test]
fn a_full_cpu_with_blocking_has_bounds_though_it_is_never_idle() {
    let mut set = set_of(Policy::Rm, [(4, 2), (6, 3)]);
    set.tasks[1].blocking = ns(1);
    assert_eq!(bounds(&analysed(&set)), "2ns 9ns");
    assert_eq!(bounds(&analysed(&under(Policy::Edf, set))), "4ns 7ns");
}

#[test]
fn ten_thousand_tasks_all_get_their_bounds() {
    let set = independent_set(&mut Xoshiro256PlusPlus::seed_from_u64(1), 10_000, 0.65, (ms(10), ms(1000)));
    for policy in [Policy::Rm, Policy::Edf] {
        let analysis = analysed(&under(policy, set.clone()));
        assert!(analysis.schedulable && analysis.warnings.is_empty(), "{policy}: {:?}", analysis.warnings);
    }
}

#[test]
fn the_largest_times_overflow_nothing() {
    let (most, mut costs) = (Time::LIMIT, Costs::default());
    (costs.wake, costs.timer, costs.job, costs.lock) = (most, most, most, most);
    let task = |i: u64| {
        let mut task =
            Task::periodic(format!("t{i}"), most, most).offset(most).lock("l", most, LockMode::Write);
        (task.jitter, task.blocking, task.priority, task.preemptive) = (most, most, Some(1), i > 0);
        task
    };
    let mut tasks: Vec<Task> = (0..12).map(task).collect();
    tasks[1].after.push("t0".into());
    tasks.push(Task::aperiodic("a", most).deadline(most).arrivals([most; 12]));
    for &policy in Policy::ALL {
        let mut set = TaskSet::new(policy, tasks.clone());
        if policy != Policy::Table {
            set = set.server(Server::new("s", ServerKind::Deferrable, most, ns(1)));
            set.tasks[2].server = Some("s".into());
        }
        for costs in [None, Some(costs.clone())] {
            let options = options(|it| (it.costs, it.spin, it.detail) = (costs, most, Detail::Working));
            match analyze(&set, &options) {
                Ok(analysis) => assert!(analysis.tasks.iter().all(|task| !task.schedulable), "{analysis}"),
                Err(error) => {
                    assert!(policy == Policy::Table && error.to_string().contains("limit"), "{error}")
                }
            }
        }
    }
}
