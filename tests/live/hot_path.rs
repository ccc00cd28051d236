//! What the real-time threads are, and what they never do.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use ritmic::{
    CountingAllocator, Exec, Executor, LockMode, Machine, Overrun, Policy, Server, ServerKind, Task, TaskSet,
};

use crate::support::{ms, threads, us};
use crate::{eventually, quick, realtime_turn, turn};

static WATCHING: AtomicBool = AtomicBool::new(false);
static REALTIME_HEAP_CALLS: AtomicU64 = AtomicU64::new(0);

/// Counts the heap calls of every SCHED_FIFO thread, supervisors included.
struct Watched;

fn count() {
    // SAFETY: it takes no pointer.
    if WATCHING.load(SeqCst) && unsafe { libc::sched_getscheduler(0) } & 0xff == libc::SCHED_FIFO {
        REALTIME_HEAP_CALLS.fetch_add(1, SeqCst);
    }
}

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count();
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count();
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CountingAllocator<Watched> = CountingAllocator::wrapping(Watched);

#[test]
fn three_seconds_of_a_two_millisecond_task_are_1500_pinned_fifo_jobs() {
    let Some(_turn) = realtime_turn() else { return };
    let set = TaskSet::new(Policy::Rm, [Task::periodic("pinned", ms(2), us(500))]);
    let run = Executor::from_set(set).synthetic().duration(ms(3000)).start().unwrap();
    let (threads, cpu) = (threads(), Machine::default_cpu());
    let report = run.join();
    let task = &report.tasks[0];
    for (name, priority) in [
        ("pinned", task.priority),
        (&format!("ritmic-cpu{cpu}"), report.platform.as_ref().map(|it| it.priorities.1)),
    ] {
        let thread = threads.iter().find(|thread| thread.name == name).unwrap();
        assert_eq!((thread.fifo, Some(thread.priority), &thread.cpus), (true, priority, &cpu.to_string()));
    }
    assert_eq!((task.released, task.completed, task.cpu), (1500, 1500, cpu));
    assert!((us(495)..=us(505)).contains(&task.exec.p50), "{report}");
}

fn every_mechanism(policy: Policy) -> TaskSet {
    let tasks = [
        Task::periodic("sense", ms(2), us(100)).lock("bus", us(50), LockMode::Read).offset(us(100)),
        Task::periodic("act", ms(2), us(100)).after("sense").non_preemptive(),
        Task::periodic("greedy", ms(4), us(200)).inject(3, ms(1)).enforced(),
        Task::periodic("late", ms(5), us(400)).inject(9, ms(7)).overrun(Overrun::Skip).lock(
            "bus",
            us(300),
            LockMode::Write,
        ),
        Task::sporadic("event", ms(3), us(300))
            .exec(Exec::Uniform { min: us(50), max: us(300) })
            .server("io"),
    ];
    TaskSet::new(policy, tasks).server(Server::new("io", ServerKind::Deferrable, ms(2), us(250)))
}

#[test]
fn no_real_time_thread_allocates_or_faults_after_the_start() {
    let Some(_turn) = realtime_turn() else { return };
    for policy in [Policy::Rm, Policy::Edf] {
        let run =
            Executor::from_set(every_mechanism(policy)).synthetic().allow_unschedulable().start().unwrap();
        let faults = || {
            let ours = threads().into_iter().filter(|thread| thread.name.starts_with("ritmic-cpu"));
            ours.map(|thread| thread.faults).collect::<Vec<_>>()
        };
        eventually(|| run.elapsed() > ms(0));
        let before = faults();
        WATCHING.store(true, SeqCst);
        eventually(|| run.elapsed() > ms(400));
        WATCHING.store(false, SeqCst);
        assert_eq!((before.len(), faults()), (1, before));
        run.stop();
        let report = run.join();
        assert_eq!(REALTIME_HEAP_CALLS.load(SeqCst), 0);
        for task in &report.tasks {
            assert!(task.completed > 0, "{report}");
            assert_eq!((task.allocations, task.page_faults), (Some(0), Some(0)), "{}", task.name);
        }
    }
}

#[test]
fn the_guard_counts_a_jobs_allocations() {
    let _turn = turn();
    let job = |_: &mut ritmic::Job| drop(std::hint::black_box(Box::new(1)));
    let report =
        quick(Policy::Rm).task(Task::periodic("t", ms(1), us(100)), job).duration(ms(20)).run().unwrap();
    assert_eq!(report.tasks[0].allocations, Some(20));
}

#[test]
fn the_report_counts_a_jobs_page_faults() {
    let _turn = turn();
    let job = |_: &mut ritmic::Job| drop(std::hint::black_box(vec![1u8; 40 << 20]));
    let report =
        quick(Policy::Rm).task(Task::periodic("t", ms(900), ms(500)), job).duration(ms(1)).run().unwrap();
    assert!(report.tasks[0].page_faults > Some(0), "{report}");
}

#[test]
fn a_run_leaves_the_process_as_it_found_it() {
    let Some(_turn) = realtime_turn() else { return };
    let state = || {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let kept = ["VmLck", "SigCgt", "SigBlk", "Cpus_allowed_list"];
        let lines: Vec<_> =
            status.lines().filter(|line| kept.iter().any(|key| line.starts_with(key))).collect();
        let links =
            std::fs::read_dir("/proc/self/fd").unwrap().filter_map(|fd| fd.ok()?.path().read_link().ok());
        let ours = threads().into_iter().filter(|thread| thread.fifo || thread.name.starts_with("ritmic-"));
        (lines.join("\n"), links.filter(|link| link.ends_with("cpu_dma_latency")).count(), ours.count())
    };
    eventually(|| state().2 == 0);
    let before = state();
    let run = quick(Policy::Rm).task(Task::periodic("t", ms(1), us(100)), |_| {}).start().unwrap();
    assert_ne!(state(), before);
    drop(run);
    eventually(|| state() == before);
}
