//! Watches each thread's use of the heap, frees included.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use ritmic::CountingAllocator;

// Wrapped, so that these tests also show that `CountingAllocator` passes calls on.
#[global_allocator]
static ALLOCATOR: CountingAllocator<Watcher> = CountingAllocator::wrapping(Watcher);

thread_local! {
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

struct Watcher;

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Watcher {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.set(CALLS.get() + 1);
        // SAFETY: the caller keeps the contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        CALLS.set(CALLS.get() + 1);
        // SAFETY: the caller keeps the contract.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Does `work`, and fails if it allocates or frees.
#[track_caller]
pub fn without_heap<T>(work: impl FnOnce() -> T) -> T {
    let before = CALLS.get();
    let result = black_box(work());
    assert_eq!(CALLS.get() - before, 0, "the heap was used");
    result
}

#[test]
#[should_panic = "the heap was used"]
fn the_watcher_sees_an_allocation() {
    without_heap(|| Box::new(1));
}

#[test]
#[should_panic = "the heap was used"]
fn the_watcher_sees_a_free() {
    let value = black_box(Box::new(1));
    without_heap(|| drop(value));
}
