use std::fs;
use std::path::{Path, PathBuf};

use ritmic::{SimulationOptions, TaskSet, simulate};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/tasksets")
}

fn misses(set: &TaskSet) -> Vec<u64> {
    simulate(set, &SimulationOptions::default()).unwrap().tasks.iter().map(|task| task.missed).collect()
}

#[test]
fn every_example_loads_and_meets_its_deadlines() {
    let paths: Vec<_> = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(paths.len() >= 7);
    for path in paths.iter().filter(|path| !path.ends_with("noisy-neighbour.toml")) {
        let set = TaskSet::load(path).unwrap().set;
        assert_eq!(misses(&set), vec![0; set.tasks.len()], "{}", path.display());
    }
}

#[test]
fn the_noisy_neighbour_harms_only_itself_once_enforced() {
    let text = fs::read_to_string(folder().join("noisy-neighbour.toml")).unwrap();
    assert!(misses(&text.parse().unwrap())[1] > 0);
    assert_eq!(misses(&text.replace("# enforce", "enforce").parse().unwrap())[1], 0);
}

#[test]
fn the_starter_s_optional_keys_all_work() {
    let text = fs::read_to_string(folder().join("starter.toml")).unwrap();
    let lines =
        text.lines().map(|line| line.strip_prefix("# ").filter(|line| line.contains(" = ")).unwrap_or(line));
    let set: TaskSet = lines.collect::<Vec<_>>().join("\n").parse().unwrap();
    assert!(set.tasks[0].enforce && set.tasks[0].locks.len() == 1);
}

#[test]
fn the_manual_s_examples_are_read_as_written() {
    let page = fs::read_to_string(folder().join("../../docs/task-sets.md")).unwrap();
    let whole = page.split("```toml").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    assert_eq!(misses(&whole.parse().unwrap()), [0, 0]);
    let keys = page.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let keys: Vec<_> = keys.filter(|key| key.contains(" = ") && !key.contains("file")).collect();
    assert_eq!(keys.len(), 7);
    for key in keys {
        format!("[[task]]\nname = 'a'\nwcet = '1ms'\n{key}").parse::<TaskSet>().unwrap();
    }
}
