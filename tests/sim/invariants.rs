//! What holds of every schedule, over the whole model.

use std::collections::HashMap;

use ritmic::{Outcome, Policy, ServerKind, TaskSet, Time, meets_deadlines};

use crate::dice::Dice;
use crate::{Trace, lasting, ms};

fn every_release_is_accounted_for(trace: &Trace) {
    for (i, task) in trace.report.tasks.iter().enumerate() {
        let jobs: Vec<_> = trace.jobs.iter().filter(|job| job.task == i).collect();
        let count = |outcome| jobs.iter().filter(|job| job.outcome == outcome).count() as u64;
        assert!(jobs.iter().map(|job| job.job).eq(0..task.released));
        assert!(jobs.iter().all(|job| job.release < trace.report.duration));
        assert_eq!(task.completed, count(Outcome::Met) + count(Outcome::Missed));
        assert_eq!((task.skipped, task.unfinished), (count(Outcome::Skipped), count(Outcome::Unfinished)));
    }
}

fn slices_make_up_the_jobs_and_never_share_a_cpu(trace: &Trace) {
    let (mut used, mut free_from) = (HashMap::new(), HashMap::new());
    for slice in &trace.slices {
        let before = free_from.insert(trace.report.tasks[slice.task].cpu, slice.to);
        assert!(before <= Some(slice.from), "{slice:?}");
        used.entry((slice.task, slice.job)).or_insert_with(Vec::new).push(slice);
    }
    for job in &trace.jobs {
        let slices = used.remove(&(job.task, job.job)).unwrap_or_default();
        assert_eq!(slices.iter().map(|slice| slice.to - slice.from).sum::<Time>(), job.exec, "{job:?}");
        assert!(job.start.is_none_or(|start| start >= job.release), "{job:?}");
        assert!(job.finish.is_none() || job.finish == slices.last().map(|slice| slice.to), "{job:?}");
    }
}

fn no_job_starts_before_its_predecessors_end(set: &TaskSet, trace: &Trace) {
    for job in trace.jobs.iter().filter(|job| job.start.is_some()) {
        for name in &set.tasks[job.task].after {
            let before =
                trace.jobs.iter().find(|other| other.job == job.job && set.tasks[other.task].name == *name);
            assert!(
                before.and_then(|before| before.finish).is_some_and(|end| Some(end) <= job.start),
                "{job:?}"
            );
        }
    }
}

fn no_server_spends_more_than_its_budget(set: &TaskSet, trace: &Trace) {
    for server in &set.servers {
        let served = |task: usize| set.tasks[task].server.as_ref() == Some(&server.name);
        let slices: Vec<_> = trace.slices.iter().filter(|slice| served(slice.task)).collect();
        let spent =
            |from: Time, to: Time| slices.iter().map(|s| s.to.min(to) - s.from.max(from)).sum::<Time>();
        assert_eq!(spent(Time::ZERO, server.offset), Time::ZERO);
        for start in (0..30).map(|period| server.offset + server.period * period) {
            assert!(spent(start, start + server.period) <= server.budget);
            if server.kind == ServerKind::Slot {
                assert_eq!(spent(start + server.budget, start + server.period), Time::ZERO);
            }
        }
    }
}

/// A job that neither runs nor has a stated reason to wait must find its CPU busy.
fn no_cpu_idles_while_a_job_could_run(trace: &Trace) {
    let cpu = |task: usize| trace.report.tasks[task].cpu;
    let mut previous_finish = vec![Time::ZERO; trace.report.tasks.len()];
    for job in trace.jobs.iter().filter(|job| job.outcome != Outcome::Unfinished) {
        let Some(finish) = job.finish else { continue };
        let mut at = job.release.max(std::mem::replace(&mut previous_finish[job.task], finish));
        while at < finish {
            let busy = trace.slices.iter().filter(|s| cpu(s.task) == cpu(job.task)).map(|s| s.from..s.to);
            let waits =
                trace.waits.iter().filter(|wait| wait.task == job.task).map(|wait| wait.from..wait.to);
            let covering = busy.chain(waits).find(|span| span.contains(&at));
            at = covering.unwrap_or_else(|| panic!("idle at {at} during {job:?}")).end;
        }
    }
}

#[test]
fn random_sets_with_every_feature_keep_the_rules() {
    for seed in 0..1000 {
        let set = Dice::new(seed).any_set();
        let mut options = lasting(ms(100));
        options.seed = seed;
        // Only a table can be refused: there may be none for this set.
        let Ok(trace) = Trace::with(&set, &options) else {
            assert_eq!(set.policy, Policy::Table, "seed {seed}");
            continue;
        };
        let checked = std::panic::catch_unwind(|| {
            every_release_is_accounted_for(&trace);
            slices_make_up_the_jobs_and_never_share_a_cpu(&trace);
            no_job_starts_before_its_predecessors_end(&set, &trace);
            no_server_spends_more_than_its_budget(&set, &trace);
            no_cpu_idles_while_a_job_could_run(&trace);
            assert_eq!(meets_deadlines(&set, &options).unwrap(), trace.report.all_deadlines_met());
        });
        assert!(checked.is_ok(), "seed {seed}: {set:#?}\n{}", trace.schedule());
    }
}

#[test]
fn the_seed_alone_decides_the_random_draws() {
    let set = TaskSet::new(Policy::Rm, [ritmic::Task::sporadic("s", ms(5), ms(1))]);
    let with_seed = |seed| {
        let mut options = lasting(ms(200));
        options.seed = seed;
        Trace::with(&set, &options).unwrap()
    };
    assert_eq!(with_seed(1), with_seed(1));
    assert_ne!(with_seed(1).slices, with_seed(2).slices);
}
