//! The same closures, with no thread and no privilege.

use ritmic::{Ending, Executor, Fault, Policy, Task};

use crate::faults::Diary;
use crate::support::{ms, us};

#[test]
fn closures_see_exact_times_and_say_what_they_cost() {
    let (mut sender, mut seen) = ritmic::bounded_queue(8);
    let report = Executor::new(Policy::Rm)
        .task(Task::periodic("fast", ms(4), ms(1)), |_| {})
        .task(Task::periodic("slow", ms(10), ms(5)), move |job| {
            job.burn(ms(2));
            sender.push((job.release(), job.now(), job.dt())).unwrap();
        })
        .duration(ms(20))
        .simulate()
        .unwrap();
    assert_eq!(seen.drain().collect::<Vec<_>>(), [(ms(0), ms(3), ms(10)), (ms(10), ms(12), ms(9))]);
    assert_eq!((report.tasks[0].exec.max, report.tasks[1].response.max), (ms(1), ms(3)));
}

#[test]
fn a_job_triggers_another_which_ends_the_run() {
    let mut executor = Executor::new(Policy::Edf).task(Task::sporadic("alarm", ms(5), us(100)), |job| {
        assert_eq!(job.release(), ms(30));
        job.end_run();
    });
    let alarm = executor.trigger("alarm").unwrap();
    let watch = move |job: &mut ritmic::Job| assert!(job.index() != 3 || alarm.fire());
    let report =
        executor.task(Task::periodic("watch", ms(10), ms(1)), watch).duration(ms(100)).simulate().unwrap();
    assert_eq!((report.ending, report.tasks[1].completed), (Ending::Requested("alarm".into()), 4));
}

#[test]
fn hooks_and_panics_behave_as_they_do_live() {
    let diary = Diary::failing_in("job 1");
    let task = Task::periodic("t", ms(5), us(200)).deadline(us(100));
    let executor = Executor::new(Policy::Rm).task_with(task, diary.clone()).allow_unschedulable();
    let report = executor.duration(ms(50)).simulate().unwrap();
    assert_eq!(diary.calls(), "setup, job 0, miss 0, job 1, shutdown");
    assert_eq!(report.tasks[0].fault, Some(Fault::Panic("planted in job 1".into())));
}
