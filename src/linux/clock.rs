//! The monotonic clock and the threads' CPU clocks.

use crate::model::Time;

const NANOS_PER_SECOND: u64 = 1_000_000_000;

fn zero() -> libc::timespec {
    // SAFETY: a timespec is integers and, on some targets, padding; all may be zero.
    unsafe { std::mem::zeroed() }
}

/// Zero for the CPU clock of a thread that has ended.
#[inline]
fn read(clock: libc::clockid_t) -> Time {
    let mut time = zero();
    // SAFETY: `time` is a valid place for the result.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Time::from_nanos(time.tv_sec as u64 * NANOS_PER_SECOND + time.tv_nsec as u64)
}

#[inline]
pub(crate) fn monotonic() -> Time {
    read(libc::CLOCK_MONOTONIC)
}

/// The CPU time of the calling thread. Unlike `monotonic`, this is a system call.
#[inline]
pub(crate) fn thread_cpu_time() -> Time {
    read(libc::CLOCK_THREAD_CPUTIME_ID)
}

/// Sleeps until an instant of the monotonic clock.
#[inline]
pub(crate) fn sleep_until(instant: Time) {
    let mut time = zero();
    time.tv_sec = (instant.as_nanos() / NANOS_PER_SECOND) as _;
    time.tv_nsec = (instant.as_nanos() % NANOS_PER_SECOND) as _;
    let no_remainder = std::ptr::null_mut();
    // SAFETY: `time` is valid, and an absolute sleep writes no remainder.
    while unsafe { libc::clock_nanosleep(libc::CLOCK_MONOTONIC, libc::TIMER_ABSTIME, &time, no_remainder) }
        == libc::EINTR
    {}
}

/// One thread's CPU clock, which any thread may read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CpuClock(libc::clockid_t);

impl CpuClock {
    pub fn of_this_thread() -> CpuClock {
        let mut clock = libc::CLOCK_THREAD_CPUTIME_ID;
        // SAFETY: the calling thread is alive, and `clock` is a valid place for the result.
        unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
        CpuClock(clock)
    }

    pub fn read(self) -> Time {
        read(self.0)
    }
}
