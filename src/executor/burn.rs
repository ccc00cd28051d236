//! Uses an exact amount of a thread's CPU time, with no calibration.
//!
//! CPU time cannot pass faster than the monotonic clock, which is far cheaper to read. So the
//! thread spins on that clock for what is left, and then asks the CPU clock what it really got.

use std::hint::black_box;

use super::run::Run;
use super::station::Station;
use crate::linux::{monotonic, thread_cpu_time};
use crate::model::Time;

/// The last stretch is timed by the monotonic clock alone, unless it is interrupted for this long.
const LAST_STRETCH: Time = Time::from_micros(3);
/// Further from the end than this, the clock is read only once in `BATCH` steps.
const FAR: Time = Time::from_micros(60);
const BATCH: usize = 32;
/// Longer than a system call with cold caches.
const BRIEF: Time = Time::from_micros(20);

pub(super) fn arithmetic() {
    (0..8u64).fold(1u64, |value, step| black_box(value.wrapping_mul(3) ^ step));
}

/// A brief stretch of the monotonic clock is CPU time. Of a longer one, nothing is known.
pub(super) fn unless_preempted(stretch: Time) -> Time {
    if stretch < BRIEF { stretch } else { Time::ZERO }
}

/// `started` is when the job began.
pub(super) fn burn(run: &Run, station: &Station, started: Time, amount: Time, mut step: impl FnMut()) {
    if amount == Time::ZERO {
        return;
    }
    let called = monotonic();
    let mut cpu = thread_cpu_time();
    let mut at = monotonic();
    station.refine_cpu_base(cpu - (at - run.epoch() - started));
    let target = cpu + amount - unless_preempted(at - called);
    while cpu < target {
        let last = target - cpu <= LAST_STRETCH * 2;
        let until = at + (target - cpu) - if last { Time::ZERO } else { LAST_STRETCH };
        while at < until {
            if !station.checkpoint(run) {
                return;
            }
            (0..if until - at > FAR { BATCH } else { 1 }).for_each(|_| step());
            at = monotonic();
        }
        if last && at - until < LAST_STRETCH {
            return;
        }
        cpu = thread_cpu_time();
    }
}
