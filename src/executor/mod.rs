//! Runs a task set on threads: a pinned worker per task, and a supervisor per CPU above them.
//!
//! Between the first release and the stop, these threads do not allocate, do no I/O, and take no
//! lock that lacks priority inheritance. Locks nest in this order: a CPU's dispatcher, then a
//! task's ledger or priority.
#![forbid(unsafe_code)]

mod admission;
mod assembly;
mod budgets;
mod builder;
mod burn;
mod calibrate;
mod collector;
mod core;
mod dispatcher;
mod handle;
mod inbox;
mod job;
mod ladder;
mod launch;
mod ledger;
mod precedence;
mod priority;
mod probes;
mod promotion;
mod run;
mod settings;
mod station;
mod summary;
mod supervisor;
mod synthetic;
mod virtual_time;
mod waiting;
mod work;
mod worker;

pub(crate) use admission::permitted_band;
pub use builder::Executor;
pub use calibrate::{Calibration, calibrate};
pub use handle::Handle;
pub use inbox::Trigger;
pub use job::Job;
pub use settings::{OnFault, Spin};
pub use work::Work;
