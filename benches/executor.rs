//! Speed of the executor.

fn main() {}
