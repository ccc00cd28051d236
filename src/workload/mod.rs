//! Synthetic work: what jobs burn, and random task sets.

mod exec;

pub(crate) use exec::{Stream, exec_time, random};
