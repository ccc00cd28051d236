//! What a run or a simulation found, and the forms in which it is written: one file per output.
#![forbid(unsafe_code)]

mod buckets;
mod compare;
mod data;
mod hdr_log;
mod html;
mod jobs;
mod measured;
mod merge;
mod prometheus;
mod saved;
mod summary;
pub(crate) mod text;
mod trace;
pub(crate) mod words;

pub use compare::Comparison;
pub use data::{ChainReport, Ending, Fault, Platform, Report, Source, TaskReport};
pub use hdr_log::HdrLog;
pub use jobs::JobsCsv;
pub use text::Gantt;
pub use trace::Trace;
pub use words::printable;
pub(crate) use words::{brief, counted, listed};
