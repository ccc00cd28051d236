//! Seeded random task sets, and heavier or lighter copies of a set. No I/O and no `unsafe`.
#![forbid(unsafe_code)]

mod periods;
mod scale;
mod shares;

use rand::RngExt;

pub use periods::Periods;

use crate::Error;
use crate::model::{Exec, Policy, Task, TaskSet, Time};
use crate::workload::{Stream, random};

/// What kind of task set to draw.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GeneratorOptions {
    /// How many tasks. The default is 10.
    pub tasks: usize,
    /// The sum of wcet / period; above 1 for several CPUs. The default is 0.7.
    pub utilization: f64,
    /// How the periods are spread over their range.
    pub periods: Periods,
    /// The shortest period. The default is 1 ms.
    pub min_period: Time,
    /// The longest period. The default is 1 s.
    pub max_period: Time,
    /// Uniform and log-uniform periods are multiples of this. The default is a tenth of `min_period`.
    pub granularity: Option<Time>,
    /// A deadline is drawn evenly from this share of the period up to the period, and is never
    /// under the wcet. The default, 1, makes every deadline the period.
    pub min_deadline: f64,
    /// A job's CPU time is drawn evenly from this share of the wcet up to the wcet. The default is 1.
    pub min_exec: f64,
    /// The set's policy, which changes no time. [`Policy::Fixed`] gets priorities by deadline.
    pub policy: Policy,
    /// The same options and seed give the same set.
    pub seed: u64,
}

impl Default for GeneratorOptions {
    fn default() -> GeneratorOptions {
        GeneratorOptions {
            tasks: 10,
            utilization: 0.7,
            periods: Periods::default(),
            min_period: Time::from_millis(1),
            max_period: Time::from_secs(1),
            granularity: None,
            min_deadline: 1.0,
            min_exec: 1.0,
            policy: Policy::default(),
            seed: 0,
        }
    }
}

fn require(holds: bool, option: &str, expected: impl std::fmt::Display) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::input(option, format!("expected {expected}"))) }
}

impl GeneratorOptions {
    fn check(&self) -> Result<(), Error> {
        let (most, tasks) = (TaskSet::MAX_TASKS, self.tasks);
        require((1..=most).contains(&tasks), "tasks", format_args!("1 to {most}"))?;
        let possible = self.utilization > 0.0 && self.utilization <= tasks as f64;
        require(
            possible,
            "utilization",
            format_args!("a total above 0 and up to {tasks}, the number of tasks"),
        )?;
        require((0.0..=1.0).contains(&self.min_deadline), "min-deadline", "a share from 0 to 1")?;
        require((0.0..=1.0).contains(&self.min_exec), "min-exec", "a share from 0 to 1")
    }
}

/// Draws periodic tasks named `t1`, `t2` and so on, shortest period first.
///
/// Every split of the utilisation that gives no task more than a whole CPU is equally likely.
/// Each wcet is rounded down to a whole nanosecond, and is at least one.
///
/// ```
/// let mut options = ritmic::GeneratorOptions::default();
/// options.tasks = 5;
/// options.periods = ritmic::Periods::Automotive;
/// assert_eq!(ritmic::generate(&options)?.tasks.len(), 5);
/// # Ok::<(), ritmic::Error>(())
/// ```
pub fn generate(options: &GeneratorOptions) -> Result<TaskSet, Error> {
    options.check()?;
    // With a stream for each, a change of the utilisation leaves the periods as they were.
    let source = |stream| random(options.seed, stream, 0, 0);
    let mut periods = periods::draw(options, &mut source(Stream::Period))?;
    periods.sort_unstable();
    let shares = shares::draw(options.tasks, options.utilization, &mut source(Stream::Share))?;
    let mut deadlines = source(Stream::Deadline);

    let tasks = periods.into_iter().zip(shares).enumerate().map(|(i, (period, share))| {
        let wcet = scale::times(period, share).clamp(Time::from_nanos(1), period);
        let mut task = Task::periodic(format!("t{}", i + 1), period, wcet);
        if options.min_deadline < 1.0 {
            let share = deadlines.random_range(options.min_deadline..=1.0);
            task.deadline = Some(scale::times(period, share).clamp(wcet, period));
        }
        if options.min_exec < 1.0 {
            task.exec =
                Some(Exec::Uniform { min: scale::times(wcet, options.min_exec).min(wcet), max: wcet });
        }
        task
    });
    let mut set = TaskSet::new(options.policy, tasks);
    if options.policy == Policy::Fixed {
        let mut by_deadline: Vec<&mut Task> = set.tasks.iter_mut().collect();
        by_deadline.sort_by_key(|task| task.relative_deadline());
        by_deadline.into_iter().rev().zip(1..).for_each(|(task, priority)| task.priority = Some(priority));
    }
    Ok(set)
}
