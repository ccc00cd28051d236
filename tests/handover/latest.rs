use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use ritmic::latest;

use crate::heap::without_heap;

const WRITES: u64 = 200_000;

#[test]
fn the_initial_value_is_not_new() {
    let (_writer, mut reader) = latest(7);
    assert_eq!(reader.read_new(), None);
    assert_eq!(*reader.read(), 7);
}

#[test]
fn a_borrowed_value_neither_changes_nor_holds_up_the_writer() {
    let (mut writer, mut reader) = latest(0);
    writer.write(1);
    let borrowed = reader.read();
    (2..=10).for_each(|value| writer.write(value));
    assert_eq!(*borrowed, 1);
    drop(writer);
    assert_eq!(reader.read_new(), Some(&10));
}

#[test]
fn a_writer_that_stalls_or_panics_half_way_publishes_nothing() {
    let (mut writer, mut reader) = latest([0, 0]);
    writer.write([1, 1]);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        writer.write_with(|pair| {
            pair[0] = 2;
            std::panic::panic_any(*reader.read());
        });
    }));
    assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&[1, 1]));
    assert_eq!(*reader.read(), [1, 1]);
}

#[test]
fn racing_ends_see_whole_values_in_order_without_the_heap() {
    let (mut writer, mut reader) = latest([0; 64]);
    thread::scope(|scope| {
        scope.spawn(|| without_heap(|| (1..=WRITES).for_each(|value| writer.write([value; 64]))));
        let mut last = 0;
        while last < WRITES {
            if let Some(words) = without_heap(|| reader.read_new()) {
                assert!(words[0] > last);
                last = words[0];
                assert_eq!(*words, [last; 64]);
            }
        }
    });
}

#[test]
fn values_that_own_memory_are_never_freed_by_the_reader() {
    let (mut writer, mut reader) = latest(Vec::new());
    for length in 1..10 {
        writer.write_with(|path| *path = vec![0.5; length]);
        assert_eq!(without_heap(|| reader.read().len()), length);
    }
}

#[test]
fn a_job_can_publish_a_vector_in_place() {
    let (mut writer, mut reader) = latest(vec![0; 100]);
    for value in 1..10 {
        without_heap(|| writer.write_with(|spectrum| spectrum.fill(value)));
        assert_eq!(*reader.read(), [value; 100]);
    }
}
