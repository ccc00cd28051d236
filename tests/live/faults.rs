//! Jobs and hooks that go wrong.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use ritmic::{Ending, Error, Fault, Job, JobRecord, OnFault, Policy, Task, Work};

use crate::support::{ms, threads, us};
use crate::{eventually, quick, realtime_turn, turn};

/// Writes down its calls, and fails in the one that it is told to.
#[derive(Clone, Default)]
pub struct Diary {
    calls: Arc<Mutex<Vec<String>>>,
    pub fails_in: &'static str,
}

impl Diary {
    pub fn failing_in(fails_in: &'static str) -> Diary {
        Diary { fails_in, ..Diary::default() }
    }

    fn note(&self, call: String) {
        self.calls.lock().unwrap().push(call.clone());
        assert!(call != self.fails_in, "planted in {call}");
    }

    pub fn calls(&self) -> String {
        self.calls.lock().unwrap().join(", ")
    }
}

impl Work for Diary {
    fn setup(&mut self) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        self.note("setup".into());
        if self.fails_in == "device" { Err("no such device".into()) } else { Ok(()) }
    }

    fn run(&mut self, job: &mut Job) {
        self.note(format!("job {}", job.index()));
        job.burn(us(200));
    }

    fn missed(&mut self, job: &JobRecord) {
        self.note(format!("miss {}", job.job));
    }

    fn shutdown(&mut self) {
        self.note("shutdown".into());
    }
}

#[test]
fn hooks_run_in_order_and_shutdown_follows_a_panic_anywhere() {
    let _turn = turn();
    let whole = "setup, job 0, miss 0, job 1, miss 1, shutdown";
    for (fails_in, calls) in [
        ("", whole),
        ("job 1", "setup, job 0, miss 0, job 1, shutdown"),
        ("miss 0", "setup, job 0, miss 0, shutdown"),
        ("shutdown", whole),
    ] {
        let diary = Diary::failing_in(fails_in);
        let task = Task::periodic("t", ms(5), us(200)).deadline(us(100));
        let report = quick(Policy::Edf).task_with(task, diary.clone()).duration(ms(10)).run().unwrap();
        assert_eq!(diary.calls(), calls);
        let fault = (!fails_in.is_empty()).then(|| Fault::Panic(format!("planted in {fails_in}")));
        assert_eq!(report.tasks[0].fault, fault);
    }
}

#[test]
fn a_failed_set_up_starts_no_task() {
    let _turn = turn();
    for (fails_in, reason) in [("device", "no such device"), ("setup", "planted in setup")] {
        let (good, bad) = (Diary::default(), Diary::failing_in(fails_in));
        let task = |name| Task::periodic(name, ms(1), us(200));
        let error =
            quick(Policy::Rm).task_with(task("good"), good.clone()).task_with(task("bad"), bad.clone()).run();
        let Err(Error::Refused { cause, .. }) = error else { panic!("{error:?}") };
        assert_eq!(cause, format!("the set-up of task \"bad\" failed: {reason}"));
        assert_eq!((&*good.calls(), &*bad.calls()), ("setup, shutdown", "setup"));
    }
}

#[test]
fn a_panic_frees_its_lock_and_the_others_follow_the_policy() {
    let _turn = turn();
    for policy in [OnFault::EndRun, OnFault::Continue] {
        let lock = Arc::new(ritmic::Mutex::new(0));
        let (held, shared) = (Arc::clone(&lock), Arc::clone(&lock));
        let report = quick(Policy::Edf)
            .task(Task::periodic("faulty", ms(2), us(100)), move |job| {
                let _held = held.lock();
                assert!(job.index() < 3, "broken");
            })
            .task(Task::periodic("after", ms(2), us(100)).after("faulty"), |_| {})
            .task(Task::periodic("other", ms(5), us(100)), move |_| *shared.lock() += 1)
            .on_fault(policy)
            .duration(ms(if policy == OnFault::EndRun { 20_000 } else { 200 }))
            .run()
            .unwrap();
        let [faulty, after, other] = &report.tasks[..] else { panic!() };
        assert_eq!(
            (&faulty.fault, faulty.completed, after.completed),
            (&Some(Fault::Panic("broken".into())), 3, 3)
        );
        assert!(faulty.unfinished >= 1 && after.skipped >= 1 && !report.all_deadlines_met(), "{report}");
        assert_eq!(*lock.try_lock().unwrap(), other.completed);
        match policy {
            OnFault::EndRun => {
                assert!(report.ending == Ending::Fault("faulty".into()) && other.released < 4000)
            }
            _ => assert_eq!((&report.ending, other.completed), (&Ending::Completed, 40)),
        }
    }
}

/// Lets a stuck job go when the test ends, even if it fails.
struct Release(Arc<AtomicBool>);

impl Drop for Release {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
        eventually(|| threads().iter().all(|thread| thread.name != "stuck"));
    }
}

#[test]
fn a_runaway_that_holds_a_lock_is_demoted_and_ends_the_run() {
    let Some(_turn) = realtime_turn() else { return };
    let release = Release(Arc::default());
    let (released, made_safe) = (Arc::clone(&release.0), Arc::new(AtomicBool::new(false)));
    let (lock, safe) = (Arc::new(ritmic::Mutex::new(())), Arc::clone(&made_safe));
    let wanted = Arc::clone(&lock);
    let report = quick(Policy::Rm)
        .task(Task::periodic("stuck", ms(5), us(100)), move |_| {
            let _held = lock.lock();
            while !released.load(SeqCst) {}
        })
        .task(Task::periodic("waiter", ms(10), us(100)), move |_| drop(wanted.lock()))
        .watchdog(ms(20))
        .on_fault(OnFault::Continue)
        .on_shutdown(move |_| safe.store(true, SeqCst))
        .run()
        .unwrap();
    assert_eq!(
        (&report.ending, &report.tasks[0].fault),
        (&Ending::Fault("stuck".into()), &Some(Fault::Runaway))
    );
    assert!(made_safe.load(SeqCst) && threads().iter().all(|thread| !thread.fifo));
    assert!(report.tasks.iter().all(|task| task.completed == 0 && task.missed > 0), "{report}");
}

#[test]
fn stop_returns_a_report_while_a_job_sleeps_for_ever() {
    let _turn = turn();
    let release = Release(Arc::default());
    let released = Arc::clone(&release.0);
    let job = move |_: &mut Job| {
        while !released.load(SeqCst) {
            std::thread::sleep(ms(10).into());
        }
    };
    let run = quick(Policy::Rm).task(Task::periodic("stuck", ms(10), ms(1)), job).start().unwrap();
    eventually(|| run.elapsed() > ms(30));
    run.stop();
    let report = run.join();
    assert_eq!(report.tasks[0].unfinished, report.duration.as_nanos().div_ceil(10_000_000));
    assert!(report.warnings.iter().any(|warning| warning.contains("did not return")), "{report}");
}
