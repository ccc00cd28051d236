use std::sync::OnceLock;
use std::sync::atomic::{Ordering, fence};

use super::{Counter, Distribution};
use crate::model::Time;

/// Two significant digits: 128 buckets for each doubling, the layout of an HdrHistogram.
const SUB_BITS: u32 = 7;

fn bucket_of(value: u64) -> usize {
    let shift = (value | (1 << SUB_BITS)).ilog2() - SUB_BITS;
    ((shift as usize) << SUB_BITS) + (value >> shift) as usize
}

/// The largest value that falls into the bucket.
fn top_of(bucket: usize) -> u64 {
    let shift = (bucket >> SUB_BITS).saturating_sub(1);
    (((bucket - (shift << SUB_BITS)) as u64) << shift) | ((1 << shift) - 1)
}

/// An HDR histogram that one real-time thread writes while ordinary threads read it.
///
/// The `hdrhistogram` crate cannot be read during a write, which would need a lock or a second copy.
#[derive(Debug)]
pub(crate) struct Histogram {
    buckets: OnceLock<Box<[Counter]>>,
    length: usize,
    /// Values past the last bucket. They still count towards the mean and the maximum.
    overflow: Counter,
    /// The complement of the minimum, so that zero means none.
    inverse_min: Counter,
    max: Counter,
    sum: Counter,
}

impl Histogram {
    /// The buckets are allocated by the first `record`, or by `reserve` before it.
    pub fn covering(highest: Time) -> Histogram {
        Histogram {
            buckets: OnceLock::new(),
            length: bucket_of(highest.as_nanos()) + 1,
            overflow: Counter::default(),
            inverse_min: Counter::default(),
            max: Counter::default(),
            sum: Counter::default(),
        }
    }

    pub fn reserve(&self) -> &[Counter] {
        self.buckets.get_or_init(|| (0..self.length).map(|_| Counter::default()).collect())
    }

    #[inline]
    pub fn record(&self, time: Time) {
        let value = time.as_nanos();
        self.inverse_min.set(self.inverse_min.get().max(!value));
        self.max.set(self.max.get().max(value));
        self.sum.add(value);
        fence(Ordering::Release);
        self.reserve().get(bucket_of(value)).unwrap_or(&self.overflow).add(1);
    }

    pub fn max(&self) -> Time {
        Time::from_nanos(self.max.get())
    }

    pub fn snapshot(&self) -> Distribution {
        let all = self.buckets.get().map_or(&[][..], |buckets| buckets);
        let in_use = all.iter().enumerate().take(bucket_of(self.max.get()) + 1);
        let buckets = in_use
            .skip(bucket_of(!self.inverse_min.get()))
            .map(|(bucket, count)| (top_of(bucket), count.get()))
            .filter(|&(_, count)| count > 0)
            .collect();
        let overflow = self.overflow.get();
        // Read after the counts, so that the extremes cover every counted value.
        fence(Ordering::Acquire);
        Distribution::new(buckets, overflow, !self.inverse_min.get(), self.max.get(), self.sum.get())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn buckets_are_those_of_hdrhistogram(value in any::<u64>(), shift in 1..64u32) {
            let value = value >> shift;
            let reference = hdrhistogram::Histogram::<u64>::new(2).unwrap();
            prop_assert_eq!(top_of(bucket_of(value)), reference.highest_equivalent(value));
        }
    }

    #[test]
    fn a_value_past_the_range_keeps_its_count_and_maximum() {
        let histogram = Histogram::covering(Time::from_micros(1));
        [3, 5, 1_000_001].into_iter().for_each(|value| histogram.record(Time::from_nanos(value)));
        let seen = histogram.snapshot();
        assert_eq!((seen.count, seen.overflow), (3, 1));
        assert_eq!(
            [seen.min, seen.p50, seen.p99, seen.max].map(Time::as_nanos),
            [3, 5, 1_000_001, 1_000_001]
        );
    }
}
