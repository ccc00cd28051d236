//! The phases of an rt-app thread, and the events in them.

use super::entry::Entry;
use crate::Error;
use crate::model::Time;
use crate::model::keyword::{self, did_you_mean};

#[rustfmt::skip]
const SETTINGS: &[&str] = &[
    "loop", "cpus", "policy", "priority", "dl-runtime", "dl-period", "dl-deadline", "instance", "delay", "phases",
];
/// How many of [`SETTINGS`], from the start, a phase may hold.
const PHASE_SETTINGS: usize = 7;
/// Settings that change where or how fast a thread runs, but not what it asks for.
const HINTS: &[&str] = &["util_min", "util_max", "nodes_membind", "taskgroup"];
const EVENTS: &[&str] = &["run", "runtime", "sleep", "timer", "lock", "unlock", "yield"];

const WAKES: &str =
    "a job cannot wait for another thread or wake one; in TOML, `after` orders tasks of one period";
const UNTIMED: &str = "it gives bytes, not time; replace it with a run event of the time that it takes";
const REFUSED: &[(&str, &str)] = &[
    ("wait", WAKES),
    ("signal", WAKES),
    ("broad", WAKES),
    ("sync", WAKES),
    ("barrier", WAKES),
    ("suspend", WAKES),
    ("resume", WAKES),
    ("sem_", WAKES),
    ("mem", UNTIMED),
    ("iorun", UNTIMED),
    ("fork", "the tasks of a set are fixed before it starts"),
];

#[derive(Clone, Copy)]
pub(super) enum Event<'a> {
    Run(Time),
    Sleep(Time),
    Timer { name: &'a str, period: Time, absolute: bool },
    Lock(&'a str),
    Unlock(&'a str),
    Yield,
}

impl Event<'_> {
    pub fn is_wait(self) -> bool {
        matches!(self, Event::Sleep(_) | Event::Timer { .. } | Event::Yield)
    }
}

pub(super) struct Phase<'a> {
    pub entry: Entry<'a>,
    /// None for ever.
    pub loops: Option<u64>,
    pub events: Vec<(Event<'a>, Entry<'a>)>,
}

pub(super) fn loops(object: Entry, default: Option<u64>) -> Result<Option<u64>, Error> {
    match object.get("loop")? {
        None => Ok(default),
        Some(entry) if entry.is_endless() => Ok(None),
        Some(entry) => entry.count().map(Some),
    }
}

/// A thread with no `phases` is one phase, run once in each of the thread's loops.
pub(super) fn phases<'a>(thread: Entry<'a>, notes: &mut Vec<String>) -> Result<Vec<Phase<'a>>, Error> {
    let own = events(thread, SETTINGS, notes)?;
    let Some(phases) = thread.get("phases")? else {
        return Ok(vec![Phase { entry: thread, loops: Some(1), events: own }]);
    };
    if let Some((_, stray)) = own.first() {
        return Err(
            stray.error("rt-app never runs an event that stands beside \"phases\"; move it into a phase")
        );
    }
    let phase = |entry| {
        Ok(Phase {
            entry,
            loops: loops(entry, Some(1))?,
            events: events(entry, &SETTINGS[..PHASE_SETTINGS], notes)?,
        })
    };
    phases.members()?.map(phase).collect()
}

fn events<'a>(
    object: Entry<'a>,
    settings: &[&str],
    notes: &mut Vec<String>,
) -> Result<Vec<(Event<'a>, Entry<'a>)>, Error> {
    let mut events = Vec::new();
    for entry in object.members()?.filter(|entry| !settings.iter().any(|key| entry.is(key))) {
        if let Some(hint) = HINTS.iter().find(|key| entry.is(key)) {
            notes.push(format!("{hint:?} has no effect here"));
            continue;
        }
        match event(entry, settings)? {
            // rt-app's own template holds a sleep of zero, and says to switch a timer off with one.
            Event::Run(Time::ZERO) | Event::Sleep(Time::ZERO) | Event::Timer { period: Time::ZERO, .. } => {}
            event => events.push((event, entry)),
        }
    }
    Ok(events)
}

/// As in rt-app, a key names an event by its beginning, so that `run0` and `run1` can both stand.
fn event<'a>(entry: Entry<'a>, settings: &[&str]) -> Result<Event<'a>, Error> {
    let key = entry.key().to_lowercase();
    if ["exec", "period", "deadline", "lock_order", "resources"].contains(&key.as_str()) {
        return Err(
            entry.error("this key is from rt-app's old grammar; write run, timer, lock and unlock events")
        );
    }
    if let Some((name, reason)) = REFUSED.iter().find(|(name, _)| key.starts_with(name)) {
        return Err(entry.error(format!("the event {name:?} has no place in the task model: {reason}")));
    }
    Ok(match EVENTS.iter().find(|name| key.starts_with(**name)).copied() {
        Some("run") => Event::Run(entry.micros()?),
        Some("sleep") => Event::Sleep(entry.micros()?),
        Some("timer") => timer(entry)?,
        Some("lock") => Event::Lock(entry.text()?),
        Some("unlock") => Event::Unlock(entry.text()?),
        Some("yield") => Event::Yield,
        _ => {
            let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
            let hint = did_you_mean(stem, EVENTS.iter().chain(settings).copied());
            return Err(entry.error(format!("this is no event or setting that rt-app has here{hint}")));
        }
    })
}

fn timer(entry: Entry) -> Result<Event, Error> {
    const KEYS: [&str; 3] = ["ref", "period", "mode"];
    if let Some(other) = entry.members()?.find(|member| !KEYS.iter().any(|key| member.is(key))) {
        return Err(
            other.error(format!("a timer has only ref, period and mode{}", did_you_mean(other.key(), KEYS)))
        );
    }
    let mode = |mode: Entry| {
        keyword::parse(mode.text()?, &[("relative", false), ("absolute", true)])
            .map_err(|message| mode.error(message))
    };
    Ok(Event::Timer {
        name: entry.get("ref")?.map(Entry::text).transpose()?.unwrap_or("unknown"),
        period: entry
            .get("period")?
            .ok_or_else(|| entry.error("expected a \"period\" in this timer"))?
            .micros()?,
        absolute: entry.get("mode")?.map(mode).transpose()?.unwrap_or(false),
    })
}
