//! `ritmic run`, as a user meets it.

use std::process::{Child, Command, Output, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use ritmic::{Cause, Report};

use crate::support::{ms, signal};
use crate::{eventually, realtime_turn, turn};

pub const THREE_LOOPS: &str = "examples/tasksets/three-loops.toml";
const LIGHT: &str = "[[task]]\nname = \"light\"\nperiod = \"2ms\"\nwcet = \"50us\"\n";

pub fn ritmic_run(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ritmic"));
    command.arg("run").args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn report_of(output: &Output) -> Report {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|error| panic!("{error}: {output:?}"))
}

fn file_with(text: &str) -> (tempfile::TempDir, String) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("set.toml").to_str().unwrap().to_owned();
    std::fs::write(&path, text).unwrap();
    (directory, path)
}

/// Starts a best-effort run, and returns once its jobs are under way.
fn under_way(arguments: &[&str]) -> Child {
    let child = ritmic_run(&[arguments, &["--best-effort", "--json"]].concat()).spawn().unwrap();
    let is_collector = |thread: std::fs::DirEntry| {
        std::fs::read_to_string(thread.path().join("comm"))
            .is_ok_and(|name| name.starts_with("ritmic-collect"))
    };
    eventually(|| {
        std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().flatten().any(is_collector)
    });
    sleep(Duration::from_millis(200));
    child
}

#[test]
fn the_table_fits_100_columns_and_the_rows_cover_every_release() {
    let _turn = turn();
    let (directory, _) = file_with("");
    let rows = directory.path().join("jobs.csv");
    let arguments =
        [THREE_LOOPS, "--duration", "300ms", "--best-effort", "--load", "cpu,memory,syscalls", "--jobs"];
    let output = ritmic_run(&arguments).arg(&rows).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
    assert!(
        ["5.25ms", "platform", "p99", "background load"].iter().all(|word| text.contains(word)),
        "{text}"
    );
    let rows = std::fs::read_to_string(rows).unwrap();
    assert_eq!(rows.lines().count(), 1 + 150 + 50 + 30);
    assert_eq!(output.status.code(), Some(i32::from(!rows.lines().skip(1).all(|row| row.ends_with(",met")))));
}

#[test]
fn a_signal_during_overload_gives_the_whole_report() {
    let _turn = turn();
    let heavy = "[[task]]\nname = \"a\"\nperiod = \"2ms\"\nwcet = \"1.5ms\"\n[[task]]\nname = \"b\"\nperiod = \"5ms\"\nwcet = \"3ms\"";
    let (_directory, file) = file_with(heavy);
    for number in [libc::SIGINT, libc::SIGTERM] {
        let child = under_way(&[&file, "--duration", "8s"]);
        signal(&child, number);
        let output = child.wait_with_output().unwrap();
        let report = report_of(&output);
        assert!(
            report.interrupted && report.duration < ms(8000) && output.status.code() == Some(1),
            "{report}"
        );
        assert!(String::from_utf8_lossy(&output.stderr).contains("warning: analysis cannot promise"));
        assert_eq!(report.tasks[1].released, report.duration.as_nanos().div_ceil(5_000_000));
    }
}

#[test]
fn a_stopped_and_continued_run_loses_no_release_and_blames_no_task() {
    let Some(_turn) = realtime_turn() else { return };
    let (_directory, file) = file_with(LIGHT);
    let child = under_way(&[&file, "--duration", "1500ms"]);
    signal(&child, libc::SIGSTOP);
    sleep(Duration::from_millis(600));
    signal(&child, libc::SIGCONT);
    let report = report_of(&child.wait_with_output().unwrap());
    let task = &report.tasks[0];
    assert_eq!((task.completed, &task.fault), (750, &None));
    assert!(task.response.max > ms(500) && task.worst_job().unwrap().cause == Cause::Platform, "{report}");
}

#[test]
fn a_closed_pipe_or_a_full_disk_loses_nothing_else() {
    let _turn = turn();
    let (directory, file) = file_with(LIGHT);
    let rows = directory.path().join("jobs.csv");
    let short = [&file, "--duration", "20ms", "--best-effort", "--jobs"];
    let mut child = ritmic_run(&short).arg(&rows).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)) && output.stderr.is_empty(), "{output:?}");
    assert_eq!(std::fs::read_to_string(rows).unwrap().lines().count(), 11);

    let output = ritmic_run(&short).args(["/dev/full", "--json"]).output().unwrap();
    assert_eq!((output.status.code(), report_of(&output).tasks[0].released), (Some(3), 10));
    assert!(String::from_utf8_lossy(&output.stderr).contains("/dev/full"));

    let began = Instant::now();
    let output = ritmic_run(&[&file, "--duration", "30s", "--jobs", "/no/such/place.csv"]).output().unwrap();
    assert!(output.stdout.is_empty() && !output.status.success() && began.elapsed().as_secs() < 20);
}

#[test]
fn a_killed_run_leaves_its_last_saved_report() {
    let _turn = turn();
    let (directory, file) = file_with(LIGHT);
    let saved = directory.path().join("run.json");
    let mut child =
        under_way(&[&file, "--duration", "20s", "--save", saved.to_str().unwrap(), "--interval", "100ms"]);
    let completed = || {
        serde_json::from_slice::<Report>(&std::fs::read(&saved).ok()?)
            .unwrap()
            .tasks
            .pop()
            .map(|it| it.completed)
    };
    eventually(|| completed() > Some(150));
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(completed() > Some(150));
}

#[test]
fn memory_does_not_grow_with_the_length_of_a_run() {
    let Some(_turn) = realtime_turn() else { return };
    let (directory, file) =
        file_with("[[task]]\nname = \"t\"\nperiod = \"100us\"\nwcet = \"5us\"\ndeadline = \"6us\"");
    let rows = directory.path().join("jobs.csv");
    let child = under_way(&[&file, "--duration", "20s", "--jobs", rows.to_str().unwrap()]);
    let resident_after = |millis| {
        sleep(Duration::from_millis(millis));
        let pages = std::fs::read_to_string(format!("/proc/{}/statm", child.id())).unwrap();
        pages.split(' ').nth(1).unwrap().parse::<u64>().unwrap()
    };
    let (early, late) = (resident_after(200), resident_after(3600));
    signal(&child, libc::SIGINT);
    assert!(report_of(&child.wait_with_output().unwrap()).tasks[0].released > 30_000);
    assert!(late * 100 <= early * 105, "{early} pages, then {late}");
}
