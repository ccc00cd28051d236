//! Where outputs go, and what a failed write leaves behind.

use std::fs::{self, Permissions};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

use crate::command::Shell;

const HEADER: &str = "task,job,release_ns,";

#[test]
fn a_bad_path_is_refused_before_the_run_and_nothing_is_left_behind() {
    let shell = Shell::new();
    symlink("set.toml", shell.path("link")).unwrap();
    fs::hard_link(shell.path("set.toml"), shell.path("twin")).unwrap();
    let set = shell.read("set.toml");
    for (flags, expected) in [
        (
            "--jobs rows.csv --trace missing/trace.json",
            "--trace missing/trace.json: its directory does not exist",
        ),
        ("--html .", "this is a directory"),
        ("--html new/", "this is a directory"),
        ("--save ./set.toml", "this is also an input"),
        ("--jobs link", "this is also an input"),
        ("--measured twin", "this is also an input"),
        ("--html out --jobs ./out", "this is also the output of --html"),
        ("--json --jobs /dev/stdout", "this is also the output of --json"),
    ] {
        let ran =
            shell.run(&format!("timeout 20 ritmic run set.toml --best-effort --duration 1000s {flags}"));
        assert_eq!((ran.status, ran.stdout.as_str()), (2, ""), "{flags}: {}", ran.stderr);
        assert!(ran.stderr.contains(expected), "{flags}: {}", ran.stderr);
    }
    assert_eq!(shell.files(), ["link", "set.toml", "twin"]);
    assert_eq!(shell.read("set.toml"), set);
}

#[test]
fn a_full_device_loses_neither_the_report_nor_the_other_files() {
    let shell = Shell::new();
    for flag in ["--jobs", "--trace", "--html", "--hdr-log", "--prometheus", "--measured"] {
        let ran = shell.run(&format!(
            "rm -f saved; ritmic simulate set.toml --duration 2s {flag} /dev/full --save saved"
        ));
        assert_eq!(ran.status, 3, "{flag}");
        assert!(
            ran.stdout.starts_with("PASS") && ran.stderr.contains("/dev/full: No space left"),
            "{}",
            ran.stderr
        );
        assert!(shell.read("saved").starts_with("{\"format\":1,"));
    }
    assert!(fs::metadata("/dev/full").unwrap().file_type().is_char_device());
    for flag in ["", "--json"] {
        let ran = shell.run(&format!("ritmic simulate set.toml {flag} > /dev/full"));
        assert!(ran.status == 3 && ran.stderr.starts_with("PASS"), "{}", ran.stderr);
    }
}

#[test]
fn a_write_that_fails_halfway_leaves_the_old_file() {
    let shell = Shell::new();
    let ran = shell.run("echo old | tee rows page > /dev/null; ulimit -f 4; ritmic simulate set.toml --duration 2s --jobs rows --html page");
    assert!(ran.status == 3 && ran.stdout.starts_with("PASS"), "{}", ran.stderr);
    assert_eq!(ran.stderr.matches("File too large").count(), 2, "{}", ran.stderr);
    assert_eq!([shell.read("rows"), shell.read("page")], ["old\n", "old\n"]);
    assert_eq!(shell.files(), ["page", "rows", "set.toml"]);
}

#[test]
fn rows_on_standard_output_move_the_report_aside_and_survive_a_closed_pipe() {
    let shell = Shell::new();
    let ran = shell.run("echo first > log; ritmic simulate set.toml --jobs /dev/stdout >> log");
    let log = shell.read("log");
    assert!(log.starts_with(&format!("first\n{HEADER}")) && log.lines().count() == 2 + 46, "{log}");
    assert!(ran.status == 0 && ran.stderr.starts_with("PASS"));
    let ran = shell.run("{ ritmic simulate set.toml --duration 20s --jobs -; echo $? > status; } | head -1");
    assert!(ran.stdout.starts_with(HEADER) && ran.stderr.starts_with("PASS"), "{}", ran.stderr);
    assert_eq!(shell.read("status"), "0\n");
}

#[test]
fn pipes_links_and_descriptors_are_written_through_and_stay_what_they_are() {
    let shell = Shell::new();
    fs::write(shell.path("private"), "old").unwrap();
    fs::set_permissions(shell.path("private"), Permissions::from_mode(0o600)).unwrap();
    let ran = shell.run(
        "mkfifo pipe; ln -s private link; ln -s new dangling; timeout 60 cat pipe > piped & \
         ritmic simulate set.toml --jobs pipe --html link --save dangling --measured /dev/fd/3 \
         --trace /dev/null --hdr-log /dev/null 3> third && wait",
    );
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    let starts =
        [("piped", HEADER), ("private", "<!DOCTYPE"), ("new", "{\"format\""), ("third", "# Each wcet")];
    starts.iter().for_each(|(file, start)| assert!(shell.read(file).starts_with(start), "{file}"));
    let about = |file| fs::symlink_metadata(shell.path(file)).unwrap();
    assert!(
        about("pipe").file_type().is_fifo() && about("link").is_symlink() && about("dangling").is_symlink()
    );
    assert_eq!(about("private").permissions().mode() & 0o777, 0o600);
}
