//! What this machine's settings mean for real-time work. Nothing here changes them.
#![forbid(unsafe_code)]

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
