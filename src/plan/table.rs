use crate::model::Time;

/// A stretch of the table that belongs to one job of one task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub start: Time,
    pub end: Time,
    pub task: usize,
}

/// One CPU's time table. It repeats from the start of the run.
///
/// A job runs only inside its task's slots, and only in those that begin at or after its release.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Table {
    pub length: Time,
    /// Ascending, not empty, not overlapping, and within `length`.
    pub slots: Vec<Slot>,
}
