//! The flags that choose a task set.
