//! What a run or a simulation found, and the forms in which it is written: one file per output.
#![forbid(unsafe_code)]

mod data;
mod jobs;
mod measured;
mod merge;
mod summary;
pub(crate) mod text;
pub(crate) mod words;

pub use data::{ChainReport, Ending, Fault, Platform, Report, Source, TaskReport};
pub use jobs::JobsCsv;
pub use text::Gantt;
pub use words::printable;
pub(crate) use words::{brief, counted, listed};
