use std::sync::Arc;
use std::thread;

use ritmic::bounded_queue;

use crate::heap::without_heap;

const PUSHES: u64 = 300_000;

#[test]
fn a_queue_holds_exactly_its_capacity_and_counts_the_rest() {
    for capacity in [0, 1, 3, 8] {
        let (mut sender, mut receiver) = bounded_queue(capacity);
        for value in 0..10 {
            assert_eq!(sender.push(value), if value < capacity { Ok(()) } else { Err(value) });
        }
        assert_eq!([sender.overflows(), receiver.overflows()], [10 - capacity as u64; 2]);
        assert!(receiver.drain().eq(0..capacity));
        assert_eq!(receiver.pop(), None);
    }
}

#[test]
fn values_that_own_memory_pass_or_come_back_without_being_freed() {
    let (mut sender, mut receiver) = bounded_queue(1);
    let (first, second) = (Box::new(1), Box::new(2));
    let outcome = without_heap(|| (sender.push(first), sender.push(second), receiver.pop()));
    assert_eq!(outcome, (Ok(()), Err(Box::new(2)), Some(Box::new(1))));
}

#[test]
fn a_drain_ends_though_the_sender_keeps_up() {
    let (mut sender, mut receiver) = bounded_queue(4);
    (0..3).for_each(|value| sender.push(value).unwrap());
    let drained = receiver.drain().inspect(|value| sender.push(value + 3).unwrap()).take(100);
    assert!(drained.eq(0..3));
    assert_eq!(receiver.drain().next(), Some(3));
    assert!(receiver.drain().eq(4..6));
}

#[test]
fn a_queue_is_finished_only_when_closed_and_empty() {
    let (mut sender, mut receiver) = bounded_queue(1);
    assert!(!receiver.is_finished());
    sender.push(1).unwrap();
    without_heap(|| drop(sender));
    assert!(!receiver.is_finished());
    assert_eq!(receiver.pop(), Some(1));
    assert!(receiver.is_finished());
}

#[test]
fn values_left_in_a_queue_are_dropped_with_its_last_end() {
    let value = Arc::new(());
    let (mut sender, receiver) = bounded_queue(2);
    sender.push(value.clone()).unwrap();
    without_heap(|| drop(receiver));
    assert_eq!(Arc::strong_count(&value), 2);
    drop(sender);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn in_a_race_every_value_arrives_in_order_or_is_counted() {
    let (mut sender, mut receiver) = bounded_queue(16);
    let producer = thread::spawn(move || {
        let mut accepted = Vec::with_capacity(PUSHES as usize);
        without_heap(|| accepted.extend((0..PUSHES).filter(|&value| sender.push(value).is_ok())));
        accepted
    });
    let mut received = Vec::new();
    while !receiver.is_finished() {
        received.extend(without_heap(|| receiver.pop()));
    }
    assert!(received == producer.join().unwrap());
    assert_eq!(received.len() as u64 + receiver.overflows(), PUSHES);
}
