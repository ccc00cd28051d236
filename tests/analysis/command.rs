//! `ritmic analyze`, as a user runs it.

use std::process::Command;

use serde_json::{Value, json};

use super::*;

/// The exit status and standard output.
fn run(case: &str, flags: &[&str]) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ritmic"));
    let output = command.args(["analyze", &case_path(case), "--cpus", "0"]).args(flags).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
}

fn report(case: &str, flags: &[&str]) -> (i32, Value) {
    let (status, text) = run(case, &[flags, &["--json"]].concat());
    (status, serde_json::from_str(&text).unwrap())
}

#[test]
fn the_json_report_keeps_the_contract() {
    let (status, report) = report("scheduling-points", &[]);
    assert_eq!((status, &report["format"], &report["schedulable"]), (1, &json!(1), &json!(false)));
    assert!((report["utilization"].as_f64().unwrap() - 1.031).abs() < 1e-3);
    let fields =
        |i: usize| json!(["name", "cpu", "schedulable", "bound_ns"].map(|key| &report["tasks"][i][key]));
    assert_eq!((fields(2), fields(3)), (json!(["t3", 0, true, 150_000_000]), json!(["t4", 0, false, null])));
}

#[test]
fn the_exit_status_follows_the_verdict() {
    assert_eq!(run("edf-only", &[]).0, 0);
    assert_eq!(run("edf-only", &["--policy", "rm"]).0, 1);
    assert_eq!(run("edf-only", &["--policy", "fixed"]), (2, String::new()));
    assert_eq!(run("no-such-case", &[]), (2, String::new()));
}

#[test]
fn all_policies_stand_side_by_side() {
    let (status, text) = run("edf-only", &["--policy", "all"]);
    assert!(
        status == 0 && text.starts_with("PASS  Schedulable under edf, mixed, table, deadline."),
        "{text}"
    );
    assert!(text.lines().any(|line| line.starts_with("t2") && line.contains("7.5ms!")), "{text}");
    let (_, report) = report("edf-only", &["--policy", "all"]);
    let verdicts =
        report["policies"].as_array().unwrap().iter().map(|it| json!([it["policy"], it["schedulable"]]));
    assert_eq!(verdicts.take(3).collect::<Value>(), json!([["rm", false], ["dm", false], ["edf", true]]));
    assert_eq!((&report["policy"], &report["refused"][0]["policy"]), (&json!("edf"), &json!("fixed")));
}

#[test]
fn explain_prints_the_working() {
    let (_, text) = run("scheduling-points", &["--explain"]);
    assert!(text.contains("    W(t)  230ms  250ms  280ms  300ms  380ms  430ms\n"), "{text}");
    assert!(run("precedence", &["--explain"]).1.contains("waits for t7, t6, t4, t3, t1"));
}

#[test]
fn a_table_is_printed_with_its_size() {
    let (_, text) = run("precedence", &["--policy", "table"]);
    assert!(text.contains("Table of 8 slots") && text.contains("repeated every 20ms"), "{text}");
    assert!(text.lines().any(|line| line.split_whitespace().eq(["t1", "0ns", "1ms", "1ms"])), "{text}");
}

#[test]
fn costs_from_a_file_decide_the_verdict() {
    let mut costs = ritmic::Costs::default();
    costs.job = us(10);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, costs.to_toml()).unwrap();
    let flags = ["--costs", file.path().to_str().unwrap()];
    let (status, report) = report("three-loops", &flags);
    assert!(status == 0 && report["tasks"][0]["platform_bound_ns"].as_u64() >= Some(510_000), "{report}");
    assert_eq!((run("edf-exactly-full", &[]).0, run("edf-exactly-full", &flags).0), (0, 1));
}
