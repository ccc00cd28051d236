//! The same bounds from the `response-time-analysis` crate, and random sets that both can take.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use response_time_analysis::arrival::Sporadic;
use response_time_analysis::demand::RBF;
use response_time_analysis::time::{Duration, Service};
use response_time_analysis::wcet::Scalar;
use response_time_analysis::{edf, fixed_priority};
use ritmic::{Policy, Task, TaskSet, Time};

/// Periodic tasks in rate order: periods log-uniform in the range, utilisations by UUniFast.
pub fn independent_set(
    random: &mut Xoshiro256PlusPlus,
    tasks: usize,
    utilization: f64,
    (shortest, longest): (Time, Time),
) -> TaskSet {
    let (low, high) = ((shortest.as_nanos() as f64).ln(), (longest.as_nanos() as f64).ln());
    let mut periods: Vec<u64> = (0..tasks).map(|_| random.random_range(low..high).exp() as u64).collect();
    periods.sort_unstable();
    let mut left = utilization;
    let tasks = periods.into_iter().enumerate().map(|(i, period)| {
        let rest = left * random.random::<f64>().powf(1.0 / (tasks - 1 - i) as f64);
        let share = std::mem::replace(&mut left, rest) - rest;
        let wcet = ((share * period as f64) as u64).max(1);
        Task::periodic(format!("t{i}"), Time::from_nanos(period), Time::from_nanos(wcet))
    });
    TaskSet::new(Policy::Rm, tasks)
}

/// A set in the crate's own types.
pub struct Peer {
    requests: Vec<RBF<Sporadic, Scalar>>,
    deadlines: Vec<Duration>,
    limit: Duration,
}

impl Peer {
    /// The crate gives up on a busy period that is longer than `limit`.
    pub fn new(set: &TaskSet, limit: Time) -> Peer {
        let duration = |time: Option<Time>| Duration::from(time.expect("the task is periodic").as_nanos());
        let requests = set.tasks.iter().map(|task| {
            RBF::new(
                Sporadic::new_zero_jitter(duration(task.separation())),
                Scalar::new(Service::from(task.wcet.as_nanos())),
            )
        });
        Peer {
            requests: requests.collect(),
            deadlines: set.tasks.iter().map(|task| duration(task.relative_deadline())).collect(),
            limit: duration(Some(limit)),
        }
    }

    /// With priorities in the set's order.
    pub fn fixed_priority_bounds(&self) -> Vec<Option<Time>> {
        let each = self.requests.iter().enumerate().map(|(i, own)| {
            fixed_priority::fully_preemptive::dedicated_uniproc_rta(own, &self.requests[..i], self.limit)
        });
        each.map(|bound| bound.ok().map(|bound| Time::from_nanos(bound.into()))).collect()
    }

    pub fn edf_bounds(&self) -> Vec<Option<Time>> {
        let task =
            |i: usize| edf::fully_preemptive::Task { rbf: &self.requests[i], deadline: self.deadlines[i] };
        let each = (0..self.requests.len()).map(|i| {
            let others: Vec<_> = (0..self.requests.len()).filter(|&other| other != i).map(task).collect();
            edf::fully_preemptive::dedicated_uniproc_rta(&task(i), &others, self.limit)
        });
        each.map(|bound| bound.ok().map(|bound| Time::from_nanos(bound.into()))).collect()
    }
}
