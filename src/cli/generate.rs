use std::path::PathBuf;

use ritmic::{Error, GeneratorOptions, Periods, Policy, Time, generate};

use super::Verdict;
use super::output::Files;

#[derive(clap::Args)]
pub struct Args {
    /// The sum of wcet / period; above 1 for several CPUs
    #[arg(long, short, value_name = "U", alias = "utilisation", default_value_t = defaults().utilization)]
    utilization: f64,
    /// The policy to write into the set; fixed gets priorities by deadline
    #[arg(long, default_value_t = defaults().policy)]
    policy: Policy,
    /// The same flags and seed give the same set
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write the set here, not to standard output
    #[arg(long, short, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    #[command(flatten)]
    shape: Shape,
}

fn defaults() -> GeneratorOptions {
    GeneratorOptions::default()
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Spread {
    /// Every order of magnitude is equally likely
    LogUniform,
    /// Every period is equally likely
    Uniform,
    /// The shortest period times a power of two
    Harmonic,
    /// 1, 2, 5, 10, 20, 50, 100, 200 and 1000 ms, as often as in an engine controller
    Automotive,
}

/// What random sets look like, whatever their load.
#[derive(clap::Args)]
#[command(next_help_heading = "Random sets")]
pub struct Shape {
    /// How many tasks a set has
    #[arg(long, short = 'n', value_name = "N", default_value_t = defaults().tasks)]
    tasks: usize,
    /// How the periods are spread
    #[arg(long, value_name = "KIND", value_enum, ignore_case = true, default_value_t = Spread::LogUniform)]
    periods: Spread,
    /// The shortest period
    #[arg(long, value_name = "TIME", default_value_t = defaults().min_period)]
    min_period: Time,
    /// The longest period
    #[arg(long, value_name = "TIME", default_value_t = defaults().max_period)]
    max_period: Time,
    /// Make uniform and log-uniform periods multiples of this [default: a tenth of the shortest]
    #[arg(long, value_name = "TIME")]
    granularity: Option<Time>,
    /// Draw each deadline from this share of the period up to the period
    #[arg(long, value_name = "SHARE", default_value_t = defaults().min_deadline)]
    min_deadline: f64,
    /// Draw each job's CPU time from this share of the wcet up to the wcet
    #[arg(long, value_name = "SHARE", default_value_t = defaults().min_exec)]
    min_exec: f64,
}

impl Shape {
    pub fn options(&self) -> GeneratorOptions {
        let mut options = defaults();
        options.tasks = self.tasks;
        options.periods = match self.periods {
            Spread::LogUniform => Periods::LogUniform,
            Spread::Uniform => Periods::Uniform,
            Spread::Harmonic => Periods::Harmonic,
            Spread::Automotive => Periods::Automotive,
        };
        options.min_period = self.min_period;
        options.max_period = self.max_period;
        options.granularity = self.granularity;
        options.min_deadline = self.min_deadline;
        options.min_exec = self.min_exec;
        options
    }

    /// The flags that give this shape.
    pub fn flags(&self) -> String {
        let periods = clap::ValueEnum::to_possible_value(&self.periods);
        let mut flags = format!(
            "--tasks {} --periods {} --min-period {} --max-period {}",
            self.tasks,
            periods.as_ref().map_or("", |value| value.get_name()),
            self.min_period,
            self.max_period
        );
        flags.extend(self.granularity.map(|step| format!(" --granularity {step}")));
        for (flag, share) in [("--min-deadline", self.min_deadline), ("--min-exec", self.min_exec)] {
            flags.extend((share < 1.0).then(|| format!(" {flag} {share}")));
        }
        flags
    }
}

pub(super) fn execute(args: Args) -> Result<Verdict, Error> {
    let Args { utilization, policy, seed, output, shape } = args;
    let file = Files::reading::<PathBuf>([]).output("--output", &output)?;
    let mut options = shape.options();
    (options.utilization, options.policy, options.seed) = (utilization, policy, seed);
    let set = generate(&options)?;
    let flags = format!("--utilization {utilization} --policy {policy} --seed {seed} {}", shape.flags());
    file.write(format!("# ritmic generate {flags}\n{}", set.to_toml()))?;
    Ok(Verdict::Pass)
}
