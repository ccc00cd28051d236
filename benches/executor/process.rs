//! The command beside rt-app: the accuracy of a synthetic job, the time to start, and memory.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use ritmic::{Machine, Policy, Report, Task, TaskSet, Time};

use crate::figures::{median, micros, quantile, verdict};
use crate::{Outcome, on_guest};

const ROUNDS: usize = 3;

/// `ritmic run` with that many tasks, which together burn 500 us in every 2 ms.
fn ritmic(directory: &Path, tasks: u64) -> Outcome<Child> {
    let task = |i| Task::periodic(format!("t{i}"), Time::from_millis(2 * tasks), Time::from_micros(500));
    std::fs::write(directory.join("set.toml"), TaskSet::new(Policy::Rm, (0..tasks).map(task)).to_toml())?;
    let program = option_env!("CARGO_BIN_EXE_ritmic").filter(|_| !on_guest()).unwrap_or("ritmic");
    let arguments = ["run", "set.toml", "--duration", "2s", "--json", "--jobs", "jobs.csv"];
    Ok(Command::new(program).args(arguments).current_dir(directory).stdout(Stdio::piped()).spawn()?)
}

/// The same single task in rt-app, and each row of its log.
fn rt_app(directory: &Path) -> Outcome<Vec<Vec<f64>>> {
    let cpu = Machine::default_cpu();
    let task = serde_json::json!({ "policy": "SCHED_FIFO", "priority": 95, "cpus": [cpu], "run": 500, "timer": { "ref": "t", "period": 2000 } });
    let global = serde_json::json!({ "duration": 2, "calibration": format!("CPU{cpu}"), "lock_pages": true, "log_basename": "log" });
    std::fs::write(
        directory.join("set.json"),
        serde_json::json!({ "tasks": { "t": task }, "global": global }).to_string(),
    )?;
    let output = Command::new("rt-app")
        .arg("set.json")
        .current_dir(directory)
        .output()
        .map_err(|e| format!("rt-app: {e}"))?;
    let log = std::fs::read_to_string(directory.join("log-t-0.log"));
    let log = log.map_err(|error| {
        format!("rt-app left no log: {error}: {}", String::from_utf8_lossy(&output.stderr))
    })?;
    Ok(numbers(&log, char::is_whitespace))
}

/// The numeric fields of every line that has several.
fn numbers(text: &str, separator: fn(char) -> bool) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(separator).filter_map(|field| field.parse().ok()).collect::<Vec<f64>>();
    text.lines().map(row).filter(|row| row.len() > 4).collect()
}

/// By the monotonic clock, which is the one that rt-app logs.
pub fn synthetic_jobs() -> Outcome {
    let directory = tempfile::tempdir()?;
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..if on_guest() { 1 } else { ROUNDS } {
        ritmic(directory.path(), 1)?.wait_with_output()?;
        let rows = numbers(&std::fs::read_to_string(directory.path().join("jobs.csv"))?, |c| c == ',');
        ours.extend(rows.iter().map(|row| (row[3] - row[2]) / 1e3));
        if !on_guest() {
            theirs.extend(rt_app(directory.path())?.iter().map(|row| row[2]));
        }
    }
    for (tool, samples) in [("ritmic", ours), ("rt-app", theirs)].iter().filter(|it| !it.1.is_empty()) {
        let [low, middle, high] = [0.01, 0.5, 0.99].map(|share| quantile(samples, share));
        let target = format!("  (within 1%: {})", verdict(low >= 495.0 && high <= 505.0));
        let target = if on_guest() { &target } else { "" };
        println!("a 500 us job of {tool}: p1 {low:.1} us, median {middle:.1} us, p99 {high:.1} us{target}");
    }
    Ok(())
}

pub fn time_to_first_release() -> Outcome {
    let directory = tempfile::tempdir()?;
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let launched = Time::from(UNIX_EPOCH.elapsed()?);
        let report: Report =
            serde_json::from_slice(&ritmic(directory.path(), 1)?.wait_with_output()?.stdout)?;
        ours.push((Time::from_nanos(report.started_unix_ns.unwrap_or(u64::MAX)) - launched).as_secs_f64());
        let launched = micros(crate::cost::read(libc::CLOCK_MONOTONIC));
        theirs.push((rt_app(directory.path())?.first().ok_or("rt-app logged no job")?[4] - launched) / 1e6);
    }
    let (ours, theirs) = (median(&ours), median(&theirs));
    println!(
        "start to first release: {ours:.2} s, rt-app {theirs:.2} s  (under 1 s: {})",
        verdict(ours < 1.0)
    );
    Ok(())
}

pub fn resident_memory() -> Outcome {
    let directory = tempfile::tempdir()?;
    let kibibytes = |tasks| -> Outcome<f64> {
        let child = ritmic(directory.path(), tasks)?;
        std::thread::sleep(Duration::from_secs(2));
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()))?;
        child.wait_with_output()?;
        let resident = status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next());
        Ok(resident.ok_or("the run was over too soon")?.parse()?)
    };
    let (ten, more) = (kibibytes(10)?, kibibytes(210)?);
    let (mebibytes, each) = (ten / 1024.0, (more - ten) / 200.0);
    println!("resident, 10 tasks, locked: {mebibytes:.1} MiB  (under 16: {})", verdict(mebibytes < 16.0));
    println!("each further task: {each:.0} KiB  (under 256: {})", verdict(each < 256.0));
    Ok(())
}
