//! Why a task's worst job and first misses took as long as they did.
#![forbid(unsafe_code)]

mod data;

pub use data::{Cause, Explanation, Part, PartKind, Span};

use crate::analysis::Analysis;
use crate::metrics::Event;
use crate::model::{TaskSet, Time};
use crate::report::{Report, Source};

/// Watches the events of a run, and explains each task's worst job and first misses.
pub(crate) struct Explainer {}

impl Explainer {
    pub fn new(_: &TaskSet, _: &Analysis, _: Source, _warmup: Time) -> Explainer {
        Explainer {}
    }

    /// Says how long workers spin before a release, which is then not mistaken for a stall.
    pub fn spinning(self, _spin: Time) -> Explainer {
        self
    }

    pub fn observe(&mut self, _: &Event) {}

    /// Says that every job that finished before `now` has been observed.
    pub fn progress(&mut self, _now: Time) {}

    /// Call it last: the sentences depend on the rest of the report.
    pub fn fill(&mut self, _: &mut Report) {}
}
