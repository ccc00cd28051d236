use ritmic::{Error, Exec, GeneratorOptions, LockMode, Periods, Policy, Task, TaskSet, Time, generate};

use crate::ms;

fn try_draw(change: impl FnOnce(&mut GeneratorOptions)) -> Result<TaskSet, Error> {
    let mut options = GeneratorOptions::default();
    change(&mut options);
    generate(&options)
}

fn draw(change: impl FnOnce(&mut GeneratorOptions)) -> TaskSet {
    let set = try_draw(change).unwrap();
    set.validate().unwrap();
    set
}

fn period(task: &Task) -> Time {
    task.separation().unwrap()
}

fn share(task: &Task) -> f64 {
    task.wcet.as_secs_f64() / period(task).as_secs_f64()
}

/// The share of 20,000 periods that pass the test.
fn periods_where(kind: Periods, test: impl Fn(Time) -> bool) -> f64 {
    let set = draw(|options| (options.tasks, options.periods) = (20_000, kind));
    set.tasks.iter().filter(|task| test(period(task))).count() as f64 / 20_000.0
}

#[test]
fn a_set_has_the_asked_utilisation_and_no_task_needs_two_cpus() {
    for (tasks, total) in [(1, 1.0), (10, 0.7), (10, 3.5), (10, 9.5), (4, 4.0), (200, 1.0)] {
        for seed in 0..20 {
            let set =
                draw(|options| (options.tasks, options.utilization, options.seed) = (tasks, total, seed));
            let sum: f64 = set.tasks.iter().map(share).sum();
            assert!(sum <= total + 1e-12 && sum > total - 1e-4, "{tasks} tasks: {sum} for {total}");
            assert!(set.tasks.len() == tasks && set.tasks.iter().all(|task| share(task) <= 1.0));
        }
    }
}

#[test]
fn every_split_is_equally_likely() {
    // On the triangle of three shares that add up to 1, each is above a half a quarter of the time.
    let sets: Vec<_> = (0..4000)
        .map(|seed| draw(|options| (options.tasks, options.utilization, options.seed) = (3, 1.0, seed)))
        .collect();
    for task in 0..3 {
        let large = sets.iter().filter(|set| share(&set.tasks[task]) > 0.5).count();
        assert!(large.abs_diff(1000) < 90, "task {task}: {large}");
    }
}

#[test]
fn periods_follow_their_distribution() {
    let near = |seen: f64, expected: f64| assert!((seen - expected).abs() < 0.012, "{seen} for {expected}");
    near(periods_where(Periods::LogUniform, |period| period < ms(10)), 1.0 / 3.0);
    near(periods_where(Periods::LogUniform, |period| period >= ms(100)), 1.0 / 3.0);
    near(periods_where(Periods::Uniform, |period| period < ms(251)), 0.25);
    near(periods_where(Periods::Harmonic, |period| period == ms(512)), 0.1);
    assert_eq!(periods_where(Periods::Harmonic, |period| 512_000_000 % period.as_nanos() == 0), 1.0);
    for (millis, weight) in
        [1, 2, 5, 10, 20, 50, 100, 200, 1000].into_iter().zip([3, 2, 2, 25, 25, 3, 20, 1, 4])
    {
        near(periods_where(Periods::Automotive, |period| period == ms(millis)), f64::from(weight) / 85.0);
    }
}

#[test]
fn periods_keep_to_their_range_and_granularity() {
    for kind in [Periods::LogUniform, Periods::Uniform] {
        let set = draw(|options| {
            (options.tasks, options.periods) = (300, kind);
            (options.min_period, options.max_period, options.granularity) = (ms(3), ms(21), Some(ms(5)));
        });
        let mut periods: Vec<_> = set.tasks.iter().map(period).collect();
        periods.dedup();
        assert_eq!(periods, [5, 10, 15, 20].map(ms));
    }
}

#[test]
fn deadlines_are_constrained_and_set_the_fixed_priorities() {
    let mut set =
        draw(|options| (options.tasks, options.min_deadline, options.policy) = (100, 0.5, Policy::Fixed));
    for task in &set.tasks {
        let deadline = task.deadline.unwrap();
        assert!(task.wcet <= deadline && deadline < period(task) && deadline * 2 >= period(task));
    }
    set.tasks.sort_by_key(|task| task.priority);
    assert!(set.tasks.is_sorted_by(|low, high| low.deadline >= high.deadline));
}

#[test]
fn a_seed_gives_one_set_and_keeps_its_periods_at_every_load() {
    let at = |utilization, seed| draw(|options| (options.utilization, options.seed) = (utilization, seed));
    assert_eq!(at(0.5, 1), at(0.5, 1));
    assert_ne!(at(0.5, 1), at(0.5, 2));
    assert!(at(0.5, 1).tasks.iter().map(period).eq(at(3.0, 1).tasks.iter().map(period)));
}

#[test]
fn an_impossible_request_names_its_option() {
    let place = |change: fn(&mut GeneratorOptions)| match try_draw(change) {
        Err(Error::Input { place, .. }) => place,
        other => panic!("{other:?}"),
    };
    assert_eq!(place(|options| options.tasks = 0), "tasks");
    assert_eq!(place(|options| options.utilization = f64::NAN), "utilization");
    assert_eq!(place(|options| options.utilization = 10.5), "utilization");
    assert_eq!(place(|options| options.min_period = Time::ZERO), "min-period");
    assert_eq!(place(|options| options.max_period = Time::ZERO), "max-period");
    assert_eq!(place(|options| options.granularity = Some(ms(5000))), "granularity");
    assert_eq!(place(|options| options.min_deadline = 1.5), "min-deadline");
}

#[test]
fn scaling_changes_the_work_and_keeps_the_set_valid() {
    let task = |factor: u64| {
        Task::periodic("t", ms(900), ms(30 * factor))
            .exec(Exec::Uniform { min: ms(10 * factor), max: ms(20 * factor) })
            .inject(3, ms(50 * factor))
            .lock("a", ms(10 * factor), LockMode::Write)
            .lock("b", ms(20 * factor), LockMode::Read)
    };
    let set = TaskSet::new(Policy::Rm, [task(10)]);
    assert_eq!(set.scaled(0.7).tasks, [task(7)]);
    set.scaled(1e-15).validate().unwrap();
}

/// Users keep seeds in place of files, so no new release of a dependency may change the draws.
#[test]
fn a_seed_gives_the_same_set_in_every_release() {
    let set = draw(|options| options.tasks = 2);
    let times: Vec<_> =
        set.tasks.iter().map(|task| (period(task).as_nanos(), task.wcet.as_nanos())).collect();
    assert_eq!(times, [(41_100_000, 25_958_770), (53_800_000, 3_679_906)]);
}
