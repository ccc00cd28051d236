//! What this machine's settings mean for real-time work. Nothing here changes them.
#![forbid(unsafe_code)]

mod root;

use root::Root;
use serde::{Deserialize, Serialize};

/// The settings of a machine that matter for real-time work.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Machine {
    /// The kernel's release and version.
    pub kernel: String,
    /// Whether the kernel is PREEMPT_RT.
    pub preempt_rt: bool,
}

impl Machine {
    /// The CPUs that this thread may run on.
    pub fn allowed_cpus() -> Vec<usize> {
        let list = Root::system().field("proc/thread-self/status", "Cpus_allowed_list");
        list.and_then(|list| list.parse().ok()).unwrap_or(crate::CpuList(vec![0])).0
    }

    /// The CPU for a set that names none: an isolated one, else the highest allowed.
    pub fn default_cpu() -> usize {
        let isolated = Root::system().cpus("sys/devices/system/cpu/isolated").pop();
        isolated.or(Machine::allowed_cpus().pop()).unwrap_or(0)
    }
}
