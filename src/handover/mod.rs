//! Passes values between jobs and ordinary threads without blocking a job.
