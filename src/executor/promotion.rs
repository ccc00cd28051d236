//! Gives a run's threads their real-time scheduling.

use std::io::ErrorKind;

use super::admission::{Admitted, despite, named_cpus, withdraw_platform_bounds};
use super::priority::ORDINARY;
use super::run::Run;
use super::station::Station;
use crate::Error;
use crate::linux::{self, Scheduling, Tid};
use crate::machine::{deadline_refusal, priority_refusal};
use crate::model::Time;
use crate::plan::{Class, Mode};

pub(super) fn promote(run: &Run, supervisors: &[Tid], admitted: &mut Admitted) -> Result<(), Error> {
    if !admitted.report.realtime {
        return Ok(());
    }
    for (core, &thread) in run.cores.iter().zip(supervisors) {
        let level = core.levels.supervisor;
        Scheduling::Fifo(level).apply(thread).map_err(|error| priority_refusal(level, &error))?;
    }
    let threads = || run.stations.iter().filter_map(|station| Some((station, station.thread.get()?.0)));
    for (station, thread) in threads().filter(|(station, _)| station.mode != Mode::Kernel) {
        let level = run.cores[station.core].levels.at_rest(&run.plan, station.task);
        let scheduling = if level == ORDINARY { Scheduling::Ordinary } else { Scheduling::Fifo(level) };
        station.priority.adopt(thread, scheduling).map_err(|error| priority_refusal(level, &error))?;
        let class = run.plan.effective_class(station.task);
        let constant = matches!(class, Class::Fixed(_) | Class::Table);
        admitted.report.tasks[station.task].priority =
            constant.then(|| run.cores[station.core].levels.of_class(class));
    }
    let reserved: Vec<_> = threads().filter(|(station, _)| station.mode == Mode::Kernel).collect();
    match reserve(run, &reserved, admitted) {
        Err(refusal) if run.settings.best_effort => {
            run.stations.iter().for_each(|station| station.priority.retire());
            admitted.report.realtime = false;
            give_up_bounds(run, admitted, despite("the jobs ran on ordinary threads", &refusal));
            Ok(())
        }
        outcome => outcome,
    }
}

/// Hands tasks to SCHED_DEADLINE, which takes a pinned thread only if its CPU is a root domain.
///
/// Where the user chose no CPU, or asked for best effort, the threads are unpinned instead.
fn reserve(run: &Run, threads: &[(&Station, Tid)], admitted: &mut Admitted) -> Result<(), Error> {
    let may_unpin =
        run.settings.best_effort || (run.settings.cpus.is_empty() && named_cpus(&run.set).is_empty());
    let mut unpinned = false;
    for &(station, thread) in threads {
        let task = &run.set.tasks[station.task];
        let period = task.separation().unwrap_or_default();
        let deadline = task.deadline.map_or(period, |deadline| deadline.min(period));
        let runtime = (task.wcet
            + admitted.platform.costs.budget_slack()
            + Time::from_nanos(task.wcet.as_nanos() / 100))
        .min(deadline);
        let adopt = || station.priority.adopt(thread, Scheduling::Deadline { runtime, deadline, period });
        let mut outcome = adopt();
        if may_unpin && outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::PermissionDenied) {
            unpinned = true;
            outcome = linux::unpin(thread).and_then(|()| adopt());
        }
        outcome.map_err(|error| deadline_refusal(&task.name, &error))?;
    }
    if unpinned {
        let warning = "the kernel takes no pinned SCHED_DEADLINE thread here, so the tasks ran on any CPU, where \
                       no bound applies; to pin them, give their CPU an exclusive cpuset";
        give_up_bounds(run, admitted, warning.into());
        admitted.report.tasks.iter_mut().for_each(|task| task.bound = None);
        admitted.report.chains.iter_mut().for_each(|chain| chain.bound = None);
    }
    Ok(())
}

fn give_up_bounds(run: &Run, admitted: &mut Admitted, why: String) {
    withdraw_platform_bounds(&mut admitted.report);
    run.stations.iter().for_each(|station| station.tally.withdraw_bound());
    admitted.report.warnings.push(why);
}
