//! Adding up measurements.

use std::collections::BTreeMap;

use crate::metrics::Distribution;

impl Distribution {
    /// The times of all these distributions together.
    pub fn merged<'a>(all: impl IntoIterator<Item = &'a Distribution>) -> Distribution {
        let mut buckets = BTreeMap::<u64, u64>::new();
        let (mut overflow, mut min, mut max, mut sum) = (0u64, u64::MAX, 0, 0u64);
        for one in all.into_iter().filter(|one| one.count > 0) {
            for &(top, count) in &one.buckets {
                let total = buckets.entry(top).or_default();
                *total = total.saturating_add(count);
            }
            overflow = overflow.saturating_add(one.overflow);
            min = min.min(one.min.as_nanos());
            max = max.max(one.max.as_nanos());
            sum = sum.saturating_add(one.sum.as_nanos());
        }
        Distribution::new(buckets.into_iter().collect(), overflow, min, max, sum)
    }

    /// The least value that each bucket can hold, with its count, so that a round time such as 2 ms
    /// is drawn at 2 ms and not past it. Times beyond the last bucket stand at the maximum.
    pub(super) fn bucket_floors(&self) -> impl Iterator<Item = (u64, u64)> {
        let floors = self.buckets.iter().map(|&(top, count)| {
            let shift = (top | 128).ilog2() - 7;
            ((top >> shift << shift).max(self.min.as_nanos()), count)
        });
        floors.chain([(self.max.as_nanos(), self.overflow)]).filter(|&(_, count)| count > 0)
    }
}
