use rand::{Rng, RngExt};

use super::{GeneratorOptions, require};
use crate::Error;
use crate::model::Time;

/// How random periods are spread over their range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Periods {
    /// Every order of magnitude is equally likely.
    #[default]
    LogUniform,
    /// Every period is equally likely.
    Uniform,
    /// The shortest period times a power of two, so that each divides the next.
    Harmonic,
    /// Those of an engine controller, from 1 ms to 1 s, after the WATERS 2015 benchmark.
    Automotive,
}

/// Each period in milliseconds, with its weight.
const AUTOMOTIVE: [(u64, usize); 9] =
    [(1, 3), (2, 2), (5, 2), (10, 25), (20, 25), (50, 3), (100, 20), (200, 1), (1000, 4)];

pub(super) fn draw(options: &GeneratorOptions, source: &mut impl Rng) -> Result<Vec<Time>, Error> {
    let (min, max) = (options.min_period, options.max_period);
    require(min > Time::ZERO, "min-period", "a time above zero")?;
    require(min <= max, "max-period", format_args!("at least the shortest period, {min}"))?;
    require(max <= Time::LIMIT, "max-period", format_args!("at most {}", Time::LIMIT))?;
    let choices: Vec<Time> = match options.periods {
        Periods::LogUniform | Periods::Uniform => return draw_multiples(options, source),
        Periods::Harmonic => {
            std::iter::successors(Some(min), |&period| Some(period * 2).filter(|&next| next <= max)).collect()
        }
        Periods::Automotive => AUTOMOTIVE
            .into_iter()
            .flat_map(|(millis, weight)| std::iter::repeat_n(Time::from_millis(millis), weight))
            .filter(|period| (min..=max).contains(period))
            .collect(),
    };
    let expected = "a range that holds one of 1, 2, 5, 10, 20, 50, 100, 200 and 1000 ms";
    require(!choices.is_empty(), "min-period and max-period", expected)?;
    require(options.granularity.is_none(), "granularity", "none, unless periods are uniform or log-uniform")?;
    Ok((0..options.tasks).map(|_| choices[source.random_range(0..choices.len())]).collect())
}

fn draw_multiples(options: &GeneratorOptions, source: &mut impl Rng) -> Result<Vec<Time>, Error> {
    let (min, max) = (options.min_period.as_nanos(), options.max_period.as_nanos());
    let tenth = if min.is_multiple_of(10) { min / 10 } else { 1 };
    let step = options.granularity.map_or(tenth, Time::as_nanos);
    require(step > 0, "granularity", "a time above zero")?;
    let (fewest, most) = (min.div_ceil(step), max / step);
    require(fewest <= most, "granularity", "a time with a multiple in the range of periods")?;
    let mut steps = || match options.periods {
        // The range is one step wider, so that rounding down gives the longest period its share.
        Periods::LogUniform => {
            let ratio = (most + 1) as f64 / fewest as f64;
            ((fewest as f64 * ratio.powf(source.random())) as u64).clamp(fewest, most)
        }
        _ => source.random_range(fewest..=most),
    };
    Ok((0..options.tasks).map(|_| Time::from_nanos(steps() * step)).collect())
}
