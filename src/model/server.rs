use serde::{Deserialize, Serialize};

use super::Time;

/// When a server may spend its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ServerKind {
    /// Only inside a window, as long as the budget, at the start of each period.
    Slot,
    /// From the start of each period, until nothing waits.
    Polling,
    /// At any time in the period.
    Deferrable,
}

/// A CPU budget that its tasks share, first come first served.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Server {
    /// Unique among servers.
    pub name: String,
    /// When the budget may be spent.
    pub kind: ServerKind,
    /// How often the budget is refilled.
    #[serde(rename = "period_ns")]
    pub period: Time,
    /// CPU time per period.
    #[serde(rename = "budget_ns")]
    pub budget: Time,
    /// The start of the first period.
    #[serde(rename = "offset_ns")]
    pub offset: Time,
    /// The CPU of the server and its tasks; chosen by partitioning if absent.
    pub cpu: Option<usize>,
    /// Whether it runs above all tasks. If not, the policy ranks it as a task of its period.
    pub top: bool,
    /// Its place among the tasks under the fixed policy; overrides `top` there.
    pub priority: Option<u32>,
}

impl Server {
    /// A server at top priority.
    pub fn new(
        name: impl Into<String>,
        kind: ServerKind,
        period: impl Into<Time>,
        budget: impl Into<Time>,
    ) -> Server {
        Server {
            name: name.into(),
            kind,
            period: period.into(),
            budget: budget.into(),
            offset: Time::ZERO,
            cpu: None,
            top: true,
            priority: None,
        }
    }
}
