//! What this process is allowed to do, as findings.

use super::permissions::Permissions;
use super::{Finding, Machine, Root, Severity};
use crate::Error;
use crate::executor::permitted_band;
use crate::plan::Band;

impl Machine {
    /// Whether this process may take the priorities of a run and lock its memory, and if not, why.
    ///
    /// The priority is tried on a thread that ends at once.
    pub fn permissions() -> Vec<Finding> {
        vec![priority(permitted_band(None)), memory_lock(&Permissions::read(&Root::system()))]
    }
}

pub(super) fn priority(permitted: Result<Band, Error>) -> Finding {
    let (cause, fix) = match permitted {
        Ok(band) if band == Band::default() => {
            return Finding::ok("priority", format!("Real-time priorities up to {} are allowed.", band.high));
        }
        Ok(Band { low, high }) => {
            let interrupts =
                if low < Band::default().low { ", and interrupt threads can preempt it" } else { "" };
            return Finding::advice(
                "priority",
                format!("RLIMIT_RTPRIO leaves a run only the priorities {low} to {high}{interrupts}."),
                "raise rtprio to 99 in /etc/security/limits.conf; in a systemd unit, LimitRTPRIO=99",
            );
        }
        Err(Error::Refused { cause, fix }) => (cause, fix),
        Err(other) => (other.to_string(), "run the check again".into()),
    };
    let mut letters = cause.chars();
    let summary = letters
        .next()
        .map(|first| first.to_ascii_uppercase())
        .into_iter()
        .chain(letters)
        .chain(['.'])
        .collect();
    Finding::new("priority", Severity::Failure, summary, Some(fix))
}

pub(super) fn memory_lock(permissions: &Permissions) -> Finding {
    /// Room for some hundreds of tasks.
    const AMPLE: u64 = 128 << 20;
    match permissions.lockable() {
        None => Finding::ok("memory_lock", "Memory may be locked without limit."),
        Some(limit) if limit >= AMPLE => {
            Finding::ok("memory_lock", format!("{} MiB of memory may be locked.", limit >> 20))
        }
        Some(limit) => Finding::warning(
            "memory_lock",
            format!("RLIMIT_MEMLOCK allows only {} KiB to be locked, which a run may exceed.", limit >> 10),
            permissions.memlock_fix(),
        ),
    }
}
