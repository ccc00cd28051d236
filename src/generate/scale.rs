use crate::model::{Exec, Task, TaskSet, Time};

/// Rounds down, except that a product within a float's error of a whole nanosecond is that one.
pub(super) fn times(time: Time, factor: f64) -> Time {
    if factor == 1.0 {
        return time;
    }
    let product = time.as_nanos() as f64 * factor;
    Time::from_nanos((product * (1.0 + 2.0 * f64::EPSILON)) as u64).min(Time::LIMIT)
}

fn scale(task: &mut Task, factor: f64) {
    let any = |time: &mut Time| *time = times(*time, factor);
    let positive = |time: &mut Time| *time = times(*time, factor).max(Time::from_nanos(1));
    task.locks.iter_mut().for_each(|lock| positive(&mut lock.hold));
    task.inject.iter_mut().for_each(|inject| positive(&mut inject.exec));
    positive(&mut task.wcet);
    task.wcet = task.wcet.max(task.locks.iter().map(|lock| lock.hold).sum());
    match &mut task.exec {
        None => {}
        Some(Exec::Fixed(time)) => any(time),
        Some(
            Exec::Uniform { min: first, max: second }
            | Exec::Normal { mean: first, deviation: second }
            | Exec::Exponential { min: first, mean: second },
        ) => [first, second].into_iter().for_each(any),
        Some(Exec::Replay(all)) => all.iter_mut().for_each(any),
    }
}

impl TaskSet {
    /// The same set with `factor` times the work in every job, as on a CPU that much slower.
    ///
    /// Wcets, execution times and critical sections are scaled, and rounded down to no less than
    /// the nanosecond that keeps the set valid. Periods, deadlines and server budgets stay.
    #[must_use]
    pub fn scaled(&self, factor: f64) -> TaskSet {
        let mut set = self.clone();
        set.tasks.iter_mut().for_each(|task| scale(task, factor));
        set
    }
}
