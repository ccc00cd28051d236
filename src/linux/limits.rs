//! The process's resource limits. `None` means unlimited.

// The resource's type differs between C libraries, and `rlim_t` between targets.
#[allow(clippy::unnecessary_cast)]
fn soft_limit(resource: u32) -> Option<u64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a valid place for the result.
    unsafe { libc::getrlimit(resource as _, &mut limit) };
    (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as u64)
}

/// The highest real-time priority that needs no capability.
pub(crate) fn rlimit_rtprio() -> Option<u64> {
    soft_limit(libc::RLIMIT_RTPRIO as _)
}

/// The bytes that may be locked with no capability.
pub(crate) fn rlimit_memlock() -> Option<u64> {
    soft_limit(libc::RLIMIT_MEMLOCK as _)
}
