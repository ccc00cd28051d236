//! Reads an rt-app workload. What cannot be modelled is refused by name; what is approximated is noted.

mod entry;
mod events;
mod jobs;
mod json;
mod thread;
mod timing;

use std::collections::{BTreeSet, HashMap, HashSet};

use entry::Entry;
use thread::{Class, Thread};

use super::Loaded;
use super::loaded::Lines;
use super::source::Source;
use crate::Error;
use crate::model::keyword::{did_you_mean, quoted};
use crate::model::{Exec, Policy, Task, TaskSet, Time};

const TOP_KEYS: &[&str] = &["tasks", "global", "resources"];
/// The first three are read; the rest concern only rt-app's own calibration and logs.
#[rustfmt::skip]
const GLOBAL_KEYS: &[&str] = &[
    "duration", "default_policy", "pi_enabled", "calibration", "lock_pages", "logdir", "log_basename", "log_size",
    "ftrace", "gnuplot", "io_device", "mem_buffer_size", "cumulative_slack", "frag",
];

pub(super) fn read(source: &Source) -> Result<Loaded, Error> {
    let document = json::parse(source)?;
    let top = Entry { source, task: None, member: &document };
    if top.get("format")?.is_some() {
        return Err(top.error("this looks like a saved report, not a task set; `ritmic report` reads those"));
    }
    let mut loaded = Loaded::empty(source);
    note_unknown_keys(top, TOP_KEYS, &mut loaded)?;
    let global = top.get("global")?;
    global.map(|global| note_unknown_keys(global, GLOBAL_KEYS, &mut loaded)).transpose()?;
    let setting = |key| global.map_or(Ok(None), |global| global.get(key));
    let default = setting("default_policy")?.map(Class::read).transpose()?.unwrap_or(Class::Ordinary);

    let mut workload = Workload::new(loaded, default);
    for tasks in top.members()?.filter(|entry| entry.is("tasks")) {
        tasks.members()?.try_for_each(|entry| workload.add(Entry { task: Some(entry.key()), ..entry }))?;
    }
    if workload.classes.is_empty() {
        return Err(top.error("expected an rt-app workload, with at least one thread under \"tasks\""));
    }
    let end = workload.end;
    let mut loaded = workload.finish();
    let duration =
        setting("duration")?.filter(|entry| !entry.is_endless()).map(Entry::seconds).transpose()?;
    loaded.duration = duration.filter(|&time| time > Time::ZERO).or(end);
    if loaded.set.tasks.iter().any(|task| !task.locks.is_empty()) {
        loaded
            .notes
            .push("critical sections keep their lengths, but are held from the start of the job".into());
        if setting("pi_enabled")?.is_none_or(|entry| entry.member.value != json::Value::Flag(true)) {
            loaded.notes.push("locks have priority inheritance here, though \"pi_enabled\" is off".into());
        }
    }
    Ok(loaded)
}

fn note_unknown_keys(object: Entry, known: &[&str], loaded: &mut Loaded) -> Result<(), Error> {
    for entry in object.members()?.filter(|entry| !known.iter().any(|key| entry.is(key))) {
        let hint = did_you_mean(entry.key(), known.iter().copied());
        loaded.notes.push(format!("the unknown key {} was left out{hint}", quoted(entry.key())));
    }
    Ok(())
}

struct Workload<'a> {
    loaded: Loaded,
    default: Class,
    /// Of each task.
    classes: Vec<Class>,
    names: HashSet<String>,
    /// The next number for each name that needs one.
    numbers: HashMap<&'a str, usize>,
    timers: HashSet<&'a str>,
    shared_timers: BTreeSet<&'a str>,
    events_left: u64,
    /// When the last thread ends, if all do.
    end: Option<Time>,
}

impl<'a> Workload<'a> {
    fn new(loaded: Loaded, default: Class) -> Workload<'a> {
        Workload {
            loaded,
            default,
            classes: Vec::new(),
            names: HashSet::new(),
            numbers: HashMap::new(),
            timers: HashSet::new(),
            shared_timers: BTreeSet::new(),
            events_left: thread::MAX_EVENTS,
            end: Some(Time::ZERO),
        }
    }

    fn add(&mut self, entry: Entry<'a>) -> Result<(), Error> {
        let about = |note: &str| format!("task {}: {note}", quoted(entry.key()));
        let instances: usize = entry.get("instance")?.map(Entry::count).transpose()?.unwrap_or(1);
        if instances == 0 || events::loops(entry, None)? == Some(0) {
            self.loaded.notes.push(about("it never runs, so it was left out"));
            return Ok(());
        }
        if instances > TaskSet::MAX_TASKS - self.classes.len() {
            return Err(
                entry.error(format!("there are more threads than the limit of {}", TaskSet::MAX_TASKS))
            );
        }
        let Thread { task, class, end, timers, notes } =
            thread::read(entry, self.default, &mut self.events_left)?;
        let replayed = if let Some(Exec::Replay(times)) = &task.exec { times.len() } else { 0 };
        let copied = (replayed + task.locks.len() + task.name.len() / 64) as u64 * (instances as u64 - 1);
        self.events_left = self.events_left.checked_sub(copied).ok_or_else(|| {
            entry.error(format!("its instances unroll past the limit of {} events", thread::MAX_EVENTS))
        })?;
        self.loaded.notes.extend(notes.iter().map(|note| about(note)));
        self.end = self.end.zip(end).map(|(a, b)| a.max(b));
        for timer in timers {
            if !self.timers.insert(timer) || instances > 1 {
                self.shared_timers.insert(timer);
            }
        }
        for _ in 0..instances {
            let name = self.fresh_name(entry.key(), instances > 1);
            if instances == 1 && name != entry.key() {
                self.loaded
                    .notes
                    .push(about(&format!("the name is used twice, so this one is {}", quoted(&name))));
            }
            self.loaded.set.tasks.push(Task { name, ..task.clone() });
            self.loaded.origin.tasks.push(Lines::at(entry.source.line(entry.member.offset)));
            self.classes.push(class);
        }
        Ok(())
    }

    fn fresh_name(&mut self, stem: &'a str, numbered: bool) -> String {
        let mut name = Some(stem.to_owned()).filter(|_| !numbered);
        loop {
            if let Some(name) = name.filter(|name| self.names.insert(name.clone())) {
                return name;
            }
            let number = self.numbers.entry(stem).or_insert(usize::from(!numbered));
            name = Some(format!("{stem}-{number}"));
            *number += 1;
        }
    }

    fn finish(mut self) -> Loaded {
        let Loaded { set, notes, .. } = &mut self.loaded;
        notes.extend(self.shared_timers.iter().map(|name| {
            format!("the timer {} is shared, so in rt-app its threads take turns and run less often; here each has its own", quoted(name))
        }));
        let count = |class| self.classes.iter().filter(|&&other| other == class).count();
        set.policy = if count(Class::Deadline) == set.tasks.len() {
            Policy::Deadline
        } else if count(Class::Ordinary) == set.tasks.len() {
            notes.push("no thread has a real-time policy, so the set is taken as rate monotonic".into());
            Policy::Rm
        } else {
            if count(Class::Ordinary) > 0 {
                notes.push("threads with no real-time policy get priority 0, below all others".into());
            }
            if count(Class::Deadline) > 0 {
                notes.push("SCHED_DEADLINE threads get fixed priorities above all others, the shortest deadline first".into());
            }
            rank(&mut set.tasks, &self.classes);
            Policy::Fixed
        };
        self.loaded
    }
}

/// Gives a priority to the threads that Linux ranks by their class.
fn rank(tasks: &mut [Task], classes: &[Class]) {
    let reserved = tasks.iter().zip(classes).filter(|(_, class)| **class == Class::Deadline);
    let mut deadlines: Vec<_> = reserved.map(|(task, _)| task.relative_deadline()).collect();
    deadlines.sort();
    for (task, class) in tasks.iter_mut().zip(classes) {
        let longer = deadlines.len() - deadlines.partition_point(|&other| other <= task.relative_deadline());
        task.priority.get_or_insert(if *class == Class::Deadline { 100 + longer as u32 } else { 0 });
    }
}
