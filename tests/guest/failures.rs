//! Failures on a machine with one CPU, where a real-time thread can starve everything else.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use ritmic::{Ending, Executor, Fault, OnFault, Policy, Report, Task, TaskSet};

use crate::support::{ms, signal, threads, us};

fn schedule_this_thread(policy: libc::c_int, priority: libc::c_int) {
    // SAFETY: the parameters outlive the call, which changes this thread alone.
    let status =
        unsafe { libc::sched_setscheduler(0, policy, &libc::sched_param { sched_priority: priority }) };
    assert_eq!(status, 0);
}

#[test]
fn a_signal_during_overload_gives_the_whole_report_within_two_seconds() {
    let tasks = [Task::periodic("a", ms(2), us(1500)), Task::periodic("b", ms(5), ms(3))];
    std::fs::write("overload.toml", TaskSet::new(Policy::Rm, tasks).to_toml()).unwrap();
    for (number, policy) in [(libc::SIGINT, "rm"), (libc::SIGTERM, "edf")] {
        let arguments = ["run", "overload.toml", "--duration", "10s", "--json", "--policy", policy];
        let child = Command::new("ritmic")
            .args(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        // On the overloaded CPU, only a real-time thread's sleep ends.
        schedule_this_thread(libc::SCHED_FIFO, 99);
        std::thread::sleep(Duration::from_millis(1500));
        let sent = Instant::now();
        signal(&child, number);
        let output = child.wait_with_output().unwrap();
        assert!(sent.elapsed() < Duration::from_secs(2), "{:?}", sent.elapsed());
        schedule_this_thread(libc::SCHED_OTHER, 0);
        let report: Report = serde_json::from_slice(&output.stdout).unwrap();
        assert!(report.interrupted && output.status.code() == Some(1), "{report}");
        for (task, period) in report.tasks.iter().zip([ms(2), ms(5)]) {
            assert_eq!(task.released, report.duration.as_nanos().div_ceil(period.as_nanos()), "{report}");
        }
    }
}

#[test]
fn a_runaway_loses_its_priority_and_its_neighbour_recovers() {
    let (mut release, mut released) = ritmic::latest(false);
    let run = Executor::new(Policy::Edf)
        .task(Task::periodic("stuck", ms(5), ms(1)), move |job| while job.index() == 2 && !released.read() {})
        .task(Task::periodic("healthy", ms(10), ms(1)).overrun(ritmic::Overrun::Skip), |job| job.burn(ms(1)))
        .on_fault(OnFault::Continue)
        .watchdog(ms(50))
        .start()
        .unwrap();
    assert!(!run.wait(ms(300)));
    assert!(!threads().iter().find(|thread| thread.name == "stuck").unwrap().fifo);
    let before = run.snapshot().tasks.remove(1);
    std::thread::sleep(Duration::from_millis(100));
    run.stop();
    let report = run.join();
    release.write(true);
    assert_eq!((&report.tasks[0].fault, &report.ending), (&Some(Fault::Runaway), &Ending::Interrupted));
    let after = &report.tasks[1];
    assert!(after.completed >= before.completed + 10 && after.missed == before.missed, "{report}");
}
