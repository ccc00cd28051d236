//! How far the guest can be pushed, and whether the platform bounds hold over a long time.

use ritmic::{Executor, GeneratorOptions, Policy, Task, Time, generate};

use crate::figures::{median, micros, quantile, verdict};
use crate::{Outcome, empty_jobs};

const SOAK_JOBS: u64 = 1_000_000;

/// Each trial is longer than the window of the kernel's real-time limit.
pub fn shortest_period() -> Outcome {
    let (mut fails, mut holds) = (1, 64);
    let sustains = |period| -> Outcome<bool> {
        let task = Task::periodic("t", Time::from_micros(period), Time::from_nanos(100));
        Ok(empty_jobs(Policy::Rm, [task], Time::from_millis(2100)).run()?.all_deadlines_met())
    };
    if !sustains(holds)? {
        return Err(format!("even a period of {holds} us is missed").into());
    }
    while holds - fails > 1 {
        let period = (fails + holds) / 2;
        *if sustains(period)? { &mut holds } else { &mut fails } = period;
    }
    println!("shortest period with no miss in 2.1 s of empty jobs: {holds} us");
    Ok(())
}

pub fn soak() -> Outcome {
    let (mut sets, mut jobs, mut over, mut tightness) = (0, 0, 0, Vec::new());
    while jobs < SOAK_JOBS {
        let mut options = GeneratorOptions::default();
        options.policy = [Policy::Rm, Policy::Edf, Policy::Mixed][sets % 3];
        (options.seed, options.tasks) = (sets as u64, 3 + sets % 8);
        options.utilization = 0.3 + 0.1 * (sets % 5) as f64;
        (options.min_period, options.max_period) = (Time::from_micros(200), Time::from_millis(5));
        let mut set = generate(&options)?;
        set.edf_tasks = Some(options.tasks / 2 + 1);
        let report =
            Executor::from_set(set).synthetic().allow_unschedulable().duration(Time::from_secs(2)).run()?;
        for task in &report.tasks {
            let Some(bound) = task.platform_bound else { continue };
            (jobs, over) = (jobs + task.released, over + task.over_bound);
            tightness.push(micros(task.response.max) / micros(bound));
        }
        if report.tasks.iter().any(|task| task.over_bound > 0) {
            println!("{report}\n{}", report.task_set.to_toml());
        }
        sets += 1;
    }
    println!(
        "soak: {over} of {jobs} jobs in {sets} sets passed their platform bound  (0: {})",
        verdict(over == 0)
    );
    let (middle, most) = (median(&tightness), quantile(&tightness, 0.99999));
    println!("worst response over platform bound, per task: median {middle:.2}, largest {most:.3}");
    Ok(())
}
