//! Speed of the analysis.

fn main() {}
