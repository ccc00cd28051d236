use serde::{Deserialize, Serialize};

use super::Time;

/// How much CPU time a synthetic or simulated job uses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Exec {
    /// The same for every job.
    Fixed(Time),
    /// Drawn evenly from a range.
    Uniform {
        /// The shortest job.
        min: Time,
        /// The longest job.
        max: Time,
    },
    /// A bell curve, cut off at zero and at the task's wcet.
    Normal {
        /// The centre of the curve.
        mean: Time,
        /// Its standard deviation.
        deviation: Time,
    },
    /// A floor with an exponential tail, cut off at the task's wcet.
    Exponential {
        /// The shortest job.
        min: Time,
        /// The mean before the cut.
        mean: Time,
    },
    /// Measured times, in order, starting over at the end.
    Replay(Vec<Time>),
}

/// Makes some synthetic jobs run long, to see what their neighbours suffer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InjectedOverrun {
    /// The last of every so many jobs overruns.
    pub every: u64,
    /// The CPU time of such a job.
    #[serde(rename = "exec_ns")]
    pub exec: Time,
}
