//! Does a study's trials. They go set by set, so that an early end leaves every load evenly covered.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use parking_lot::Mutex;
use ritmic::Error;

use super::results::{Finding, Results};
use super::study::{Study, Trial};

pub fn trials(study: &Study) -> impl Iterator<Item = Trial> + use<> {
    let (policies, levels) = (study.policies.len(), study.levels.len());
    (0..study.sets).flat_map(move |set| {
        (0..levels).flat_map(move |level| (0..policies).map(move |policy| Trial { set, policy, level }))
    })
}

/// It shows only on a terminal, and is gone once dropped.
pub fn progress(study: &Study, activity: &'static str) -> ProgressBar {
    let total = u64::from(study.sets) * (study.policies.len() * study.levels.len()) as u64;
    let style = ProgressStyle::with_template("{msg} {bar:30} {pos}/{len}, {eta} left");
    let bar = ProgressBar::new(total).with_message(activity).with_finish(ProgressFinish::AndClear);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

/// The results so far, and what ended the work early other than `stop`.
pub fn run(study: &Study, stop: &Arc<AtomicBool>) -> (Results, Result<(), Error>) {
    let mut results = Results::new(study);
    let mut worked = offline(study, stop, &mut results);
    if study.live {
        worked = worked.and_then(|()| super::live::run(study, stop, &mut results));
    }
    results.interrupted = stop.load(Ordering::Relaxed) || worked.is_err();
    results.sum_up();
    (results, worked)
}

fn judge(study: &Study, trial: Trial, stop: &Arc<AtomicBool>) -> Result<Vec<Finding>, Error> {
    let set = study.set(trial)?;
    let verdicts = study.accepts(&set).and_then(|accepted| {
        Ok(Finding::Offline { accepted, simulated: study.simulates(&set, trial, stop)? })
    });
    let mut findings = vec![verdicts.unwrap_or_else(Finding::Refused)];
    if trial.level == 0 {
        findings.push(Finding::Limit(study.limit(trial, stop).unwrap_or_default()));
    }
    Ok(findings)
}

fn offline(study: &Study, stop: &Arc<AtomicBool>, results: &mut Results) -> Result<(), Error> {
    let bar = progress(study, "analysing and simulating");
    let (waiting, results, failure) = (Mutex::new(trials(study)), Mutex::new(results), Mutex::new(None));
    let next = || waiting.lock().next().filter(|_| failure.lock().is_none());
    let work = || {
        while let Some(trial) = next() {
            let findings = judge(study, trial, stop);
            // A trial that was cut short says nothing.
            if stop.load(Ordering::Relaxed) {
                return;
            }
            match findings {
                Ok(findings) => findings.into_iter().for_each(|finding| results.lock().add(trial, finding)),
                Err(error) => *failure.lock() = Some(error),
            }
            bar.inc(1);
        }
    };
    thread::scope(|scope| {
        for _ in 1..thread::available_parallelism().map_or(1, usize::from) {
            // With fewer threads the work only takes longer.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    failure.into_inner().map_or(Ok(()), Err)
}
