//! What the live tests and the guest's tests share.

use std::sync::{Arc, Mutex};

use ritmic::{Event, Executor, JobRecord, Report, Time};

pub fn ms(millis: u64) -> Time {
    Time::from_millis(millis)
}

pub fn us(micros: u64) -> Time {
    Time::from_micros(micros)
}

/// Runs, and returns the job rows too, in order of finish with the unfinished ones first.
pub fn run_with_rows(executor: Executor) -> (Report, Vec<JobRecord>) {
    let rows = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&rows);
    let observed = executor.on_event(move |event| {
        if let Event::Job(row) = event {
            sink.lock().unwrap().push(*row);
        }
    });
    let report = observed.run().unwrap();
    let mut rows = std::mem::take(&mut *rows.lock().unwrap());
    rows.sort_by_key(|row| row.finish);
    (report, rows)
}

/// What `/proc` says of one thread of this process.
#[derive(Debug)]
pub struct Thread {
    pub name: String,
    pub faults: u64,
    pub priority: u8,
    pub fifo: bool,
    pub cpus: String,
}

pub fn threads() -> Vec<Thread> {
    let thread = |entry: std::io::Result<std::fs::DirEntry>| {
        let read = |file| std::fs::read_to_string(entry.as_ref().ok()?.path().join(file)).ok();
        let (stat, status) = (read("stat")?, read("status")?);
        let fields: Vec<&str> = stat.rsplit_once(") ")?.1.split(' ').collect();
        // Numbered as in proc(5).
        let field = |number: usize| fields[number - 3].parse::<u64>().unwrap();
        Some(Thread {
            name: read("comm")?.trim_end().to_owned(),
            faults: field(10) + field(12),
            priority: field(40) as u8,
            fifo: field(41) == 1,
            cpus: status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"))?.trim().to_owned(),
        })
    };
    std::fs::read_dir("/proc/self/task").unwrap().filter_map(thread).collect()
}

pub fn signal(child: &std::process::Child, signal: libc::c_int) {
    // SAFETY: it takes no pointer, and the child is not yet reaped, so the number is still its own.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, signal) }, 0);
}
