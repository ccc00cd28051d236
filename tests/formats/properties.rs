use proptest::prelude::*;
use proptest::{collection, option, sample};
use ritmic::{CpuList, Exec, LockMode, Overrun, Policy, Server, ServerKind, Task, TaskSet, Time};

use crate::{fixture, load};

/// Above zero, and of every magnitude.
fn times() -> impl Strategy<Value = Time> {
    (1..=Time::LIMIT.as_nanos(), 0..61u32)
        .prop_map(|(nanos, shift)| Time::from_nanos((nanos >> shift).max(1)))
}

fn execs() -> impl Strategy<Value = Exec> {
    (0..5, times(), times(), collection::vec(times(), 1..30)).prop_map(|(kind, a, b, replay)| match kind {
        0 => Exec::Fixed(a),
        1 => Exec::Uniform { min: a.min(b), max: a.max(b) },
        2 => Exec::Normal { mean: a, deviation: b },
        3 => Exec::Exponential { min: a.min(b), mean: a.max(b) },
        _ => Exec::Replay(replay),
    })
}

prop_compose! {
    fn tasks()(
        (name, kind, served) in (any::<String>(), 0..3, any::<bool>()),
        [gap, wcet, offset, jitter] in [times(), times(), times(), times()],
        (deadline, cpu, priority) in (option::of(times()), option::of(0..8192usize), any::<u32>()),
        (exec, working_set) in (option::of(execs()), 0..=1usize << 30),
        overrun in sample::select(&[Overrun::Continue, Overrun::Skip, Overrun::Rebase, Overrun::Stop][..]),
        resource in option::of(collection::vec(any::<char>(), 0..8)),
        mut arrivals in collection::vec(times(), 0..20),
    ) -> Task {
        arrivals.sort();
        let mut task = match kind {
            0 => Task::periodic(name, gap, wcet),
            1 => Task::sporadic(name, gap, wcet).arrivals(arrivals),
            _ => Task::aperiodic(name, wcet).arrivals(arrivals),
        };
        (task.deadline, task.cpu, task.exec) = (deadline, cpu.filter(|_| !served), exec);
        (task.jitter, task.working_set, task.server) = (jitter, working_set, served.then(|| "s".into()));
        if let Some(resource) = resource {
            task = task.lock(format!("r{}", String::from_iter(resource)), wcet, LockMode::Read);
        }
        task.offset(offset).priority(priority).overrun(overrun)
    }
}

/// Words that mean something to one reader or another, and numbers at the edges.
const SPLICES: &[&str] = &[
    "",
    "\"",
    "'",
    "\\",
    ",",
    ";",
    "\t",
    "\n",
    "{",
    "}",
    "[",
    "]",
    "/*",
    "=",
    ":",
    ".",
    "-",
    "0",
    "-1",
    "e999",
    "µ",
    "\u{feff}",
    "18446744073709551615",
    "99999999999999999999999999999999999999999",
    "\"loop\": 0,",
    "\"loop\": -1,",
    "\"sleep\": 5,",
    "\"yield\",",
    "\"lock\": \"bus\",",
    "\"phases\": {},",
    "\"policy\": \"SCHED_DEADLINE\", \"dl-runtime\": 9,",
    "Hz",
];

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_time_reads_back_from_its_text(time in times()) {
        prop_assert_eq!(time.to_string().parse::<Time>().unwrap(), time);
    }

    #[test]
    fn a_decimal_reads_as_integer_arithmetic_says(whole in 0..1_000_000_000u64, nanos in 0..1_000_000_000u64) {
        let time: Time = format!("{whole}.{nanos:09} s").parse().unwrap();
        prop_assert_eq!(time.as_nanos(), whole * 1_000_000_000 + nanos);
    }

    #[test]
    fn any_text_is_a_time_within_the_limit_or_an_error(text in "[-+]?[0-9_.]{0,45}([eE][-+]?[0-9]{0,12})? ?(ns|µs|s|h|Hz|.)") {
        prop_assert!(!text.parse::<Time>().is_ok_and(|time| time > Time::LIMIT));
    }

    #[test]
    fn a_cpu_list_reads_back_from_its_text(cpus in collection::vec(0..40usize, 1..30)) {
        let list: CpuList = cpus.into_iter().collect();
        prop_assert_eq!(list.to_string().parse::<CpuList>().unwrap(), list);
    }

    #[test]
    fn a_set_reads_back_from_its_text(
        mut tasks in collection::vec(tasks(), 1..5),
        policy in sample::select(Policy::ALL),
        period in times(),
    ) {
        tasks.iter_mut().enumerate().for_each(|(i, task)| task.name += &format!("#{i}"));
        let set = TaskSet::new(policy, tasks).server(Server::new("s", ServerKind::Slot, period, period));
        prop_assert_eq!(set.to_toml().parse::<TaskSet>().unwrap(), set);
    }

    #[test]
    fn random_bytes_are_refused_by_every_reader(bytes in any::<Vec<u8>>()) {
        for name in ["a.toml", "a.json", "a.csv", "a"] {
            prop_assert!(load(name, &bytes).is_err());
        }
    }

    #[test]
    fn a_damaged_file_is_refused_by_name_or_gives_a_set_that_can_be_written(
        edits in collection::vec((any::<sample::Index>(), 0..4usize, sample::select(SPLICES)), 1..4),
    ) {
        for name in ["every-key.toml", "workload.json", "sheet.csv"] {
            let text = std::fs::read_to_string(fixture(name)).unwrap();
            let mut text: Vec<char> = text.replace("exec = { file", "# ").chars().collect();
            for (place, length, splice) in &edits {
                let at = place.index(text.len() - length);
                text.splice(at..at + length, splice.chars());
            }
            match load(name, String::from_iter(text)) {
                Ok(loaded) => prop_assert_eq!(load("a.toml", loaded.set.to_toml()).unwrap().set, loaded.set),
                Err(error) => prop_assert!(error.starts_with(name), "{}", error),
            }
        }
    }
}
