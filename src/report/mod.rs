//! What a run or a simulation found, and the forms in which it is written: one file per output.
#![forbid(unsafe_code)]

mod data;

pub use data::{ChainReport, Ending, Fault, Platform, Report, Source, TaskReport};
