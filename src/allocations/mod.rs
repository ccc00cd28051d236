//! Counts the allocations of each thread.
