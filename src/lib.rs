//! A real-time executor for Linux: one task set that can be analysed, simulated and run.

mod allocations;
mod analysis;
mod error;
mod executor;
mod explain;
mod format;
mod generate;
mod handover;
mod linux;
mod machine;
mod metrics;
mod model;
mod plan;
mod policy;
mod report;
mod sim;
mod sync;
mod workload;

pub use allocations::*;
pub use analysis::*;
pub use error::*;
pub use executor::*;
pub use explain::*;
pub use format::*;
pub use generate::*;
pub use handover::*;
pub use machine::*;
pub use metrics::*;
pub use model::*;
pub use report::*;
pub use sim::*;
pub use sync::*;
