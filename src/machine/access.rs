//! What this process is allowed to do, as findings.

use super::permissions::Permissions;
use super::{Finding, Machine, Root, Severity};
use crate::linux;
use crate::plan::Band;

impl Machine {
    /// Whether this process may take the priorities of a run and lock its memory, and if not, why.
    ///
    /// The priority is tried on a thread that ends at once.
    pub fn permissions() -> Vec<Finding> {
        let permissions = Permissions::read(&Root::system());
        let highest = Band::default().high;
        let priority = match linux::probe_priority(highest) {
            Ok(()) => Finding::ok("priority", format!("Real-time priority {highest} is allowed.")),
            Err(error) => {
                let refusal = permissions.priority(highest, &error);
                let summary = format!("{}{}.", refusal.cause[..1].to_uppercase(), &refusal.cause[1..]);
                Finding { severity: Severity::Failure, ..Finding::advice("priority", summary, refusal.fix) }
            }
        };
        vec![priority, memory_lock(&permissions)]
    }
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
