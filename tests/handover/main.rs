//! Hand-over between jobs and ordinary threads.

mod heap;
mod latest;
mod logging;
mod queue;
