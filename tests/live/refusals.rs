//! What `ritmic run` says when the system withholds something.

use std::os::unix::process::CommandExt;
use std::process::{Command, Output};

use crate::command::{THREE_LOOPS, report_of, ritmic_run};
use crate::{realtime_turn, turn};

const CAP_IPC_LOCK: libc::c_ulong = 14;
const CAP_SYS_NICE: libc::c_ulong = 23;

/// A short run that lacks a capability and has a low limit.
fn deprived(
    capability: Option<libc::c_ulong>,
    resource: u32,
    limit: libc::rlim_t,
    arguments: &[&str],
) -> Command {
    let mut command = ritmic_run(&[arguments, &["--duration", "50ms", "--json"]].concat());
    // SAFETY: between fork and exec the closure makes system calls only, on the child alone.
    unsafe {
        command.pre_exec(move || {
            // Only root has a capability to drop, and only root may drop one.
            capability.map(|capability| libc::prctl(libc::PR_CAPBSET_DROP, capability));
            libc::setrlimit(resource as _, &libc::rlimit { rlim_cur: limit, rlim_max: limit });
            Ok(())
        });
    }
    command
}

#[track_caller]
fn assert_refused(output: &Output, words: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(3) && output.stdout.is_empty(), "{output:?}");
    assert!(words.iter().chain(&["fix: "]).all(|word| message.contains(word)), "{message}");
}

#[test]
fn without_permission_a_run_is_refused_or_labelled() {
    let _turn = turn();
    let run =
        |arguments| deprived(Some(CAP_SYS_NICE), libc::RLIMIT_RTPRIO as _, 0, arguments).output().unwrap();
    assert_refused(&run(&[THREE_LOOPS]), &["RLIMIT_RTPRIO"]);
    for policy in ["rm", "edf", "deadline"] {
        let output = deprived(
            Some(CAP_SYS_NICE),
            libc::RLIMIT_RTPRIO as _,
            0,
            &[THREE_LOOPS, "--best-effort", "--policy", policy],
        )
        .output();
        let report = report_of(&output.unwrap());
        assert_eq!(
            (report.realtime, report.tasks[0].released, report.tasks[0].platform_bound),
            (false, 25, None)
        );
    }
}

#[test]
fn a_low_memory_lock_limit_is_refused_or_labelled() {
    let Some(_turn) = realtime_turn() else { return };
    let run = |arguments| {
        deprived(Some(CAP_IPC_LOCK), libc::RLIMIT_MEMLOCK as _, 65_536, arguments).output().unwrap()
    };
    assert_refused(&run(&[THREE_LOOPS]), &["RLIMIT_MEMLOCK"]);
    let report = report_of(&run(&[THREE_LOOPS, "--best-effort"]));
    assert!(report.realtime && !report.platform.unwrap().memory_locked && report.tasks[0].released == 25);
}

#[test]
fn a_missing_cpu_is_named() {
    let _turn = turn();
    let output = ritmic_run(&[THREE_LOOPS, "--cpus", "8000", "--best-effort"]).output().unwrap();
    assert_refused(&output, &["CPU 8000"]);
}

#[test]
fn a_thread_that_cannot_be_created_starts_no_task() {
    let _turn = turn();
    // No stack this large can be mapped.
    let task = |name| ritmic::Task::periodic(name, crate::support::ms(1), crate::support::us(100));
    let executor = crate::quick(ritmic::Policy::Rm).task_with(task("a"), crate::faults::Diary::default());
    assert!(
        executor
            .stack_size(usize::MAX / 2)
            .run()
            .unwrap_err()
            .to_string()
            .starts_with("a thread cannot be created")
    );
    crate::eventually(|| crate::support::threads().iter().all(|thread| !thread.name.starts_with("ritmic-")));
}

#[test]
fn a_program_with_large_thread_locals_still_has_stack() {
    let _turn = turn();
    let mut command = ritmic_run(&[THREE_LOOPS, "--duration", "10ms", "--best-effort", "--json"]);
    let output = command.env("GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=262144").output().unwrap();
    assert_eq!(report_of(&output).tasks[0].released, 5);
}
