//! The loads that a sweep tries.

use ritmic::Error;

use super::study::{Subject, load};

const MAX_LEVELS: f64 = 1000.0;

/// For random sets a level is the utilisation per CPU; for a file, the factor on its work.
#[derive(clap::Args)]
pub struct Range {
    /// The first load: utilisation per CPU, or for a FILE the factor on its work [default: 0.5]
    #[arg(long, value_name = "X", value_parser = positive)]
    from: Option<f64>,
    /// The last load [default: where the CPUs are full]
    #[arg(long, value_name = "X", value_parser = positive)]
    to: Option<f64>,
    /// From one load to the next [default: a round number, for about ten steps]
    #[arg(long, value_name = "X", value_parser = positive)]
    step: Option<f64>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let in_range = |number: &f64| (1e-6..=1e9).contains(number);
    text.parse().ok().filter(in_range).ok_or("expected a number from 0.000001 to 1000000000, such as 0.8")
}

/// The least of 1, 2 or 5 times a power of ten that crosses `span` in twelve steps.
pub fn round_step(span: f64) -> f64 {
    let least = (span / 12.0).max(1e-9);
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].map(|digit| digit * power).into_iter().find(|&step| step >= least).unwrap_or(10.0 * power)
}

/// Drops the dust of float arithmetic, so that 0.5 + 7 × 0.05 is 0.85.
pub fn tidy(number: f64) -> f64 {
    (number * 1e9).round() / 1e9
}

impl Range {
    pub fn levels(&self, subject: &Subject, cpus: &[usize]) -> Result<Vec<f64>, Error> {
        let full = match subject {
            Subject::Random(options) => (options.tasks.max(1) as f64 / cpus.len() as f64).min(1.0),
            Subject::File(set) => {
                let fixed = load(&set.scaled(0.0), cpus);
                let full = (1.0 - fixed) / (load(set, cpus) - fixed);
                if (1e-6..1e6).contains(&full) { full } else { 2.0 }
            }
        };
        let to = self.to.unwrap_or(full.max(self.from.unwrap_or(0.0)));
        let from = self.from.unwrap_or(to.min(1.0) / 2.0);
        if from > to {
            return Err(Error::input("--from", format!("expected no more than --to, {to}")));
        }
        let step = self.step.unwrap_or_else(|| round_step(to - from));
        // A default end moves to a multiple of the step; a file's, to the first one past a full CPU.
        let from = self.from.unwrap_or((tidy(from / step).ceil() * step).min(to));
        let past_full = self.to.is_none() && matches!(subject, Subject::File(_));
        let steps = if past_full { f64::ceil } else { f64::floor }(tidy((to - from) / step));
        if steps >= MAX_LEVELS {
            return Err(Error::input(
                "--step",
                format!("this gives more than the limit of {MAX_LEVELS} loads"),
            ));
        }
        Ok((0..=steps as u32).map(|count| tidy(from + f64::from(count) * step)).collect())
    }
}
