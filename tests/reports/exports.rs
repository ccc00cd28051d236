use std::collections::HashMap;

use hdrhistogram::serialization::Deserializer;
use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use ritmic::{Exec, HdrLog, JobsCsv, LockMode, Policy, Task, TaskSet, Time, Trace, simulate_with};
use serde_json::Value;

use crate::{awkward, options, simulated, three_loops, us};

fn rows(set: &TaskSet, millis: u64) -> String {
    let mut csv = JobsCsv::new(Vec::new(), set).unwrap();
    simulate_with(set, &options(millis), &mut |event| csv.event(event).unwrap()).unwrap();
    String::from_utf8(csv.finish().unwrap()).unwrap()
}

#[test]
fn job_rows_leave_empty_what_a_job_did_not_have() {
    let task = Task::periodic("late", us(1000), us(1500)).overrun(ritmic::Overrun::Skip);
    let expected = "task,job,release_ns,start_ns,finish_ns,deadline_ns,exec_ns,outcome\n\
                    late,0,0,0,1500000,1000000,1500000,missed\n\
                    late,1,1000000,,,2000000,0,skipped\n";
    assert_eq!(rows(&TaskSet::new(Policy::Rm, [task]), 2), expected);
}

#[test]
fn no_name_becomes_a_formula_or_a_second_row() {
    let text = rows(&awkward(), 10);
    assert_eq!(text.lines().count(), 7);
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let names: Vec<String> = reader.records().map(|row| row.unwrap()[0].to_owned()).collect();
    assert_eq!(names[2..5], ["'=1+1;'@SUM(A1)", "a\"},b\\c\\nd", "\\u{1b}[2J\\u{202e}red"]);
}

#[test]
fn a_trace_has_every_job_on_named_tracks_whose_spans_never_overlap() {
    let mut set = awkward();
    set.tasks[1] =
        Task::periodic("urgent", us(3000), us(200)).offset(us(100)).lock("bus", us(50), LockMode::Write);
    set.tasks[0] = set.tasks[0].clone().lock("bus", us(900), LockMode::Write);
    let mut trace = Trace::new(Vec::new(), &set).unwrap();
    let report = simulate_with(&set, &options(60), &mut |event| trace.event(event).unwrap()).unwrap();
    let json: Value = serde_json::from_slice(&trace.finish(&report).unwrap()).unwrap();
    let events = json["traceEvents"].as_array().unwrap();
    let count = |name: &str| events.iter().filter(|event| event["name"] == name).count() as u64;
    let missed: u64 = report.tasks.iter().map(|task| task.missed).sum();
    assert!(missed > 0);
    assert_eq!((count("late job"), count("deadline missed")), (missed, missed));
    assert_eq!(count("job") + missed, report.tasks.iter().map(|task| task.completed).sum::<u64>());
    assert!(count(&format!("lock held by {}", set.tasks[0].name)) > 0);

    let nanos = |micros: &Value| (micros.as_f64().unwrap() * 1e3).round() as u64;
    let tracks = events.iter().filter(|event| event["name"] == "thread_name");
    let mut free_from: HashMap<&Value, u64> = tracks.map(|track| (&track["tid"], 0)).collect();
    for span in events.iter().filter(|event| event["ph"] == "X") {
        let free = free_from.get_mut(&span["tid"]).expect("a named track");
        assert!(nanos(&span["ts"]) >= *free, "{span}");
        *free = nanos(&span["ts"]) + nanos(&span["dur"]);
    }
}

fn from_base64(text: &str) -> Vec<u8> {
    let alphabet = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits: Vec<usize> =
        text.bytes().filter_map(|byte| alphabet.iter().position(|&b| b == byte)).collect();
    let bytes = digits.chunks(4).flat_map(|group| {
        let bits = group.iter().fold(0, |bits, digit| bits << 6 | *digit as u32) << (6 * (4 - group.len()));
        bits.to_be_bytes().into_iter().skip(1).take(group.len() - 1)
    });
    bytes.collect()
}

#[test]
fn the_intervals_of_the_log_add_up_to_the_report() {
    let task = Task::periodic("a, b", us(1000), us(900)).exec(Exec::Uniform { min: us(10), max: us(900) });
    let set = TaskSet::new(Policy::Rm, [task]);
    let (mut log, last) = (HdrLog::new(Vec::new()), simulated(&set, 3000));
    log.interval(&simulated(&set, 1000)).unwrap();
    log.interval(&last).unwrap();
    let text = log.finish();
    let intervals = IntervalLogIterator::new(&text).filter_map(|entry| match entry.unwrap() {
        LogEntry::Interval(interval) if interval.tag().unwrap().as_str() == "a%2C%20b/response" => {
            Some(interval)
        }
        _ => None,
    });
    let (mut all, mut seen) = (hdrhistogram::Histogram::<u64>::new(2).unwrap(), Vec::new());
    for interval in intervals {
        let bytes = from_base64(interval.encoded_histogram());
        let one: hdrhistogram::Histogram<u64> = Deserializer::new().deserialize(&mut &bytes[..]).unwrap();
        seen.push((interval.start_timestamp().as_secs(), interval.duration().as_secs(), one.len()));
        all.add(one).unwrap();
    }
    assert_eq!(seen, [(0, 1, 1000), (1, 2, 2000)]);
    let buckets = all.iter_recorded().map(|bucket| (bucket.value_iterated_to(), bucket.count_at_value()));
    assert_eq!(buckets.collect::<Vec<_>>(), last.tasks[0].response.buckets);
}

#[test]
fn prometheus_text_has_seconds_and_keeps_names_inside_their_labels() {
    let text = simulated(&three_loops(), 60).to_prometheus();
    for line in [
        "ritmic_deadlines_met 1",
        "# TYPE ritmic_jobs_missed_total counter",
        r#"ritmic_jobs_released_total{task="t1",cpu="0"} 30"#,
        r#"ritmic_bound_seconds{task="t3",cpu="0"} 0.00525"#,
        r#"ritmic_response_seconds{task="t3",cpu="0",quantile="1"} 0.00525"#,
    ] {
        assert!(text.lines().any(|found| found == line), "{line} is not in:\n{text}");
    }
    let text = simulated(&awkward(), 20).to_prometheus();
    assert!(text.contains(r#"ritmic_jobs_released_total{task="a\"},b\\c\nd",cpu="0"} 2"#), "{text}");
    assert!(text.lines().all(|line| line.starts_with("ritmic_") || line.starts_with("# ")));
    assert!(!text.contains('\x1b'));
}

#[test]
fn the_measured_task_set_has_the_longest_job_plus_the_margin() {
    let tasks = [
        Task::periodic("light", us(10_000), us(2000)).exec(Exec::Replay(vec![us(100), us(500), us(300)])),
        Task::periodic("heavy", us(10_000), us(1000)).inject(2, us(3000)),
        Task::sporadic("silent", us(10_000), us(700)).arrivals([Time::from_secs(9)]),
    ];
    let report = simulated(&TaskSet::new(Policy::Rm, tasks), 50);
    let wcets =
        |margin| report.measured_task_set(margin).tasks.iter().map(|task| task.wcet).collect::<Vec<_>>();
    assert_eq!(wcets(0.2), [us(600), us(3600), us(700)]);
    assert_eq!([wcets(-1.0), wcets(f64::NAN)], [[us(500), us(3000), us(700)]; 2]);
    report.measured_task_set(f64::INFINITY).validate().unwrap();
}
