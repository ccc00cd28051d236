//! From a job's account to its cause, and a sentence to act on.

use std::cmp::Reverse;

use super::account::{Account, Overran, Share};
use super::facts::Facts;
use super::subject::Subject;
use super::{Cause, Explanation, Part, PartKind};
use crate::model::{Policy, Time};
use crate::report::words::brief;
use crate::report::{Fault, Report, TaskReport};

/// Something that the analysis did not count on.
#[derive(Clone, Copy)]
enum Disturbance {
    Stall,
    Overrun(Overran),
    /// A lock was held for longer than its holder declares.
    Lock(Option<usize>),
    /// A predecessor on another CPU was late.
    Predecessor(Option<usize>),
    /// Rows are missing, so unused time cannot be told from a task's.
    Blind,
}

/// A cause, the task behind it, and the sentence.
type Finding = (Cause, Option<usize>, String);

struct Diagnosis<'a> {
    facts: &'a Facts,
    report: &'a Report,
    task: &'a TaskReport,
    subject: &'a Subject,
    account: &'a Account,
    parts: Vec<(Share, Time)>,
    /// The unused time, if missing rows put it in doubt.
    doubtful: Option<Time>,
}

pub(super) fn explain(facts: &Facts, report: &Report, subject: &Subject, account: &Account) -> Explanation {
    let job = &subject.job;
    let blind = (account.gap && report.dropped_rows > 0)
        || account.absent.is_some_and(|(release, _)| release < report.duration);
    let mut parts = account.parts.clone();
    if blind {
        let is_doubtful = |&mut ((kind, _), _): &mut (Share, Time)| {
            matches!(kind, PartKind::Platform | PartKind::Unrecorded)
        };
        let doubtful = parts.extract_if(.., is_doubtful).map(|(_, time)| time).sum();
        parts.push(((PartKind::Unrecorded, None), doubtful));
    }
    parts.retain(|&(_, time)| time > Time::ZERO);
    parts.sort_by_key(|&(_, time)| Reverse(time));
    let doubtful = blind.then_some(account.stalled + account.stalled_before);
    let diagnosis =
        Diagnosis { facts, report, task: &report.tasks[job.task], subject, account, parts, doubtful };
    let (cause, culprit, sentence) = diagnosis.find();
    let name = |task: Option<usize>| task.map(|task| report.tasks[task].name.clone());
    let parts = diagnosis.parts.iter().map(|&((kind, task), time)| Part { kind, task: name(task), time });
    let mut schedule = account.schedule.clone();
    schedule.retain(|span| span.task.is_some() || !blind);
    Explanation {
        job: job.index,
        worst: false,
        missed: subject.missed,
        finished: subject.finished,
        release: job.release,
        response: job.response(),
        parts: parts.collect(),
        cause,
        culprit: name(culprit),
        sentence,
        schedule,
    }
}

impl Diagnosis<'_> {
    fn name(&self, task: usize) -> &str {
        &self.report.tasks[task].name
    }

    fn time_in(&self, kinds: &[PartKind]) -> Time {
        self.parts.iter().filter(|((kind, _), _)| kinds.contains(kind)).map(|&(_, time)| time).sum()
    }

    fn largest_of(&self, kinds: &[PartKind]) -> Option<(Share, Time)> {
        self.parts.iter().copied().find(|((kind, _), _)| kinds.contains(kind))
    }

    fn find(&self) -> Finding {
        let (task, response) = (self.task, self.subject.job.response());
        let disturbance = self.largest_disturbance();
        let size = disturbance.map_or(Time::ZERO, |(_, size)| size);
        let promised = task.platform_bound.or(task.bound);
        if !self.subject.missed && promised.is_none_or(|bound| response <= bound) && size * 4 <= response {
            return (Cause::Expected, None, self.as_expected());
        }
        let deadline = task.deadline.unwrap_or(Time::MAX);
        let foreseen = self.subject.missed && task.bound.is_none_or(|bound| bound > deadline);
        // An unfinished job was late by an unknown time, so only half its window can clear the set.
        let late = if self.subject.finished {
            response - deadline
        } else {
            Time::from_nanos(response.as_nanos() / 2)
        };
        match disturbance {
            Some((disturbance, size)) if !foreseen || size >= late => self.disturbed(disturbance, size),
            _ if foreseen => {
                let (cause, culprit, mut sentence) = self.foreseen(late);
                sentence += &match disturbance.filter(|_| size * 4 >= late) {
                    Some((Disturbance::Stall, _)) => format!(" Stalls of {} made it worse.", brief(size)),
                    Some((Disturbance::Overrun(by), _)) => {
                        format!(" An overrun of {} made it worse.", self.name(by.task))
                    }
                    _ => String::new(),
                };
                (cause, culprit, sentence)
            }
            _ => self.undisturbed(),
        }
    }

    fn largest_disturbance(&self) -> Option<(Disturbance, Time)> {
        let (account, job) = (self.account, &self.subject.job);
        let past_bound = job.response() - self.task.bound.unwrap_or(Time::MAX);
        let mut all = vec![match self.doubtful {
            Some(doubtful) => (Disturbance::Blind, doubtful),
            None => (Disturbance::Stall, account.stalled + account.stalled_before),
        }];
        all.extend(account.overran.map(|overran| (Disturbance::Overrun(overran), overran.excess)));
        let foreseen = self.report.task_set.tasks[job.task].blocking;
        let elsewhere = |&task: &usize| !self.facts.share_cpu(task, job.task);
        for &((kind, other), time) in &self.parts {
            if kind == PartKind::Lock && (past_bound > Time::ZERO || self.task.bound.is_none()) {
                let declared = foreseen + other.map_or(Time::ZERO, |holder| self.facts.tasks[holder].holds);
                let undeclared = time - declared - self.facts.tolerance(declared);
                all.push((Disturbance::Lock(other), undeclared));
            } else if kind == PartKind::Predecessor
                && self.facts.tasks[job.task].predecessors.iter().any(elsewhere)
            {
                let others = all[0].1 + account.overran.map_or(Time::ZERO, |overran| overran.excess);
                all.push((Disturbance::Predecessor(other), time.min(past_bound - others)));
            }
        }
        all.into_iter().filter(|&(_, size)| size > Time::ZERO).max_by_key(|&(_, size)| size)
    }

    fn as_expected(&self) -> String {
        let (task, response) = (self.task, self.subject.job.response());
        match (task.bound, task.platform_bound) {
            (Some(bound), _) if response <= bound => {
                format!("Nothing to fix: it is within its bound of {}.", brief(bound))
            }
            (_, Some(bound)) => {
                format!("Nothing to fix: it is within its platform bound of {}.", brief(bound))
            }
            _ if task.deadline.is_none() => "Nothing to fix: it has no deadline.".into(),
            _ => "It met its deadline, but no bound promises that every job will.".into(),
        }
    }

    fn disturbed(&self, disturbance: Disturbance, size: Time) -> Finding {
        match disturbance {
            Disturbance::Stall => (Cause::Platform, None, self.stall(size)),
            Disturbance::Overrun(overran) => (Cause::Overrun, Some(overran.task), self.overrun(overran)),
            Disturbance::Lock(holder) => {
                let waited = brief(self.time_in(&[PartKind::Lock]));
                let sentence = match holder.map(|holder| self.name(holder)) {
                    Some(holder) => format!(
                        "It lost {waited} to a lock that {holder} held for longer than it declares. \
                         Shorten that critical section, or declare it in the locks of {holder}."
                    ),
                    None => format!(
                        "It lost {waited} to a lock held by a thread outside the set. \
                         Shorten that critical section, or declare it as the task's blocking."
                    ),
                };
                (Cause::Blocking, holder, sentence)
            }
            Disturbance::Predecessor(task) => self.late_predecessor(task),
            Disturbance::Blind => self.blind(size),
        }
    }

    fn stall(&self, stalled: Time) -> String {
        let when = match self.account.stalled_before > self.account.stalled {
            true => "before this job's release, and left a backlog",
            false => "while work was due",
        };
        let cpu = self.task.cpu;
        let limit = self.report.platform.as_ref().and_then(|platform| platform.costs.realtime_limit);
        let throttled = limit.is_some_and(|limit| {
            let (withheld, busy) =
                (limit.period - limit.runtime, self.subject.job.finish - self.account.busy_since);
            withheld > Time::ZERO && stalled * 2 >= withheld && busy * 2 >= limit.runtime
        });
        let remedy = if !self.report.realtime {
            "These were ordinary threads, which any process can delay: get real-time priority, as \
             `ritmic doctor` describes."
                .into()
        } else if throttled {
            "That fits the kernel's limit on real-time threads: lower the load, or see `ritmic doctor`."
                .into()
        } else {
            format!(
                "Look for a thread outside the set or interrupts on CPU {cpu}, a hypervisor, or a job that \
                 sleeps; `ritmic doctor` checks the machine."
            )
        };
        format!("The machine stalled: no task of the set ran for {} {when}. {remedy}", brief(stalled))
    }

    fn overrun(&self, overran: Overran) -> String {
        let (name, theirs) = (self.name(overran.task), &self.facts.tasks[overran.task]);
        let used = match overran.jobs {
            1 => format!("a job used {}", brief(overran.longest)),
            jobs => format!("{jobs} jobs used up to {}", brief(overran.longest)),
        };
        let remedy = match overran.task == self.subject.job.task || theirs.enforced || theirs.server.is_some()
        {
            true => "Shorten its work, or raise its wcet and analyse again.",
            false => "Shorten its work, raise its wcet and analyse again, or give it enforce = true.",
        };
        format!("{name} overran: {used}, against a wcet of {}. {remedy}", brief(theirs.wcet))
    }

    fn late_predecessor(&self, task: Option<usize>) -> Finding {
        let (waited, name) = (self.time_in(&[PartKind::Predecessor]), task.map(|task| self.name(task)));
        let name = name.unwrap_or("its predecessors");
        (
            Cause::Predecessor,
            task,
            format!("It waited {} for {name}: see the explanation there.", brief(waited)),
        )
    }

    fn blind(&self, doubtful: Time) -> Finding {
        let absent = self.account.absent.map(|(_, task)| task);
        if let Some(task) = absent.filter(|&task| self.report.tasks[task].fault == Some(Fault::Runaway)) {
            let sentence =
                format!("A job of {} did not return, and kept the CPU. Fix that job.", self.name(task));
            return (Cause::Overrun, Some(task), sentence);
        }
        let sentence = format!(
            "The rows of jobs that ran meanwhile were dropped or had not come, so {} cannot be laid to a \
             task or to the machine. Leave a CPU free for ordinary threads, and run again.",
            brief(doubtful)
        );
        (Cause::Unknown, None, sentence)
    }

    /// A miss that analysis did not rule out.
    fn foreseen(&self, late: Time) -> Finding {
        let blocking = [PartKind::Lock, PartKind::NonPreemptive];
        if let Some(((kind, other), time)) =
            self.largest_of(&blocking).filter(|_| self.time_in(&blocking) >= late)
        {
            let (name, time) = (other.map_or("another thread", |task| self.name(task)), brief(time));
            let sentence = match kind {
                PartKind::Lock => {
                    format!("It lost {time} to a lock that {name} held. Shorten that critical section.")
                }
                _ => format!(
                    "It lost {time} to {name}, which cannot be preempted. Split that job, or make it preemptive."
                ),
            };
            return (Cause::Blocking, other, sentence);
        }
        let own = &self.report.task_set.tasks[self.subject.job.task];
        let why = match self.task.bound {
            Some(bound) => format!("analysis bounds this task at {}, past its deadline", brief(bound)),
            None => "analysis finds no bound for this task".into(),
        };
        let remedy = match &own.server {
            Some(server) => format!("Give the server {server} more budget or a shorter period."),
            None if own.separation().is_none() => "Give it a server.".into(),
            None if matches!(self.report.policy, Policy::Edf | Policy::Deadline)
                || self.task.bound.is_none() =>
            {
                "Lower a wcet, lengthen a period or add a CPU; `ritmic analyze` says by how much.".into()
            }
            None => {
                "Try another policy, a smaller wcet or another CPU; `ritmic analyze` says which helps.".into()
            }
        };
        (Cause::Overload, None, format!("The set does not fit: {why}. {remedy}"))
    }

    /// Late against the analysis, with no single large reason.
    fn undisturbed(&self) -> Finding {
        let overhead = self.time_in(&[PartKind::Platform]);
        match self
            .task
            .platform_bound
            .filter(|&bound| self.facts.live && self.subject.job.response() <= bound)
        {
            Some(bound) => {
                let sentence = format!(
                    "The set does not fit this machine: with its costs the bound is {}, past the deadline. \
                     Lower a wcet or lengthen a deadline.",
                    brief(bound)
                );
                (Cause::Overload, None, sentence)
            }
            None if !self.facts.live || self.time_in(&[PartKind::Unrecorded]) > overhead => {
                let sentence =
                    "What delayed it is not in the history that was kept. A shorter run keeps all of it.";
                (Cause::Unknown, None, sentence.into())
            }
            None => {
                let sentence = format!(
                    "No task overran: wake-ups and the kernel took {}, more than was allowed for. Measure the \
                     machine's costs for longer with `ritmic doctor`, or leave more slack.",
                    brief(overhead)
                );
                (Cause::Platform, None, sentence)
            }
        }
    }
}
