//! The recorded jobs against the kernel's own account of who ran when.

use std::fs;

use ritmic::{Policy, Time};

use crate::support::{ms, run_with_rows, us};
use crate::{case, executor, under};

fn set(file: &str, value: &str) {
    fs::write(format!("/sys/kernel/tracing/{file}"), value).unwrap();
}

/// Each switch as its instant and the name of the thread that got the CPU.
fn switches() -> Vec<(Time, String)> {
    let trace = fs::read_to_string("/sys/kernel/tracing/trace").unwrap();
    let switch = |line: &str| {
        let (head, rest) = line.split_once(": sched_switch: ")?;
        let micros = head.rsplit(' ').next()?.replace('.', "").parse().ok()?;
        Some((us(micros), rest.split_once("next_comm=")?.1.split(' ').next()?.to_owned()))
    };
    trace.lines().filter_map(switch).collect()
}

fn monotonic() -> Time {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid place for the result.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    Time::from_secs(time.tv_sec as u64) + Time::from_nanos(time.tv_nsec as u64)
}

#[test]
fn the_recorded_jobs_are_those_that_the_kernel_scheduled() {
    for policy in [Policy::Rm, Policy::Edf] {
        let tasks = under(policy, case("edf-only"));
        set("trace_clock", "mono");
        set("trace", "");
        set("buffer_size_kb", "4096");
        set("events/sched/sched_switch/enable", "1");
        let (report, rows) = run_with_rows(executor(tasks.clone(), ms(140)));
        set("events/sched/sched_switch/enable", "0");

        let unix_now = Time::from(std::time::UNIX_EPOCH.elapsed().unwrap());
        let epoch = monotonic() - (unix_now - Time::from_nanos(report.started_unix_ns.unwrap()));
        let switches = switches();
        let stretches: Vec<_> =
            switches.windows(2).map(|pair| (pair[0].0 - epoch, pair[1].0 - epoch, &pair[0].1)).collect();
        assert_eq!(rows.len(), 28 + 20);
        for row in &rows {
            let (start, finish) = (row.start.unwrap(), row.finish.unwrap());
            let overlap = |from: Time, to: Time| to.min(finish) - from.max(start);
            let own = stretches.iter().filter(|it| *it.2 == tasks.tasks[row.task].name);
            let traced: Time = own.map(|&(from, to, _)| overlap(from, to)).sum();
            assert!(traced.as_nanos().abs_diff(row.exec.as_nanos()) < 10_000, "{row:?} ran {traced}");
        }
        // With the brief visits for bookkeeping left out, both must show the same turns.
        let mut traced: Vec<usize> = (stretches.iter().filter(|&&(from, to, _)| to - from > us(100)))
            .filter_map(|it| tasks.tasks.iter().position(|task| task.name == *it.2))
            .collect();
        let mut marks: Vec<_> =
            rows.iter().flat_map(|row| [(row.start, row.task), (row.finish, row.task)]).collect();
        marks.sort();
        let mut recorded: Vec<usize> = marks.into_iter().map(|(_, task)| task).collect();
        traced.dedup();
        recorded.dedup();
        assert_eq!(recorded, traced, "under {policy}");
    }
}
