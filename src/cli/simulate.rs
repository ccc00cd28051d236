use indicatif::{ProgressBar, ProgressStyle};
use ritmic::{Error, Event, SimulationOptions, Time, simulate_with};

use super::input::InputArgs;
use super::output::OutputArgs;
use super::{Verdict, interrupt};

/// The progress line is first drawn, and then redrawn, after this many jobs.
const JOBS_PER_TICK: u64 = 1 << 18;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// Release jobs for this long [default: the largest offset plus two hyperperiods, up to a million jobs]
    #[arg(long, value_name = "TIME")]
    duration: Option<Time>,
    /// Leave the jobs released before this time out of the statistics
    #[arg(long, value_name = "TIME")]
    warmup: Option<Time>,
    /// The seed of random arrivals and execution times
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn execute(args: Args) -> Result<Verdict, Error> {
    let input = args.input.load()?;
    let mut outputs = args.output.open(&input.set, &[&args.input.file])?;
    let mut options = SimulationOptions::default();
    options.cpus = input.cpus;
    options.duration = args.duration.or(input.duration);
    options.warmup = args.warmup.unwrap_or_default();
    options.seed = args.seed;
    options.interrupt = Some(interrupt::flag()?);

    let style = ProgressStyle::with_template("simulating {wide_bar} {percent}%, {eta} left");
    let bar = options.duration.map_or_else(ProgressBar::hidden, |time| ProgressBar::new(time.as_nanos()));
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let mut jobs = 0u64;
    let report = simulate_with(&input.set, &options, &mut |event| {
        outputs.event(event);
        if let Event::Job(job) = event {
            jobs += 1;
            if jobs.is_multiple_of(JOBS_PER_TICK) {
                bar.set_position(job.finish.unwrap_or(job.release).as_nanos());
            }
        }
    });
    bar.finish_and_clear();
    let report = report?;
    outputs.finish(&report)?;
    Ok(report.all_deadlines_met().into())
}
