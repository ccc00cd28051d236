//! The simulator's speed beside SimSo, and its cost per job as sets grow.
//!
//! ```text
//! python3 -m venv target/simso && target/simso/bin/pip install simso
//! SIMSO_PYTHON=target/simso/bin/python cargo bench --bench simulation
//! ```
//!
//! Both sides are timed by their CPU clocks. The exit status is 1 if a target is missed.

use std::error::Error;
use std::ffi::OsStr;
use std::process::{Command, ExitCode};

use ritmic::{
    Event, GeneratorOptions, Policy, SimulationOptions, Task, TaskSet, Time, generate, simulate,
    simulate_with,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const POLICIES: [Policy; 2] = [Policy::Rm, Policy::Edf];
const ROUNDS: u64 = 5;
const TARGET_RATIO: f64 = 500.0;
/// About a second of work for SimSo.
const PEER_JOBS: u64 = 5_000;
const OUR_JOBS: u64 = 1_000_000;
/// Several jobs even of the slowest of 10,000 tasks.
const GROWTH_JOBS: u64 = 8_000_000;

fn cpu_seconds() -> f64 {
    // SAFETY: a timespec is plain integers, and the call writes only to it.
    let now = unsafe {
        let mut now: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now);
        now
    };
    now.tv_sec as f64 + now.tv_nsec as f64 / 1e9
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// U = 0.8, with log-uniform periods in whole milliseconds, which SimSo's floats hold exactly.
fn random_set(policy: Policy, tasks: usize, seed: u64) -> Result<TaskSet> {
    let mut options = GeneratorOptions::default();
    (options.policy, options.tasks, options.seed) = (policy, tasks, seed);
    (options.utilization, options.granularity) = (0.8, Some(Time::from_millis(1)));
    Ok(generate(&options)?)
}

fn long_enough_for(jobs: u64, set: &TaskSet) -> SimulationOptions {
    let rate: f64 = set.tasks.iter().filter_map(Task::separation).map(|gap| 1.0 / gap.as_secs_f64()).sum();
    let mut options = SimulationOptions::default();
    options.duration = Some(Time::from_nanos((jobs as f64 / rate * 1e9) as u64));
    options
}

/// Jobs per second of the whole call: analysis, statistics and explanations included.
fn our_rate(set: &TaskSet) -> Result<f64> {
    let started = cpu_seconds();
    let report = simulate(set, &long_enough_for(OUR_JOBS, set))?;
    Ok(report.tasks.iter().map(|task| task.completed as f64).sum::<f64>() / (cpu_seconds() - started))
}

/// SimSo's jobs per second, once its worst responses have shown that it did the same work.
fn peer_rate(python: &OsStr, set: &TaskSet) -> Result<f64> {
    let options = long_enough_for(PEER_JOBS, set);
    let times = set.tasks.iter().flat_map(|task| task.separation().into_iter().chain([task.wcet]));
    let output = Command::new(python)
        .args(["-c", include_str!("peer.py"), set.policy.name()])
        .args(options.duration.into_iter().chain(times).map(|time| time.as_nanos().to_string()))
        .output()
        .map_err(|error| format!("SIMSO_PYTHON={}: {error}", python.display()))?;
    let numbers: Vec<f64> =
        String::from_utf8(output.stdout)?.split_whitespace().flat_map(str::parse).collect();
    let [seconds, jobs, worst @ ..] = &numbers[..] else {
        return Err(format!("SimSo failed:\n{}", String::from_utf8_lossy(&output.stderr)).into());
    };
    // SimSo may break ties otherwise and rounds each wcet, so only the longest response is compared.
    let ours = simulate(set, &options)?.tasks.iter().map(|task| task.response.max.as_nanos()).max();
    let (ours, theirs) = (ours.unwrap_or(0) as f64, worst.iter().copied().fold(0.0, f64::max));
    if (ours - theirs).abs() > ours * 1e-4 {
        return Err(format!("the longest response is {ours} ns here, and {theirs} ns in SimSo").into());
    }
    Ok(jobs / seconds)
}

fn beside_simso(python: &OsStr) -> Result<bool> {
    println!("10 tasks, median of {ROUNDS} sets; target {TARGET_RATIO}x");
    println!("policy  ritmic jobs/s  SimSo jobs/s   ratio");
    let mut met = true;
    for policy in POLICIES {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for seed in 0..ROUNDS {
            let set = random_set(policy, 10, seed)?;
            ours.push(our_rate(&set)?);
            theirs.push(peer_rate(python, &set)?);
        }
        let ratio = median(ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs).collect());
        println!("{policy:6}  {:13.0}  {:12.0}  {ratio:5.0}x", median(ours), median(theirs));
        met &= ratio >= TARGET_RATIO;
    }
    Ok(met)
}

/// Nanoseconds for each job from the first to the last, which leaves out the analysis.
fn cost_per_job(set: &TaskSet) -> Result<f64> {
    let (mut jobs, mut started, mut ended) = (0, 0.0, 0.0);
    simulate_with(set, &long_enough_for(GROWTH_JOBS + 100, set), &mut |event| {
        if let Event::Job(_) = event {
            match jobs {
                0 => started = cpu_seconds(),
                GROWTH_JOBS => ended = cpu_seconds(),
                _ => {}
            }
            jobs += 1;
        }
    })?;
    Ok((ended - started) * 1e9 / GROWTH_JOBS as f64)
}

fn growth() -> Result<bool> {
    const SIZES: [usize; 4] = [10, 100, 1_000, 10_000];
    println!("\nCost per job, median of 3 sets; target: no faster growth than log n");
    println!("policy   tasks  ns/job  growth  log n / log 10");
    let mut met = true;
    for policy in POLICIES {
        let mut costs = SIZES.map(|_| Vec::new());
        for seed in 0..3 {
            for (tasks, costs) in SIZES.into_iter().zip(&mut costs) {
                costs.push(cost_per_job(&random_set(policy, tasks, seed)?)?);
            }
        }
        let costs = costs.map(median);
        for (tasks, cost) in SIZES.into_iter().zip(costs) {
            let (growth, allowed) = (cost / costs[0], tasks.ilog10());
            println!("{policy:6}  {tasks:6}  {cost:6.0}  {growth:5.2}x  {allowed:13}x");
            met &= growth <= f64::from(allowed);
        }
    }
    Ok(met)
}

fn main() -> Result<ExitCode> {
    // `cargo test --all-targets` starts benchmarks too, unoptimised and without this flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(ExitCode::SUCCESS);
    }
    let python = std::env::var_os("SIMSO_PYTHON");
    if python.is_none() {
        println!("Skipped the comparison: set SIMSO_PYTHON to an interpreter that has `pip install simso`.");
    }
    let met = python.as_deref().map_or(Ok(true), beside_simso)? & growth()?;
    println!("\n{}", if met { "Every measured target is met." } else { "A target is missed." });
    Ok(if met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
