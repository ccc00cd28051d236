//! `ritmic report`, and the files that follow a live run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use ritmic::{Ending, Report};
use serde_json::Value;

use crate::three_loops;

const RITMIC: &str = env!("CARGO_BIN_EXE_ritmic");

/// A folder with set.toml, and a shell that finds the command.
pub struct Shell(tempfile::TempDir);

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    pub fn new() -> Shell {
        let shell = Shell(tempfile::tempdir().unwrap());
        fs::write(shell.path("set.toml"), three_loops().to_toml()).unwrap();
        shell
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn run(&self, script: &str) -> Ran {
        let path =
            format!("{}:{}", Path::new(RITMIC).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let output =
            Command::new("sh").args(["-c", script]).env("PATH", path).current_dir(&self.0).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { status: output.status.code().unwrap(), stdout, stderr }
    }
}

#[test]
fn a_saved_run_is_redrawn_as_it_was_shown() {
    let shell = Shell::new();
    let first = shell.run("ritmic simulate set.toml --save run.json --html first.html");
    let again = shell.run("ritmic report run.json --html again.html --measured measured.toml --margin 10");
    assert!(again.status == 0 && again.stdout.starts_with("PASS") && first.stdout.starts_with(&again.stdout));
    assert_eq!(shell.read("first.html"), shell.read("again.html"));
    assert!(shell.read("measured.toml").contains("wcet = \"550us\""));
    assert_eq!(shell.run("ritmic analyze measured.toml").status, 0);
    assert_eq!(shell.run("ritmic simulate set.toml --json").stdout, shell.read("run.json"));
}

#[test]
fn the_exit_status_tells_a_miss_a_regression_and_bad_input_apart() {
    let shell = Shell::new();
    shell.run(
        "sed s/500us/1.5ms/ set.toml > slow.toml; ritmic simulate slow.toml --save slow.json; \
         ritmic simulate set.toml --save a.json; ritmic simulate set.toml --duration 30ms --save b.json",
    );
    for (arguments, status, expected) in [
        ("a.json b.json", 0, "All deadlines met in 69 jobs  [simulated]  [merged]"),
        ("slow.json", 1, "FAIL"),
        ("slow.json --baseline a.json", 1, "REGRESSED"),
        ("slow.json --baseline slow.json", 0, "No regression"),
        ("a.json --baseline slow.json", 0, "No regression"),
        ("a.json slow.json", 2, "merging slow.json with a.json: task \"t1\" differs"),
        ("a.json ./a.json", 2, "named twice"),
        ("set.toml", 2, "set.toml: this is not a report"),
        ("a.json --baseline b.json --save b.json", 2, "this is also an input"),
        ("a.json --measured m.toml --margin 0.2", 2, "write 0.2% or 20%"),
    ] {
        let ran = shell.run(&format!("ritmic report {arguments}"));
        let text = ran.stdout + &ran.stderr;
        assert!(ran.status == status && text.contains(expected), "{arguments}: {}: {text}", ran.status);
    }
    let json: Value =
        serde_json::from_str(&shell.run("ritmic report slow.json --baseline a.json --json").stdout).unwrap();
    assert_eq!((&json["format"], &json["regressed"]), (&1.into(), &true.into()));
}

#[test]
fn a_killed_run_leaves_its_latest_snapshot_and_a_reader_never_sees_half_a_file() {
    let shell = Shell::new();
    fs::write(shell.path("light.toml"), "[[task]]\nname = \"a\"\nperiod = \"5ms\"\nwcet = \"50us\"\n")
        .unwrap();
    let arguments =
        "run light.toml --best-effort --duration 60s --interval 50ms --save run.json --prometheus run.prom";
    let mut command = Command::new(RITMIC);
    command
        .args(arguments.split(' '))
        .current_dir(shell.path("."))
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let (mut run, began, mut seen) = (command.spawn().unwrap(), Instant::now(), Vec::new());
    while seen.len() < 4 && began.elapsed() < Duration::from_secs(30) {
        seen.extend(fs::read(shell.path("run.json")).ok());
        seen.dedup();
        std::thread::sleep(Duration::from_millis(2));
    }
    run.kill().unwrap();
    run.wait().unwrap();
    let reports = seen.iter().map(|json| serde_json::from_slice::<Report>(json).unwrap());
    let released: Vec<u64> = reports.map(|report| report.tasks[0].released).collect();
    assert!(released.len() == 4 && released.is_sorted() && released[0] < released[3], "{released:?}");
    let last = Report::read(shell.path("run.json")).unwrap();
    assert!(last.ending == Ending::Running && last.to_string().contains("[snapshot]"));
    assert!(shell.read("run.prom").contains("\nritmic_running 1\n"));
}
