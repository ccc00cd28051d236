use std::fs;

use ritmic::{
    Costs, Exec, LockMode, Overrun, Policy, RealtimeLimit, Server, ServerKind, Task, TaskSet, Time,
};

use crate::{as_people_save_it, assert_mentions, fixture, load, time};

const ONE_TASK: &str = "[[task]]\nname = \"a\"\nperiod = \"1ms\"\nwcet = \"200us\"\n";

fn every_key() -> TaskSet {
    let mut server = Server::new("io", ServerKind::Polling, time("5ms"), time("500us"));
    (server.offset, server.cpu, server.top, server.priority) = (time("1ms"), Some(1), false, Some(7));
    let mut sense = Task::periodic("sense", time("1ms"), time("200us"))
        .deadline(time("800us"))
        .offset(time("100us"))
        .cpu(0)
        .priority(80)
        .exec(Exec::Fixed(time("150us")))
        .inject(100, time("900us"))
        .overrun(Overrun::Skip)
        .enforced()
        .non_preemptive()
        .lock("bus", time("40us"), LockMode::Read)
        .lock("log", time("10us"), LockMode::Write);
    (sense.jitter, sense.blocking, sense.working_set) = (time("20us"), time("50us"), 256 << 10);
    let act = Task::periodic("act", time("1ms"), time("100us"))
        .after("sense")
        .exec(Exec::Uniform { min: time("50us"), max: time("100us") });
    let mut alarm = Task::sporadic("alarm", time("20ms"), time("1ms"))
        .arrivals([time("3ms"), time("27ms")])
        .server("io")
        .exec(Exec::Normal { mean: time("600us"), deviation: time("50us") });
    alarm.queue = 4;
    let mut request = Task::aperiodic("request", time("2ms"))
        .exec(Exec::Exponential { min: time("1ms"), mean: time("1.2ms") });
    request.mean_interarrival = Some(time("50ms"));
    let replay = |name, times: [&str; 2]| {
        Task::periodic(name, time("1s"), time("3ms")).exec(Exec::Replay(times.map(time).into()))
    };
    let tasks = [
        sense,
        act,
        alarm,
        request,
        replay("listed", ["1ms", "3ms"]),
        replay("measured", ["1.2us", "1.3us"]),
    ];
    let mut set = TaskSet::new(Policy::Mixed, tasks).server(server);
    set.edf_tasks = Some(2);
    set
}

#[test]
fn the_first_release_s_file_reads_with_every_key() {
    assert_eq!(TaskSet::read(fixture("every-key.toml")).unwrap(), every_key());
    assert_eq!(every_key().to_toml().parse::<TaskSet>().unwrap(), every_key());
}

#[test]
fn the_writer_leaves_defaults_out() {
    assert_eq!(ONE_TASK.parse::<TaskSet>().unwrap().to_toml(), format!("policy = \"rm\"\n\n{ONE_TASK}"));
}

#[test]
fn encodings_line_ends_and_letter_case_make_no_difference() {
    let text = "Policy = \"RM\"\n[[Task]]\nNAME = \"a\"\nRate = \"1 kHz\"\nWCET = \"200 \u{b5}s\"\noverrun = \"Continue\"\n";
    for bytes in as_people_save_it(text) {
        for name in ["a.toml", "no-extension"] {
            assert_eq!(load(name, &bytes).unwrap().set, ONE_TASK.parse().unwrap());
        }
    }
}

#[test]
fn a_fault_names_its_file_line_task_and_key() {
    for (line, message) in [
        ("dealine = \"1ms\"", "key \"dealine\": unknown key; did you mean \"deadline\"?"),
        ("frequency = \"1Hz\"", "key \"frequency\": unknown key; did you mean \"rate\"?"),
        ("deadline = 800", "key \"deadline\": this number has no unit"),
        ("deadline = \"0ms\"", "key \"deadline\": expected a time above zero"),
        ("WCET = \"1ms\"", "key \"WCET\": this key is given twice"),
        ("rate = \"1Hz\"", "key \"rate\": expected only one of period, rate and min_interarrival"),
        ("policy = \"edf\"", "key \"policy\": this key belongs at the top"),
        ("cpu = -1", "key \"cpu\": expected a whole number, 0 or more, found -1"),
        ("priority = 4294967296", "key \"priority\": this number is too large"),
        ("enforce = \"yes\"", "key \"enforce\": expected true or false"),
        (
            "overrun = \"skipp\"",
            "key \"overrun\": expected continue, skip, rebase or stop, found \"skipp\"; did",
        ),
        ("after = [\"b\"]", "key \"after\": there is no task \"b\""),
        ("after = [\"a\"]", "key \"after\": the tasks wait for each other in a cycle: a -> a"),
        ("server = \"io\"", "key \"server\": there is no server \"io\""),
        (
            "locks = [{ resource = \"r\", hold = \"1ms\" }]",
            "key \"locks\": the holds add up to more than the wcet",
        ),
        ("locks = [{ resource = \"r\" }]", "key \"locks\": expected the key \"hold\""),
        ("exec = { min = \"2us\", max = \"1us\" }", "key \"exec\": expected min to be the smaller"),
        ("exec = { min = \"1us\", mean = \"2us\" }", "key \"exec\", key \"mean\": a range"),
        ("exec = { file = \"lost.csv\" }", "key \"exec\", key \"file\": lost.csv: cannot read this file"),
        ("working_set = \"2GiB\"", "key \"working_set\": this size is past the limit of 1GiB"),
    ] {
        let error = load("a.toml", format!("{ONE_TASK}{line}\n")).unwrap_err();
        assert_mentions(&error, &format!("a.toml, line 5, task \"a\", {message}"));
    }
}

#[test]
fn common_slips_of_syntax_are_told_their_cure() {
    for (line, part) in [
        ("deadline = 800us", "expected quotes around the value: deadline = \"800us\""),
        ("overrun = skip # why not", "expected quotes around the value: overrun = \"skip\""),
        ("deadline = \u{201c}1ms\u{201d}", "straight quotes"),
        ("enforce = True", "expected true, in lower case"),
        ("deadline =\u{a0}\"1ms\"", "U+00A0"),
        ("wcet = \"1ms\"", "duplicate key"),
    ] {
        let error = load("a.toml", format!("{ONE_TASK}{line}\n")).unwrap_err();
        assert_mentions(&error, "a.toml, line 5, key");
        assert_mentions(&error, part);
    }
}

#[test]
fn a_fault_with_no_key_points_at_its_task() {
    let error = load("a.toml", format!("{ONE_TASK}\n[[task]]\nname = \"b\"\n")).unwrap_err();
    assert_mentions(&error, "a.toml, line 6, task \"b\": expected the key \"wcet\"");
    assert_mentions(
        &load("a.toml", ONE_TASK.repeat(2)).unwrap_err(),
        "line 6, task \"a\", key \"name\": this name is used twice",
    );
}

#[test]
fn priorities_are_asked_for_only_once_the_policy_is_settled() {
    let mut loaded = load("a.toml", format!("policy = \"fixed\"\n{ONE_TASK}")).unwrap();
    assert_mentions(&loaded.validate().unwrap_err().to_string(), "line 2, task \"a\", key \"priority\"");
    loaded.set.policy = Policy::Edf;
    loaded.validate().unwrap();
}

#[test]
fn what_is_no_task_set_is_refused_by_what_it_is() {
    assert_mentions(&load("a.toml", "").unwrap_err(), "expected at least one [[task]]");
    assert_mentions(&load("a.xlsx", b"PK\x03\x04").unwrap_err(), "save the sheet as CSV");
    assert_mentions(&load("a.toml", b"\x7fELF\0\0\0").unwrap_err(), "binary");
    assert_mentions(&load("a.toml", b"# \xc2\xb5\n# \xff").unwrap_err(), "line 2 is not valid UTF-8");
    assert_mentions(&load("a.json", "{\"format\": 1, \"tasks\": []}").unwrap_err(), "ritmic report");
    assert_mentions(&TaskSet::load("/dev/zero").unwrap_err().to_string(), "past the limit of 32MiB");
    assert_mentions(&load("a.toml", format!("task = {}", "[".repeat(100_000))).unwrap_err(), "line 1");
    let crowd = format!("task = [{}]", "{},".repeat(TaskSet::MAX_TASKS + 1));
    assert_mentions(&load("a.toml", crowd).unwrap_err(), "more than the limit of 100000");
}

fn replayed(keys: &str, measurements: &str) -> Result<Vec<u64>, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("m.csv"), measurements).unwrap();
    fs::write(folder.path().join("a.toml"), format!("{ONE_TASK}exec = {{ file = \"m.csv\"{keys} }}"))
        .unwrap();
    let set = TaskSet::read(folder.path().join("a.toml")).map_err(|error| error.to_string())?;
    let Some(Exec::Replay(times)) = &set.tasks[0].exec else { panic!("{set:?}") };
    Ok(times.iter().map(|time| time.as_nanos()).collect())
}

#[test]
fn measurements_replay_from_a_bare_list_or_a_named_column() {
    for (keys, measurements) in [
        (", unit = \"us\"", "1.5\n\n2\n"),
        (", unit = \"us\"", "1,5\n2\n"),
        ("", "1.5us\n2000 ns\n"),
        ("", "Measured (us)\n1.500\n2.000\n"),
        ("", "Bench 3\nrun;Exec [\u{b5}s]\n1;1,5\n2;2\n"),
        (", column = \"cost\"", "cost (us),run\n1.4999,1\n2,2\n"),
    ] {
        assert_eq!(replayed(keys, measurements), Ok(vec![1500, 2000]), "{measurements}");
    }
}

#[test]
fn a_fault_in_measurements_names_both_files() {
    let error = replayed("", "exec_us\n1\nslow\n").unwrap_err();
    assert_mentions(&error, "a.toml, line 5");
    assert_mentions(&error, "m.csv, line 3, column \"exec_us\": expected a number");
    assert_mentions(&replayed("", "1\n2\n").unwrap_err(), "no unit");
    assert_mentions(
        &replayed(", column = \"exce\"", "job,exec\n1,2\n").unwrap_err(),
        "did you mean \"exec\"?",
    );
    assert_mentions(
        &replayed(", task = \"x\"", "task,exec_us\na,2\n").unwrap_err(),
        "no times for task \"x\"",
    );
}

#[test]
fn the_first_release_s_costs_file_reads_and_is_written_back() {
    let costs = Costs::read(fixture("costs.toml")).unwrap();
    let times = [
        costs.wake,
        costs.timer,
        costs.job,
        costs.rerank,
        costs.lock,
        costs.interrupt,
        costs.interrupt_period,
    ];
    assert_eq!(times.map(Time::as_nanos), [12_500, 2000, 3000, 900, 4000, 5000, 4_000_000]);
    assert_eq!(costs.realtime_limit, Some(RealtimeLimit { runtime: time("950ms"), period: time("1s") }));
    assert_eq!(read_costs(&costs.to_toml()), Ok(costs));
    assert_eq!(read_costs(&Costs::default().to_toml()), Ok(Costs::default()));
}

fn read_costs(text: &str) -> Result<Costs, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    Costs::read(&file).map_err(|error| error.to_string())
}

#[test]
fn a_costs_file_that_would_understate_the_costs_is_refused() {
    assert_mentions(&read_costs("").unwrap_err(), "at least one cost");
    assert_mentions(&read_costs("wkae = \"1us\"").unwrap_err(), "did you mean \"wake\"?");
    assert_mentions(&read_costs("interrupt = \"1us\"").unwrap_err(), "interrupt_period");
    assert_mentions(
        &read_costs("realtime_limit = { runtime = \"2s\", period = \"1s\" }").unwrap_err(),
        "no longer",
    );
}
