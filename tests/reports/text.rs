use ritmic::{Ending, Fault, Gantt, Policy, Task, TaskSet, Time, simulate_with};
use unicode_width::UnicodeWidthStr;

use crate::{awkward, live, many, options, simulated, three_loops, us};

fn words(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_fits(text: &str) {
    for line in text.lines() {
        assert!(line.width() <= 100, "{} columns: {line}", line.width());
        assert!(!line.contains(|c: char| c.is_control() || c == '\u{202e}'), "{line:?}");
    }
}

#[test]
fn the_verdict_comes_first_and_the_worst_response_stands_beside_its_bound() {
    let text = simulated(&three_loops(), 60).to_string();
    assert_eq!(text.lines().next(), Some("PASS  All deadlines met in 46 jobs  [simulated]"));
    let lines: Vec<String> = text.lines().map(words).collect();
    assert!(lines.contains(&"task jobs p50 p99 worst bound deadline missed overran".into()), "{text}");
    assert!(lines.contains(&"t3 6 5.25ms 5.25ms 5.25ms 5.25ms 10ms 0 0".into()), "{text}");
    assert!(lines.contains(&"= 2ms preempted by t2 + 1.75ms own execution + 1.5ms preempted by t1".into()));
    assert!(lines.iter().any(|line| line.starts_with("<= 4ms 2 #")), "{text}");
}

#[test]
fn a_run_says_what_kind_it_was_and_what_else_happened() {
    let mut report = live();
    (report.realtime, report.interrupted, report.ending) = (false, true, Ending::Interrupted);
    report.dropped_rows = 7;
    report.duration = Time::from_millis(100);
    report.platform.as_mut().unwrap().spin = us(100);
    let task = &mut report.tasks[2];
    (task.skipped, task.overflowed, task.spin) = (2, 3, us(2500));
    (task.page_faults, task.allocations, task.fault) =
        (Some(4), Some(5), Some(Fault::Panic("boom\x07".into())));
    let text = report.to_string();
    assert_fits(&text);
    let text = words(&text);
    assert!(text.starts_with("FAIL"), "{text}");
    for expected in [
        "2 releases skipped, 3 events lost, 1 task failed [best effort, not real-time] [interrupted]",
        "bound platform deadline",
        "chain ending in",
        "fault: log panicked: boom\\u{7}",
        "deferred: alarm (1 early event)",
        "overflowed: log (3 lost events)",
        "page faults: log (4 faults)",
        "allocations: log (5 allocations)",
        "spin: waking 100us early cost 2.5ms, 2.5% of a CPU",
        "dropped: 7 per-job rows",
        "caveat: The kernel is not PREEMPT_RT",
    ] {
        assert!(text.contains(expected), "{expected:?} is not in: {text}");
    }
}

#[test]
fn awkward_names_and_large_counts_stay_within_100_columns() {
    assert_fits(&format!("{:#}", simulated(&awkward(), 50)));
    let mut report = live();
    let task = &mut report.tasks[0];
    task.name = "a-very-long-name-".repeat(20);
    (task.released, task.missed, task.overran) = (999_999_999_999, 99_999_999_999, 99_999_999_999);
    assert_fits(&format!("{report:#}"));
}

#[test]
fn a_thousand_tasks_fit_a_few_screens_with_the_late_one_on_top() {
    let mut set = many(1000);
    set.tasks[777].deadline = Some(us(1000));
    let report = simulated(&set, 100);
    let text = report.to_string();
    assert_fits(&text);
    assert!(text.lines().count() < 100, "{text}");
    assert!(text.lines().find(|line| line.starts_with("task-")).unwrap().starts_with("task-777 "), "{text}");
    assert_eq!(format!("{report:#}").lines().filter(|line| line.starts_with("task-500 ")).count(), 2);
}

#[test]
fn the_gantt_chart_shows_running_waiting_and_lateness() {
    let tasks = [Task::periodic("a", us(50), us(20)), Task::periodic("b", us(70), us(35))];
    let set = TaskSet::new(Policy::Rm, tasks);
    let mut gantt = Gantt::new(&set, us(10)..us(90));
    simulate_with(&set, &options(1), &mut |event| gantt.event(event)).unwrap();
    let chart = gantt.to_string();
    let runs =
        |runs: &[(&str, usize)]| runs.iter().map(|(cell, count)| cell.repeat(*count)).collect::<String>();
    let lines: Vec<&str> = chart.lines().collect();
    assert_eq!(lines[0], "Schedule from 10us to 90us, 1us a column");
    assert_eq!(lines[2], runs(&[("a  ", 1), ("#", 10), (" ", 30), ("#", 20)]));
    assert_eq!(lines[3], runs(&[("b  ", 1), (".", 10), ("#", 30), (".", 20), ("X", 5), ("#", 15)]));
    assert_fits(&Gantt::new(&awkward(), us(1_000_001)..Time::MAX).to_string());
}
