use serde::{Deserialize, Serialize};

use crate::model::Time;

/// A summary of measured times, with the histogram behind it.
///
/// The minimum and maximum are exact. A percentile is at most 0.8% too high, never too low.
/// With a count of zero every time is zero.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distribution {
    /// How many times were recorded.
    pub count: u64,
    /// The shortest.
    pub min: Time,
    /// The average, rounded down.
    pub mean: Time,
    /// The median.
    pub p50: Time,
    /// The 99th percentile.
    pub p99: Time,
    /// The 99.9th percentile.
    pub p999: Time,
    /// The longest.
    pub max: Time,
    /// All times added up.
    pub sum: Time,
    /// How many times lay past the last bucket.
    pub overflow: u64,
    /// The buckets in use, ascending, each as its largest value in nanoseconds and its count.
    pub buckets: Vec<(u64, u64)>,
}

impl Distribution {
    pub(crate) fn new(buckets: Vec<(u64, u64)>, overflow: u64, min: u64, max: u64, sum: u64) -> Distribution {
        let count = buckets.iter().fold(overflow, |total, &(_, count)| total.saturating_add(count));
        if count == 0 {
            return Distribution::default();
        }
        let [min, mean, max, sum] = [min, sum / count, max, sum].map(Time::from_nanos);
        let mut all =
            Distribution { count, min, mean, max, sum, overflow, buckets, ..Distribution::default() };
        [all.p50, all.p99, all.p999] = [0.5, 0.99, 0.999].map(|share| all.quantile(share));
        all
    }

    /// The time that this share of the recorded times, from 0 to 1, does not exceed.
    pub fn quantile(&self, share: f64) -> Time {
        let wanted = ((share * self.count as f64).ceil() as u64).max(1);
        let mut seen = 0u64;
        let reached = self.buckets.iter().find(|&&(_, count)| {
            seen = seen.saturating_add(count);
            seen >= wanted
        });
        reached.map_or(self.max, |&(top, _)| Time::from_nanos(top).min(self.max))
    }
}
