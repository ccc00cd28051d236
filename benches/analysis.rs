//! `analyze` beside the `response-time-analysis` crate: `cargo bench --bench analysis`.
//!
//! Both bound every task of the same sets, in turns. Ritmic's time is the whole public call, with
//! validation and planning; the crate's input is built beforehand.

#[path = "../tests/analysis/peer.rs"]
mod peer;

use std::hint::black_box;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use peer::{Peer, independent_set};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use ritmic::{AnalysisOptions, Policy, Time, analyze};

struct Comparison {
    policy: Policy,
    tasks: usize,
    sets: u32,
    /// Each side's fastest turn counts, since noise only adds.
    turns: usize,
    target: f64,
}

const COMPARISONS: [Comparison; 3] = [
    Comparison { policy: Policy::Rm, tasks: 100, sets: 50, turns: 40, target: 5.0 },
    Comparison { policy: Policy::Rm, tasks: 1000, sets: 10, turns: 10, target: 10.0 },
    Comparison { policy: Policy::Edf, tasks: 100, sets: 4, turns: 2, target: 100.0 },
];

fn timed<T>(fastest: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = black_box(work());
    *fastest = start.elapsed().min(*fastest);
    result
}

/// The mean time per set: Ritmic's, then the crate's.
fn measure(comparison: &Comparison) -> (Duration, Duration) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let periods = (Time::from_millis(1), Time::from_secs(1));
    let sets = (0..comparison.sets).map(|_| {
        let sorted = independent_set(&mut random, comparison.tasks, 0.8, periods);
        let mut set = sorted.clone();
        // The crate needs its tasks in priority order. Ritmic has to sort them.
        set.tasks.shuffle(&mut random);
        set.policy = comparison.policy;
        (set, sorted, [Duration::MAX; 2])
    });
    let mut sets: Vec<_> = sets.collect();
    let options = AnalysisOptions::default();
    // A turn goes through all the sets, so that the CPU cannot learn the branches of one.
    for _ in 0..comparison.turns {
        for (set, sorted, [ours, theirs]) in &mut sets {
            // Each side gets its input fresh, and so in the cache.
            let set = &set.clone();
            let analysis = timed(ours, || analyze(black_box(set), &options)).expect("the set is valid");
            let peer = Peer::new(sorted, Time::from_secs(1000));
            let expected = timed(theirs, || match comparison.policy {
                Policy::Edf => black_box(&peer).edf_bounds(),
                _ => black_box(&peer).fixed_priority_bounds(),
            });
            for task in &analysis.tasks {
                let place: usize = task.name[1..].parse().expect("a name holds its place in rate order");
                assert_eq!(task.bound, expected[place], "the two disagree on {}", task.name);
            }
        }
    }
    let mean = |side: usize| sets.iter().map(|(_, _, times)| times[side]).sum::<Duration>() / comparison.sets;
    (mean(0), mean(1))
}

fn main() -> ExitCode {
    println!("All bounds of a set; U = 0.8, periods log-uniform from 1 ms to 1 s\n");
    println!("policy  tasks      ritmic   the crate     ratio  target");
    let mut all_met = true;
    for comparison in &COMPARISONS {
        let Comparison { policy, tasks, target, .. } = *comparison;
        let (ours, theirs) = measure(comparison);
        let ratio = theirs.as_secs_f64() / ours.as_secs_f64();
        let verdict = if ratio >= target { "met" } else { "MISSED" };
        println!("{policy:6} {tasks:6} {ours:>11.1?} {theirs:>11.1?} {ratio:8.1}x {target:6}x  {verdict}");
        all_met &= ratio >= target;
    }
    if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
