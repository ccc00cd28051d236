//! The most urgent thread of a CPU: it does what is due in the dispatcher, takes runaway jobs off
//! real-time priority, and ends the run on time however busy the workers are.

use std::sync::atomic::Ordering::SeqCst;

use super::core::Core;
use super::run::{Phase, Reason, Run};
use super::station::Station;
use crate::metrics::WaitCause;
use crate::model::Time;
use crate::plan::WATCHDOG_PERIOD;

/// Unless the user says otherwise, a job is a runaway past both of these.
const RUNAWAY_WCETS: u64 = 10;
const RUNAWAY_FLOOR: Time = Time::from_millis(500);

pub(super) fn supervise(run: &Run, core: &Core) {
    let stations = || run.plan.cpus[core.levels.cpu].tasks.iter().map(|&task| &run.stations[task]);
    let successors = |station: &Station| &run.plan.graph.successors[station.task];
    let forks: Vec<&Station> = stations().filter(|station| successors(station).len() > 1).collect();
    if !run.await_start() {
        return;
    }
    let mut next_round = WATCHDOG_PERIOD;
    let mut announced = false;
    while !run.has_reached(Phase::Over) && !run.is_cut_off() {
        let due = || core.next_pass().min(run.cutoff()).min(next_round);
        let until = due();
        let has_news = || {
            let is_ending = (!announced && run.has_fault()) || run.has_reached(Phase::Over);
            is_ending || due() < until || forks.iter().any(|fork| fork.relay.load(SeqCst))
        };
        core.bell.wait_for(run.epoch() + until, || has_news().then_some(()));

        for fork in forks.iter().filter(|fork| fork.relay.load(SeqCst) && fork.relay.swap(false, SeqCst)) {
            successors(fork).iter().for_each(|&next| run.stations[next].inbox.bell.ring());
        }
        let now = run.now();
        if now >= core.next_pass() {
            core.supervise(run, |_, _| {});
        }
        if now >= next_round {
            stations().for_each(|station| watch(run, core, station, now));
            [&run.collector_alarm, &run.handle_alarm]
                .iter()
                .for_each(|it| it.ring_if_overdue(run.epoch() + now));
            next_round = now + WATCHDOG_PERIOD;
        }
        // After a fault, every shutdown hook is urgent. Otherwise the collector picks a quiet moment.
        if !announced && run.has_fault() {
            announced = true;
            stations().for_each(|station| station.inbox.bell.ring());
        }
        if now >= run.cutoff() {
            run.cut_off();
        }
    }
    run.await_phase(Phase::Over);
}

fn watch(run: &Run, core: &Core, station: &Station, now: Time) {
    let Some(since) = station.activity.in_user_code.get() else { return };
    // A waiter lends its priority, which would put a runaway that holds the lock back on top for good.
    if station.activity.awaits_lock.get().is_some_and(|since| run.epoch() + now - since > WATCHDOG_PERIOD)
        && let Some(runaway) =
            run.stations.iter().find(|other| other.runaway.load(SeqCst) && !other.is_done())
    {
        run.end(Reason::Fault, runaway.task);
    }
    let usual = || (run.set.tasks[station.task].wcet * RUNAWAY_WCETS).max(RUNAWAY_FLOOR);
    let limit = run.settings.watchdog.unwrap_or_else(usual);
    if now - since > limit && station.cpu_time_in_job() > limit && !station.runaway.swap(true, SeqCst) {
        station.priority.retire();
        if station.mode.is_dispatched() {
            core.supervise(run, |dispatcher, turn| dispatcher.replace_job(turn, station, None));
        }
        core.nudge();
        station.ledger.lock_unwatched().change_wait(station, now, Some((now, WaitCause::Background)));
        station.inbox.bell.ring();
        run.fault(station.task);
        run.collector_alarm.ring();
    }
}
