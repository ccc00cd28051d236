//! Drives the policies on real threads.
