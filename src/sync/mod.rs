//! Priority-inheritance locks.
