//! The trials on real threads, one at a time and with nothing else of the sweep running.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::Duration;

use ritmic::{Error, Executor, Time};

use super::results::{Finding, Results};
use super::study::Study;
use super::work::{progress, trials};

const DEFAULT_DURATION: Time = Time::from_secs(1);
const POLL: Duration = Duration::from_millis(25);
/// Between runs, so that an overloaded one does not leave the next throttled by the kernel.
const REST: Duration = Duration::from_millis(100);

pub fn run(study: &Study, stop: &AtomicBool, results: &mut Results) -> Result<(), Error> {
    let bar = progress(study, "running live");
    let mut costs = study.analysis.costs.clone();
    for trial in bar.wrap_iter(trials(study)).take_while(|_| !stop.load(Ordering::Relaxed)) {
        let set = study.set(trial)?;
        if study.accepts(&set).is_err() {
            results.add(trial, Finding::Live { met: false });
            continue;
        }
        let mut executor = Executor::from_set(set)
            .synthetic()
            .allow_unschedulable()
            .cpus(study.analysis.cpus.iter().copied())
            .duration(study.duration.unwrap_or(DEFAULT_DURATION))
            .seed(study.seed_of(trial));
        if let Some(costs) = &costs {
            executor = executor.costs(costs.clone());
        }
        if study.best_effort {
            executor = executor.best_effort();
        }
        let run = executor.start()?;
        while !run.is_finished() {
            if stop.load(Ordering::Relaxed) {
                run.stop();
            }
            sleep(POLL);
        }
        let report = run.join();
        if report.interrupted {
            break;
        }
        results.add(trial, Finding::Live { met: report.all_deadlines_met() });
        let first = results.realtime.is_none();
        results.realtime = Some(report.realtime && results.realtime != Some(false));
        if let Some(platform) = report.platform.filter(|_| first) {
            // Measuring them again would take as long as a run.
            costs = Some(platform.costs);
            results.warnings.extend(platform.caveats);
        }
        sleep(REST);
    }
    Ok(())
}
