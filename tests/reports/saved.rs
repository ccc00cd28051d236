use ritmic::{Cause, Error, HdrLog, Policy, Report, Time};
use serde_json::{Value, json};

use crate::{FIXTURE, awkward, live, simulated, three_loops, us};

fn read(bytes: impl AsRef<[u8]>) -> Result<Report, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Report::read(&file)
}

fn fixture() -> Value {
    serde_json::from_slice(&std::fs::read(FIXTURE).unwrap()).unwrap()
}

#[test]
fn a_report_of_the_first_release_still_opens() {
    let report = live();
    let sense = report.task("sense").unwrap();
    assert_eq!((sense.released, sense.overran, sense.deadline), (25, 2, Some(us(4000))));
    let worst = sense.worst_job().unwrap();
    assert_eq!(
        (worst.cause, worst.culprit.as_deref(), worst.response),
        (Cause::Overrun, Some("sense"), sense.response.max)
    );
    assert_eq!((report.task_set.servers.len(), report.chains.len()), (1, 1));
    assert!(!report.platform.unwrap().machine.kernel.is_empty());
}

#[test]
fn a_saved_report_reads_back_equal_also_after_a_shell_made_it_utf16() {
    let report = simulated(&awkward(), 50);
    let json = report.to_json();
    assert_eq!(read(&json).unwrap().tasks, report.tasks);
    let wide: Vec<u8> = format!("\u{feff}{json}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read(wide).unwrap().task_set, report.task_set);
}

#[test]
fn each_kind_of_wrong_file_gets_its_own_message() {
    let changed = |pointer: &str, value: Value| {
        let mut report = fixture();
        *report.pointer_mut(pointer).unwrap() = value;
        report.to_string()
    };
    let whole = fixture().to_string();
    for (text, expected) in [
        (String::new(), "the file is empty"),
        ("[[task]]\nname = \"a\"".into(), "this is not a report"),
        (r#"{"format":1,"schedulable":true,"tasks":[]}"#.into(), "not the report of a run"),
        (whole[..whole.len() / 2].into(), "cut short"),
        (r#"{"format":2,"tasks":"anything"}"#.into(), "has format 2, and this release reads up to 1"),
        (whole.replacen("\"missed\":", "\"mist\":", 1), "missing field `missed`"),
        (changed("/tasks/0/released", json!(1)), "task \"sense\": released is not"),
        (changed("/tasks/0/response_ns/buckets", json!([])), "response_ns contradicts itself"),
        (changed("/tasks/0/explanations/0/schedule/0/task", json!(99)), "is impossible"),
        (changed("/task_set/tasks/0/wcet_ns", json!(0)), "its task set is invalid"),
        (changed("/tasks", json!([])), "its tasks are not those of its task set"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{expected:?} is not in {message:?}");
    }
}

/// The pointer to each number, following only the first element of most arrays.
fn numbers(value: &Value, pointer: &str, found: &mut Vec<String>) {
    match value {
        Value::Number(_) => found.push(pointer.into()),
        Value::Object(all) => {
            all.iter().for_each(|(key, one)| numbers(one, &format!("{pointer}/{key}"), found))
        }
        Value::Array(all) => {
            let followed = if all.first().is_some_and(Value::is_number) { 2 } else { 1 };
            all.iter()
                .take(followed)
                .zip(0..)
                .for_each(|(one, i)| numbers(one, &format!("{pointer}/{i}"), found));
        }
        _ => {}
    }
}

#[test]
fn an_extreme_number_anywhere_is_refused_or_drawn_but_never_panics() {
    let (whole, original, mut pointers) = (fixture(), live(), Vec::new());
    numbers(&whole, "", &mut pointers);
    let mut drawn = 0;
    for (pointer, extreme) in pointers.iter().flat_map(|pointer| [(pointer, 0), (pointer, u64::MAX)]) {
        let mut changed = whole.clone();
        *changed.pointer_mut(pointer).unwrap() = json!(extreme);
        let Ok(mut report) = read(changed.to_string()) else { continue };
        let comparison = report.compare(&original, 0.1, Time::ZERO);
        let all = [format!("{report:#}"), report.to_html(), report.to_prometheus(), comparison.to_string()];
        assert!(all.iter().all(|text| !text.is_empty()));
        HdrLog::new(Vec::new()).interval(&report).unwrap();
        report.started_unix_ns = None;
        report.merge(&report.clone()).unwrap();
        assert!(!report.measured_task_set(0.2).to_toml().is_empty());
        drawn += 1;
    }
    assert!(drawn > 100, "only {drawn} of {} were accepted", 2 * pointers.len());
}

#[test]
fn merging_adds_counts_and_histograms_and_keeps_the_worst_job() {
    let mut set = three_loops();
    set.tasks[0] = set.tasks[0].clone().inject(20, us(2500));
    let (mut merged, long) = (simulated(&set, 30), simulated(&set, 60));
    assert!(merged.all_deadlines_met());
    merged.merge(&long).unwrap();
    let task = &merged.tasks[0];
    assert_eq!((merged.runs, merged.duration, merged.all_deadlines_met()), (2, us(90_000), false));
    assert_eq!((task.released, task.missed, task.response.count), (45, 1, 45));
    assert_eq!(
        (task.response.min, task.response.max, task.exec.sum),
        (us(500), us(2500), us(44 * 500 + 2500))
    );
    assert_eq!(task.explanations, long.tasks[0].explanations);
    assert_eq!(read(merged.to_json()).unwrap().tasks, merged.tasks);
}

#[test]
fn only_different_runs_of_one_task_set_are_merged() {
    let report = simulated(&three_loops(), 30);
    let (mut other_policy, mut other_task) = (three_loops(), three_loops());
    other_policy.policy = Policy::Edf;
    other_task.tasks[1].wcet = us(1);
    for (mut one, other, expected) in [
        (report.clone(), simulated(&other_policy, 30), "policies differ (rm and edf)"),
        (report.clone(), simulated(&other_task, 30), "task \"t2\" differs"),
        (report, live(), "one is a live run"),
        (live(), live(), "the same run"),
    ] {
        let before = one.clone();
        let message = one.merge(&other).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
        assert_eq!(one, before);
    }
}

#[test]
fn a_regression_must_pass_both_the_tolerance_and_the_slack() {
    let with_wcet = |micros| {
        let mut set = three_loops();
        set.tasks.truncate(1);
        set.tasks[0].wcet = us(micros);
        simulated(&set, 30)
    };
    let regressed = |micros, slack| with_wcet(micros).compare(&with_wcet(500), 0.1, us(slack)).regressed();
    assert_eq!(
        [regressed(400, 0), regressed(549, 0), regressed(560, 60), regressed(560, 59)],
        [false, false, false, true]
    );
}

#[test]
fn a_new_miss_or_a_missing_task_is_a_regression_and_a_longer_run_is_not() {
    let baseline = simulated(&three_loops(), 30);
    let compare = |set, millis| simulated(&set, millis).compare(&baseline, 0.1, us(10));
    let (mut tighter, mut fewer) = (three_loops(), three_loops());
    tighter.tasks[2].deadline = Some(us(5000));
    fewer.tasks.pop();
    assert!(!compare(three_loops(), 300).regressed());
    for (set, figure) in [(tighter, "missed"), (fewer, "missing")] {
        let comparison = compare(set, 30);
        let text = comparison.to_string();
        assert!(comparison.regressed() && text.starts_with("FAIL  1 regression"), "{text}");
        assert!(
            text.lines()
                .any(|line| line.starts_with("t3") && line.contains(figure) && line.ends_with("REGRESSED"))
        );
    }
}
