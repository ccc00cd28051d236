//! A distribution as rows of bars.

use std::fmt;

use crate::metrics::Distribution;
use crate::model::Time;

const BAR: f64 = 60.0;
const MOST_ROWS: usize = 12;

/// The smallest of 1, 2, 5, 10, ... (or 1, 10, ... if `steps` is `[1]`) that reaches each value.
fn edges(steps: &'static [u64]) -> impl Iterator<Item = u64> {
    let round = (0..19).flat_map(move |power| steps.iter().map(move |step| step * 10u64.pow(power)));
    std::iter::once(0).chain(round).chain([u64::MAX])
}

/// The upper edge and count of each row, from the first in use to the last.
fn rows(all: &[(u64, u64)], steps: &'static [u64]) -> Vec<(u64, u64)> {
    let mut rows: Vec<(u64, u64)> = edges(steps).map(|edge| (edge, 0)).collect();
    for &(value, count) in all {
        let row = rows.partition_point(|&(edge, _)| edge < value);
        rows[row].1 = rows[row].1.saturating_add(count);
    }
    let first = rows.iter().position(|&(_, count)| count > 0).unwrap_or(0);
    let last = rows.iter().rposition(|&(_, count)| count > 0).unwrap_or(0);
    rows[first..=last].to_vec()
}

/// Bars grow with the logarithm of the count, so that one late job in a million still shows.
pub fn write(f: &mut fmt::Formatter<'_>, title: &str, times: &Distribution) -> fmt::Result {
    let all: Vec<(u64, u64)> = times.bucket_floors().collect();
    let scales: [&[u64]; 3] = [&[1, 2, 3, 4, 5, 6, 7, 8, 9], &[1, 2, 5], &[1]];
    let mut choices = scales.into_iter().map(|steps| rows(&all, steps));
    let rows = choices.find(|rows| rows.len() <= MOST_ROWS).unwrap_or_else(|| rows(&all, &[1]));
    let most = rows.iter().map(|&(_, count)| count).max().unwrap_or(0);
    let digits = most.to_string().len();
    super::paragraph(f, "", &format!("{title} (bars on a log scale)"))?;
    for (edge, count) in rows {
        let length = (BAR * (count as f64).ln_1p() / (most as f64).ln_1p()).ceil() as usize;
        let line = format!("  <= {:>6}  {count:>digits$}  {}", Time::from_nanos(edge), "#".repeat(length));
        writeln!(f, "{}", line.trim_end())?;
    }
    Ok(())
}
