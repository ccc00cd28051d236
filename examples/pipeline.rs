//! A sense-compute-act graph from a task-set file, with a sporadic alarm and logging.

use std::error::Error;

use ritmic::{CountingAllocator, Executor, Logger, TaskSet, Time, latest};

/// With this, the report shows whether any job allocates.
#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator::new();

const TASKS: &str = r#"
policy = "edf"
task = [
    { name = "sense", period = "2ms", wcet = "100us" },
    { name = "compute", period = "2ms", wcet = "400us", after = ["sense"] },
    { name = "act", period = "2ms", wcet = "100us", after = ["compute"] },
    { name = "alarm", min_interarrival = "50ms", wcet = "200us", deadline = "1ms" },
]
"#;

fn main() -> Result<(), Box<dyn Error>> {
    let logger = Logger::start(std::io::stdout())?;
    let mut log = logger.log(16);
    let (mut publish_reading, mut reading) = latest(0.0);
    let (mut publish_command, mut command) = latest(0.0);
    let (mut actuator, mut last_output) = latest(0.0);

    let mut executor = Executor::from_set(TASKS.parse::<TaskSet>()?);
    let alarm = executor.trigger("alarm")?;
    let (mut filtered, mut was_hot) = (0.0, false);
    let report = executor
        .bind("sense", move |job| {
            publish_reading.write(70.0 + 20.0 * (job.release().as_secs_f64() * 20.0).sin())
        })
        .bind("compute", move |_| {
            filtered += 0.3 * (reading.read() - filtered);
            publish_command.write((filtered - 60.0_f64).clamp(0.0, 30.0) / 30.0);
            if !std::mem::replace(&mut was_hot, filtered > 85.0) && was_hot {
                alarm.fire();
            }
        })
        .bind("act", move |_| actuator.write(*command.read()))
        .bind("alarm", move |job| {
            writeln!(log, "alarm {}: too hot at {:.3} s", job.index(), job.release().as_secs_f64())
        })
        .duration(Time::from_secs(1))
        .best_effort()
        .run()?;
    logger.finish()?;

    println!("the fan ended at {:.0}%\n\n{report}", last_output.read() * 100.0);
    match report.task("alarm").map(|alarm| alarm.completed) {
        Some(1..) => Ok(()),
        _ => Err("the alarm never ran".into()),
    }
}
