//! The flags that choose where a report goes.
