//! Splits a late job's response into its causes.
