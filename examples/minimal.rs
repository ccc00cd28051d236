//! A 1 kHz loop.

use std::time::Duration;

use ritmic::{Executor, Policy, Task};

fn main() -> Result<(), ritmic::Error> {
    let mut position = 0.0;
    let task = Task::periodic("loop", Duration::from_millis(1), Duration::from_micros(100));
    let report = Executor::new(Policy::Rm)
        .task(task, move |job| position += 20.0 * (1.0 - position) * job.dt().as_secs_f64())
        .duration(Duration::from_secs(1))
        .best_effort() // On the real machine, leave this out: a missing permission should be an error.
        .run()?;
    println!("{report}");
    Ok(())
}
