use serde::{Deserialize, Serialize};

use super::Time;

/// What a machine charges for scheduling. The platform bound is the analysis with these added.
///
/// The default is an ideal processor, where everything is free.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Costs {
    /// The longest delay from a release to the start of its job, with no other job in the way.
    #[serde(rename = "wake_ns")]
    pub wake: Time,
    /// One timer interrupt that wakes a thread, paid by whichever job is running.
    #[serde(rename = "timer_ns")]
    pub timer: Time,
    /// The switch to a job, its bookkeeping, and the switch away.
    #[serde(rename = "job_ns")]
    pub job: Time,
    /// One change of a thread's priority.
    #[serde(rename = "rerank_ns")]
    pub rerank: Time,
    /// Waiting for a held lock and being handed it, switches included.
    #[serde(rename = "lock_ns")]
    pub lock: Time,
    /// The longest interrupt that belongs to no task, such as the scheduler tick.
    #[serde(rename = "interrupt_ns")]
    pub interrupt: Time,
    /// The least time between two such interrupts; zero if there are none.
    #[serde(rename = "interrupt_period_ns")]
    pub interrupt_period: Time,
    /// The share of time that the kernel leaves to real-time threads, if it limits them.
    pub realtime_limit: Option<RealtimeLimit>,
}

/// Real-time threads may use `runtime` of every `period`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RealtimeLimit {
    /// The time they may use.
    #[serde(rename = "runtime_ns")]
    pub runtime: Time,
    /// The window it is counted over.
    #[serde(rename = "period_ns")]
    pub period: Time,
}
