//! Readers and writers of task-set files.
