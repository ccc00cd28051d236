//! What a successor has yet to learn of one predecessor's jobs.

use std::collections::VecDeque;

use crate::model::Time;

/// Past this many changes the newest two stretches merge, so that overload uses no more memory.
pub(super) const MAX_STRETCHES: usize = 4096;

/// What became of a job. For one that completed: the earliest release among it and its
/// ancestors, less its index times the period. That changes only when a task rebases.
pub(super) type Phase = Option<Time>;

#[derive(Clone, Debug, Default)]
pub(super) struct Edge {
    /// Stretches of jobs with one phase, each as the index after its last job.
    stretches: VecDeque<(u64, Phase)>,
    /// Whether a merge made the successor skip a job that it could have run.
    pub overflowed: bool,
}

impl Edge {
    /// The predecessor is done with `job`, and with all before it.
    pub fn settle(&mut self, job: u64, phase: Phase) {
        let full = self.stretches.len() == MAX_STRETCHES;
        match self.stretches.back_mut() {
            Some(last) if full || last.1 == phase => {
                self.overflowed |= last.1.is_some() != phase.is_some();
                *last = (job + 1, last.1.min(phase));
            }
            _ => self.stretches.push_back((job + 1, phase)),
        }
    }

    /// What became of `job`, if the predecessor is done with it. Earlier jobs are forgotten.
    pub fn phase_of(&mut self, job: u64) -> Option<Phase> {
        while self.stretches.front()?.0 <= job {
            self.stretches.pop_front();
        }
        Some(self.stretches[0].1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_successor_that_never_catches_up_costs_bounded_memory() {
        let phase = |job: u64| job.is_multiple_of(2).then_some(Time::ZERO);
        let mut edge = Edge::default();
        (0..100_000).for_each(|job| edge.settle(job, phase(job)));
        assert_eq!((edge.stretches.len(), edge.overflowed), (MAX_STRETCHES, true));
        assert!((0..4000).all(|job| edge.phase_of(job) == Some(phase(job))));
        assert_eq!((edge.phase_of(99_998), edge.phase_of(100_000)), (Some(None), None));
    }
}
