use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Whole nanoseconds: a length of time, or an instant counted from the start of a run.
///
/// The operators saturate, so no arithmetic on a real-time thread can panic.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Time(u64);

impl Time {
    /// No time at all.
    pub const ZERO: Time = Time(0);
    /// Later than any instant of a run.
    pub const MAX: Time = Time(u64::MAX);
    /// The longest time that a task set may contain: about 63 years.
    pub const LIMIT: Time = Time(2_000_000_000_000_000_000);

    /// That many nanoseconds.
    pub const fn from_nanos(nanos: u64) -> Time {
        Time(nanos)
    }

    /// That many microseconds.
    pub const fn from_micros(micros: u64) -> Time {
        Time(micros.saturating_mul(1_000))
    }

    /// That many milliseconds.
    pub const fn from_millis(millis: u64) -> Time {
        Time(millis.saturating_mul(1_000_000))
    }

    /// That many seconds.
    pub const fn from_secs(secs: u64) -> Time {
        Time(secs.saturating_mul(1_000_000_000))
    }

    /// The exact value.
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// The value in seconds, as a controller's `dt` wants it.
    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// The largest unit that the value reaches, with its length in nanoseconds.
    fn unit(self) -> (&'static str, u64) {
        match self.0 {
            0..1_000 => ("ns", 1),
            1_000..1_000_000 => ("us", 1_000),
            1_000_000..1_000_000_000 => ("ms", 1_000_000),
            _ => ("s", 1_000_000_000),
        }
    }

    /// Rounded to four significant digits, for tables and sentences.
    pub fn rounded(self) -> Time {
        let step = 10u64.pow(self.0.max(1).ilog10().saturating_sub(3));
        Time(self.0.saturating_add(step / 2) / step * step)
    }
}

/// Exact, in the spelling of task-set files: `1.75ms`.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, scale) = self.unit();
        let (whole, fraction) = (self.0 / scale, self.0 % scale);
        if fraction == 0 {
            return f.pad(&format!("{whole}{name}"));
        }
        let digits = format!("{fraction:0width$}", width = scale.ilog10() as usize);
        f.pad(&format!("{whole}.{}{name}", digits.trim_end_matches('0')))
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Time {
        Time(u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX))
    }
}

impl From<Time> for Duration {
    fn from(time: Time) -> Duration {
        Duration::from_nanos(time.0)
    }
}

impl Add for Time {
    type Output = Time;
    fn add(self, other: Time) -> Time {
        Time(self.0.saturating_add(other.0))
    }
}

impl Sub for Time {
    type Output = Time;
    fn sub(self, other: Time) -> Time {
        Time(self.0.saturating_sub(other.0))
    }
}

impl Mul<u64> for Time {
    type Output = Time;
    fn mul(self, factor: u64) -> Time {
        Time(self.0.saturating_mul(factor))
    }
}

impl AddAssign for Time {
    fn add_assign(&mut self, other: Time) {
        *self = *self + other;
    }
}

impl SubAssign for Time {
    fn sub_assign(&mut self, other: Time) {
        *self = *self - other;
    }
}

impl Sum for Time {
    fn sum<I: Iterator<Item = Time>>(times: I) -> Time {
        times.fold(Time::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn display_is_exact_and_rounding_keeps_four_digits() {
        assert_eq!(Time::from_micros(1750).to_string(), "1.75ms");
        assert_eq!(Time::from_nanos(1_000_000_001).to_string(), "1.000000001s");
        assert_eq!(Time::from_nanos(5_277_490).rounded().to_string(), "5.277ms");
        assert_eq!(Time::from_nanos(999_960).rounded().to_string(), "1ms");
        assert_eq!(Time::ZERO.rounded().to_string(), "0ns");
    }
}
