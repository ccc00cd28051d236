//! Statistics of samples in microseconds, and how a comparison is printed.

use ritmic::Time;

pub fn micros(time: Time) -> f64 {
    time.as_nanos() as f64 / 1e3
}

pub fn mean(samples: &[f64]) -> f64 {
    samples.iter().sum::<f64>() / samples.len() as f64
}

pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get((share * sorted.len() as f64) as usize).copied().unwrap_or(f64::NAN)
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "NOT MET" }
}

pub fn compare(what: &str, ours: f64, peer: &str, theirs: f64, target: f64) {
    let ratio = ours / theirs;
    let verdict = verdict(ratio <= target);
    println!(
        "{what:<44} {ours:>8.3} us  {peer:<11} {theirs:>8.3} us  {ratio:>6.3}x  (<= {target}: {verdict})"
    );
}
