//! Drives the policies in virtual time.
