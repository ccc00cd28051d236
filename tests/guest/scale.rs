//! More tasks than Linux has priorities.

use ritmic::{GeneratorOptions, Policy, generate};

use crate::support::ms;
use crate::{assert_within_bounds, run};

#[test]
fn a_thousand_tasks_keep_their_bounds_on_one_cpu() {
    for policy in [Policy::Rm, Policy::Edf] {
        let mut options = GeneratorOptions::default();
        (options.tasks, options.utilization, options.policy) = (1000, 0.4, policy);
        (options.min_period, options.max_period) = (ms(50), ms(1000));
        let report = run(generate(&options).unwrap(), ms(1000));
        assert!(report.all_deadlines_met(), "{report}");
        assert!(
            report.tasks.iter().all(|task| task.completed > 0 && task.platform_bound.is_some()),
            "{report}"
        );
        assert_within_bounds(&report);
    }
}

#[test]
fn edf_with_too_few_priorities_still_orders_by_deadline() {
    let mut set = crate::case("edf-only");
    set.tasks.extend(
        (0..4).map(|i| ritmic::Task::periodic(format!("filler{i}"), ms(350), crate::support::us(50))),
    );
    let report = crate::executor(set, ms(350)).priorities(60..=66).run().unwrap();
    assert!(report.all_deadlines_met(), "{report}");
    assert_within_bounds(&report);
}

#[test]
fn stopping_a_large_set_costs_its_last_jobs_nothing() {
    for (seed, policy) in [(0, Policy::Table), (1, Policy::Table), (2, Policy::Edf)] {
        let mut options = GeneratorOptions::default();
        (options.tasks, options.utilization, options.policy, options.seed) = (80, 0.3, policy, seed);
        (options.min_period, options.max_period, options.periods) =
            (ms(8), ms(32), ritmic::Periods::Harmonic);
        let run = crate::executor(generate(&options).unwrap(), ms(10_000)).start().unwrap();
        assert!(!run.wait(ms(80 + 3 * seed)));
        run.stop();
        let report = run.join();
        assert!(
            report.interrupted && report.all_deadlines_met() && crate::bounded_jobs(&report) > 80,
            "{report}"
        );
        assert_within_bounds(&report);
    }
}
