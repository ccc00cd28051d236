//! Triggers, locks and edges across two CPUs at once.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use ritmic::{Ending, Executor, Job, Machine, Policy, RwLock, Server, ServerKind, Task, TaskSet};

use crate::support::{ms, us};
use crate::{eventually, realtime_turn, skip};

#[test]
fn every_release_is_accounted_for_and_nothing_hangs() {
    let Some(_turn) = realtime_turn() else { return };
    let [a, b, ..] = Machine::allowed_cpus()[..] else { return skip("it needs two CPUs") };
    for (policy, priorities) in [(Policy::Rm, 51..=98), (Policy::Edf, 51..=98), (Policy::Edf, 60..=66)] {
        let shared = Arc::new(RwLock::new((0u64, 0u64)));
        let done: Arc<[AtomicU64; 4]> = Arc::default();
        let server = Server::new("io", ServerKind::Deferrable, ms(1), us(150));
        let mut executor = Executor::from_set(TaskSet::new(policy, []).server(server));
        let write = |shared: &RwLock<(u64, u64)>, job: &mut Job| {
            let mut pair = shared.write();
            pair.0 += 1;
            job.burn(us(20));
            pair.1 += 1;
        };
        let mut triggers = Vec::new();
        let served = Task::aperiodic("served", us(100)).server("io").cpu(a);
        for task in [
            served,
            Task::sporadic("sporadic", us(500), us(100)).cpu(b),
            Task::aperiodic("loose", us(100)).deadline(ms(5)).cpu(b),
        ] {
            let (name, shared) = (task.name.clone(), Arc::clone(&shared));
            executor = executor.task(task, move |job| write(&shared, job));
            triggers.push((executor.trigger(&name).unwrap(), AtomicU64::new(0), AtomicU64::new(0)));
        }
        let (triggers, firing) = (Arc::new(triggers), Arc::new(AtomicBool::new(true)));
        let fire = {
            let (triggers, firing) = (Arc::clone(&triggers), Arc::clone(&firing));
            move |which: usize| {
                let (trigger, accepted, refused) = &triggers[which % 3];
                if firing.load(SeqCst) {
                    if trigger.fire() { accepted } else { refused }.fetch_add(1, SeqCst);
                }
            }
        };
        for stage in 0..4usize {
            let mut task = Task::periodic(format!("stage{stage}"), ms(1), us(100)).cpu([a, b][stage % 2]);
            task.after.extend(stage.checked_sub(1).map(|before| format!("stage{before}")));
            task.enforce = stage == 2;
            let (shared, done, fire) = (Arc::clone(&shared), Arc::clone(&done), fire.clone());
            executor = executor.task(task, move |job| {
                assert!(stage == 0 || done[stage - 1].load(SeqCst) > job.index());
                write(&shared, job);
                let (first, second) = *shared.read();
                assert_eq!(first, second);
                fire(job.index() as usize + stage * (stage % 2));
                done[stage].store(job.index() + 1, SeqCst);
            });
        }
        let run = executor.priorities(priorities).allow_unschedulable().duration(ms(1500)).start().unwrap();
        std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    while run.elapsed() < ms(700) {
                        (0..9).for_each(&fire);
                        std::thread::sleep(ms(2).into());
                    }
                });
            }
        });
        firing.store(false, SeqCst);
        eventually(|| run.is_finished());
        let report = run.join();

        assert_eq!(report.ending, Ending::Completed, "{report}");
        for (task, (_, accepted, refused)) in report.tasks.iter().zip(&*triggers) {
            assert_eq!(
                (task.completed, task.overflowed),
                (accepted.load(SeqCst), refused.load(SeqCst)),
                "{report}"
            );
        }
        assert!(report.tasks[3..].iter().all(|task| task.completed == 1500), "{report}");
        assert!(report.tasks.iter().any(|task| task.blocked > 0) && report.tasks[1].deferred > 0, "{report}");
        assert_eq!(shared.read().1, report.tasks.iter().map(|task| task.completed).sum::<u64>());
        assert_eq!(report.chains[0].latency.count, 1500);
    }
}
