//! Starts all the threads of a run, or none.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;

use super::admission::{self, Admitted, Code};
use super::assembly::{Sources, assemble};
use super::collector::Collector;
use super::promotion::promote;
use super::run::{Phase, Run};
use super::summary::Summary;
use super::{Executor, Handle, Work, supervisor, synthetic, work, worker};
use crate::Error;
use crate::linux::{self, CpuClock, MemoryLock, Tid};
use crate::machine::{Machine, memlock_refusal};
use crate::model::{CpuList, Time};
use crate::plan::Mode;

const USER_STACK: usize = 512 << 10;
/// For threads that run no code of the user's.
pub(super) const SMALL_STACK: usize = 48 << 10;

pub(super) fn launch(mut executor: Executor) -> Result<Handle, Error> {
    let code = admission::check(&mut executor)?;
    let Executor { set, settings, hooks, triggers, .. } = executor;
    let mut admitted = admission::admit_to_this_machine(&set, &settings)?;
    let synthetic: Vec<bool> = code.iter().map(Option::is_none).collect();
    let (run, rows) =
        assemble(set, settings, &admitted, Sources { synthetic: &synthetic, triggers: &triggers });
    let mut threads = Threads { run: Arc::new(run), workers: Vec::new(), supervisors: Vec::new() };
    let supervisors = threads.spawn(code)?;

    // The collector exists before memory is locked and the run begins, so nothing can fail later.
    let (send, receive) = mpsc::channel::<Collector>();
    let collector = linux::thread_with_stack(USER_STACK).name("ritmic-collect".into());
    let collector = collector.spawn(move || receive.recv().map(Collector::collect).unwrap_or_default());
    let collector = collector.map_err(|error| thread_refusal(&error))?;

    let run = Arc::clone(&threads.run);
    if run.spin > Time::ZERO && run.stations.iter().any(|station| station.mode == Mode::Gated) {
        let warning =
            "tasks that the supervisor releases do not spin: served ones, a table's, and over 16 under EDF";
        admitted.report.warnings.push(warning.into());
    }
    let memory = lock_memory(&run, &mut admitted)?;
    promote(&run, &supervisors, &mut admitted)?;
    let Admitted { analysis, mut report, platform, dma_latency, .. } = admitted;
    report.platform = Some(platform);
    let summary = Arc::new(Summary::new(Arc::clone(&run), report, &analysis, &synthetic));
    let parts = Collector { threads, summary: Arc::clone(&summary), rows, hooks, memory, dma_latency };
    run.enter(Phase::Going);
    run.await_start();
    // The receiver waits for exactly this.
    let _ = send.send(parts);
    Ok(Handle::new(summary, collector))
}

fn lock_memory(run: &Run, admitted: &mut Admitted) -> Result<Option<MemoryLock>, Error> {
    let lock = MemoryLock::acquire().map_err(|error| memlock_refusal(&error));
    admitted.platform.memory_locked = lock.is_ok();
    match lock {
        Err(refusal) if run.settings.best_effort => {
            admitted.report.warnings.push(admission::despite("a job may have waited for a page", &refusal));
            Ok(None)
        }
        lock => lock.map(Some),
    }
}

pub(super) fn thread_refusal(error: &io::Error) -> Error {
    Error::refused(
        format!("a thread cannot be created: {error}"),
        "a run needs one per task and one per CPU: raise `ulimit -u`, `ulimit -v` or the cgroup's pids.max \
         (TasksMax= in systemd), or use fewer tasks",
    )
}

pub(super) fn pin_to(cpu: usize) -> Result<(), Error> {
    linux::pin(&[cpu]).map_err(|_| {
        let allowed: CpuList = Machine::allowed_cpus().into_iter().collect();
        Error::refused(
            format!("CPU {cpu} does not exist, is offline, or is outside this process's cpuset"),
            format!("choose among CPUs {allowed} with --cpus or the `cpu` keys"),
        )
    })
}

/// The real-time threads. Dropping them ends them, which calls off a run that has not begun.
pub(super) struct Threads {
    pub run: Arc<Run>,
    workers: Vec<JoinHandle<()>>,
    supervisors: Vec<JoinHandle<()>>,
}

impl Threads {
    /// Creates and sets up every thread, at ordinary priority, and returns the supervisors.
    fn spawn(&mut self, code: Code) -> Result<Vec<Tid>, Error> {
        let locks = synthetic::locks(&self.run.plan);
        let (report, reports) = mpsc::channel::<Result<(), Error>>();
        let supervisors: Arc<[OnceLock<Tid>]> = self.run.cores.iter().map(|_| OnceLock::new()).collect();
        for (core, cpu) in self.run.plan.cpus.iter().map(|cpu| cpu.id).enumerate() {
            let (run, report, known) = (Arc::clone(&self.run), report.clone(), Arc::clone(&supervisors));
            self.supervisors.push(spawn(&format!("ritmic-cpu{cpu}"), SMALL_STACK, move || {
                known[core].get_or_init(Tid::current);
                if tell(report, prepare(cpu)) {
                    supervisor::supervise(&run, &run.cores[core]);
                }
            })?);
        }
        for (task, code) in code.into_iter().enumerate() {
            let (run, report) = (Arc::clone(&self.run), report.clone());
            let stack = code.as_ref().map_or(SMALL_STACK, |_| run.settings.stack_size.unwrap_or(USER_STACK));
            let stack = stack.max(SMALL_STACK);
            let mut code: Box<dyn Work> = code.unwrap_or_else(|| synthetic::work(&run, task, &locks));
            self.workers.push(spawn(&self.run.set.tasks[task].name, stack, move || {
                let station = &run.stations[task];
                station.thread.get_or_init(|| (Tid::current(), CpuClock::of_this_thread()));
                let prepared = prepare(run.plan.cpus[station.core].id);
                worker::watch_own_locks(&run, task);
                if tell(report, prepared.and_then(|()| work::set_up(&run.set.tasks[task].name, &mut *code))) {
                    worker::work(&run, task, &mut *code);
                }
            })?);
        }
        drop(report);
        // Every thread is heard out, so that none is still setting up when the caller gives up.
        reports.into_iter().fold(Ok(()), Result::and)?;
        let workers = self.run.stations.iter().filter_map(|it| Some((it.thread.get()?.0, it.task)));
        self.run.workers.get_or_init(|| workers.collect::<BTreeMap<_, _>>().into_iter().collect());
        Ok(supervisors.iter().filter_map(|tid| tid.get().copied()).collect())
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        let begun = self.run.has_reached(Phase::Going);
        self.run.enter(Phase::Over);
        // A thread whose job hangs is left behind, as an ordinary thread.
        let ending =
            self.workers.drain(..).zip(&self.run.stations).filter(|(_, station)| !begun || station.is_done());
        for thread in self.supervisors.drain(..).chain(ending.map(|(thread, _)| thread)) {
            // What can still panic here is the user's state as it is dropped; the run is over by then.
            let _ = thread.join();
        }
    }
}

/// Reports how a thread's set-up went, and hangs up. True if it went well.
fn tell(report: mpsc::Sender<Result<(), Error>>, outcome: Result<(), Error>) -> bool {
    let succeeded = outcome.is_ok();
    // Nobody listens if the run is already called off, and a task that is set up must still shut down.
    let _ = report.send(outcome);
    succeeded
}

fn spawn(name: &str, stack: usize, body: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>, Error> {
    let thread = linux::thread_with_stack(stack).name(name.replace(char::is_control, "?"));
    thread.spawn(body).map_err(|error| thread_refusal(&error))
}

pub(super) fn prepare(cpu: usize) -> Result<(), Error> {
    linux::prepare_for_realtime();
    linux::prefault_stack();
    pin_to(cpu)
}
