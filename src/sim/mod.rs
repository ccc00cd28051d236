//! The schedule in virtual time: event-driven, exact to the nanosecond, deterministic for a seed.
//!
//! It drives the executor's own policies on an ideal processor. No I/O and no `unsafe`.
#![forbid(unsafe_code)]

mod admission;
mod audience;
mod bodies;
mod closing;
mod dispatch;
mod edge;
mod engine;
mod length;
mod state;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub(crate) use bodies::{Answer, Bodies, Call};

use crate::Error;
use crate::analysis::{Analysis, AnalysisOptions, analyze};
use crate::explain::Explainer;
use crate::metrics::Event;
use crate::model::{TaskSet, Time};
use crate::report::{Report, Source};

/// What to simulate, and for how long.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// The CPUs for tasks that name none, as in [`AnalysisOptions::cpus`]. They need not exist.
    pub cpus: Vec<usize>,
    /// Jobs are released from zero up to this instant.
    ///
    /// The default is the largest offset plus two hyperperiods plus the warm-up, and covers every
    /// listed arrival. It is cut to a million jobs, with a warning in the report.
    pub duration: Option<Time>,
    /// The seed of random arrivals and execution times.
    pub seed: u64,
    /// Jobs released before this instant are left out of the statistics.
    pub warmup: Time,
    /// Raising this flag ends the simulation, which still returns its report so far.
    pub interrupt: Option<Arc<AtomicBool>>,
}

/// Runs the set in virtual time. A set that analysis rejects is simulated too.
///
/// ```
/// use ritmic::{Policy, SimulationOptions, Task, TaskSet, Time, simulate};
///
/// let ms = Time::from_millis;
/// let tasks = [Task::periodic("fast", ms(4), ms(1)), Task::periodic("slow", ms(10), ms(5))];
/// let report = simulate(&TaskSet::new(Policy::Rm, tasks), &SimulationOptions::default())?;
/// assert_eq!(report.tasks[1].response.max, ms(7));
/// # Ok::<(), ritmic::Error>(())
/// ```
pub fn simulate(set: &TaskSet, options: &SimulationOptions) -> Result<Report, Error> {
    simulate_with(set, options, &mut |_| {})
}

/// Like [`simulate`], and shows `observer` every job, wait and slice as it ends.
pub fn simulate_with(
    set: &TaskSet,
    options: &SimulationOptions,
    observer: &mut dyn FnMut(&Event),
) -> Result<Report, Error> {
    let analysis = analyze(set, &AnalysisOptions { cpus: options.cpus.clone(), ..Default::default() })?;
    simulate_bodies(set, &analysis, options, &mut bodies::Synthetic, observer)
}

/// Simulates an analysed set whose jobs are `bodies`. The analysis has already settled the CPUs.
pub(crate) fn simulate_bodies(
    set: &TaskSet,
    analysis: &Analysis,
    options: &SimulationOptions,
    bodies: &mut dyn Bodies,
    observer: &mut dyn FnMut(&Event),
) -> Result<Report, Error> {
    let mut report = Report::new(Source::Simulation, set, analysis);
    report.duration = length::choose(set, options, &mut report.warnings)?;
    report.warmup = options.warmup;
    report.seed = options.seed;
    let explainer = Some(Explainer::new(set, analysis, Source::Simulation, options.warmup));
    let audience = audience::Audience { observer, explainer };
    let mut engine = engine::Engine::new(set, &analysis.plan, &report, bodies, audience);
    engine.run(options.interrupt.as_deref());
    engine.close(&mut report);
    Ok(report)
}
