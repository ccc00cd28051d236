//! Seeded execution times. A draw depends only on the seed, the task and the job's index, so the
//! simulator and the executor see the same times whatever the order of their jobs.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, StandardNormal};
use rand_xoshiro::SplitMix64;

use crate::model::{Exec, Task, Time};

/// What a random number is for. Each purpose has numbers of its own.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Arrival = 1,
    Exec = 2,
    Period = 3,
    Share = 4,
    Deadline = 5,
}

pub(crate) fn random(seed: u64, stream: Stream, task: usize, job: u64) -> SplitMix64 {
    let mix = |state: u64, part: u64| SplitMix64::seed_from_u64(state).next_u64() ^ part;
    SplitMix64::seed_from_u64([stream as u64, task as u64, job, 0].into_iter().fold(seed, mix))
}

/// The CPU time of job number `job` of the task at `index`.
pub(crate) fn exec_time(task: &Task, index: usize, seed: u64, job: u64) -> Time {
    if let Some(inject) = task.inject.filter(|inject| (job + 1).is_multiple_of(inject.every)) {
        return inject.exec;
    }
    let source = || random(seed, Stream::Exec, index, job);
    let spread = |centre: Time, scale: Time, draw: f64| {
        Time::from_nanos((centre.as_nanos() as f64 + draw * scale.as_nanos() as f64) as u64).min(task.wcet)
    };
    match task.exec {
        None => task.wcet,
        Some(Exec::Fixed(time)) => time,
        Some(Exec::Uniform { min, max }) => {
            Time::from_nanos(source().random_range(min.as_nanos()..=max.as_nanos()))
        }
        Some(Exec::Normal { mean, deviation }) => {
            spread(mean, deviation, StandardNormal.sample(&mut source()))
        }
        Some(Exec::Exponential { min, mean }) => spread(min, mean - min, Exp1.sample(&mut source())),
        Some(Exec::Replay(ref times)) => times[(job % times.len() as u64) as usize],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draws(task: &Task) -> Vec<u64> {
        (0..20_000).map(|job| exec_time(task, 0, 7, job).as_nanos()).collect()
    }

    #[test]
    fn distributions_have_their_means_and_keep_under_the_wcet() {
        let ns = Time::from_nanos;
        for exec in [
            Exec::Uniform { min: ns(1000), max: ns(3000) },
            Exec::Normal { mean: ns(2000), deviation: ns(300) },
            Exec::Exponential { min: ns(1500), mean: ns(2000) },
            Exec::Replay(vec![ns(1000), ns(3000)]),
        ] {
            let times = draws(&Task::periodic("t", ns(9000), ns(5000)).exec(exec.clone()));
            let mean = times.iter().sum::<u64>() / times.len() as u64;
            assert!(mean.abs_diff(2000) < 20, "{exec:?}: {mean}");
            assert!(times.iter().all(|&time| time <= 5000), "{exec:?}");
        }
    }

    #[test]
    fn every_third_job_overruns() {
        let ns = Time::from_nanos;
        assert_eq!(draws(&Task::periodic("t", ns(90), ns(5)).inject(3, ns(8)))[..6], [5, 5, 8, 5, 5, 8]);
    }
}
