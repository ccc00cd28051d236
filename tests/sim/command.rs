//! `ritmic simulate`, `generate` and `sweep`, as a user calls them.

use std::fs;
use std::process::{Command, Output, Stdio};
use std::thread::sleep;
use std::time::Duration;

use ritmic::TaskSet;
use serde_json::{Value, json};

fn command(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ritmic"));
    command.args(words.split_whitespace()).current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

fn ritmic(words: &str) -> Output {
    command(words).output().unwrap()
}

fn stdout(words: &str) -> String {
    let output = ritmic(words);
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn json_of(words: &str) -> Value {
    serde_json::from_str(&stdout(&format!("{words} --json"))).unwrap()
}

/// Sends SIGINT once the command catches it and has worked for half a second of CPU time.
fn interrupted(words: &str) -> Value {
    let child = command(words).arg("--json").stdout(Stdio::piped()).spawn().unwrap();
    let user_ticks = || {
        let stat = fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        assert!(!stat.contains(") Z "), "{words}: ended by itself");
        stat.split(' ').nth(13).unwrap().parse::<u64>().unwrap()
    };
    while user_ticks() < 50 {
        sleep(Duration::from_millis(20));
    }
    // SAFETY: the call takes no pointer, and the child has not been waited for, so the id is its own.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) }, 0);
    serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap()
}

fn passed(curve: &Value, method: &str) -> Vec<u64> {
    curve["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| point[method]["passed"].as_u64().unwrap())
        .collect()
}

fn assert_near(value: &Value, expected: f64) {
    let seen = value.as_f64().unwrap();
    assert!(seen <= expected * 1.000_001 && seen > expected * 0.999, "{seen} for {expected}");
}

#[test]
fn simulate_says_by_its_status_whether_a_deadline_was_missed() {
    assert_eq!(ritmic("simulate tests/cases/edf-only.toml").status.code(), Some(0));
    assert_eq!(ritmic("simulate tests/cases/edf-only.toml --policy rm").status.code(), Some(1));
}

#[test]
fn simulate_charts_the_schedule_and_writes_a_row_per_job() {
    let directory = tempfile::tempdir().unwrap();
    let rows = directory.path().join("jobs.csv");
    let text = stdout(&format!("simulate tests/cases/edf-one-shot-jobs.toml --jobs {}", rows.display()));
    assert!(text.contains("t1  ########..........................############\n"), "{text}");
    assert_eq!(
        fs::read_to_string(rows).unwrap().lines().last(),
        Some("t1,0,0,0,23000000,30000000,10000000,met")
    );
}

#[test]
fn an_interrupted_simulation_prints_its_report() {
    let report = interrupted("simulate tests/cases/three-loops.toml --duration 100000000s");
    let jobs = report["duration_ns"].as_u64().unwrap().div_ceil(2_000_000);
    assert_eq!((&report["interrupted"], &report["tasks"][0]["released"]), (&json!(true), &json!(jobs)));
}

#[test]
fn a_generated_file_opens_and_its_first_line_makes_it_again() {
    let text = stdout("generate -n 7 -u 1.5 --periods automotive --min-deadline 0.6 --min-exec 0.5 --seed 9");
    assert_eq!(text.parse::<TaskSet>().unwrap().tasks.len(), 7);
    assert_eq!(stdout(text.lines().next().unwrap().trim_start_matches("# ritmic")), text);
}

#[test]
fn a_sweep_finds_rm_breaking_before_edf_and_simulation_agreeing() {
    let found =
        json_of("sweep -n 5 --sets 12 --max-period 10ms --from 0.7 --to 1.1 --step 0.1 --duration 60ms");
    let [rm, edf, mixed] = [0, 1, 2].map(|i| &found["policies"][i]);
    assert_eq!(passed(edf, "analysis"), [12, 12, 12, 12, 0]);
    assert_eq!(passed(mixed, "analysis"), [12, 12, 12, 12, 0]);
    assert!(matches!(passed(rm, "analysis")[..], [12, _, 1..12, 0, 0]), "{rm}");
    assert_eq!(passed(rm, "simulation"), passed(rm, "analysis"));
    assert_near(&edf["breakdown"]["mean"], 1.0);
    assert!((0.743..0.95).contains(&rm["breakdown"]["mean"].as_f64().unwrap()), "{rm}");
}

#[test]
fn a_file_scales_as_far_as_its_tightest_scheduling_point() {
    // Under RM t2 needs 5.5 ms by 5 ms and 7.5 ms by 7 ms. Under EDF the utilisation is 0.9.
    let found = json_of("sweep tests/cases/edf-only.toml --policy rm,edf,table,fixed");
    let scale = |policy: usize| &found["policies"][policy]["breakdown"]["scale"];
    assert_near(scale(0), 7.0 / 7.5);
    assert_near(scale(1), 1.0 / 0.9);
    assert_near(scale(2), 1.0 / 0.9);
    assert!(found["policies"][3]["refusal"].as_str().unwrap().contains("needs a priority"));
}

#[test]
fn costs_lower_the_breakdown() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("costs.toml");
    let mut costs = ritmic::Costs::default();
    costs.job = ritmic::Time::from_micros(200);
    fs::write(&path, costs.to_toml()).unwrap();
    let found =
        json_of(&format!("sweep tests/cases/edf-exactly-full.toml --policy rm --costs {}", path.display()));
    let load = found["policies"][0]["breakdown"]["mean"].as_f64().unwrap();
    assert!((0.88..=0.94).contains(&load), "three jobs lose 6% of each period at least, not {load}");
}

#[test]
fn an_interrupted_sweep_keeps_what_is_done_in_every_output() {
    let directory = tempfile::tempdir().unwrap();
    let [csv, plot] = ["sweep.csv", "sweep.svg"].map(|name| directory.path().join(name));
    let found = interrupted(&format!(
        "sweep -n 3 --sets 1000000 --max-period 4ms --policy rm --from 0.5 --to 0.6 --step 0.1 --csv {} --plot {}",
        csv.display(),
        plot.display()
    ));
    let done = passed(&found["policies"][0], "analysis");
    assert!(found["interrupted"] == true && done[0] > 0, "{found}");
    let row = format!("\nrm,0.5,,0,{0},{0},{0},{0},0,0,", done[0]);
    assert!(fs::read_to_string(csv).unwrap().contains(&row));
    assert!(fs::read_to_string(plot).unwrap().contains("Interrupted"));
}

#[test]
fn bad_flags_are_refused_by_name() {
    for (words, expected) in [
        ("simulate tests/cases/mixed.toml --duration 0s", "duration"),
        ("simulate tests/cases/mixed.toml --gantt 5ms..2ms", "--gantt"),
        ("generate -n 2 -u 3", "utilization"),
        ("sweep --from 0.9 --to 0.5", "--from"),
        ("sweep --step 0.00001", "--step"),
        ("sweep --step nan", "--step"),
        ("sweep --tasks 0", "tasks"),
        ("sweep --policy rn", "--policy"),
        ("sweep tests/cases/mixed.toml --tasks 4", "--tasks"),
        ("sweep tests/cases/mixed.toml --policy fixed", "needs a priority"),
        ("sweep --csv no/such/directory.csv", "--csv"),
    ] {
        let output = ritmic(words);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(expected), "{words}: {message}");
    }
}

#[test]
fn a_live_sweep_tells_a_met_deadline_from_a_missed_one() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("one.toml");
    // No stall of a test machine lasts a minute, and no machine does 2 ms of work in 1 ms.
    let task = "name = 'a'\nperiod = '60s'\nwcet = '1ms'";
    let tight = "name = 'b'\nperiod = '60s'\nwcet = '2ms'\ndeadline = '1ms'";
    for (task, expected) in [(task, 1), (tight, 0)] {
        fs::write(&path, format!("[[task]]\n{task}")).unwrap();
        let flags = "--policy rm --from 1 --to 1 --duration 10ms --live --best-effort";
        let found = json_of(&format!("sweep {} {flags}", path.display()));
        assert_eq!(found["policies"][0]["points"][0]["live"], json!({ "sets": 1, "passed": expected }));
    }
}

#[test]
fn the_breakdown_on_several_cpus_agrees_with_the_shares() {
    let found = json_of(
        "sweep --cpus 0-3 -n 16 --sets 10 --policy edf --from 0.5 --to 0.8 --step 0.3 --duration 1ms",
    );
    let edf = &found["policies"][0];
    assert_eq!(passed(edf, "analysis"), [10, 10]);
    assert!(edf["breakdown"]["min"].as_f64().unwrap() > 0.8, "{edf}");
}
