//! Timing tests for a PREEMPT_RT kernel whose clock nothing disturbs.
